//! All integration tests, in one binary so that the kernel is linked once.

#[path = "../support/mod.rs"]
mod support;

mod bad_input;
#[cfg(feature = "models")]
mod balance;
#[cfg(feature = "models")]
mod boost;
mod certainty;
#[cfg(feature = "models")]
mod comparisons;
#[cfg(feature = "cli")]
mod csv_example;
mod double_robustness;
#[cfg(feature = "models")]
mod effects;
#[cfg(feature = "models")]
mod entry;
mod general;
mod grid;
mod identities;
mod inference;
mod kernel;
#[cfg(feature = "models")]
mod large;
mod layers;
#[cfg(feature = "models")]
mod limits;
#[cfg(feature = "models")]
mod models;
#[cfg(feature = "models")]
mod pipeline;
mod population;
mod random;
#[cfg(feature = "models")]
mod saturated;
#[cfg(feature = "models")]
mod updates;
#[cfg(feature = "models")]
mod visits;
