//! What only the R package calls. It is no part of the crate's interface, and may change with any release.

mod conditions;
mod curves;
mod estimates;

pub use conditions::{Field, caution_fields, error_fields};
pub use curves::expand_curve;
pub use estimates::{
    SUPPORT_FIELDS, bootstrap_caution, estimand_facts, inverses, least_variances,
    support_from_array, support_to_array, with_inverses,
};

pub use crate::analysis::{
    BlockRequest, Component, CurveVisitor, FittedTask, FittedTasks, Fitter, HazardOutcome,
    IllDropoutModel, LearnerTraits, ModelSource, NuisanceModel, Outcomes, Predictor, Task,
    TaskList, choose_grid, training_subjects, treatment_case_weights,
};
pub use crate::data::snap_to_times;

use crate::conditions::Result;
use crate::data::Cohort;
use crate::nuisance::OnsetPaths;
use crate::spec::{Method, Target};

/// The models that `methods` need. `illness_matters` says that the ill's dropout has a learner.
pub fn needed_models(
    methods: &[Method],
    target: Target,
    has_treatment: bool,
    has_entry: bool,
    illness_matters: bool,
) -> Vec<NuisanceModel> {
    NuisanceModel::needed(methods, target, has_treatment, has_entry, illness_matters)
}

/// The cohort with its `last_healthy` visits. Set these before its weights and entry times.
///
/// # Errors
/// If one is not finite, or is after the subject's illness time.
pub fn with_visits(cohort: Cohort, last_healthy: &[f64]) -> Result<Cohort> {
    cohort.with_visits(last_healthy)
}

/// The cohort with a row for each of `paths`, and each row's unit.
///
/// # Errors
/// If they are not of the cohort's subjects.
pub fn on_paths(cohort: &Cohort, paths: &OnsetPaths) -> Result<(Cohort, Vec<usize>)> {
    let rows = cohort.on_paths(&paths.paths)?;
    let units = (0..paths.paths.len()).map(|row| rows.unit(row)).collect();
    Ok((rows, units))
}
