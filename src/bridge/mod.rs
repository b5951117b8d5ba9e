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
