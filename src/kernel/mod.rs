//! The tuned loops over subjects and times.
//!
//! A block's subjects are divided into groups. A group walks through the grid in one arm, with its
//! state in the first-level cache, and leaves each step's terms for a sum or an influence to read.

mod active;
mod by_state;
mod columns;
mod crossed;
mod dense;
mod exact;
mod group;
mod ill_survivors;
mod observation;
mod observed;
mod paper;
mod reader;
mod sums;
mod terms;
mod transitions;
mod truncation;
mod walk;

pub(crate) use active::ActiveRiskSets;
pub(crate) use crossed::{CROSSED_STATES, CrossedWalk, state_weights};
pub(crate) use group::{Group, divide, divide_all};
pub(crate) use ill_survivors::IllSurvivorWalk;
pub(crate) use observed::Observed;
pub(crate) use paper::{ModelStates, STATE_FLOOR};
pub(crate) use reader::EventReaders;
pub(crate) use sums::Sums;
pub(crate) use terms::Terms;
pub(crate) use transitions::{Case, IfAlive, TransitionReader};
pub(crate) use truncation::{StepShares, truncation_weights};
pub(crate) use walk::Walk;
