//! The cohort and its time grid, valid once built.

mod closing;
mod cohort;
mod counts;
mod dropout;
mod entry;
mod folds;
mod follow_up;
mod grid;
mod history;
mod simulate;
mod spells;
mod spread_closing;
mod subject;
mod tie;
mod ties;
mod visits;
mod within;

pub use cohort::Cohort;
pub(crate) use counts::{Counts, effective_at_risk};
pub use dropout::{
    affords_covariates, closing_spells, dropout_outcomes, dropout_spells, reversed_times,
};
pub use folds::assign_folds;
pub use follow_up::FollowUp;
pub use grid::TimeGrid;
pub use history::Update;
pub use simulate::simulate_paper;
pub(crate) use spells::Move;
pub use spells::{Outcome, Spell};
pub use subject::{Steps, Subject};
pub(crate) use tie::leaving_after_visits;
pub(crate) use ties::NEAR_TIE;
pub use ties::{merge_near_ties, snap_to_times};
pub use visits::CompletePath;
pub(crate) use visits::onset_points;
pub(crate) use within::{Event, StepEvents};
