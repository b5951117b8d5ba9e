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
    TaskList, choose_grid, cut_at_deviation, training_rows, training_subjects,
    treatment_case_weights,
};
pub use crate::data::snap_to_times;
pub use crate::numeric::with_threads;
pub use crate::spec::limits::{MOST_STRATA, MOST_SUBGROUPS, most_columns};

use crate::conditions::Result;
use crate::data::{Cohort, Update};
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

/// The cohort with its `updates`, and with the marks of those who `deviated`.
///
/// # Errors
/// If an update is of no subject or at a wrong time, or the cohort has delayed entry or visits.
pub fn with_history(
    cohort: Cohort,
    updates: &[Update],
    windows: Option<&[f64]>,
    deviated: &[bool],
) -> Result<Cohort> {
    cohort.with_history(updates, windows, deviated)
}

/// The times at which updates come into force.
pub fn window_times(cohort: &Cohort) -> &[f64] {
    cohort.history().map_or(&[], |history| &history.window_times)
}

/// The cohort with a row for each of `paths`.
///
/// # Errors
/// If they are not of the cohort's subjects.
pub fn on_paths(cohort: &Cohort, paths: &OnsetPaths) -> Result<Cohort> {
    cohort.on_paths(&paths.paths)
}

/// If hazards are fitted to paths or to stretches: each one's row of the covariates, case weight and unit.
pub fn hazard_rows(cohort: &Cohort) -> Option<Vec<(usize, f64, usize)>> {
    let describe =
        |(owner, row): (usize, usize)| (row, cohort.whole_weights()[owner], cohort.unit(owner));
    let are_subjects = cohort.history().is_none() && cohort.path_rows().is_none();
    (!are_subjects)
        .then(|| (0..cohort.hazard_rows()).map(|row| describe(cohort.hazard_row(row))).collect())
}
