//! Fitting the nuisances fold by fold, and predicting them a block at a time.

use std::ops::Range;

use ndarray::{Array2, Array4, ArrayView1, ArrayView2, Axis, concatenate};

use super::fold::Fold;
use super::hazard::{Censoring, Hazard, Stays};
use super::likelihood::check_features;
use super::{Analysis, Cox, HazardLearner, PropensityModel, Trouble};
use crate::{
    AfterIllness, ArmNuisance, Cohort, Curve, Design, Error, EventCurves, Fitting, Input, Method,
    Nuisance, NuisanceSource, Options, Outcome, Place, Result, Scheme, Spell, assign_folds,
    closing_spells, dropout_outcomes, dropout_spells, entry_weights, reversed_times,
};

/// Subjects × times in a block, in case a model predicts dense curves.
const BLOCK_CELLS: usize = 1 << 22;
/// Fewer subjects than this in a block would leave threads idle.
const SMALLEST_BLOCK: usize = 8192;

/// Fitted nuisance models, as a source for [`influence`](crate::influence),
/// [`bands`](crate::bands) or [`general::solve`](crate::general::solve).
pub struct FittedNuisance<'a> {
    cohort: &'a Cohort,
    covariates: ArrayView2<'a, f64>,
    /// Under delayed entry, the covariates of the ill's dropout: the others, and the time of entry.
    with_entry: Option<Array2<f64>>,
    scheme: Scheme,
    folds: Vec<Fold>,
}

impl<'a> FittedNuisance<'a> {
    /// Fits the models that the analysis's method needs. With two folds or more, each fold is
    /// predicted by models fitted to the others. For a [subgroup](Cohort::subgroup) they are fitted to the
    /// whole cohort that it is part of.
    ///
    /// # Errors
    /// If `covariates` has not one finite row for each subject, `folds` is out of range, or a learner
    /// fails, in which case the error names its role and the fold.
    pub fn new(
        cohort: &'a Cohort,
        covariates: ArrayView2<'a, f64>,
        analysis: &Analysis,
    ) -> Result<Self> {
        Self::with_seed(cohort, covariates, analysis, analysis.seed)
    }

    pub(super) fn with_seed(
        cohort: &'a Cohort,
        covariates: ArrayView2<'a, f64>,
        analysis: &Analysis,
        seed: u64,
    ) -> Result<Self> {
        Input::Covariates.check_count(
            Place::default(),
            "rows",
            covariates.nrows(),
            cohort.subjects().len(),
        )?;
        check_features(covariates, covariates.ncols())?;
        let assigned = assign_folds(cohort, analysis.folds, seed)?;
        let scheme = analysis.options.scheme;
        let closing = if scheme == Scheme::Exact { cohort.closing_periods() } else { Vec::new() };
        let with_entry = cohort.entry_times().map(|times| {
            concatenate![Axis(1), covariates, ArrayView1::from(times).insert_axis(Axis(1))]
        });
        let mut fitted = Self { cohort, covariates, with_entry, scheme, folds: Vec::new() };
        let training = |number: usize| -> Vec<usize> {
            let trains = |&subject: &usize| {
                (analysis.folds == 1 || assigned[subject] != number)
                    && cohort.whole_weights()[subject] > 0.0
            };
            (0..assigned.len()).filter(trains).collect()
        };
        for number in (0..analysis.folds).filter(|_| analysis.options.method != Method::Naive) {
            let mut held_out: Vec<usize> =
                (0..assigned.len()).filter(|&subject| assigned[subject] == number).collect();
            held_out.sort_by_key(|&subject| cohort.unit(subject));
            let fold = fitted.fit_fold(analysis, number, &closing, &training(number))?;
            fitted.folds.push(Fold { held_out, ..fold });
        }
        let mut weights = cohort.whole_weights().to_vec();
        if cohort.has_late_entry() && cohort.arm_count() > 1 && !fitted.folds.is_empty() {
            let people = entry_weights(&cohort.whole(), &fitted, &analysis.options)?;
            weights.iter_mut().zip(people).for_each(|(weight, people)| *weight *= people);
        }
        for number in 0..fitted.folds.len() {
            let model = fitted.fit_treatment(analysis, &training(number), &weights);
            fitted.folds[number].treatment = model.map_err(blame("treatment", number))?;
        }
        Ok(fitted)
    }

    fn fit_fold(
        &self,
        analysis: &Analysis,
        number: usize,
        closing: &[Range<usize>],
        training: &[usize],
    ) -> Result<Fold> {
        let (cohort, points) = (self.cohort, self.cohort.grid().points());
        let backwards = reversed_times(cohort);
        let stays = |(role, covariates), spells: Vec<Spell>, grid| {
            let at_risk = training.iter().filter(|&&subject| !spells[subject].is_empty());
            let subjects: Vec<usize> = at_risk.copied().collect();
            Stays {
                role,
                fold: number,
                features: self.features(covariates, &subjects),
                spells: subjects.iter().map(|&subject| spells[subject]).collect(),
                weights: self.weights(&subjects),
                units: self.units(&subjects),
                grid,
                scheme: self.scheme,
            }
        };
        let usual = self.covariates.view();
        let of = |role, outcome| stays((role, usual), cohort.spells(outcome), points);
        let censoring = |(role, covariates), outcome, learner: &dyn HazardLearner| {
            let on_closing_day = |period: &Range<usize>| {
                let (spells, step) = (closing_spells(cohort, outcome, period), period.end - 1);
                let day = stays(("closing day", covariates), spells, &points[step..=step]);
                Ok((step, day.fit_aside(&Cox::default())?))
            };
            let dropout =
                stays((role, covariates), dropout_spells(cohort, outcome, closing), points);
            Ok(Censoring {
                outcome,
                dropout: dropout.fit(learner)?,
                closing: closing.iter().map(on_closing_day).collect::<Result<_>>()?,
            })
        };
        let (of_healthy, of_ill) = dropout_outcomes(cohort, analysis.ill_censoring.is_some());
        let of_ill = of_ill.map(|outcome| {
            let covariates = self.with_entry.as_ref().map_or(usual, |own| own.view());
            let learner = analysis.ill_censoring.as_ref().unwrap_or(&analysis.censoring);
            censoring(("censoring of the ill", covariates), outcome, &**learner)
        });
        let entry = || {
            stays(("entry", usual), cohort.spells(Outcome::Entry), &backwards).fit(&*analysis.entry)
        };
        let mut fold = Fold {
            number,
            held_out: Vec::new(),
            treatment: None,
            censoring: censoring(("censoring", usual), of_healthy, &*analysis.censoring)?,
            ill_censoring: of_ill.transpose()?,
            entry: cohort.entry().map(|_| entry()).transpose()?,
            events: Vec::new(),
            fatal_illness: None,
        };
        if analysis.options.method != Method::Ipw {
            let (learner, exact): (&dyn HazardLearner, _) =
                (&*analysis.events, self.scheme == Scheme::Exact);
            let death = if exact { Outcome::DeathIfSpared } else { Outcome::DeathHealthy };
            fold.events = vec![
                of("illness", Outcome::Illness).fit(learner)?,
                of("death without illness", death).fit(learner)?,
                of("death after illness", Outcome::DeathIll).fit(learner)?,
            ];
            let fatal = cohort.spells(Outcome::FatalIllness);
            if exact && fatal.iter().any(|spell| spell.event) {
                fold.fatal_illness =
                    Some(stays(("fatal illness", usual), fatal, points).fit_aside(learner)?);
            }
        }
        Ok(fold)
    }

    /// What the fits worked around, each with the role of its model. In a hazard model the first
    /// columns are the indicators of the arms after the first.
    pub fn troubles(&self) -> Vec<(&'static str, Trouble)> {
        let mut all = Vec::new();
        for fold in &self.folds {
            let treatment = fold.treatment.iter().map(|model| ("treatment", model.troubles()));
            let hazards = fold.events.iter().chain([&fold.censoring.dropout]);
            let hazards = hazards.chain(fold.ill_censoring.iter().map(|own| &own.dropout));
            let hazards = hazards.chain(&fold.entry).map(Hazard::troubles);
            for (role, troubles) in treatment.chain(hazards) {
                let fresh: Vec<_> = troubles
                    .into_iter()
                    .map(|trouble| (role, trouble))
                    .filter(|new| !all.contains(new))
                    .collect();
                all.extend(fresh);
            }
        }
        all
    }

    /// The event model's estimates for new subjects, as from [`Nuisance::predict`]. With folds, it is the
    /// mean of their models'.
    ///
    /// # Errors
    /// As that, and if `covariates` has other columns than were fitted, or no event model was.
    pub fn predict(
        &self,
        covariates: ArrayView2<'_, f64>,
        options: &Options,
    ) -> Result<Array4<f64>> {
        check_features(covariates, self.covariates.ncols())?;
        // Predictions do not read the curves of dropout, so any time of entry will do.
        let entry = Array2::from_elem((covariates.nrows(), 1), self.cohort.start());
        let with_entry = self.with_entry.as_ref().map(|_| concatenate![Axis(1), covariates, entry]);
        let of_fold = |fold| {
            self.curves(
                fold,
                covariates.view(),
                with_entry.as_ref(),
                (0..covariates.nrows()).collect(),
            )?
            .predict(self.cohort, options)
        };
        let total = self.folds.iter().map(of_fold).reduce(|total, own| Ok(total? + own?));
        Ok(total.ok_or(Error::setting("method", "must have an event model"))??
            / self.folds.len() as f64)
    }

    fn features(&self, covariates: ArrayView2<'_, f64>, subjects: &[usize]) -> Array2<f64> {
        let covariates = covariates.select(Axis(0), subjects);
        self.with_arms(covariates.view(), |row| self.cohort.subjects()[subjects[row]].arm)
    }

    fn with_arms(
        &self,
        covariates: ArrayView2<'_, f64>,
        arm: impl Fn(usize) -> usize,
    ) -> Array2<f64> {
        let indicator = |(row, column): (usize, usize)| f64::from(arm(row) == column + 1);
        let arms =
            Array2::from_shape_fn((covariates.nrows(), self.cohort.arm_count() - 1), indicator);
        concatenate![Axis(1), arms, covariates]
    }

    fn weights(&self, subjects: &[usize]) -> Vec<f64> {
        subjects.iter().map(|&subject| self.cohort.whole_weights()[subject]).collect()
    }

    fn units(&self, subjects: &[usize]) -> Vec<usize> {
        subjects.iter().map(|&subject| self.cohort.unit(subject)).collect()
    }

    fn fit_treatment(
        &self,
        analysis: &Analysis,
        training: &[usize],
        weights: &[f64],
    ) -> Result<Option<Box<dyn PropensityModel>>> {
        let arms: Vec<usize> =
            training.iter().map(|&subject| self.cohort.subjects()[subject].arm).collect();
        let count = self.cohort.arm_count();
        if let Some(arm) = (0..count).find(|arm| !arms.contains(arm)) {
            return Err(Error::EmptyArm { arm });
        }
        let fit = || {
            analysis.treatment.fit_units(
                self.covariates.select(Axis(0), training).view(),
                &arms,
                count,
                &training.iter().map(|&subject| weights[subject]).collect::<Vec<_>>(),
                &self.units(training),
            )
        };
        (count > 1).then(fit).transpose()
    }

    fn curves<'fold>(
        &self,
        fold: &'fold Fold,
        covariates: ArrayView2<'_, f64>,
        with_entry: Option<&Array2<f64>>,
        subjects: Vec<usize>,
    ) -> Result<Nuisance<'fold>> {
        let propensities = match &fold.treatment {
            Some(model) => model.predict(covariates).map_err(blame("treatment", fold.number))?,
            None => Array2::ones((subjects.len(), self.cohort.arm_count())),
        };
        Input::Propensity.check_count(
            Place::default(),
            "columns",
            propensities.ncols(),
            self.cohort.arm_count(),
        )?;
        let in_arm = |arm: usize| {
            let features = self.with_arms(covariates, |_| arm);
            let curve = |hazard: &'fold Hazard| hazard.predict(features.view());
            let events = match fold.events.as_slice() {
                [illness, death, third] => Some(EventCurves {
                    illness: curve(illness)?,
                    death: curve(death)?,
                    after_illness: AfterIllness::Hazard(curve(third)?),
                }),
                _ => None,
            };
            let uncensored = fold.censoring.predict(features.view())?;
            let propensity = propensities.column(arm).to_owned().into();
            let fatal = fold.fatal_illness.as_ref().map(curve).transpose()?;
            let with_entry = with_entry.map(|own| self.with_arms(own.view(), |_| arm));
            let of_ill = (fold.ill_censoring.as_ref())
                .map(|own| own.predict(with_entry.as_ref().unwrap_or(&features).view()));
            let entry = fold.entry.as_ref().map(curve).transpose()?.map(Curve::turned);
            Ok((
                ArmNuisance { propensity, uncensored, events },
                (fatal, (of_ill.transpose()?, entry)),
            ))
        };
        let (arms, (fatal, (of_ill, entry))): (Vec<_>, (Vec<_>, (Vec<_>, Vec<_>))) =
            (0..self.cohort.arm_count()).map(in_arm).collect::<Result<_>>()?;
        let mut nuisance = Nuisance::for_subjects(subjects, arms);
        let additions =
            [Nuisance::with_fatal_illness, Nuisance::with_ill_censoring, Nuisance::with_entry];
        for (add, curves) in additions.into_iter().zip([fatal, of_ill, entry]) {
            if let Some(curves) = curves.into_iter().collect() {
                nuisance = add(nuisance, curves);
            }
        }
        if fold.ill_censoring.as_ref().is_some_and(|own| own.outcome == Outcome::Censoring) {
            nuisance = nuisance.with_shared_dropout();
        }
        Ok(if self.scheme == Scheme::Exact { nuisance.with_illness_first() } else { nuisance })
    }
}

impl NuisanceSource for FittedNuisance<'_> {
    fn fitting(&self) -> Result<Option<Fitting<'_>>> {
        let columns = [self.covariates.view()]
            .into_iter()
            .chain(self.with_entry.as_ref().map(|own| own.view()));
        let mut fitting = Fitting {
            designs: columns
                .map(|common| Design { common, by_arm: Vec::new(), strata: None })
                .collect(),
            models: Vec::new(),
            folds: vec![0; self.covariates.nrows()],
        };
        for fold in &self.folds {
            fold.held_out.iter().for_each(|&subject| fitting.folds[subject] = fold.number);
            let number = (self.folds.len() > 1).then_some(fold.number);
            fitting.models.extend(fold.fitted_models(
                self.cohort.arm_count(),
                &fitting.designs,
                number,
            ));
        }
        Ok(Some(fitting))
    }

    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        let mut size = (BLOCK_CELLS / self.cohort.grid().points().len()).max(1);
        for fold in &self.folds {
            let mut rest = fold.held_out.as_slice();
            while !rest.is_empty() {
                let last_unit = self.cohort.unit(rest[size.min(rest.len()) - 1]);
                let (subjects, later) = rest.split_at(
                    rest.partition_point(|&subject| self.cohort.unit(subject) <= last_unit),
                );
                let nuisance = self.curves(
                    fold,
                    self.covariates.select(Axis(0), subjects).view(),
                    self.with_entry.as_ref().map(|own| own.select(Axis(0), subjects)).as_ref(),
                    subjects.to_vec(),
                )?;
                if !nuisance.is_dense() {
                    size = size.max(SMALLEST_BLOCK);
                }
                visit(&nuisance)?;
                rest = later;
            }
        }
        Ok(())
    }
}

pub(super) fn blame(role: &'static str, fold: usize) -> impl Fn(Error) -> Error {
    move |cause| Error::Learner { role, fold, cause: Box::new(cause) }
}
