//! The probabilities of the states after each step: as the increments give them, and as reported.

use super::curves::{ProductLimitStep, cumulative};
use super::increments::Increment;
use crate::estimand::rate::{DEATH_HEALTHY, ILLNESS};
use crate::spec::{Plan, Scheme};

/// Entry k of each curve is its value after k steps.
#[derive(Clone)]
pub(super) struct States {
    /// CIF1 and CIF2.
    pub risks: [Vec<f64>; 2],
    pub healthy: Vec<f64>,
    pub alive: Vec<f64>,
    /// Each CIF3.
    pub after_illness: Vec<Vec<f64>>,
}

impl States {
    pub fn raw(
        increments: &[Vec<Increment>],
        healthy: &[ProductLimitStep],
        alive: &[ProductLimitStep],
        ill: &[Vec<ProductLimitStep>],
    ) -> Self {
        let levels = |limits: &[ProductLimitStep]| -> Vec<f64> {
            std::iter::once(1.0).chain(limits.iter().map(|limit| limit.after)).collect()
        };
        let incidence = |rate: usize| {
            let steps = healthy.iter().zip(&increments[rate]);
            cumulative(steps.map(|(limit, increment)| limit.base * increment.value))
        };
        let dead = |limits: &Vec<ProductLimitStep>| {
            levels(limits).into_iter().map(|alive| 1.0 - alive).collect()
        };
        Self {
            risks: [ILLNESS, DEATH_HEALTHY].map(incidence),
            healthy: levels(healthy),
            alive: levels(alive),
            after_illness: ill.iter().map(dead).collect(),
        }
    }

    /// Keeps each curve in range and, if asked, monotone. In the exact scheme the states then form a
    /// distribution, for the `healthy_steps` in which anyone is observed healthy.
    ///
    /// A step's values depend on earlier ones alone, and so not on which times are reported.
    pub fn reported(mut self, plan: &Plan<'_>, healthy_steps: usize) -> Self {
        let (monotone, coherent) = (plan.options.monotone, plan.options.scheme == Scheme::Exact);
        let floor = |curve: &[f64], k: usize| if monotone { curve[k - 1] } else { 0.0 };
        let falling =
            |curve: &[f64], k: usize| curve[k].min(if monotone { curve[k - 1] } else { 1.0 });
        for k in 1..self.healthy.len() {
            for curve in self.risks.iter_mut().chain(&mut self.after_illness) {
                curve[k] = curve[k].max(floor(curve, k)).min(1.0);
            }
            (self.healthy[k], self.alive[k]) = (falling(&self.healthy, k), falling(&self.alive, k));
            if !coherent {
                continue;
            }
            let [illness, death] = &mut self.risks;
            let (least, left) = (floor(illness, k) + floor(death, k), illness[k] + death[k]);
            if left > 1.0 && left > least {
                let shrink = (1.0 - least).max(0.0) / (left - least);
                for curve in [&mut *illness, &mut *death] {
                    curve[k] = floor(curve, k) + (curve[k] - floor(curve, k)) * shrink;
                }
            }
            let healthy = (1.0 - illness[k] - death[k]).max(0.0);
            self.healthy[k] = healthy.min(if monotone { self.healthy[k - 1] } else { 1.0 });
            let lowest = if k <= healthy_steps { self.healthy[k] } else { 0.0 };
            self.alive[k] = self.alive[k].min(1.0 - death[k]).max(lowest);
        }
        self
    }
}
