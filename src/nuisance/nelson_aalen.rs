//! From curves with another meaning, such as a forest's, to the exact scheme's cumulative hazards.

use ndarray::ArrayViewMut2;

use super::curve::Kind;
use crate::conditions::{Input, Place, Result};

/// Keeps a certain event's hazard finite.
const MAX_PROBABILITY: f64 = 1.0 - 1e-8;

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
    convert(causes, |jumps| {
        let probability: f64 = jumps.iter().sum();
        let scale = -(-probability.min(MAX_PROBABILITY)).ln_1p() / probability;
        jumps.iter_mut().for_each(|jump| *jump *= scale);
    })
}

/// Turns Λ1 and Λ2 that put [illness first](crate::Nuisance::with_illness_first) into curves that
/// give the same transition probabilities without that setting, in place. Each array is subject by time.
///
/// # Errors
/// As [`convert_nelson_aalen`].
pub fn convert_illness_first(causes: &mut [ArrayViewMut2<'_, f64>; 2]) -> Result<()> {
    convert(causes, |jumps| {
        if jumps.iter().all(|&jump| jump > 0.0) {
            let total = jumps[0] + jumps[1];
            jumps[0] = (total * (-jumps[0]).exp_m1() / (-total).exp_m1()).min(total);
            jumps[1] = total - jumps[0];
        }
    })
}

/// `change` rewrites one subject's jumps at one step, unless all are 0.
fn convert(causes: &mut [ArrayViewMut2<'_, f64>], change: impl Fn(&mut [f64])) -> Result<()> {
    let Some((rows, columns)) = causes.first().map(|cause| cause.dim()) else { return Ok(()) };
    let input = Input::CumulativeHazard;
    for cause in causes.iter() {
        input.check_count(Place::default(), "rows", cause.nrows(), rows)?;
        input.check_count(Place::default(), "columns", cause.ncols(), columns)?;
    }
    // For each subject and cause, the curve so far: as given, and as converted.
    let mut so_far = vec![(0.0, 0.0); rows * causes.len()];
    let mut jumps = vec![0.0; causes.len()];
    for column in 0..columns {
        for (row, so_far) in so_far.chunks_mut(causes.len()).enumerate() {
            for ((cause, &(given, _)), jump) in causes.iter().zip(&*so_far).zip(&mut jumps) {
                Kind::Hazard.check(input, Place::subject(row), given, cause[[row, column]])?;
                *jump = (cause[[row, column]] - given).max(0.0);
            }
            if jumps.iter().any(|&jump| jump > 0.0) {
                change(&mut jumps);
            }
            for ((cause, (given, converted)), jump) in causes.iter_mut().zip(so_far).zip(&jumps) {
                let value = &mut cause[[row, column]];
                *converted += jump;
                *given = std::mem::replace(value, *converted);
            }
        }
    }
    Ok(())
}
