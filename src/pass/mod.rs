//! From nuisance curves to sums, increments and each arm's curves, and from a subject's terms to its influence.

mod all_arms;
mod blocks;
mod curves;
mod delta_method;
mod first_pass;
mod functionals;
mod gradient;
mod increments;
mod paper_states;
mod path_influence;
mod path_sums;
mod refinement;
mod scheme;
mod states;
mod windows;

pub use blocks::entry_weights;
pub(crate) use blocks::{BlockStream, entry_weights_by_row};
pub(crate) use curves::ArmCurves;
pub(crate) use delta_method::DeltaMethod;
pub(crate) use first_pass::FirstPass;
pub(crate) use functionals::{Functionals, PathSlopes};
pub(crate) use gradient::reading_slopes;
pub(crate) use increments::Increment;
pub use paper_states::{State, paper_state_probabilities};
pub(crate) use path_influence::PathInfluence;
pub(crate) use path_sums::PathSums;
pub(crate) use windows::Windows;
