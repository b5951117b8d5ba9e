//! The list of models to fit: for each, its outcome, its stays at risk and its training subjects.

use std::ops::Range;

use super::components::{Component, IllDropoutModel, NuisanceModel, Outcomes};
use crate::conditions::{Error, Result, require};
use crate::data::{Cohort, Spell, StepEvents, Subject, affords_covariates, reversed_times};
use crate::nuisance::NuisanceSource;
use crate::pass::entry_weights;
use crate::spec::{Options, Scheme};

/// What the list needs to know of one model's learner.
#[derive(Debug, Clone, Copy)]
pub struct LearnerTraits {
    /// The model that it is for.
    pub model: NuisanceModel,
    /// How many columns it is given.
    pub columns: usize,
    /// Whether each fold is predicted by a fit to the others.
    pub cross_fitted: bool,
    /// Whether it can fit stays that start late. If not, an event model gives S2 in place of Λ3.
    pub late_entry: bool,
    /// Whether its jumps are already the shares of everyone at risk, as a forest's are.
    pub nelson_aalen: bool,
    /// For the ill's dropout: whether it is the censoring learner, standing in under delayed entry.
    pub shared: bool,
}

/// One hazard that is to be learned, in every fold.
#[derive(Debug, Clone)]
pub struct HazardOutcome {
    /// What it is of.
    pub component: Component,
    /// The grid positions of a closing period. Such a hazard has one step, and is always a Cox model.
    pub closing: Option<Range<usize>>,
    /// The arm whose subjects it is of, if not all.
    pub arm: Option<usize>,
    /// The stay at risk of each row: a subject, one of its paths, or one of its stretches.
    pub spells: Vec<Spell>,
    /// The time of each position of the spells.
    pub times: Vec<f64>,
}

/// What to do with a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fitter {
    /// Nothing: there is no event to learn from, and the hazard is 0.
    Nothing,
    /// Fit it with its model's learner.
    Learner,
    /// Fit a Cox model to the learner's covariates.
    Cox,
    /// Fit a Cox model with no covariates, since there are too few events for any.
    BaselineOnly,
}

/// One model to fit.
#[derive(Debug, Clone, Copy)]
pub struct Task {
    /// What it is of.
    pub component: Component,
    /// The position of its hazard in [`TaskList::hazards`]. The treatment has none.
    pub hazard: Option<usize>,
    /// The fold that it predicts and is not fitted to. With `None` it is for everyone.
    pub fold: Option<usize>,
    /// What fits it.
    pub fitter: Fitter,
    /// Whether it is of fatal illness, a closing period or deviation once ill. Covariates often all but decide those, which
    /// does no harm and is worth no warning.
    pub is_side_model: bool,
    /// Whether it is of dropout, and follow-up closes too. Few events are then no cause for concern.
    pub closes: bool,
}

/// All that an analysis has to fit.
#[derive(Debug, Clone)]
pub struct TaskList {
    /// What the components' outcomes are.
    pub outcomes: Outcomes,
    /// The hazards.
    pub hazards: Vec<HazardOutcome>,
    /// The treatment's come last, since they need the [`treatment_case_weights`] from the others.
    pub tasks: Vec<Task>,
}

impl TaskList {
    /// The tasks of the models that have `learners`. `folds` has each subject's, from 0. Where illness is found at
    /// visits, the rows of `cohort` and of the hazards are paths.
    ///
    /// # Errors
    /// If there is not one fold for each subject, or one fold holds all of an arm.
    pub fn new(
        cohort: &Cohort,
        scheme: Scheme,
        learners: &[LearnerTraits],
        folds: &[usize],
    ) -> Result<Self> {
        require(
            folds.len() == cohort.of_subjects().subjects().len(),
            "folds",
            "must have one for each subject",
        )?;
        let learner = |model| learners.iter().find(|learner| learner.model == model);
        let outcomes = Outcomes {
            scheme,
            ill_dropout: match learner(NuisanceModel::IllCensoring) {
                Some(learner) if !learner.shared => IllDropoutModel::Own,
                Some(_) if cohort.has_late_entry() => IllDropoutModel::Shared,
                _ => IllDropoutModel::None,
            },
            illness_first: scheme == Scheme::Exact
                && learner(NuisanceModel::Events).is_some_and(|learner| !learner.nelson_aalen),
        };
        if outcomes.ill_dropout == IllDropoutModel::Own {
            cohort.refuse_visits("a model of dropout after illness")?;
        }
        let has_closing = scheme == Scheme::Exact && learner(NuisanceModel::Censoring).is_some();
        let closing = if has_closing { cohort.closing_periods() } else { Vec::new() };
        let mut list = Self { outcomes, hazards: Vec::new(), tasks: Vec::new() };
        for learner in learners {
            let first = list.hazards.len();
            list.add_hazards(cohort, learner, &closing);
            for fold in fold_numbers(learner, folds) {
                for hazard in first..list.hazards.len() {
                    list.tasks.push(list.hazard_task(cohort, learner, folds, fold, hazard));
                }
            }
        }
        for fold in learner(NuisanceModel::Treatment)
            .map_or_else(Vec::new, |learner| fold_numbers(learner, folds))
        {
            let mut arms = vec![false; cohort.arm_count()];
            training_subjects(cohort, folds, fold)
                .for_each(|subject| arms[cohort.subjects()[subject].arm] = true);
            if let Some(arm) = arms.iter().position(|present| !present) {
                let cause = Box::new(Error::EmptyArm { arm });
                return Err(Error::Learner {
                    role: Component::Treatment.label(),
                    fold: fold.unwrap_or(0),
                    cause,
                });
            }
            let (component, fitter) = (Component::Treatment, Fitter::Learner);
            list.tasks.push(Task {
                component,
                hazard: None,
                fold,
                fitter,
                is_side_model: false,
                closes: false,
            });
        }
        Ok(list)
    }

    fn add_hazards(&mut self, cohort: &Cohort, learner: &LearnerTraits, closing: &[Range<usize>]) {
        let (outcomes, points) = (self.outcomes, cohort.grid().points());
        let components = match learner.model {
            NuisanceModel::Treatment => vec![],
            NuisanceModel::Censoring => vec![Component::Censoring],
            NuisanceModel::IllCensoring if outcomes.ill_dropout == IllDropoutModel::None => vec![],
            NuisanceModel::IllCensoring => vec![Component::IllCensoring],
            NuisanceModel::Entry => vec![Component::Entry],
            NuisanceModel::Deviation => return self.add_deviation(cohort),
            NuisanceModel::Events => {
                let third = if learner.late_entry { Component::DeathIll } else { Component::Death };
                let fatal = (outcomes.scheme == Scheme::Exact).then_some(Component::FatalIllness);
                [Component::Illness, Component::DeathHealthy, third]
                    .into_iter()
                    .chain(fatal)
                    .collect()
            }
        };
        for component in components {
            let spells = outcomes.role(component, None).spells(cohort, closing);
            if component == Component::FatalIllness && !spells.iter().any(|spell| spell.event) {
                continue;
            }
            let times = if component == Component::Entry {
                reversed_times(cohort)
            } else {
                points.to_vec()
            };
            let is_dropout = matches!(component, Component::Censoring | Component::IllCensoring);
            self.hazards.push(HazardOutcome {
                component,
                closing: None,
                arm: None,
                spells: cohort.cut_spells(spells, is_dropout, None),
                times,
            });
            for period in closing.iter().filter(|_| is_dropout) {
                let spells = outcomes.role(component, Some(period.end - 1)).spells(cohort, closing);
                let times = vec![points[period.end - 1]];
                self.hazards.push(HazardOutcome {
                    component,
                    closing: Some(period.clone()),
                    arm: None,
                    spells: cohort.cut_spells(spells, true, Some(period.start)),
                    times,
                });
            }
        }
    }

    /// Stopping a treatment and starting one have little in common, and illness often brings either about. So each
    /// arm and state has a model of its own.
    fn add_deviation(&mut self, cohort: &Cohort) {
        for component in [Component::Deviation, Component::IllDeviation] {
            let all = self.outcomes.role(component, None).spells(cohort, &[]);
            for arm in 0..cohort.arm_count() {
                let in_arm = |(spell, seen): (&Spell, &Subject)| {
                    if seen.arm == arm { *spell } else { Spell { start: 0, end: 0, event: false } }
                };
                let spells = cohort.cut_spells(
                    all.iter().zip(cohort.subjects()).map(in_arm).collect(),
                    true,
                    None,
                );
                self.hazards.push(HazardOutcome {
                    component,
                    closing: None,
                    arm: Some(arm),
                    spells,
                    times: cohort.grid().points().to_vec(),
                });
            }
        }
    }

    fn hazard_task(
        &self,
        cohort: &Cohort,
        learner: &LearnerTraits,
        folds: &[usize],
        fold: Option<usize>,
        hazard: usize,
    ) -> Task {
        let HazardOutcome { component, ref closing, ref spells, .. } = self.hazards[hazard];
        let (mut events, mut stays, mut illnesses) = (0.0, 0.0, 0.0);
        for row in training_rows(cohort, folds, fold).filter(|&row| !spells[row].is_empty()) {
            let subject = cohort.hazard_row(row).0;
            let share = cohort.share_of(subject);
            events += share * f64::from(spells[row].event);
            illnesses += share * f64::from(cohort.subjects()[subject].illness);
            stays += share;
        }
        let is_stray = component == Component::FatalIllness
            && cohort.grid().is_refined()
            && StepEvents::are_strays(events, illnesses);
        let is_affordable = !is_stray
            && affords_covariates(events.round() as usize, stays.round() as usize, learner.columns);
        let is_side_model = closing.is_some()
            || matches!(component, Component::FatalIllness | Component::IllDeviation);
        let fitter = match closing {
            _ if events == 0.0 => Fitter::Nothing,
            _ if is_side_model && !is_affordable => Fitter::BaselineOnly,
            Some(_) => Fitter::Cox,
            None => Fitter::Learner,
        };
        let closes = self
            .hazards
            .iter()
            .any(|other| other.component == component && other.closing.is_some());
        Task { component, hazard: Some(hazard), fold, fitter, is_side_model, closes }
    }
}

fn fold_numbers(learner: &LearnerTraits, folds: &[usize]) -> Vec<Option<usize>> {
    match folds.iter().max() {
        Some(&last) if last > 0 && learner.cross_fitted => (0..=last).map(Some).collect(),
        _ => vec![None],
    }
}

/// The subjects that the treatment model of `fold` is fitted to.
pub fn training_subjects<'a>(
    cohort: &'a Cohort,
    folds: &'a [usize],
    fold: Option<usize>,
) -> impl Iterator<Item = usize> + 'a {
    (0..cohort.subjects().len()).filter(move |&row| trains(cohort, folds, fold, row))
}

/// The rows of a [`HazardOutcome`] that the models of `fold` are fitted to.
pub fn training_rows<'a>(
    cohort: &'a Cohort,
    folds: &'a [usize],
    fold: Option<usize>,
) -> impl Iterator<Item = usize> + 'a {
    (0..cohort.hazard_rows())
        .filter(move |&row| trains(cohort, folds, fold, cohort.hazard_row(row).0))
}

fn trains(cohort: &Cohort, folds: &[usize], fold: Option<usize>, row: usize) -> bool {
    cohort.whole_weights()[row] > 0.0 && Some(folds[cohort.subject_of(row)]) != fold
}

/// The case weights to fit the treatment model with. Under delayed entry they make it that of the whole
/// population, and come from the `hazards` of dropout and entry.
///
/// # Errors
/// As [`entry_weights`](crate::entry_weights).
pub fn treatment_case_weights(
    cohort: &Cohort,
    hazards: &dyn NuisanceSource,
    options: &Options,
) -> Result<Vec<f64>> {
    let mut weights = cohort.whole_weights().to_vec();
    // With visits, a subject may have been ill by the start, and then counts in part.
    if cohort.has_late_entry() || (cohort.entry().is_some() && cohort.visits().is_some()) {
        let people = entry_weights(&cohort.whole(), hazards, options)?;
        weights.iter_mut().zip(people).for_each(|(weight, people)| *weight *= people);
    }
    Ok(weights)
}
