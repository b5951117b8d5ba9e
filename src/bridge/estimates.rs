//! The parts of estimates that R stores in a fit, and what it needs to know of the registry.

use ndarray::Array3;

use crate::conditions::{Caution, Result};
use crate::diagnostics::Support;
use crate::estimand::{Estimand, Inverse, ValueRange};
use crate::inference::Estimates;

/// The names of the entries of [`support_to_array`].
pub const SUPPORT_FIELDS: [&str; 8] =
    ["at_risk", "events", "size", "modelled", "unknown", "moved", "clipped", "missed"];

/// A support's fields.
pub fn support_to_array(support: Support) -> [f64; 8] {
    support.to_array()
}

/// The support that has these fields.
pub fn support_from_array(fields: [f64; 8]) -> Support {
    Support::from_array(fields)
}

/// For each estimate, the pairs that its limits are read from. `None` if no estimate has any.
pub fn inverses(estimates: &Estimates) -> Option<Array3<Vec<(f64, f64)>>> {
    let of_cell = |cell| estimates.inverse(cell).map_or_else(Vec::new, |inverse| inverse.0.clone());
    let any = estimates.cells(None).any(|cell| estimates.inverse(cell).is_some());
    any.then(|| Array3::from_shape_fn(estimates.values().dim(), of_cell))
}

/// Puts the [`inverses`] back.
///
/// # Errors
/// If their shape is wrong.
pub fn with_inverses(estimates: Estimates, inverses: Array3<Vec<(f64, f64)>>) -> Result<Estimates> {
    estimates.with_inverses(inverses.mapv(Inverse))
}

/// In the order of a table's rows, the variance below which a Wald test should not go.
pub fn least_variances(estimates: &Estimates) -> Vec<f64> {
    estimates.cells(None).map(|cell| estimates.least_variance(cell)).collect()
}

/// After [`Estimates::with_bootstrap`], a caution if some estimates were left with no error.
pub fn bootstrap_caution(estimates: &Estimates) -> Option<Caution> {
    estimates.review_bootstrap()
}

/// The kind of value that an estimand is, and whether the paper's scheme has it.
pub fn estimand_facts(estimand: Estimand) -> (&'static str, bool) {
    let range = match estimand.range() {
        ValueRange::Probability => "probability",
        ValueRange::Hazard => "hazard",
        ValueRange::MeanTime => "time",
        ValueRange::Unbounded => "unbounded",
    };
    (range, estimand.is_in_paper())
}
