//! From a forest's Nelson–Aalen curves to the cumulative hazards of the exact scheme.

use ndarray::ArrayViewMut2;

use super::Kind;
use crate::{Input, Place, Result};

/// Keeps a certain event's hazard finite.
const HIGHEST_CHANCE: f64 = 1.0 - 1e-8;

/// Turns the Nelson–Aalen curves of competing causes into cumulative hazards, in place.
///
/// A Nelson–Aalen increment is a conditional probability. The sum x over the causes becomes
/// −log(1 − x), with x kept below 1, and is shared out as before. Then exp(−Λ) is the product-limit
/// curve. Each array is subject by time.
///
/// # Errors
/// If the shapes differ, or a curve is negative, not finite or falling.
///
/// ```
/// let mut curve = ndarray::array![[0.5, 1.0]];
/// aipcw::convert_nelson_aalen(&mut [curve.view_mut()])?;
/// assert!(((-curve[[0, 1]]).exp() - 0.25).abs() < 1e-15);
/// # Ok::<(), aipcw::Error>(())
/// ```
pub fn convert_nelson_aalen(causes: &mut [ArrayViewMut2<'_, f64>]) -> Result<()> {
    let Some((rows, columns)) = causes.first().map(|cause| cause.dim()) else { return Ok(()) };
    let input = Input::CumulativeHazard;
    for cause in causes.iter() {
        input.check_count(Place::default(), "rows", cause.nrows(), rows)?;
        input.check_count(Place::default(), "columns", cause.ncols(), columns)?;
    }
    // For each subject and cause, the curve so far: as given, and as converted.
    let mut so_far = vec![(0.0, 0.0); rows * causes.len()];
    for column in 0..columns {
        for (row, so_far) in so_far.chunks_mut(causes.len()).enumerate() {
            let mut chance = 0.0;
            for (cause, &(given, _)) in causes.iter().zip(&*so_far) {
                Kind::Hazard.check(input, Place::subject(row), given, cause[[row, column]])?;
                chance += (cause[[row, column]] - given).max(0.0);
            }
            let stretch =
                if chance > 0.0 { -(-chance.min(HIGHEST_CHANCE)).ln_1p() / chance } else { 0.0 };
            for (cause, (given, converted)) in causes.iter_mut().zip(so_far) {
                let value = &mut cause[[row, column]];
                *converted += (*value - *given).max(0.0) * stretch;
                *given = std::mem::replace(value, *converted);
            }
        }
    }
    Ok(())
}
