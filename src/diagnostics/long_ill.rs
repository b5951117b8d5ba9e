//! Positivity after illness: the ill who live longer than anyone could be observed.
//!
//! With short follow-up on the age scale, each age is seen but no one is seen long ill. The same holds
//! where follow-up ends soon after illness. No weight can stand for those people.

use super::positivity::first_lost;
use crate::data::Cohort;
use crate::estimand::rate::{DEATH_ILL, FIRST_LANDMARK};
use crate::estimand::{Estimand, RiskSet};
use crate::nuisance::{Block, MIN_OBSERVABLE};
use crate::pass::ArmCurves;
use crate::spec::Plan;

/// If this many were expected to be seen ill for longer than anyone was, the gap is not due to chance.
const MISSED: f64 = 8.0;

/// A subject who was seen to fall ill.
#[derive(Debug, Clone, Copy)]
struct Onset {
    step: usize,
    /// How many people it stands for on falling ill.
    people: f64,
    /// How many steps could be observed: by the censoring model, and within the longest stay ill.
    observable: [usize; 2],
}

#[derive(Debug, Clone, Default)]
struct Arm {
    onsets: Vec<Onset>,
    /// The longest stay ill that was observed, and the chance of outliving it.
    longest: (f64, f64),
    /// How many the censoring model expects to have been seen for longer.
    expected: f64,
}

pub(super) struct LongIll(Vec<Arm>);

/// Nelson and Aalen's chance of outliving the longest stay, by the time since illness.
fn longest_stay(cohort: &Cohort, arm: usize) -> (f64, f64) {
    let stay = |row: usize| {
        let seen = &cohort.subjects()[row];
        seen.illness
            .then(|| (seen.death_time - seen.illness_time, seen.death, cohort.share_of(row)))
    };
    let mut stays: Vec<_> = cohort.members(arm).filter_map(stay).collect();
    stays.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    let (mut at_risk, mut hazard) = (0.0, 0.0);
    for &(_, dies, share) in &stays {
        at_risk += share;
        hazard += f64::from(dies) * share / at_risk;
    }
    (stays.first().map_or(0.0, |stay| stay.0), (-hazard).exp())
}

impl LongIll {
    pub fn new(plan: &Plan<'_>) -> Self {
        Self(vec![Arm::default(); plan.cohort.arm_count()])
    }

    /// With one censoring curve and no delayed entry, the ill are lost when the healthy are, and
    /// [`Positivity`](super::Positivity) counts them.
    pub fn record(&mut self, plan: &Plan<'_>, block: &Block<'_, '_>) {
        let (cohort, weighs) = (plan.cohort, plan.options.method.uses_weights());
        if !weighs || !block.is_by_state(cohort) || cohort.ends_at_illness() {
            return;
        }
        for (row, &subject) in block.subjects.iter().enumerate() {
            let (seen, step) = (&cohort.subjects()[subject], cohort.steps()[subject].illness);
            if !seen.illness || step >= plan.steps || cohort.weights()[subject] == 0.0 {
                continue;
            }
            let arm = &mut self.0[seen.arm];
            if arm.onsets.is_empty() {
                arm.longest = longest_stay(cohort, seen.arm);
            }
            let at_onset = block.observation_probability(plan, row, step);
            let uncensored = |until: usize| {
                block.ill_uncensored(seen.arm).1.conditional_survival(row, step..until)
            };
            // Those who could not be observed on falling ill are counted among the healthy already.
            let is_lost = |until: usize| {
                at_onset >= MIN_OBSERVABLE && at_onset * uncensored(until) < MIN_OBSERVABLE
            };
            // The margin keeps a tied stay whole, whatever the unit of time.
            let end = (seen.illness_time + arm.longest.0) * (1.0 + 1e-9);
            let within = cohort.grid().steps_through(end).max(step + 1);
            if within < plan.steps {
                arm.expected += cohort.share_of(subject) * arm.longest.1 * uncensored(within);
            }
            let weight = cohort.weights()[subject] * block.start_weights(plan, row).weight;
            arm.onsets.push(Onset {
                step,
                people: weight / at_onset.max(plan.uncensored_floor()),
                observable: [first_lost(step, plan.steps, is_lost).unwrap_or(usize::MAX), within],
            });
        }
    }

    pub fn shares(
        &self,
        plan: &Plan<'_>,
        arm: usize,
        curves: &ArmCurves,
        population: f64,
    ) -> LongIllShares {
        let Arm { onsets, expected, .. } = &self.0[arm];
        let observable = |onset: &Onset| match *expected >= MISSED {
            true => onset.observable[0].min(onset.observable[1]),
            false => onset.observable[0],
        };
        if onsets.iter().all(|onset| observable(onset) >= plan.steps) {
            return LongIllShares::default();
        }
        let mut hazard = vec![0.0];
        for increment in &curves.increments[DEATH_ILL] {
            hazard.push(hazard[hazard.len() - 1] + increment.hazard);
        }
        let alive = |onset: &Onset, steps: usize| {
            onset.people * (hazard[onset.step + 1] - hazard[steps]).exp().min(1.0)
        };
        // By steps taken: those who fell ill before step `ill_by`, and were lost alive at or after `from`.
        let lost = |ill_by: usize, from: usize| {
            let lost =
                onsets.iter().filter(|onset| onset.step < ill_by && observable(onset) < plan.steps);
            let at = |onset: &Onset| observable(onset).max(from);
            running_total(plan, lost.map(|onset| (at(onset), alive(onset, at(onset)))))
        };
        let of_landmark = |&start: &usize| {
            let start = start.min(plan.steps - 1);
            let members = onsets.iter().filter(|onset| onset.step < start);
            let all: f64 = members.map(|onset| alive(onset, start)).sum();
            lost(start, start).into_iter().map(|lost| lost / all.max(f64::MIN_POSITIVE)).collect()
        };
        let (all, ever_ill) = (
            lost(usize::MAX, 0),
            running_total(plan, onsets.iter().map(|onset| (onset.step, onset.people))),
        );
        LongIllShares {
            of_population: all
                .iter()
                .map(|lost| lost / population.max(f64::MIN_POSITIVE))
                .collect(),
            of_ill: all
                .iter()
                .zip(ever_ill)
                .map(|(lost, ill)| lost / ill.max(f64::MIN_POSITIVE))
                .collect(),
            of_landmarks: plan.landmarks.iter().map(of_landmark).collect(),
        }
    }
}

/// By steps taken, the total of the `amounts` at those steps.
fn running_total(plan: &Plan<'_>, amounts: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
    let mut totals = vec![0.0; plan.steps + 1];
    amounts.for_each(|(step, amount)| totals[step + 1] += amount);
    (1..totals.len()).for_each(|step| totals[step] += totals[step - 1]);
    totals
}

/// By steps taken, the share that was alive and ill when it could no longer be observed. Empty if it is 0.
#[derive(Default)]
pub(crate) struct LongIllShares {
    of_population: Vec<f64>,
    /// Of those who have fallen ill so far.
    of_ill: Vec<f64>,
    of_landmarks: Vec<Vec<f64>>,
}

impl LongIllShares {
    pub fn at(&self, plan: &Plan<'_>, estimand: Estimand, steps: usize) -> f64 {
        let rate = estimand.illness_at().map(|time| plan.ill_curves[plan.ill_curve(time)].rate);
        let shares =
            match (estimand.risk_set(), rate.and_then(|rate| rate.checked_sub(FIRST_LANDMARK))) {
                (RiskSet::Healthy, _) => None,
                (RiskSet::Alive, _) => Some(&self.of_population),
                (RiskSet::Ill, None) => Some(&self.of_ill),
                (RiskSet::Ill, Some(landmark)) => self.of_landmarks.get(landmark),
            };
        shares.and_then(|shares| shares.get(steps)).map_or(0.0, |share| share.min(1.0))
    }
}
