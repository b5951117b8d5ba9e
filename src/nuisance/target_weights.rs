//! Each subject's starting mass and weight, from the target population and from delayed entry.

use super::block::Block;
use crate::spec::{Method, Plan, SMALLEST_PROBABILITY, Target};

/// A subject's starting mass and weight, before its case weight.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TargetWeights {
    /// b: the part of the population that it stands for, in every arm.
    pub mass: f64,
    /// w: its inverse propensity weight, in the arm that it took.
    pub weight: f64,
}

impl TargetWeights {
    /// For a subject who took `arm`. Its weight is the target's tilt over that arm's propensity.
    pub fn new(plan: &Plan<'_>, arm: usize, propensity: impl Fn(usize) -> f64) -> Self {
        let tilted = |tilt: f64| tilt / plan.floored_propensity(propensity(arm));
        let (mass, weight) = match (plan.focal_arm(), plan.options.target) {
            (Some(focal), _) if focal == arm => (1.0, 1.0),
            (Some(focal), _) => (0.0, tilted(propensity(focal))),
            (_, Target::NotArm(other)) => {
                (f64::from(arm != other), tilted(1.0 - propensity(other)))
            }
            (_, Target::Overlap) => {
                let floored = |arm: usize| propensity(arm).max(SMALLEST_PROBABILITY);
                let odds = (0..plan.cohort.arm_count()).map(|other| floored(arm) / floored(other));
                let weight = 1.0 / odds.sum::<f64>();
                (weight * weight, weight)
            }
            _ => (1.0, tilted(1.0)),
        };
        Self { mass, weight: if plan.options.method == Method::Gcomp { 0.0 } else { weight } }
    }
}

impl Plan<'_> {
    /// Whether the weights of those in `arm` divide by its propensity, which then must not be small.
    pub(crate) fn divides_by_propensity(&self, arm: usize) -> bool {
        self.options.target != Target::Overlap && self.focal_arm() != Some(arm)
    }
}

impl Block<'_, '_> {
    pub fn truncation(&self, row: usize) -> TruncationWeights {
        self.truncations.get(row).copied().unwrap_or(TruncationWeights::UNTRUNCATED)
    }

    /// A row's b and w under the target population, ignoring delayed entry.
    pub fn target_weights(&self, plan: &Plan<'_>, row: usize) -> TargetWeights {
        let arm = plan.cohort.subjects()[self.subjects[row]].arm;
        match self.arms.is_empty() {
            true => TargetWeights { mass: 1.0, weight: 1.0 },
            false => TargetWeights::new(plan, arm, |arm| self.arms[arm].propensity[row]),
        }
    }

    /// The same, with b multiplied by the truncation weight B.
    pub fn start_weights(&self, plan: &Plan<'_>, row: usize) -> TargetWeights {
        let target = self.target_weights(plan, row);
        TargetWeights { mass: target.mass * self.truncation(row).mass, ..target }
    }
}

/// One subject's weights for delayed entry. ρ is the probability of being under observation, if healthy.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TruncationWeights {
    /// ρ at the cohort's first step.
    pub observation_at_start: f64,
    /// ρ at the subject's first step at risk.
    pub observation_at_entry: f64,
    /// ρ at its last healthy step, or at the last reported step if that is earlier.
    pub observation_at_exit: f64,
    /// B: how many people the subject stands for, using the event model. It may be negative.
    pub mass: f64,
    /// A positive weight with the same mean as B, which needs no event model.
    pub people: f64,
    /// The number of steps up to and including the last with ρ ≥ `MIN_OBSERVABLE`.
    pub observable: usize,
}

impl TruncationWeights {
    pub const UNTRUNCATED: Self = Self {
        observation_at_start: 1.0,
        observation_at_entry: 1.0,
        observation_at_exit: 1.0,
        mass: 1.0,
        people: 1.0,
        observable: usize::MAX,
    };
}
