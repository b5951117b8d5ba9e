//! How alike the arms' covariates are.

use ndarray::{Array2, ArrayView1, ArrayView2};

use crate::conditions::{Input, Place, Result};
use crate::data::Cohort;
use crate::numeric::midpoint;

/// One covariate in one arm, beside arm 0.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Balance {
    /// The weighted mean.
    pub mean: f64,
    /// The weighted variance, which under equal weights has the divisor n − 1.
    pub variance: f64,
    /// The mean less that of arm 0, over the root of the mean of the two arms' variances. Those are
    /// under the case weights alone, so that values before and after weighting can be compared. A
    /// covariate that does not vary at all gives 0.
    pub difference: f64,
    /// The variance over that of arm 0.
    pub variance_ratio: f64,
}

#[derive(Clone, Copy, Default)]
struct Moments {
    mean: f64,
    /// The mean square about the mean.
    spread: f64,
    /// The sum of the squared shares of the weight.
    concentration: f64,
}

fn moments_by_arm(cohort: &Cohort, values: ArrayView1<'_, f64>, weights: &[f64]) -> Vec<Moments> {
    let of_arm = |arm: usize| {
        let known: Vec<(f64, f64)> = (cohort.members(arm))
            .map(|subject| (values[subject], weights[subject]))
            .filter(|(value, _)| !value.is_nan())
            .collect();
        let total: f64 = known.iter().map(|(_, weight)| weight).sum();
        let average = |term: &dyn Fn(f64, f64) -> f64| {
            known.iter().map(|&(value, weight)| weight * term(value, weight)).sum::<f64>() / total
        };
        // Shifting by one of the values makes the mean of a constant exact.
        let shift = known.first().map_or(0.0, |first| first.0);
        let mean = shift + average(&|value, _| value - shift);
        let spread = average(&|value, _| (value - mean).powi(2));
        Moments { mean, spread, concentration: average(&|_, weight| weight / total) }
    };
    (0..cohort.arm_count()).map(of_arm).collect()
}

/// The balance of each covariate (row) in each arm (column), under the case weights times
/// `adjustment`. A value of NaN is missing, and is left out.
///
/// # Errors
/// If `covariates` or `adjustment` has not one row for each subject, or a weight is invalid.
pub fn covariate_balance(
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    adjustment: &[f64],
) -> Result<Array2<Balance>> {
    let count = cohort.subjects().len();
    Input::Covariates.check_count(Place::default(), "rows", covariates.nrows(), count)?;
    Input::Weights.check_each_non_negative(adjustment, count)?;
    let adjusted: Vec<f64> =
        cohort.weights().iter().zip(adjustment).map(|(weight, by)| weight * by).collect();
    let moments: Vec<_> = (covariates.columns().into_iter())
        .map(|column| {
            [cohort.weights(), &adjusted].map(|weights| moments_by_arm(cohort, column, weights))
        })
        .collect();
    Ok(Array2::from_shape_fn((covariates.ncols(), cohort.arm_count()), |(column, arm)| {
        let [plain, weighted] = &moments[column];
        let variance = |arm: usize| weighted[arm].spread / (1.0 - weighted[arm].concentration);
        let gap = weighted[arm].mean - weighted[0].mean;
        let scale = midpoint(plain[arm].spread, plain[0].spread).sqrt();
        Balance {
            mean: weighted[arm].mean,
            variance: variance(arm),
            difference: if gap == 0.0 { 0.0 } else { gap / scale },
            variance_ratio: variance(arm) / variance(0),
        }
    }))
}

/// The standardised mean differences of [`covariate_balance`].
///
/// # Errors
/// As for [`covariate_balance`].
pub fn standardised_differences(
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    adjustment: &[f64],
) -> Result<Array2<f64>> {
    Ok(covariate_balance(cohort, covariates, adjustment)?.map(|balance| balance.difference))
}
