//! Allowing for few clusters, or a few heavy subjects: larger errors, and Student's t.

use ndarray::{Array2, ArrayView2, Axis};

use crate::conditions::{Result, require};
use crate::data::Cohort;
use crate::nuisance::{Weights, effective_sample_size};

/// With this many effective clusters in every arm, the usual large-sample errors serve.
const MANY: f64 = 50.0;
/// Case weights are very unequal if they make an arm's effective size this many times smaller. They are
/// allowed for up to this effective size, which overstates how many subjects the variance rests on.
const UNEQUAL: (f64, f64) = (1.5, 500.0);

/// How much of each arm's weight each unit holds.
pub(crate) struct Leverage {
    /// By arm and unit.
    shares: Array2<f64>,
    /// If the case weights are very unequal, each arm's sum of squared shares.
    concentration: Option<Vec<f64>>,
}

impl Leverage {
    /// `None` if the cohort has many units of about equal weight.
    pub fn new(cohort: &Cohort, weights: &Weights) -> Option<Self> {
        let subjects = cohort.of_subjects();
        let unequal = (0..subjects.arm_count()).any(|arm| {
            let case_weights: Vec<f64> =
                subjects.members(arm).map(|subject| subjects.weights()[subject]).collect();
            let effective = effective_sample_size(&case_weights);
            effective * UNEQUAL.0 < case_weights.len() as f64 && effective < UNEQUAL.1
        });
        let mut shares = (cohort.is_clustered() || unequal)
            .then(|| Array2::zeros((cohort.arm_count(), cohort.unit_count())))?;
        for (index, subject) in cohort.subjects().iter().enumerate() {
            shares[(subject.arm, cohort.unit(index))] +=
                cohort.weights()[index] * weights.treatment[index];
        }
        shares /= &shares
            .sum_axis(Axis(1))
            .mapv(|total: f64| total.max(f64::MIN_POSITIVE))
            .insert_axis(Axis(1));
        let concentration: Vec<f64> = shares.rows().into_iter().map(|row| row.dot(&row)).collect();
        let few = concentration.iter().any(|squares| squares * MANY > 1.0);
        (few || unequal).then(|| Self { shares, concentration: unequal.then_some(concentration) })
    }

    /// Corrects a unit's residual for its leverage on the mean. For a cluster with the share h of the weight
    /// it is Bell and McCaffrey's 1 / √(1 − h). A single subject with a heavy case weight has a residual of
    /// variance 1 − 2h + Σh².
    pub fn factor(&self, arm: usize, unit: usize) -> f64 {
        let share = self.shares[(arm, unit)];
        let leverage = self.concentration.as_ref().map_or(0.0, |all| 2.0 * share - all[arm]);
        1.0 / (1.0 - share.max(leverage)).max(f64::EPSILON).sqrt()
    }

    pub fn degrees(&self) -> Degrees {
        let arms = self.shares.nrows();
        Degrees(Array2::from_shape_fn((arms, arms), |(a, b)| {
            let shares = (&self.shares.row(a) + &self.shares.row(b)) / 2.0;
            (1.0 / shares.dot(&shares) - 1.0).clamp(1.0, 1e9)
        }))
    }
}

/// Degrees of freedom by arm and arm: the effective number of clusters that the two have, less 1.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Degrees(pub Array2<f64>);

impl Degrees {
    pub fn new(degrees: ArrayView2<'_, f64>, arms: usize) -> Result<Self> {
        let valid = degrees.dim() == (arms, arms) && degrees.iter().all(|&value| value >= 1.0);
        require(valid, "degrees", "must be at least 1, by arm and arm")?;
        Ok(Self(degrees.to_owned()))
    }

    /// Welch's, for a contrast to which the two `arms` bring these `variances`.
    pub fn of_contrast(&self, arms: [usize; 2], variances: [f64; 2]) -> f64 {
        let [first, other] = arms.map(|arm| self.0[(arm, arm)]);
        let part = variances[0] / (variances[0] + variances[1]);
        let welch = 1.0 / (part * part / first + (1.0 - part) * (1.0 - part) / other);
        self.0[arms].min(if welch.is_nan() { first.min(other) } else { welch })
    }

    /// The factor that corrects the bootstrap's downward bias in an arm's standard error.
    pub fn bootstrap_factor(&self, arm: usize) -> f64 {
        (1.0 + 1.0 / self.0[(arm, arm)]).sqrt()
    }

    /// The same for a comparison of two arms. An arm's part of its variance is taken to fall with its clusters.
    pub fn bootstrap_factor_between(&self, arms: [usize; 2]) -> f64 {
        let degrees = arms.map(|arm| self.0[(arm, arm)]);
        let parts: f64 = degrees.iter().map(|degrees| 1.0 / (1.0 + degrees)).sum();
        let enlarged: f64 = degrees.iter().map(|degrees| 1.0 / degrees).sum();
        if parts > 0.0 { (enlarged / parts).sqrt() } else { 1.0 }
    }
}
