//! What is asked for, and the same once it has been checked against a cohort.

mod checks;
pub(crate) mod limits;
mod options;
mod plan;

pub(crate) use checks::refuse_functionals;
pub use options::{Method, Options, Scheme, Target};
pub(crate) use plan::{Cell, IllCurve, Plan, Report, SMALLEST_PROBABILITY};
