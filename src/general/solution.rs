//! The solved parameters, with their intervals and contrasts.

use ndarray::{Array2, ArrayView2};

use crate::conditions::{Caution, Result, require};
use crate::estimand::Scale;
use crate::inference::{
    Contrast, Degrees, Interval, check_reference, compare, replicate_covariance,
};
use crate::numeric::{critical_value, student_quantile};

/// θ in each arm, with its sandwich covariance.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Solution {
    theta: Array2<f64>,
    covariance: Array2<f64>,
    degrees: Option<Degrees>,
    pub(super) cautions: Vec<Caution>,
}

/// One parameter in one arm, or its contrast with the reference arm.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Term {
    /// The position in θ.
    pub parameter: usize,
    /// The arm.
    pub arm: usize,
    /// `None` for an undefined ratio.
    pub estimate: Option<f64>,
    /// On the plain scale, or the log scale for a ratio.
    pub interval: Option<Interval>,
    /// For a contrast, the two-sided p-value of no effect.
    pub p_value: Option<f64>,
}

impl Solution {
    /// A solution from [`Self::theta`] and [`Self::covariance`].
    ///
    /// # Errors
    /// If the shapes disagree, or a value is not finite.
    pub fn new(theta: Array2<f64>, covariance: Array2<f64>) -> Result<Self> {
        require(
            covariance.dim() == (theta.len(), theta.len()),
            "covariance",
            "must have a row and a column for each entry of theta",
        )?;
        require(
            theta.iter().chain(&covariance).all(|value| value.is_finite()),
            "theta",
            "and its covariance must be finite",
        )?;
        Ok(Self { theta, covariance, degrees: None, cautions: Vec::new() })
    }

    /// Sets the clusters' degrees of freedom, as in [`Estimates::degrees`](crate::Estimates::degrees).
    ///
    /// # Errors
    /// If their shape is wrong, or one is below 1.
    pub fn with_degrees(self, degrees: ArrayView2<'_, f64>) -> Result<Self> {
        Ok(Self { degrees: Some(Degrees::new(degrees, self.theta.nrows())?), ..self })
    }

    /// Takes the covariance from a replicate-by-estimate array, ordered as [`Self::covariance`] is.
    ///
    /// # Errors
    /// If there are fewer than two replicates, their length is wrong, or a value is not finite.
    pub fn with_bootstrap(self, replicates: ArrayView2<'_, f64>) -> Result<Self> {
        let mut covariance =
            Self::new(self.theta.clone(), replicate_covariance(replicates)?)?.covariance;
        if let Some(degrees) = &self.degrees {
            let factor = |position: usize| degrees.bootstrap_factor(position / self.theta.ncols());
            covariance
                .indexed_iter_mut()
                .for_each(|((a, b), entry)| *entry *= factor(a) * factor(b));
        }
        Ok(Self { covariance, ..self })
    }

    /// With clusters, the degrees of freedom by arm and arm.
    pub fn degrees(&self) -> Option<ArrayView2<'_, f64>> {
        self.degrees.as_ref().map(|degrees| degrees.0.view())
    }

    /// Reasons to read the solution with care.
    pub fn cautions(&self) -> &[Caution] {
        &self.cautions
    }

    /// θ, by arm and parameter.
    pub fn theta(&self) -> ArrayView2<'_, f64> {
        self.theta.view()
    }

    /// The covariance of all of θ, with the first arm's parameters first.
    pub fn covariance(&self) -> ArrayView2<'_, f64> {
        self.covariance.view()
    }

    /// Each parameter in each arm, with a normal interval at the confidence `level`.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn terms(&self, level: f64) -> Result<Vec<Term>> {
        let critical = critical_value(level, f64::INFINITY)?;
        let term = |(parameter, arm): (usize, usize)| {
            let (value, variance) =
                (self.theta[(arm, parameter)], self.between(parameter, arm, arm));
            let critical =
                self.degrees().map_or(critical, |all| student_quantile(critical, all[(arm, arm)]));
            let interval = Interval::new(value, variance.max(0.0).sqrt(), Scale::Plain, critical);
            Term { parameter, arm, estimate: Some(value), interval: Some(interval), p_value: None }
        };
        Ok(self.positions().map(term).collect())
    }

    /// Each parameter in each other arm against arm `reference`.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1, or `reference` is not one of two or more arms.
    pub fn contrasts(&self, contrast: Contrast, reference: usize, level: f64) -> Result<Vec<Term>> {
        let critical = critical_value(level, f64::INFINITY)?;
        check_reference(reference, self.theta.nrows())?;
        let term = |(parameter, arm): (usize, usize)| {
            let compared =
                compare(contrast, self.theta[(arm, parameter)], self.theta[(reference, parameter)]);
            let arms = [arm, reference];
            let with_error = compared.map(|compared| {
                (
                    compared,
                    compared.variance(|a, b| self.between(parameter, arms[a], arms[b])).sqrt(),
                )
            });
            let variances = arms.map(|arm| self.between(parameter, arm, arm));
            let degrees = (compared.zip(self.degrees.as_ref()))
                .map_or(f64::INFINITY, |(compared, all)| compared.degrees(all, arms, variances));
            let critical = student_quantile(critical, degrees);
            Term {
                parameter,
                arm,
                estimate: compared.map(|compared| compared.value),
                interval: with_error
                    .and_then(|(compared, error)| compared.interval(error, critical)),
                p_value: with_error.and_then(|(compared, error)| compared.p_value(error, degrees)),
            }
        };
        Ok(self.positions().filter(|&(_, arm)| arm != reference).map(term).collect())
    }

    fn positions(&self) -> impl Iterator<Item = (usize, usize)> {
        ndarray::indices((self.theta.ncols(), self.theta.nrows())).into_iter()
    }

    fn between(&self, parameter: usize, arm: usize, other: usize) -> f64 {
        let position = |arm: usize| arm * self.theta.ncols() + parameter;
        self.covariance[(position(arm), position(other))]
    }
}
