//! Benchmarks for the strength of hidden confounding: E-values, and the odds shifts of measured covariates.

use ndarray::ArrayView2;

use crate::conditions::{Result, require};

/// VanderWeele and Ding's E-value of a risk `ratio`: RR + √(RR·(RR − 1)), for the ratio or its inverse.
/// With `limits`, it is that of the limit nearer to 1, and 1 if they hold 1.
pub fn e_value(ratio: f64, limits: Option<(f64, f64)>) -> f64 {
    let nearest = limits.map_or(ratio, |(low, high)| 1.0_f64.max(low).min(high));
    let ratio = nearest.max(1.0 / nearest);
    ratio + (ratio * (ratio - 1.0)).sqrt()
}

/// How far the odds of an arm differ between two sets of propensities, by subject and arm, on the scale
/// of γ: the median over the subjects, the 95th percentile and the largest.
///
/// # Errors
/// If the shapes differ, or there is no subject.
pub fn odds_shifts(with: ArrayView2<'_, f64>, without: ArrayView2<'_, f64>) -> Result<[f64; 3]> {
    require(
        with.dim() == without.dim() && with.nrows() > 0,
        "propensities",
        "must have one shape",
    )?;
    let log_odds =
        |probability: f64| (probability.max(1e-12) / (1.0 - probability).max(1e-12)).ln();
    let gaps = (with.mapv(log_odds) - without.mapv(log_odds)).abs();
    let mut shifts: Vec<f64> =
        gaps.rows().into_iter().map(|row| row.fold(0.0, |a: f64, &b| a.max(b)).exp()).collect();
    shifts.sort_unstable_by(f64::total_cmp);
    Ok([0.5, 0.95, 1.0].map(|share| shifts[(share * shifts.len() as f64).ceil() as usize - 1]))
}
