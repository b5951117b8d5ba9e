//! The spread of repeated estimates: bootstrap replicates, or fits to imputed data.

use ndarray::{Array2, Array4, ArrayView2, Axis};

use super::estimates::Estimates;
use super::resample::too_many_lacking;
use super::variance::covariance_matrix;
use crate::conditions::{Result, require};
use crate::estimand::Scale;
use crate::numeric::critical_value;

pub(super) fn check_alike(first: &Estimates, all: &[Estimates], name: &'static str) -> Result<()> {
    require(all.len() >= 2, name, "must number at least 2")?;
    let alike = |other: &Estimates| {
        other.estimands() == first.estimands()
            && other.times() == first.times()
            && other.arm_count() == first.arm_count()
    };
    require(all.iter().all(alike), name, "must have the same estimands, times and arms")
}

/// The sample covariance between arms. `None` where `too_many` have no estimate.
pub(super) fn spread(all: &[Estimates], too_many: impl Fn(usize) -> bool) -> Array4<Option<f64>> {
    let values: Vec<_> = all.iter().map(Estimates::values).collect();
    let (estimands, times, arms) = values[0].dim();
    Array4::from_shape_fn((estimands, times, arms, arms), |(estimand, time, a, b)| {
        let pairs = values
            .iter()
            .filter_map(|values| values[(estimand, time, a)].zip(values[(estimand, time, b)]));
        let (count, covariance) = sample_covariance(pairs);
        (!too_many(all.len() - count)).then_some(covariance)
    })
}

fn sample_covariance(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> (usize, f64) {
    let (count, x, y) =
        pairs.clone().fold((0, 0.0, 0.0), |sums, (x, y)| (sums.0 + 1, sums.1 + x, sums.2 + y));
    let (mean_x, mean_y) = (x / count as f64, y / count as f64);
    (count, pairs.map(|(x, y)| (x - mean_x) * (y - mean_y)).sum::<f64>() / (count as f64 - 1.0))
}

/// The sample covariance matrix of a replicate-by-estimate array.
///
/// # Errors
/// If there are fewer than two replicates, or the matrix would not fit in memory.
pub fn replicate_covariance(replicates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    let count = replicates.nrows() as f64;
    require(count >= 2.0, "replicates", "must number at least 2")?;
    let centred = &replicates - replicates.sum_axis(Axis(0)) / count;
    Ok(covariance_matrix(centred.view())? / (count - 1.0))
}

/// As [`replicate_covariance`], where a replicate may lack an estimate and holds NaN for it.
///
/// Each variance comes from all the replicates that have its estimate, as in
/// [`Estimates::with_bootstrap`], and is NaN if too many lack it. A gap adds nothing to a
/// correlation, which keeps the matrix positive semi-definite.
///
/// # Errors
/// As [`replicate_covariance`].
pub fn bootstrap_covariance(replicates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    let total = replicates.nrows();
    require(total >= 2, "replicates", "must number at least 2")?;
    let mut centred = replicates.to_owned();
    for mut column in centred.columns_mut() {
        let present = || column.iter().filter(|value| !value.is_nan());
        let count = present().count();
        let mean = present().sum::<f64>() / count as f64;
        let divisor = (count as f64 - 1.0).sqrt();
        column.mapv_inplace(|value| match value.is_nan() {
            _ if too_many_lacking(total - count, total) => f64::NAN,
            true => 0.0,
            false => (value - mean) / divisor,
        });
    }
    covariance_matrix(centred.view())
}

/// Rubin's covariance matrix W + (1 + 1/M)·B of the mean of M fits to imputed data. `estimates` is
/// fit by estimate, and `within` holds each fit's own covariance matrix.
///
/// # Errors
/// As [`replicate_covariance`], and if the shapes disagree.
pub fn pooled_covariance(
    estimates: ArrayView2<'_, f64>,
    within: &[ArrayView2<'_, f64>],
) -> Result<Array2<f64>> {
    let (count, between) = (within.len() as f64, replicate_covariance(estimates)?);
    let alike = within.len() == estimates.nrows()
        && within.iter().all(|matrix| matrix.dim() == between.dim());
    require(alike, "within", "must hold one square matrix for each fit")?;
    Ok(within.iter().fold(between * (1.0 + 1.0 / count), |total, matrix| total + matrix / count))
}

/// What [`summarise_replicates`] returns. A figure that is undefined is NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ReplicateSummary {
    /// The standard deviation of the replicates.
    pub std_error: f64,
    /// Limits from the standard deviation of the transformed replicates.
    pub limits: (f64, f64),
    /// Limits on the plain scale.
    pub plain_limits: (f64, f64),
}

/// Normal limits for one estimate from its bootstrap replicates, as causalDR forms them: each
/// replicate is put on `scale` before the standard deviation is taken. On the log(−log) scale,
/// 0 and 1 are first moved in by 10⁻⁶. Replicates that are NaN are left out.
///
/// # Errors
/// If `level` is not between 0 and 1.
pub fn summarise_replicates(
    estimate: f64,
    replicates: &[f64],
    scale: Scale,
    level: f64,
) -> Result<ReplicateSummary> {
    const MOVED_IN: f64 = 1e-6;
    let critical = critical_value(level, f64::INFINITY)?;
    let inside = |scale: Scale, value: f64| match scale {
        Scale::LogLog if value <= 0.0 => MOVED_IN,
        Scale::LogLog if value >= 1.0 => 1.0 - MOVED_IN,
        _ => value,
    };
    let deviation = |scale: Scale| {
        let scaled = replicates
            .iter()
            .filter(|value| !value.is_nan())
            .map(|&value| scale.apply(inside(scale, value)));
        let (count, variance) = sample_covariance(scaled.map(|value| (value, value)));
        if count < 2 { f64::NAN } else { variance.sqrt() }
    };
    let limits = |scale: Scale| scale.limits(inside(scale, estimate), critical * deviation(scale));
    Ok(ReplicateSummary {
        std_error: deviation(Scale::Plain),
        limits: limits(scale),
        plain_limits: limits(Scale::Plain),
    })
}
