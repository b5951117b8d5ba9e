//! The subjects over whom a large cohort's gradient is summed.

use crate::data::Cohort;

/// A cohort of more than this many is sampled: this many of them, or one in this many.
const SAMPLE: (f64, f64) = (4000.0, 25.0);
/// A subgroup keeps at least this many.
const FEWEST_SAMPLED: f64 = 1000.0;

pub(super) fn count_positive(weights: &[f64]) -> usize {
    weights.iter().filter(|&&own| own > 0.0).count()
}

/// The `case_weights` of a sample that stands for them all. It is systematic, in proportion to weight
/// times `bearing`, and in an order that does not depend on that of the data.
pub(super) fn sample(
    cohort: &Cohort,
    case_weights: &[f64],
    bearing: impl Fn(usize) -> f64,
) -> Vec<f64> {
    let [members, all] =
        [case_weights, cohort.whole_weights()].map(|own| count_positive(own) as f64);
    // Late entry spreads the weights, and so the gradient's terms.
    let least = if cohort.has_late_entry() { 3.0 * SAMPLE.0 } else { SAMPLE.0 };
    let wanted = (least.max(all / SAMPLE.1) * members / all).max(FEWEST_SAMPLED);
    let mut weights = case_weights.to_vec();
    if members <= wanted {
        return weights;
    }
    let size = |own: usize| case_weights[own] * bearing(own);
    let key = |own: usize| {
        let (seen, step) = (&cohort.subjects()[own], cohort.steps()[own].illness);
        let kind = 4 * seen.arm + 2 * usize::from(seen.illness) + usize::from(seen.death);
        // Runs of steps are joined, so that the subjects within each are spread over their sizes.
        (
            (kind as u32) << 8 | (32 * step / cohort.grid().points().len()) as u32,
            (size(own) as f32).to_bits(),
            own,
        )
    };
    let mut order: Vec<_> = (0..weights.len()).filter(|&own| weights[own] > 0.0).map(key).collect();
    order.sort_unstable();
    let (per_size, mut due) = (wanted / order.iter().map(|own| size(own.2)).sum::<f64>(), 0.5);
    for (_, _, subject) in order {
        let chance = (size(subject) * per_size).min(1.0);
        due += chance;
        weights[subject] *= if due >= 1.0 && chance > 0.0 { 1.0 / chance } else { 0.0 };
        due = due.fract();
    }
    weights
}
