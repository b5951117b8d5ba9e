//! Fitting an analysis's tasks with the crate's learners.

use ndarray::{Array2, Array4, ArrayView2, Axis};

use super::analyse::Analysis;
use super::components::{Component, NuisanceModel};
use super::design::ModelDesign;
use super::hazard::Hazard;
use super::source::{BlockRequest, CurveVisitor, FittedTask, FittedTasks, ModelSource, Predictor};
use super::tasks::{
    LearnerTraits, Task, TaskList, training_rows, training_subjects, treatment_case_weights,
};
use crate::conditions::{Error, Input, Place, Result, require};
use crate::data::{Cohort, assign_folds};
use crate::learners::{
    CoxFit, LogisticFit, OnsetFit, OnsetSummary, PropensityModel, Trouble, check_features,
};
use crate::nuisance::{Design, Fitting, Nuisance, NuisanceSource, OnsetPaths, Role};
use crate::numeric::with_threads;
use crate::spec::{Method, Options};

/// Fitted nuisance models, as a source for [`influence`](crate::influence),
/// [`bands`](crate::bands) or [`general::solve`](crate::general::solve).
pub struct FittedNuisance<'a> {
    cohort: &'a Cohort,
    covariate_count: usize,
    fitted: FittedTasks,
    /// With the model that each is for.
    designs: Vec<(NuisanceModel, ModelDesign<'a>)>,
    /// By task. The treatment's tasks come after all of these.
    hazards: Vec<Option<Hazard>>,
    treatments: Vec<Box<dyn PropensityModel>>,
    onset: Option<(OnsetFit, OnsetSummary)>,
}

/// One fitted model of an analysis.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ModelSummary {
    /// What it is of.
    pub role: Role,
    /// The fold that it predicts. With `None` it is for everyone.
    pub fold: Option<usize>,
    /// The arm that it is for, if not all.
    pub arm: Option<usize>,
    /// The fit, if it is a Cox model. Its columns are an indicator for each arm but the first, the
    /// [`Formula`](super::Formula)'s columns, and then its interactions arm by arm.
    pub cox: Option<CoxFit>,
    /// The fit, if it is a logistic model.
    pub logistic: Option<LogisticFit>,
}

/// The fitted hazards, on the designs of some subjects.
struct Hazards<'a, 'cohort, 'data> {
    nuisance: &'a FittedNuisance<'cohort>,
    designs: &'a [(NuisanceModel, ModelDesign<'data>)],
}

impl<'a> FittedNuisance<'a> {
    /// Fits the models that the analysis's method needs, and for the g-formula those of the doubly robust
    /// method, so that the result serves either. With two folds or more, each fold is predicted by models
    /// fitted to the others. For a [subgroup](Cohort::subgroup) they are fitted to the whole cohort that it is part of.
    ///
    /// # Errors
    /// If `covariates` has not one finite row for each subject, `folds` or a formula is out of range, or a learner
    /// fails, in which case the error names its role and the fold.
    pub fn new(
        cohort: &'a Cohort,
        covariates: ArrayView2<'a, f64>,
        analysis: &Analysis,
    ) -> Result<Self> {
        let method = if analysis.options.method == Method::Gcomp {
            Method::Aipcw
        } else {
            analysis.options.method
        };
        Self::for_method(
            cohort,
            covariates,
            analysis.known_propensities.clone(),
            analysis,
            method,
            analysis.seed,
        )
    }

    /// `known` are the analysis's known propensities, for this cohort's rows.
    pub(super) fn for_method(
        cohort: &'a Cohort,
        covariates: ArrayView2<'a, f64>,
        known: Option<Array2<f64>>,
        analysis: &Analysis,
        method: Method,
        seed: u64,
    ) -> Result<Self> {
        let (count, arms) = (cohort.subjects().len(), cohort.arm_count());
        Input::Covariates.check_count(
            Place::default(),
            "rows",
            covariates.nrows(),
            cohort.covariate_rows(),
        )?;
        check_features(covariates, covariates.ncols())?;
        known.as_ref().map_or(Ok(()), |known| check_known(cohort, known))?;
        let folds = assign_folds(cohort, analysis.folds, seed)?;
        let has_treatment = arms > 1 && known.is_none();
        let by_state = analysis.ill_censoring.is_some() || cohort.has_late_entry();
        let mut models = NuisanceModel::needed(
            &[method],
            analysis.options.target,
            has_treatment,
            cohort.entry().is_some(),
            by_state,
        );
        models.retain(|&model| model != NuisanceModel::Deviation || cohort.has_protocol());
        let design =
            |&model: &NuisanceModel| Ok((model, analysis.design(cohort, covariates, model)?));
        let designs: Vec<_> = models.iter().map(design).collect::<Result<_>>()?;
        let traits = |(model, design): &(NuisanceModel, ModelDesign<'_>)| LearnerTraits {
            model: *model,
            columns: design.width(),
            cross_fitted: true,
            late_entry: true,
            nelson_aalen: false,
            shared: analysis.ill_censoring.is_none(),
        };
        let (onset, paths) = analysis.fit_onset(cohort, covariates)?.unzip();
        let rows = paths.as_ref().map(|found| cohort.on_paths(&found.paths)).transpose()?;
        let rows = rows.as_ref().unwrap_or(cohort);
        let list = TaskList::new(
            rows,
            analysis.options.scheme,
            &Vec::from_iter(designs.iter().map(traits)),
            &folds,
        )?;
        let propensities = known.unwrap_or_else(|| Array2::ones((count, arms)));
        let fitted = FittedTasks {
            tasks: Vec::new(),
            outcomes: list.outcomes,
            paths,
            folds,
            propensities,
            factored: true,
            extrapolates: true,
        };
        let mut nuisance = Self {
            cohort,
            covariate_count: covariates.ncols(),
            fitted,
            designs,
            hazards: Vec::new(),
            treatments: Vec::new(),
            onset,
        };
        let (mut of_hazards, of_treatment): (Vec<&Task>, Vec<&Task>) =
            list.tasks.iter().partition(|task| task.hazard.is_some());
        // Errors, troubles and summaries name the event models first.
        of_hazards.sort_by_key(|task| task.component.model() != NuisanceModel::Events);
        // Bootstrap replicates already fill the threads.
        let threads = if rayon::current_thread_index().is_some() {
            Some(1)
        } else {
            analysis.options.threads
        };
        for task in of_hazards {
            let label = if task.is_side_model && task.closes {
                "closing day"
            } else {
                task.component.label()
            };
            with_threads(threads, || nuisance.fit_hazard(analysis, rows, &list, task))
                .map_err(blame(label, task.fold))?;
        }
        if !of_treatment.is_empty() {
            let weights = treatment_case_weights(cohort, &nuisance, &analysis.options)?;
            for task in of_treatment {
                with_threads(threads, || nuisance.fit_treatment(analysis, task, &weights))
                    .map_err(blame(task.component.label(), task.fold))?;
            }
        }
        Ok(nuisance)
    }

    /// A task before its model is known, and its training rows.
    fn start(&self, rows: &Cohort, task: &Task) -> (FittedTask, Vec<usize>) {
        let design =
            self.designs.iter().take_while(|(model, _)| *model != task.component.model()).count();
        let Task { component, fold, .. } = *task;
        let fitted = FittedTask {
            component,
            closing: None,
            arm: None,
            fold,
            is_empty: false,
            coefficients: None,
            design,
            breslow: false,
        };
        let folds = &self.fitted.folds;
        (
            fitted,
            if task.hazard.is_some() {
                training_rows(rows, folds, fold).collect()
            } else {
                training_subjects(rows, folds, fold).collect()
            },
        )
    }

    fn fit_hazard(
        &mut self,
        analysis: &Analysis,
        rows: &Cohort,
        list: &TaskList,
        task: &Task,
    ) -> Result<()> {
        let (mut fitted, training) = self.start(rows, task);
        let (design, learner) =
            (&self.designs[fitted.design].1, analysis.hazard_learner(task.component.model()));
        let hazard = Hazard::fit(rows, list, task, &training, design, learner)?;
        if let Some(hazard) = &hazard {
            // One prediction shows the curves' form. It is for a subject that the model is meant to predict.
            let held_out = self.fitted.folds.iter().position(|&fold| Some(fold) == task.fold);
            let subject = held_out.unwrap_or(rows.hazard_row(training[0]).1);
            self.fitted.factored &=
                !hazard.predict(task.component, design, &[subject], 0)?.is_dense();
            fitted.coefficients = hazard.coefficients(design.width());
        }
        fitted.is_empty = hazard.is_none();
        fitted.arm = task.hazard.and_then(|hazard| list.hazards[hazard].arm);
        fitted.closing =
            task.hazard.and_then(|hazard| Some(list.hazards[hazard].closing.as_ref()?.end - 1));
        self.fitted.tasks.push(fitted);
        self.hazards.push(hazard);
        Ok(())
    }

    fn fit_treatment(&mut self, analysis: &Analysis, task: &Task, weights: &[f64]) -> Result<()> {
        let ((mut fitted, training), cohort) = (self.start(self.cohort, task), self.cohort);
        let (covariates, arms) = (&self.designs[fitted.design].1.common, cohort.arm_count());
        let model = analysis.treatment.fit_units(
            covariates.select(Axis(0), &training).view(),
            &Vec::from_iter(training.iter().map(|&subject| cohort.subjects()[subject].arm)),
            arms,
            &Vec::from_iter(training.iter().map(|&subject| weights[subject])),
            &Vec::from_iter(training.iter().map(|&subject| cohort.unit(subject))),
        )?;
        let is_held_out =
            |&subject: &usize| task.fold.is_none_or(|fold| self.fitted.folds[subject] == fold);
        let held_out: Vec<usize> = (0..weights.len()).filter(is_held_out).collect();
        let predicted = model.predict(covariates.select(Axis(0), &held_out).view())?;
        Input::Propensity.check_count(Place::default(), "columns", predicted.ncols(), arms)?;
        Input::Propensity.check_count(
            Place::default(),
            "rows",
            predicted.nrows(),
            held_out.len(),
        )?;
        for (&subject, row) in held_out.iter().zip(predicted.rows()) {
            self.fitted.propensities.row_mut(subject).assign(&row);
        }
        let logistic = model
            .as_logistic()
            .filter(|fit| fit.coefficients.dim() == (arms - 1, covariates.ncols()));
        fitted.coefficients = logistic.map(|fit| {
            let sets = fit.intercepts.iter().zip(fit.coefficients.rows());
            sets.flat_map(|(intercept, slopes)| std::iter::once(intercept).chain(slopes))
                .copied()
                .collect()
        });
        self.fitted.tasks.push(fitted);
        self.treatments.push(model);
        Ok(())
    }

    /// What the fits worked around, each with the role of its model. In a hazard model the first
    /// columns are the indicators of the arms after the first.
    pub fn troubles(&self) -> Vec<(&'static str, Trouble)> {
        let of_treatment =
            self.treatments.iter().map(|model| (Component::Treatment, model.troubles()));
        let mut hazards: Vec<_> = self.fitted.tasks.iter().zip(&self.hazards).collect();
        hazards.retain(|(task, _)| {
            task.closing.is_none()
                && !matches!(task.component, Component::FatalIllness | Component::IllDeviation)
        });
        let of_hazards = hazards
            .iter()
            .filter_map(|(task, hazard)| Some((task.component, hazard.as_ref()?.model.troubles())));
        let mut all = Vec::new();
        for (component, troubles) in of_treatment.chain(of_hazards) {
            for found in troubles.into_iter().map(|trouble| (component.label(), trouble)) {
                // A model of one arm has no use for the arms' indicators.
                if component == Component::Deviation
                    && matches!(found.1, Trouble::Aliased(column) if column + 1 < self.cohort.arm_count())
                {
                    continue;
                }
                all.extend((!all.contains(&found)).then_some(found));
            }
        }
        all
    }

    /// Whether any model uses this column of the covariates.
    pub(super) fn reads(&self, column: usize) -> bool {
        self.designs.iter().any(|(_, design)| design.reads(column))
    }

    /// The models that were fitted. A hazard that had no event has none.
    pub fn models(&self) -> Vec<ModelSummary> {
        let hazards = self
            .hazards
            .iter()
            .map(|hazard| (hazard.as_ref().and_then(|hazard| hazard.model.as_cox()), None));
        let fits = hazards.chain(self.treatments.iter().map(|model| (None, model.as_logistic())));
        let fitted = self.fitted.tasks.iter().zip(fits).filter(|(task, _)| !task.is_empty);
        let summary =
            |(task, (cox, logistic)): (&FittedTask, (Option<&CoxFit>, Option<&LogisticFit>))| {
                ModelSummary {
                    role: self.fitted.outcomes.role(task.component, task.closing),
                    fold: task.fold,
                    arm: task.arm,
                    cox: cox.cloned(),
                    logistic: logistic.cloned(),
                }
            };
        fitted.map(summary).collect()
    }

    /// The onset model and what it says of the cohort, if illness is found at visits.
    pub fn onset(&self) -> Option<&(OnsetFit, OnsetSummary)> {
        self.onset.as_ref()
    }

    /// Each subject's propensity of each arm. It is 1 if the method needs none.
    pub fn propensities(&self) -> ArrayView2<'_, f64> {
        self.fitted.propensities.view()
    }

    /// The event model's estimates for new subjects, as from [`Nuisance::predict`](crate::Nuisance::predict).
    /// With folds, it is the mean of their models'.
    ///
    /// # Errors
    /// As that, and if `covariates` has other columns or strata than were fitted, or no event model was.
    pub fn predict(
        &self,
        covariates: ArrayView2<'_, f64>,
        options: &Options,
    ) -> Result<Array4<f64>> {
        check_features(covariates, self.covariate_count)?;
        let of_events = self.designs.iter().filter(|(model, _)| *model == NuisanceModel::Events);
        let designs: Vec<_> = of_events
            .map(|(model, design)| {
                Ok((*model, design.on(covariates, self.cohort.whole_weights())?))
            })
            .collect::<Result<_>>()?;
        let hazards = Hazards { nuisance: self, designs: &designs };
        ModelSource::new(self.cohort, &self.fitted, &hazards)?
            .predictions(options, Some(covariates.nrows()))
    }
}

impl Predictor for Hazards<'_, '_, '_> {
    fn predict(&self, block: BlockRequest<'_>, visit: &mut CurveVisitor<'_>) -> Result<()> {
        let FittedNuisance { cohort, fitted, hazards, .. } = self.nuisance;
        let of_task = |&task: &usize| {
            let FittedTask { component, fold, .. } = fitted.tasks[task];
            let design = self.designs.iter().find(|(model, _)| *model == component.model());
            let Some((hazard, (_, design))) = hazards[task].as_ref().zip(design) else {
                return Ok(Vec::new());
            };
            let in_arm = |arm| {
                hazard
                    .predict(component, design, block.subjects, arm)
                    .map_err(blame(component.label(), fold))
            };
            (0..cohort.arm_count()).map(in_arm).collect()
        };
        visit(block.tasks.iter().map(of_task).collect::<Result<_>>()?)
    }

    fn designs(&self) -> Result<Vec<Design<'_>>> {
        Ok(self.designs.iter().map(|(_, design)| design.view()).collect())
    }
}

impl NuisanceSource for FittedNuisance<'_> {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        // With no models, every weight would be 1, and a weighted method would pass for adjusted.
        require(
            !self.designs.is_empty(),
            "method",
            "needs nuisance models, and none were fitted for the naive method",
        )?;
        let hazards = Hazards { nuisance: self, designs: &self.designs };
        ModelSource::new(self.cohort, &self.fitted, &hazards)?.visit_blocks(visit)
    }

    fn visit_stretches(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        let hazards = Hazards { nuisance: self, designs: &self.designs };
        ModelSource::new(self.cohort, &self.fitted, &hazards)?.visit_stretches(visit)
    }

    fn onset_paths(&self) -> Option<&OnsetPaths> {
        self.fitted.paths.as_ref()
    }

    fn fitting(&self) -> Result<Option<Fitting<'_>>> {
        self.fitted.fitting(|| Ok(self.designs.iter().map(|(_, design)| design.view()).collect()))
    }
}

fn check_known(cohort: &Cohort, known: &Array2<f64>) -> Result<()> {
    Input::Propensity.check_count(
        Place::default(),
        "rows",
        known.nrows(),
        cohort.subjects().len(),
    )?;
    Input::Propensity.check_count(
        Place::default(),
        "columns",
        known.ncols(),
        cohort.arm_count(),
    )?;
    let is_valid = |row: ndarray::ArrayView1<'_, f64>| {
        row.iter().all(|&chance| chance > 0.0 && chance < 1.0) && (row.sum() - 1.0).abs() < 1e-6
    };
    require(
        known.rows().into_iter().all(is_valid),
        "known_propensities",
        "must be between 0 and 1, and sum to 1 over the arms",
    )
}

fn blame(role: &'static str, fold: Option<usize>) -> impl Fn(Error) -> Error {
    move |cause| match cause {
        Error::Interrupted => cause,
        _ => Error::Learner { role, fold: fold.unwrap_or(0), cause: Box::new(cause) },
    }
}
