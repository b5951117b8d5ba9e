//! The cohort and its time grid, valid once built.

mod cohort;
mod counts;
mod folds;
mod grid;
mod subject;

pub use cohort::Cohort;
pub(crate) use counts::Counts;
pub use folds::assign_folds;
pub use grid::{TimeGrid, merge_near_ties};
pub use subject::{Steps, Subject};
