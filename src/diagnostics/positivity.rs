//! Positivity: who could not have been observed in an arm, from when, and whether a model covers them.

use super::long_ill::{LongIll, LongIllShares};
use crate::estimand::rate::{DEATH_ILL, ILLNESS};
use crate::estimand::{Estimand, RiskSet};
use crate::nuisance::{ArmNuisance, Block, EventCurves, MIN_OBSERVABLE};
use crate::pass::ArmCurves;
use crate::spec::Plan;

/// For a rare arm, a propensity is too small only if it is also under this fraction of the arm's share.
const RARE_ARM_FRACTION: f64 = 0.02;
/// Below this propensity, the covariates separate the arms.
const SEPARATED: f64 = 1e-5;
/// A stratum that runs out while this many should still be observed did not do so by chance.
const MISSED: f64 = 5.0;

/// A subject whose part of the population cannot be observed from some step on.
#[derive(Debug, Clone, Copy)]
struct Lost {
    subject: usize,
    /// How many people it stands for.
    people: f64,
    /// How many steps could be observed.
    steps: usize,
    /// The event model's chance of being healthy then, if there is a model.
    healthy: Option<f64>,
    /// Whether the event model extrapolates from there, for the healthy and for the ill.
    modelled: [bool; 2],
}

/// One baseline of a stratified event model.
#[derive(Debug, Clone, Default)]
struct Stratum {
    /// The steps through its members' last exit, or through its last jump.
    steps: usize,
    /// How many members the censoring model expects to outlast its last jump.
    expected: f64,
    /// The arm, subject, people and chance of staying healthy of each prediction from it.
    predicted: Vec<(usize, usize, f64, f64)>,
}

pub(crate) struct Positivity {
    /// By arm.
    lost: Vec<Vec<Lost>>,
    least_propensities: Vec<f64>,
    strata: Vec<Stratum>,
    long_ill: LongIll,
    /// How many people all the subjects stand for.
    population: f64,
    /// How many subjects had almost no chance of some arm.
    pub separated: usize,
}

fn healthy(events: &EventCurves<'_>, row: usize, steps: usize) -> f64 {
    (-events.illness.hazard(row, steps) - events.death.hazard(row, steps)).exp()
}

/// Bisects for the first step in (`observable`, `end`) at which `is_lost`, which must be monotone, holds.
pub(super) fn first_lost(
    mut observable: usize,
    end: usize,
    is_lost: impl Fn(usize) -> bool,
) -> Option<usize> {
    let mut lost = end.checked_sub(1).filter(|&last| is_lost(last))?;
    while observable + 1 < lost {
        let middle = (observable + lost) / 2;
        *(if is_lost(middle) { &mut lost } else { &mut observable }) = middle;
    }
    Some(lost)
}

/// `None` if the subject could have been observed at every step that is needed.
fn observable_steps(plan: &Plan<'_>, nuisance: &ArmNuisance<'_>, row: usize) -> Option<usize> {
    first_lost(0, plan.steps, |steps| nuisance.uncensored.survival(row, steps) < MIN_OBSERVABLE)
}

impl Positivity {
    pub fn new(plan: &Plan<'_>) -> Self {
        let (cohort, arms) = (plan.cohort, plan.cohort.arm_count());
        let total: f64 = cohort.weights().iter().sum();
        let share = |arm| cohort.members(arm).map(|row| cohort.weights()[row]).sum::<f64>() / total;
        let least_propensities =
            (0..arms).map(|arm| MIN_OBSERVABLE.min(RARE_ARM_FRACTION * share(arm))).collect();
        Self {
            lost: vec![Vec::new(); arms],
            least_propensities,
            strata: Vec::new(),
            long_ill: LongIll::new(plan),
            population: 0.0,
            separated: 0,
        }
    }

    /// Reads a block whose curves the kernel has checked.
    pub fn record(&mut self, plan: &Plan<'_>, block: &Block<'_, '_>) {
        let rows = || {
            let rows = block.subjects.iter().copied().enumerate();
            rows.filter(|&(_, subject)| plan.cohort.weights()[subject] > 0.0)
        };
        self.long_ill.record(plan, block);
        let end = plan.cohort.grid().points().len();
        let counted =
            |row: usize| plan.cohort.weights()[block.subjects[row]] * block.truncation(row).people;
        let in_target = |row: usize| block.target_weights(plan, row).mass;
        let people = |row: usize| counted(row) * in_target(row);
        let is_under = |arm: usize, row: usize, least: f64| {
            block.arms[arm].propensity[row] < least && plan.divides_by_propensity(arm)
        };
        let separated = |row: usize| (0..block.arms.len()).any(|arm| is_under(arm, row, SEPARATED));
        let separated = rows().filter(|&(row, _)| separated(row) && people(row) > 0.0);
        self.separated += plan.cohort.subjects_of(separated.map(|(_, subject)| subject)).len();
        self.population += rows().map(|(row, _)| people(row)).sum::<f64>();
        for (arm, nuisance) in block.arms.iter().enumerate() {
            let events = nuisance.events.as_ref().filter(|_| plan.uses_events());
            for (row, subject) in rows() {
                let lost = match block.truncations.get(row) {
                    _ if is_under(arm, row, self.least_propensities[arm]) => Some((0, people(row))),
                    None => observable_steps(plan, nuisance, row).map(|steps| (steps, people(row))),
                    // The observation probability is computed only in the arm that the subject took.
                    Some(truncation) => Some(truncation.observable)
                        .filter(|&steps| {
                            steps < plan.steps && plan.cohort.subjects()[subject].arm == arm
                        })
                        .map(|steps| (steps, counted(row) * block.start_weights(plan, row).weight)),
                };
                let Some((steps, people)) = lost.filter(|&(_, people)| people > 0.0) else {
                    continue;
                };
                let extrapolates = |events: &EventCurves<'_>| {
                    let moves = events.named().map(|(input, curve)| curve.moves(input, row, steps));
                    [moves[0] || moves[1], moves[2]]
                        .map(|moves| moves && (block.extrapolates || steps == 0))
                };
                self.lost[arm].push(Lost {
                    subject,
                    people,
                    steps,
                    healthy: events.map(|events| healthy(events, row, steps)),
                    modelled: events.map_or([false; 2], extrapolates),
                });
            }
            let Some(events) = events.filter(|events| events.illness.strata().is_some()) else {
                continue;
            };
            let last_jumps = events.illness.steps_to_last_jumps();
            self.strata.resize(self.strata.len().max(last_jumps.len()), Stratum::default());
            for (row, subject) in rows() {
                let (index, stays) = (events.illness.stratum(row), healthy(events, row, end));
                let stratum = &mut self.strata[index];
                stratum.steps = stratum.steps.max(last_jumps[index]);
                if plan.cohort.subjects()[subject].arm == arm {
                    stratum.steps = stratum.steps.max(plan.cohort.steps()[subject].death + 1);
                    stratum.expected += plan.cohort.share_of(subject)
                        * stays
                        * nuisance.uncensored.survival(row, last_jumps[index]);
                }
                stratum.predicted.push((arm, subject, people(row), stays));
            }
        }
    }

    /// Adds the strata whose follow-up ended earlier than the censoring model predicts.
    pub fn finish(&mut self, plan: &Plan<'_>) {
        let ended = |stratum: &Stratum| stratum.steps < plan.steps && stratum.expected >= MISSED;
        for Stratum { steps, predicted, .. } in
            std::mem::take(&mut self.strata).into_iter().filter(ended)
        {
            for (arm, subject, people, healthy) in predicted {
                let lost =
                    Lost { subject, people, steps, healthy: Some(healthy), modelled: [false; 2] };
                self.lost[arm].push(lost);
            }
        }
        for lost in &mut self.lost {
            lost.sort_by_key(|lost| (lost.subject, lost.modelled[0], lost.steps));
            lost.dedup_by_key(|lost| lost.subject);
        }
    }

    /// Whether anyone is in the target population.
    pub fn has_population(&self) -> bool {
        self.population > 0.0
    }

    /// The subjects lost to `arm` before `steps`: all, or only those whom no model covers.
    pub fn subjects(&self, arm: usize, steps: usize, unknown_only: bool) -> Vec<usize> {
        let counts =
            |lost: &&Lost| lost.steps < steps && !(unknown_only && lost.modelled == [true; 2]);
        self.lost[arm].iter().filter(counts).map(|lost| lost.subject).collect()
    }

    pub fn shares(&self, plan: &Plan<'_>, arm: usize, curves: &ArmCurves) -> Shares {
        let long_ill = self.long_ill.shares(plan, arm, curves, self.population);
        if self.lost[arm].is_empty() {
            return Shares { unobservable: Vec::new(), long_ill };
        }
        // The arm's own probabilities of being healthy and ill stand in where a subject has none.
        let mut states = vec![(1.0, 0.0_f64)];
        for (step, limit) in curves.healthy.iter().enumerate() {
            let [illness, death] =
                [ILLNESS, DEATH_ILL].map(|rate| curves.increments[rate][step].value);
            let ill = states[step].1 * (1.0 - death) + limit.base * illness;
            states.push((limit.after.clamp(0.0, 1.0), ill.clamp(0.0, 1.0)));
        }
        let mut shares = vec![[[0.0; 2]; 3]; plan.steps + 1];
        for lost in self.lost[arm].iter().filter(|lost| lost.steps < plan.steps) {
            let (part, (usual, ill)) = (lost.people / self.population, states[lost.steps]);
            let healthy = lost.healthy.unwrap_or(usual);
            let ill = ill.min(1.0 - healthy);
            let among_living = ((healthy + ill) / (usual + ill).max(f64::MIN_POSITIVE)).min(1.0);
            let ([if_healthy, if_ill], shares) =
                (lost.modelled.map(|modelled| usize::from(!modelled)), &mut shares[lost.steps + 1]);
            shares[RiskSet::Healthy as usize][if_healthy] += part * healthy;
            shares[RiskSet::Alive as usize][if_healthy] += part * healthy;
            shares[RiskSet::Alive as usize][if_ill] += part * ill;
            shares[RiskSet::Ill as usize][if_ill] += part * among_living;
        }
        for step in 1..shares.len() {
            let before = shares[step - 1];
            let pairs = shares[step].as_flattened_mut().iter_mut().zip(before.as_flattened());
            pairs.for_each(|(share, before)| *share += before);
        }
        Shares { unobservable: shares, long_ill }
    }
}

/// The shares of one arm's population that are beyond the data.
pub(crate) struct Shares {
    /// By steps taken and risk set, the shares that are modelled and unknown. Empty if all are 0.
    unobservable: Vec<[[f64; 2]; 3]>,
    pub long_ill: LongIllShares,
}

impl Shares {
    /// The shares that are modelled and unknown.
    pub fn at(&self, plan: &Plan<'_>, estimand: Estimand, steps: usize) -> (f64, f64) {
        let of_set = |shares: &[[f64; 2]; 3]| shares[estimand.risk_set() as usize];
        let mut shares = self.unobservable.get(steps).map_or([0.0; 2], of_set);
        shares[usize::from(!plan.uses_events())] += self.long_ill.at(plan, estimand, steps);
        (shares[0].min(1.0), shares[1].min(1.0))
    }
}
