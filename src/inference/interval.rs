//! Intervals, and contrasts of two estimates.

use super::clusters::Degrees;
use crate::conditions::{Result, require};
use crate::estimand::Scale;
use crate::numeric::p_value;

impl Scale {
    pub(super) fn apply(self, value: f64) -> f64 {
        match self {
            Self::Plain => value,
            Self::Log => value.ln(),
            Self::LogLog => (-value.ln()).ln(),
        }
    }

    /// The limits `half_width` either side of `value`, with the width measured on this scale.
    pub(super) fn limits(self, value: f64, half_width: f64) -> (f64, f64) {
        match self {
            Self::Plain => (value - half_width, value + half_width),
            Self::Log => (value * (-half_width).exp(), value * half_width.exp()),
            Self::LogLog => (value.powf(half_width.exp()), value.powf((-half_width).exp())),
        }
    }

    /// The scale and standard error to use at `value`. At the edge of its range a scale has no
    /// slope, and the plain one takes over.
    pub(super) fn at(self, value: f64, std_error: f64) -> (Self, f64) {
        match self {
            Self::Log if value > 0.0 => (self, std_error / value),
            Self::LogLog if value > 0.0 && value < 1.0 => (self, std_error / -(value * value.ln())),
            _ => (Self::Plain, std_error),
        }
    }
}

/// A standard error and confidence limits.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Interval {
    /// The standard error, on the estimate's own scale.
    pub std_error: f64,
    /// The lower limit.
    pub low: f64,
    /// The upper limit.
    pub high: f64,
}

impl Interval {
    /// `critical` standard errors either side on `scale`, by the delta method.
    pub(crate) fn new(value: f64, std_error: f64, scale: Scale, critical: f64) -> Self {
        let (scale, scaled_error) = scale.at(value, std_error);
        let (low, high) = scale.limits(value, critical * scaled_error);
        Self { std_error, low, high }
    }

    pub(super) fn between(std_error: f64, (low, high): (f64, f64)) -> Self {
        Self { std_error, low, high }
    }

    /// Keeps the limits from 0 to `ceiling`, as far as they can still hold `value`.
    pub(super) fn within(self, value: f64, ceiling: f64) -> Self {
        Self { low: self.low.max(value.min(0.0)), high: self.high.min(ceiling), ..self }
    }
}

/// How an arm is compared with the reference arm.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Contrast {
    /// The arm minus the reference.
    Difference,
    /// The arm over the reference. It is undefined where the reference is not positive.
    Ratio,
}

/// A contrast, with its derivatives in the two estimates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Compared {
    pub value: f64,
    pub gradient: [f64; 2],
    pub contrast: Contrast,
}

pub(crate) fn check_reference(reference: usize, arms: usize) -> Result<()> {
    require(arms > 1, "contrast", "needs two or more arms")?;
    require(reference < arms, "reference", "must be one of the arms")
}

pub(crate) fn compare(contrast: Contrast, arm: f64, reference: f64) -> Option<Compared> {
    let (value, gradient) = match contrast {
        Contrast::Difference => (arm - reference, [1.0, -1.0]),
        Contrast::Ratio if reference <= 0.0 => return None,
        Contrast::Ratio => (arm / reference, [1.0 / reference, -arm / reference / reference]),
    };
    gradient[1].is_finite().then_some(Compared { value, gradient, contrast })
}

impl Compared {
    /// `covariance` takes two positions, each 0 for the arm or 1 for the reference.
    pub fn variance(&self, covariance: impl Fn(usize, usize) -> f64) -> f64 {
        let [arm, reference] = self.gradient;
        let cross = 2.0 * arm * reference * covariance(0, 1);
        (arm * arm * covariance(0, 0) + cross + reference * reference * covariance(1, 1)).max(0.0)
    }

    /// `None` for a ratio that has no logarithm.
    pub fn interval(&self, std_error: f64, critical: f64) -> Option<Interval> {
        let scale = self.scale()?;
        Some(Interval::new(self.value, std_error, scale, critical))
    }

    /// How many standard errors the contrast lies from no effect, if it has any error.
    pub fn statistic(&self, std_error: f64) -> Option<f64> {
        let (scale, scaled_error) = self.scale()?.at(self.value, std_error);
        (scaled_error > 0.0).then(|| (scale.apply(self.value) / scaled_error).abs())
    }

    pub fn p_value(&self, std_error: f64, degrees: f64) -> Option<f64> {
        Some(p_value(self.statistic(std_error)?, degrees))
    }

    /// The clusters' degrees of freedom, from the two `arms` and their `variances`.
    pub fn degrees(&self, degrees: &Degrees, arms: [usize; 2], variances: [f64; 2]) -> f64 {
        degrees.of_contrast(arms, [0, 1].map(|arm| self.gradient[arm].powi(2) * variances[arm]))
    }

    fn scale(&self) -> Option<Scale> {
        match self.contrast {
            Contrast::Difference => Some(Scale::Plain),
            Contrast::Ratio => (self.value > 0.0).then_some(Scale::Log),
        }
    }
}
