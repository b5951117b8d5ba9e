//! Each subject's starting mass and weight, from the target population and from delayed entry.

use super::block::Block;
use crate::spec::{Method, Plan, SMALLEST_PROBABILITY, Target};

/// A subject's starting mass and weight, before its case weight.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TargetWeights {
    /// b: the part of the population that it stands for, in every arm.
    pub mass: f64,
    /// w, in its own arm.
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
        self.truncations.get(row).copied().unwrap_or(TruncationWeights::PROMPT)
    }

    /// The stake that the target gives a row, apart from its entry.
    pub fn target_weights(&self, plan: &Plan<'_>, row: usize) -> TargetWeights {
        let arm = plan.cohort.subjects()[self.subjects[row]].arm;
        match self.arms.is_empty() {
            true => TargetWeights { mass: 1.0, weight: 1.0 },
            false => TargetWeights::new(plan, arm, |arm| self.arms[arm].propensity[row]),
        }
    }

    pub fn start_weights(&self, plan: &Plan<'_>, row: usize) -> TargetWeights {
        let stake = self.target_weights(plan, row);
        TargetWeights { mass: stake.mass * self.truncation(row).mass, ..stake }
    }
}

/// What delayed entry makes of one subject.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TruncationWeights {
    /// ρ at the first step, at the subject's own first, and at its last while healthy and needed.
    pub chances: [f64; 3],
    /// B, from the event model. It may be negative.
    pub mass: f64,
    /// The same on average, but from the observed steps alone, and positive.
    pub people: f64,
    /// The steps through the last at which the subject had a real chance of being observed.
    pub observable: usize,
}

impl TruncationWeights {
    pub const PROMPT: Self =
        Self { chances: [1.0; 3], mass: 1.0, people: 1.0, observable: usize::MAX };
}
