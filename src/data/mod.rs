//! The cohort and its time grid, valid once built.

mod closing;
mod cohort;
mod counts;
mod entry;
mod folds;
mod grid;
pub(crate) mod rate;
mod simulate;
mod spells;
mod spread_closing;
mod subject;
mod within;

pub use cohort::Cohort;
pub(crate) use counts::{Counts, effective_at_risk};
pub use folds::assign_folds;
pub use grid::{TimeGrid, merge_near_ties};
pub use simulate::simulate_paper;
pub(crate) use spells::Move;
pub use spells::{Outcome, Spell};
pub use subject::{Steps, Subject};
pub(crate) use within::{Event, Within};
