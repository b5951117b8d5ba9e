//! Allowing for few clusters: larger errors, and Student's t.

use ndarray::{Array2, ArrayView2, Axis};

use crate::error::require;
use crate::{Cohort, Error, Result, Weights};

/// With this many effective clusters in every arm, the usual large-sample errors serve.
const MANY: f64 = 50.0;

/// How much of each arm's weight each cluster holds.
pub(crate) struct Leverage {
    /// By arm and cluster.
    shares: Array2<f64>,
}

/// Whether `arm` has one cluster alone, whose variance nothing shows.
pub(crate) fn has_one_cluster(cohort: &Cohort, arm: usize) -> bool {
    let mut clusters = cohort.members(arm).map(|subject| cohort.unit(subject));
    cohort.is_clustered() && clusters.next().is_some_and(|first| clusters.all(|own| own == first))
}

pub(crate) fn check_clusters(cohort: &Cohort) -> Result<()> {
    let lone = (0..cohort.arm_count()).find(|&arm| has_one_cluster(cohort, arm));
    lone.map_or(Ok(()), |arm| Err(Error::OneCluster { arm }))
}

impl Leverage {
    /// `None` if the cohort has no clusters, or many.
    pub fn new(cohort: &Cohort, weights: &Weights) -> Option<Self> {
        let mut shares = cohort
            .is_clustered()
            .then(|| Array2::zeros((cohort.arm_count(), cohort.unit_count())))?;
        for (index, subject) in cohort.subjects().iter().enumerate() {
            shares[(subject.arm, cohort.unit(index))] +=
                cohort.weights()[index] * weights.treatment[index];
        }
        shares /= &shares
            .sum_axis(Axis(1))
            .mapv(|own: f64| own.max(f64::MIN_POSITIVE))
            .insert_axis(Axis(1));
        let few = shares.rows().into_iter().any(|shares| shares.dot(&shares) * MANY > 1.0);
        few.then_some(Self { shares })
    }

    /// Bell and McCaffrey's factor for a cluster's influence on a mean: 1 / √(1 − its share).
    pub fn factor(&self, arm: usize, cluster: usize) -> f64 {
        1.0 / (1.0 - self.shares[(arm, cluster)]).max(f64::EPSILON).sqrt()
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
        let [own, other] = arms.map(|arm| self.0[(arm, arm)]);
        let part = variances[0] / (variances[0] + variances[1]);
        let welch = 1.0 / (part * part / own + (1.0 - part) * (1.0 - part) / other);
        self.0[arms].min(if welch.is_nan() { own.min(other) } else { welch })
    }

    /// What makes up for the bootstrap's shortfall in an arm's standard error.
    pub fn bootstrap_factor(&self, arm: usize) -> f64 {
        (1.0 + 1.0 / self.0[(arm, arm)]).sqrt()
    }
}
