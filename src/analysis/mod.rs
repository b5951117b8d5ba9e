//! The one pipeline: cohort → tasks → fitted models → curves → estimates.
//!
//! `tasks.rs` lists the models to fit, and `source.rs` puts their predictions together. A language only fits
//! and predicts. `fitted.rs` does that with the crate's learners, and the R package with its own.

mod analyse;
mod bootstrap;
mod components;
mod design;
mod fitted;
mod hazard;
mod sample;
mod source;
mod tasks;

pub use analyse::{Analysed, Analysis, Formulas, analyse};
pub use components::{Component, IllDropoutModel, NuisanceModel, Outcomes};
pub use design::Formula;
pub use fitted::{FittedNuisance, ModelSummary};
pub use sample::{Sample, choose_grid, cut_at_deviation};
pub use source::{BlockRequest, CurveVisitor, FittedTask, FittedTasks, ModelSource, Predictor};
pub use tasks::{
    Fitter, HazardOutcome, LearnerTraits, Task, TaskList, training_rows, training_subjects,
    treatment_case_weights,
};
