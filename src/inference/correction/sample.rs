//! The subjects over whom a large cohort's gradient is summed.

use crate::data::Cohort;

/// A large cohort is sampled: 4,000 subjects or one in 100, whichever is more.
const SAMPLE: (f64, f64) = (4000.0, 100.0);
/// A subgroup keeps at least this many.
const FEWEST_SAMPLED: f64 = 1000.0;

pub(super) fn count_positive(weights: &[f64]) -> usize {
    weights.iter().filter(|&&weight| weight > 0.0).count()
}

/// Case weights for a systematic sample that represents the cohort, and 0 outside it. Inclusion is in
/// proportion to weight times `importance`, and does not depend on the order of the data.
pub(super) fn sample(
    cohort: &Cohort,
    case_weights: &[f64],
    importance: impl Fn(usize) -> f64,
) -> Vec<f64> {
    let [members, all] =
        [case_weights, cohort.whole_weights()].map(|weights| count_positive(weights) as f64);
    // Late entry spreads the weights, and so the gradient's terms.
    let least = if cohort.has_late_entry() { 3.0 * SAMPLE.0 } else { SAMPLE.0 };
    let sample_size = (least.max(all / SAMPLE.1) * members / all).max(FEWEST_SAMPLED);
    let mut weights = case_weights.to_vec();
    if members <= sample_size {
        return weights;
    }
    let size = |subject: usize| case_weights[subject] * importance(subject);
    let key = |subject: usize| {
        let (seen, step) = (&cohort.subjects()[subject], cohort.steps()[subject].illness);
        let kind = 4 * seen.arm + 2 * usize::from(seen.illness) + usize::from(seen.death);
        // Runs of steps are joined, so that the subjects within each are spread over their sizes.
        (
            (kind as u32) << 8 | (32 * step / cohort.grid().points().len()) as u32,
            (size(subject) as f32).to_bits(),
            subject,
        )
    };
    let mut order: Vec<_> =
        (0..weights.len()).filter(|&subject| weights[subject] > 0.0).map(key).collect();
    order.sort_unstable();
    let (per_size, mut due) =
        (sample_size / order.iter().map(|&(_, _, subject)| size(subject)).sum::<f64>(), 0.5);
    for (_, _, subject) in order {
        let inclusion = (size(subject) * per_size).min(1.0);
        due += inclusion;
        weights[subject] *= if due >= 1.0 && inclusion > 0.0 { 1.0 / inclusion } else { 0.0 };
        due = due.fract();
    }
    weights
}
