//! The tuned loops over subjects and times.
//!
//! A block's subjects are divided into groups. A group walks through the grid in one arm, with its
//! state in the first-level cache, and leaves each step's terms for a sum or an influence to read.

mod by_state;
mod columns;
mod decay;
mod dense;
pub(crate) mod dispatch;
pub(crate) mod entrants;
mod exact;
pub(crate) mod group;
pub(crate) mod law;
pub(crate) mod observed;
mod paper;
mod paper_curves;
pub(crate) mod reader;
pub(crate) mod simd;
mod staying;
pub(crate) mod sums;
pub(crate) mod terms;
pub(crate) mod walk;
pub(crate) mod wanted;
pub(crate) mod workers;

pub use dispatch::InstructionSet;
pub(crate) use group::Group;
pub use paper_curves::{State, paper_state_probabilities};
