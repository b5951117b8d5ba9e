//! Questions that follow a fit: in whom the effect lies, and how robust it is to hidden confounding.

mod benchmarks;
mod bounds;
mod exposure;
mod modifiers;
mod predict;
mod scores;
mod sensitivity;
mod subgroups;

pub use benchmarks::{e_value, odds_shifts};
pub use bounds::{BoundRow, Bounds};
pub use exposure::{Exposure, exposures};
pub use modifiers::Regression;
pub use scores::{Scores, scores};
pub use sensitivity::{Sensitivity, Tipping};
pub use subgroups::{GroupTest, compare_groups, equal_effects};
