//! Fitted models as a source of curves: which subjects go together, and how their predictions make a [`Nuisance`].

use ndarray::{Array1, Array2, Array4, ArrayView2, Axis};

use super::components::{Component, IllDropoutModel, NuisanceModel, Outcomes};
use crate::conditions::{Input, Result, require};
use crate::data::Cohort;
use crate::nuisance::{
    AfterIllness, ArmNuisance, Curve, Design, EventCurves, FittedModel, Fitting, Nuisance,
    NuisanceSource, OnsetPaths,
};
use crate::numeric::{WIDEST, require_memory};
use crate::spec::{Method, Options, Target};

/// Subjects × times in a block of dense curves, and subjects in a block of factored ones.
const DENSE_BLOCK_CELLS: usize = 1 << 21;
const FACTORED_BLOCK_ROWS: usize = 1 << 17;

/// What the pipeline needs to know of a task once it is fitted.
#[derive(Debug, Clone)]
pub struct FittedTask {
    /// What it is of.
    pub component: Component,
    /// For a closing period, its last grid position.
    pub closing: Option<usize>,
    /// The arm that it is for, if not all.
    pub arm: Option<usize>,
    /// The fold that it predicts. With `None` it is for everyone.
    pub fold: Option<usize>,
    /// Whether there was no event to learn from.
    pub is_empty: bool,
    /// For a Cox or logistic model, as in [`FittedModel`].
    pub coefficients: Option<Vec<f64>>,
    /// The position of its design among the predictor's.
    pub design: usize,
    /// Whether ties were Breslow's.
    pub breslow: bool,
}

/// Some subjects of one fold, and the tasks whose curves are wanted for them.
#[derive(Debug, Clone, Copy)]
pub struct BlockRequest<'a> {
    /// The same block has the same number in every pass, so that predictions can be kept.
    pub number: usize,
    /// Its fold.
    pub fold: usize,
    /// Its rows of the covariates: those of the subjects, and after them those of any updates.
    pub subjects: &'a [usize],
    /// Positions among the fitted tasks.
    pub tasks: &'a [usize],
}

/// Receives curves by task and then by arm.
pub type CurveVisitor<'a> = dyn FnMut(Vec<Vec<Curve<'_>>>) -> Result<()> + 'a;

/// The part of the pipeline that holds the fitted models. Each language has one.
pub trait Predictor {
    /// Gives `visit` each task's curve as if in each arm, on the task's own times. A dense curve of dropout or
    /// of [`Component::Death`] is a survival curve, and any other is a cumulative hazard.
    ///
    /// # Errors
    /// Its own, or those of `visit`.
    fn predict(&self, block: BlockRequest<'_>, visit: &mut CurveVisitor<'_>) -> Result<()>;

    /// The designs of the tasks that have coefficients.
    ///
    /// # Errors
    /// Its own.
    fn designs(&self) -> Result<Vec<Design<'_>>>;
}

/// The fitted models of an analysis, apart from what predicts from them.
#[derive(Debug, Clone)]
pub struct FittedTasks {
    /// The tasks.
    pub tasks: Vec<FittedTask>,
    /// What their outcomes were.
    pub outcomes: Outcomes,
    /// If illness is found at visits, the paths that the hazards were fitted to.
    pub paths: Option<OnsetPaths>,
    /// Each subject's fold.
    pub folds: Vec<usize>,
    /// By subject and arm, from the model that was not fitted to the subject's fold.
    pub propensities: Array2<f64>,
    /// Whether every curve is factored, so that a block can be large.
    pub factored: bool,
    /// Whether the event model speaks for times at which no one like the subject is observed. A forest does not.
    pub extrapolates: bool,
}

/// Fitted models as a [`NuisanceSource`].
#[derive(Clone)]
pub struct ModelSource<'a> {
    cohort: &'a Cohort,
    fitted: &'a FittedTasks,
    predictor: &'a dyn Predictor,
    /// The models whose curves it gives, if not all.
    models: Option<Vec<NuisanceModel>>,
}

impl<'a> ModelSource<'a> {
    /// The source of every curve that was fitted.
    ///
    /// # Errors
    /// If `fitted` has not one row for each of the cohort's subjects.
    pub fn new(
        cohort: &'a Cohort,
        fitted: &'a FittedTasks,
        predictor: &'a dyn Predictor,
    ) -> Result<Self> {
        let shape = (cohort.subjects().len(), cohort.arm_count());
        let fits = fitted.folds.len() == shape.0 && fitted.propensities.dim() == shape;
        require(fits, "nuisance", "must have a row for each subject")?;
        Ok(Self { cohort, fitted, predictor, models: None })
    }

    /// Keeps to the curves that `method` needs, so that it gives what it would had no others been fitted.
    #[must_use]
    pub fn for_method(self, method: Method, target: Target) -> Self {
        let models =
            NuisanceModel::needed(&[method], target, true, self.cohort.entry().is_some(), true);
        Self { models: Some(models), ..self }
    }

    /// The event model's estimates, as from [`Nuisance::predict`]. They are for the cohort's subjects, each from
    /// its own fold, or else for this many `new_subjects`, as the mean over the folds.
    ///
    /// # Errors
    /// As [`Nuisance::predict`].
    pub fn predictions(
        &self,
        options: &Options,
        new_subjects: Option<usize>,
    ) -> Result<Array4<f64>> {
        self.cohort
            .refuse_history("predictions, which would need a model of the covariates too")?;
        let of_events = || {
            self.fitted.tasks.iter().filter(|task| task.component.model() == NuisanceModel::Events)
        };
        require(of_events().next().is_some(), "method", "must have an event model")?;
        require(new_subjects != Some(0), "events", "must hold curves for one subject or more")?;
        let folds = of_events().filter_map(|task| task.fold).max().map_or(1, |last| last + 1);
        let (blocks, count, share) = match new_subjects {
            None => (self.blocks(None)?, self.fitted.folds.len(), 1.0),
            Some(count) => {
                let runs = self.divide((0..count).collect(), |subject| subject)?;
                let of_fold = |fold| runs.iter().map(move |run| (fold, run.clone()));
                ((0..folds).flat_map(of_fold).collect(), count, 1.0 / folds as f64)
            }
        };
        let events = Self { models: Some(vec![NuisanceModel::Events]), ..self.clone() };
        let mut all = None;
        for (number, (fold, subjects)) in blocks.iter().enumerate() {
            let unread = Array2::ones((subjects.len(), self.cohort.arm_count()));
            events.visit_block(
                (number, *fold),
                (subjects, subjects),
                unread.view(),
                &mut |nuisance| {
                    let values = nuisance.predict(self.cohort, options)?;
                    let (estimands, times, arms, _) = values.dim();
                    let bytes = 24.0 * (estimands * times * arms) as f64 * count as f64;
                    require_memory(
                        if all.is_none() { bytes } else { 0.0 },
                        "the predictions",
                        "ask for fewer times or subjects",
                    )?;
                    let all =
                        all.get_or_insert_with(|| Array4::zeros((estimands, times, arms, count)));
                    for (values, &subject) in values.axis_iter(Axis(3)).zip(subjects) {
                        all.index_axis_mut(Axis(3), subject).scaled_add(share, &values);
                    }
                    Ok(())
                },
            )?;
        }
        Ok(all.unwrap_or_default())
    }

    /// Runs of rows, each with its fold and with its units whole. The rows are `paths`, or else subjects.
    fn blocks(&self, paths: Option<&OnsetPaths>) -> Result<Vec<(usize, Vec<usize>)>> {
        let (folds, mut blocks) = (&self.fitted.folds, Vec::new());
        let subject = |row: usize| paths.map_or(row, |found| found.paths[row].subject);
        for fold in 0..=folds.iter().copied().max().unwrap_or(0) {
            let rows = 0..paths.map_or(folds.len(), |found| found.paths.len());
            let members = rows.filter(|&row| folds[subject(row)] == fold).collect();
            let runs = self.divide(members, |row| self.cohort.unit(subject(row)))?;
            blocks.extend(runs.into_iter().map(|run| (fold, run)));
        }
        Ok(blocks)
    }

    fn divide(
        &self,
        mut subjects: Vec<usize>,
        unit: impl Fn(usize) -> usize,
    ) -> Result<Vec<Vec<usize>>> {
        let length = self.cohort.grid().points().len();
        let size = match self.fitted.factored {
            true => FACTORED_BLOCK_ROWS,
            false => DENSE_BLOCK_CELLS.div_ceil(length).next_multiple_of(WIDEST),
        };
        if subjects.len() > size {
            subjects.sort_by_key(|&subject| unit(subject));
        }
        let (mut runs, mut placed, mut next_start) = (Vec::<Vec<usize>>::new(), 0, 0);
        for members in subjects.chunk_by(|&a, &b| unit(a) == unit(b)) {
            match runs.last_mut().filter(|_| placed < next_start) {
                Some(run) => run.extend(members),
                None => {
                    runs.push(members.to_vec());
                    next_start = (placed / size + 1) * size;
                }
            }
            placed += members.len();
        }
        if !self.fitted.factored {
            // Four curves in each arm, and the copies that are made on the way to the kernel.
            let largest = runs.iter().map(Vec::len).max().unwrap_or(0);
            let bytes =
                (3 * 8 * 4 * self.cohort.arm_count()) as f64 * largest as f64 * length as f64;
            require_memory(
                bytes,
                &format!("the curves of a block of {largest} subjects"),
                "lower `grid_size`",
            )?;
        }
        Ok(runs)
    }

    fn visit_block(
        &self,
        (number, fold): (usize, usize),
        (rows, subjects): (&[usize], &[usize]),
        propensities: ArrayView2<'_, f64>,
        visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>,
    ) -> Result<()> {
        let is_given = |task: &FittedTask| {
            task.component != Component::Treatment
                && task.fold.is_none_or(|number| number == fold)
                && self
                    .models
                    .as_ref()
                    .is_none_or(|models| models.contains(&task.component.model()))
        };
        let all = &self.fitted.tasks;
        let tasks: Vec<usize> =
            (0..all.len()).filter(|&task| is_given(&all[task]) && !all[task].is_empty).collect();
        self.predictor.predict(
            BlockRequest { number, fold, subjects, tasks: &tasks },
            &mut |curves| {
                let whole = curves.len() == tasks.len()
                    && curves.iter().all(|arms| arms.len() == propensities.ncols());
                require(whole, "nuisance", "must have a curve for each task and arm")?;
                let mut predicted = PredictedCurves {
                    curves: tasks.iter().map(|&task| &all[task]).zip(curves).collect(),
                    components: all
                        .iter()
                        .filter(|task| is_given(task))
                        .map(|task| task.component)
                        .collect(),
                    shape: (
                        subjects.len(),
                        self.cohort.grid().points().len(),
                        propensities.ncols(),
                    ),
                };
                visit(&predicted.assemble(self.fitted, rows, propensities)?)
            },
        )
    }
}

/// One block's predictions.
struct PredictedCurves<'a, 'curves> {
    curves: Vec<(&'a FittedTask, Vec<Curve<'curves>>)>,
    /// Those that the block has, whether or not they had events.
    components: Vec<Component>,
    /// Subjects, times and arms.
    shape: (usize, usize, usize),
}

impl<'curves> PredictedCurves<'_, 'curves> {
    fn no_hazard(&self) -> Vec<Curve<'curves>> {
        vec![
            Curve::factored(Array1::zeros(self.shape.0), Array1::zeros(self.shape.1));
            self.shape.2
        ]
    }

    /// A component's curve in each arm, with its closing periods.
    fn take(&mut self, component: Component) -> Result<Option<Vec<Curve<'curves>>>> {
        if !self.components.contains(&component) {
            return Ok(None);
        }
        let main = self
            .curves
            .iter()
            .position(|(task, _)| task.component == component && task.closing.is_none());
        let mut by_arm =
            main.map(|main| self.curves.remove(main).1).unwrap_or_else(|| self.no_hazard());
        let rows = Vec::from_iter(0..self.shape.0);
        for (task, days) in self.curves.iter().filter(|(task, _)| task.component == component) {
            let add_day = |(arm, (curve, day)): (usize, (Curve<'curves>, &Curve<'_>))| {
                day.check(Input::Uncensored, arm, &rows, &[0.0])?;
                let staying = Array1::from_shape_fn(rows.len(), |row| day.survival(row, 1));
                Ok(curve.with_closing_day(task.closing.unwrap_or(0), staying))
            };
            by_arm =
                by_arm.into_iter().zip(days).enumerate().map(add_day).collect::<Result<_>>()?;
        }
        Ok(Some(by_arm))
    }

    /// The same for a component that has a task for each arm.
    fn take_by_arm(&mut self, component: Component) -> Option<Vec<Curve<'curves>>> {
        let mut by_arm = self.components.contains(&component).then(|| self.no_hazard())?;
        for (task, curves) in self.curves.iter_mut().filter(|(task, _)| task.component == component)
        {
            if let Some(arm) = task.arm.filter(|&arm| arm < by_arm.len()) {
                by_arm[arm] = curves.swap_remove(arm);
            }
        }
        Some(by_arm)
    }

    fn assemble(
        &mut self,
        fitted: &FittedTasks,
        subjects: &[usize],
        propensities: ArrayView2<'_, f64>,
    ) -> Result<Nuisance<'curves>> {
        let after_illness: Vec<_> = match self.take(Component::DeathIll)? {
            Some(curves) => curves.into_iter().map(AfterIllness::Hazard).collect(),
            None => self
                .take(Component::Death)?
                .into_iter()
                .flatten()
                .map(AfterIllness::Survival)
                .collect(),
        };
        let [illness, death] =
            [self.take(Component::Illness)?, self.take(Component::DeathHealthy)?]
                .map(Option::unwrap_or_default);
        let mut events = (illness.into_iter().zip(death).zip(after_illness))
            .map(|((illness, death), after_illness)| EventCurves { illness, death, after_illness });
        let uncensored = self.take(Component::Censoring)?.unwrap_or_else(|| self.no_hazard());
        let arms =
            uncensored.into_iter().zip(propensities.columns()).map(|(uncensored, propensity)| {
                ArmNuisance {
                    propensity: propensity.to_owned().into(),
                    uncensored,
                    events: events.next(),
                }
            });
        let mut nuisance = Nuisance::for_subjects(subjects.to_vec(), arms.collect());
        nuisance = nuisance.with_deviation(
            [Component::Deviation, Component::IllDeviation]
                .map(|component| self.take_by_arm(component)),
        );
        if let Some(curves) = self.take(Component::FatalIllness)? {
            nuisance = nuisance.with_fatal_illness(curves);
        }
        if let Some(curves) = self.take(Component::IllCensoring)? {
            nuisance = nuisance.with_ill_censoring(curves);
        }
        if let Some(curves) = self.take(Component::Entry)? {
            nuisance = nuisance.with_entry(curves.into_iter().map(Curve::turned).collect());
        }
        if fitted.outcomes.ill_dropout == IllDropoutModel::Shared {
            nuisance = nuisance.with_shared_dropout();
        }
        if fitted.outcomes.illness_first {
            nuisance = nuisance.with_illness_first();
        }
        Ok(if fitted.extrapolates { nuisance } else { nuisance.without_extrapolation() })
    }
}

impl FittedTasks {
    /// The models that standard errors can count, on their `designs`.
    pub(super) fn fitting<'a>(
        &self,
        designs: impl FnOnce() -> Result<Vec<Design<'a>>>,
    ) -> Result<Option<Fitting<'a>>> {
        let Self { tasks, outcomes, folds, .. } = self;
        // A side model is Cox's under any learner, and must not pass for the model that it belongs to.
        let is_flexible = |task: &FittedTask| !task.is_empty && task.coefficients.is_none();
        let flexible: Vec<_> = tasks
            .iter()
            .filter(|task| is_flexible(task))
            .map(|task| task.component.model())
            .collect();
        let describe = |task: &FittedTask| {
            Some(FittedModel {
                role: outcomes.role(task.component, task.closing),
                design: task.design,
                coefficients: task
                    .coefficients
                    .clone()
                    .filter(|_| !flexible.contains(&task.component.model()))?,
                fold: task.fold,
                breslow: task.breslow,
            })
        };
        let models: Vec<_> = tasks.iter().filter_map(describe).collect();
        if models.is_empty() {
            return Ok(None);
        }
        Ok(Some(Fitting { designs: designs()?, models, folds: folds.clone() }))
    }
}

impl NuisanceSource for ModelSource<'_> {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        let paths = self.onset_paths();
        for (number, (fold, rows)) in self.blocks(paths)?.iter().enumerate() {
            let subjects = Vec::from_iter(
                rows.iter().map(|&row| paths.map_or(row, |found| found.paths[row].subject)),
            );
            let propensities = self.fitted.propensities.select(Axis(0), &subjects);
            self.visit_block((number, *fold), (rows, &subjects), propensities.view(), visit)?;
        }
        Ok(())
    }

    fn visit_stretches(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        let (cohort, folds, first) = (self.cohort, &self.fitted.folds, self.blocks(None)?.len());
        if !self.fitted.factored {
            let bytes = (2 * 8 * 6 * cohort.arm_count()) as f64
                * cohort.hazard_rows() as f64
                * cohort.grid().points().len() as f64;
            require_memory(bytes, "the curves of every stretch", "lower `grid_size`")?;
        }
        for fold in 0..=folds.iter().copied().max().unwrap_or(0) {
            let stretches = Vec::from_iter(
                (0..cohort.hazard_rows())
                    .filter(|&stretch| folds[cohort.hazard_row(stretch).0] == fold),
            );
            let (subjects, rows): (Vec<_>, Vec<_>) =
                stretches.iter().map(|&stretch| cohort.hazard_row(stretch)).unzip();
            let propensities = self.fitted.propensities.select(Axis(0), &subjects);
            self.visit_block(
                (first + fold, fold),
                (&stretches, &rows),
                propensities.view(),
                visit,
            )?;
        }
        Ok(())
    }

    fn fitting(&self) -> Result<Option<Fitting<'_>>> {
        self.fitted.fitting(|| self.predictor.designs())
    }

    fn onset_paths(&self) -> Option<&OnsetPaths> {
        self.fitted.paths.as_ref()
    }
}
