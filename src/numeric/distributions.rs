//! Quantiles and tails of the normal distribution and of Student's t.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::conditions::{Result, require};

/// The two-sided quantile for `level`: normal, or Student's for finite `degrees` of freedom.
pub(crate) fn critical_value(level: f64, degrees: f64) -> Result<f64> {
    let upper = 0.5 + level / 2.0;
    require(level > 0.0 && upper < 1.0, "level", "must be between 0 and 1")?;
    Ok(student(degrees)
        .map_or_else(|| Normal::standard().inverse_cdf(upper), |t| t.inverse_cdf(upper)))
}

/// The t quantile with the same tail probability as the normal quantile `z`.
pub(crate) fn student_quantile(z: f64, degrees: f64) -> f64 {
    student(degrees).map_or(z, |t| t.inverse_cdf(Normal::standard().cdf(z)))
}

pub(crate) fn p_value(statistic: f64, degrees: f64) -> f64 {
    2.0 * student(degrees).map_or_else(|| Normal::standard().sf(statistic), |t| t.sf(statistic))
}

/// The normal statistic that has this two-sided p-value.
pub(crate) fn normal_score(p_value: f64) -> f64 {
    -Normal::standard().inverse_cdf((p_value / 2.0).clamp(0.0, 0.5))
}

fn student(degrees: f64) -> Option<StudentsT> {
    // Beyond this the quantiles agree with the normal to five digits, and converge slowly.
    const AS_GOOD_AS_NORMAL: f64 = 1e5;
    StudentsT::new(0.0, 1.0, degrees).ok().filter(|_| degrees < AS_GOOD_AS_NORMAL)
}
