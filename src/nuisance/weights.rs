//! The weights that subjects were given, and how far they can be trusted.

use super::block::Block;
use crate::conditions::{Fault, Input, Place, Result};
use crate::data::Cohort;
use crate::spec::{Method, Plan, SMALLEST_PROBABILITY};

/// Below this chance of being uncensored, or of taking an arm, weights no longer make up for it.
pub(crate) const MIN_OBSERVABLE: f64 = 0.01;

/// Each subject's inverse probability weights, in its own arm, after the floors.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Weights {
    /// 1 / π, times the target's tilt.
    pub treatment: Vec<f64>,
    /// 1 / G, at the last step at which the subject was at risk, up to the last reported time.
    pub censoring: Vec<f64>,
    /// Whether π was raised to its floor.
    pub treatment_floored: Vec<bool>,
    /// Whether G was raised to its floor.
    pub censoring_floored: Vec<bool>,
    /// How many people the subject stands for: 1, or under delayed entry its
    /// [`entry_weights`](crate::entry_weights). G is then the chance of being under observation.
    #[cfg_attr(feature = "serde", serde(default))]
    pub entry: Vec<f64>,
}

impl Block<'_, '_> {
    /// The probability of being under observation at `step`, given the subject's path. Under delayed
    /// entry, `step` must be the last reported one, or that of the subject's illness or exit.
    pub fn observation_probability(&self, plan: &Plan<'_>, row: usize, step: usize) -> f64 {
        let subject = self.subjects[row];
        let (arm, onset) =
            (plan.cohort.subjects()[subject].arm, plan.cohort.steps()[subject].illness);
        let Some(nuisance) = self.arms.get(arm) else { return 1.0 };
        if !self.is_by_state(plan.cohort) {
            return nuisance.uncensored.survival(row, step);
        }
        let healthy = match self.truncations.get(row) {
            Some(_) if plan.cohort.entry_step(subject) >= plan.steps => return 1.0,
            Some(truncation) => truncation.observation_at_exit,
            None => nuisance
                .uncensored
                .conditional_survival(row, plan.cohort.first_step().min(step)..step.min(onset)),
        };
        healthy * self.ill_uncensored(arm).1.conditional_survival(row, onset.min(step)..step)
    }
}

impl Weights {
    pub(crate) fn unadjusted(cohort: &Cohort) -> Self {
        let (ones, none) =
            (vec![1.0; cohort.subjects().len()], vec![false; cohort.subjects().len()]);
        Self {
            treatment: ones.clone(),
            entry: ones.clone(),
            censoring: ones,
            treatment_floored: none.clone(),
            censoring_floored: none,
        }
    }

    pub(crate) fn record(&mut self, plan: &Plan<'_>, block: &Block<'_, '_>) -> Result<()> {
        for (row, &subject) in block.subjects.iter().enumerate() {
            let arm = plan.cohort.subjects()[subject].arm;
            let Some(nuisance) = block.arms.get(arm) else { break };
            self.entry[subject] = block.truncation(row).people;
            if plan.options.method == Method::Gcomp
                || (plan.cohort.is_subgroup() && plan.cohort.weights()[subject] == 0.0)
            {
                continue;
            }
            let last = plan.cohort.steps()[subject].death.min(plan.steps.saturating_sub(1));
            let steps = last + usize::from(plan.options.scheme.is_right_continuous());
            let (propensity, uncensored) =
                (nuisance.propensity[row], block.observation_probability(plan, row, steps));
            let truncation = block.truncation(row);
            let on_entry = if plan.cohort.entry_step(subject) <= last {
                truncation.observation_at_entry
            } else {
                1.0
            };
            let (floored_propensity, floored_uncensored) =
                (plan.floored_propensity(propensity), uncensored.max(plan.uncensored_floor()));
            let place = Place::arm(arm).of(subject);
            let has_weight = plan.cohort.weights()[subject] > 0.0;
            let divides = has_weight && plan.divides_by_propensity(arm);
            if divides && floored_propensity <= SMALLEST_PROBABILITY {
                return Err(Input::Propensity.fault(place, propensity, Fault::InfiniteWeight));
            }
            if has_weight && floored_uncensored <= SMALLEST_PROBABILITY && !plan.has_windows() {
                let time = plan.cohort.grid().points()[steps.saturating_sub(1)];
                return Err(Input::Uncensored.fault(
                    place.at(time),
                    uncensored,
                    Fault::InfiniteWeight,
                ));
            }
            (self.treatment[subject], self.censoring[subject]) =
                (block.start_weights(plan, row).weight, 1.0 / floored_uncensored);
            self.treatment_floored[subject] = divides && floored_propensity > propensity;
            self.censoring_floored[subject] =
                has_weight && plan.uncensored_floor() > uncensored.min(on_entry);
        }
        Ok(())
    }

    /// Writes each subject's y = v·w / G, at its step of illness and at its last. Call `record` first.
    pub(crate) fn write_event_weights(
        &self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        y: &mut [[f64; 2]],
    ) {
        let cohort = plan.cohort;
        for (row, &subject) in block.subjects.iter().enumerate() {
            let record = &cohort.subjects()[subject];
            let on_falling_ill = record.illness.then(|| {
                let uncensored =
                    block.observation_probability(plan, row, cohort.steps()[subject].illness);
                1.0 / uncensored.max(plan.uncensored_floor())
            });
            let start = cohort.weights()[subject] * self.treatment[subject];
            y[subject] =
                [on_falling_ill.unwrap_or(1.0), self.censoring[subject]].map(|u| start * u);
        }
    }
}

/// Kish's effective sample size, (Σ w)² / Σ w². It is 0 if there is no weight.
pub fn effective_sample_size(weights: &[f64]) -> f64 {
    let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
    weights.iter().sum::<f64>().powi(2) / squares.max(f64::MIN_POSITIVE)
}
