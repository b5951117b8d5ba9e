//! Under delayed entry, how many people each subject stands for. Two passes over the grid, in the
//! arm that it took, give the normalising constant of ρ and then the weights.

use pulp::Simd;

use super::group::{Group, divide};
use super::observation::ObservationProbability;
use super::reader::EventReaders;
use super::transitions::TransitionReader;
use crate::conditions::Result;
use crate::data::Cohort;
use crate::nuisance::{Block, MIN_OBSERVABLE, TruncationWeights};
use crate::numeric::{Lanes, Span, Stop, Width, Workers, pop_if, vectorised};
use crate::spec::{Method, Plan};

/// The block's truncation weights, by row.
pub(crate) fn truncation_weights(
    plan: &Plan<'_>,
    workers: &Workers<'_>,
    block: &Block<'_, '_>,
) -> Result<Vec<TruncationWeights>> {
    let cohort = plan.cohort;
    if plan.options.method == Method::Gcomp {
        return Ok((0..block.subjects.len())
            .map(|row| from_event_model(plan, block, row))
            .collect());
    }
    let arm_of = |row: usize| cohort.subjects()[block.subjects[row]].arm;
    let of_arm = |arm| (0..block.subjects.len()).filter(|&row| arm_of(row) == arm).collect();
    let groups: Vec<Vec<usize>> =
        (0..block.arms.len()).flat_map(|arm| divide(plan, block, of_arm(arm))).collect();
    let (shares, mut all) =
        (StepShares::new(cohort), vec![TruncationWeights::UNTRUNCATED; block.subjects.len()]);
    let weights = workers.total(&groups, |groups, stop| {
        let mut weights = Vec::new();
        for rows in groups {
            let group = Group::new(plan, block, rows, arm_of(rows[0]));
            weights.extend(
                rows.iter().copied().zip(group_weights(plan, block, group, &shares, stop)?),
            );
        }
        Ok(weights)
    })?;
    weights.into_iter().for_each(|(row, truncation)| all[row] = truncation);
    Ok(all)
}

/// By the event model alone, a subject stands for 1 / s(e) people.
fn from_event_model(plan: &Plan<'_>, block: &Block<'_, '_>, row: usize) -> TruncationWeights {
    let (cohort, subject) = (plan.cohort, block.subjects[row]);
    let before_entry = cohort.first_step()..cohort.entry_step(subject).max(cohort.first_step());
    let [to_illness, to_death, ..] = block
        .event_model(cohort.subjects()[subject].arm)
        .map_or([0.0; 4], |model| model.jumps(row, before_entry));
    let mass = 1.0 / (-to_illness - to_death).exp().clamp(plan.uncensored_floor(), 1.0);
    TruncationWeights { mass, people: mass, ..TruncationWeights::UNTRUNCATED }
}

/// By step: p, its share of the healthy person-steps observed, and P, that of all later ones.
pub(crate) struct StepShares(Vec<(f64, f64)>);

impl StepShares {
    pub fn new(cohort: &Cohort) -> Self {
        let mut at_risk = vec![0.0; cohort.grid().points().len() + 1];
        for (subject, &weight) in cohort.whole_weights().iter().enumerate() {
            at_risk[cohort.entry_step(subject)] += weight;
            at_risk[cohort.steps()[subject].illness + 1] -= weight;
        }
        (1..at_risk.len()).for_each(|step| at_risk[step] += at_risk[step - 1]);
        let (total, mut later) = (at_risk.iter().sum::<f64>(), 0.0);
        let mut shares = vec![(0.0, 0.0); at_risk.len()];
        for (entry, count) in shares.iter_mut().zip(at_risk).rev() {
            let share = count.max(0.0) / total;
            *entry = (share, later);
            later += share;
        }
        Self(shares)
    }

    /// The share of `step` and all later ones.
    pub fn onward(&self, step: usize) -> f64 {
        let (share, later) = self.0[step];
        share + later
    }
}

/// One step towards `first` = 1 / N, which is ρ at the first step. Rescaling keeps the sum N finite.
#[inline(always)]
fn normalise<S: Simd>(
    span: Span<S>,
    observation: &mut ObservationProbability<'_>,
    step: usize,
    first: &mut Lanes,
) -> Result<()> {
    for i in if observation.advance(span, step)?.1 { span.vectors() } else { 0..0 } {
        let probability = span.load(&observation.probability, i);
        let growth = span.load(observation.not_entering(), i).complement() * probability + 1.0;
        (probability / growth).store(&mut observation.probability, i);
        (span.load(first, i) / growth).at_least(1e-300).store(first, i);
    }
    Ok(())
}

/// A group's state in the second pass.
struct Accumulator<'a> {
    observation: ObservationProbability<'a>,
    transitions: Option<TransitionReader<'a>>,
    floor: f64,
    /// 1 for the healthy under observation.
    at_risk: Lanes,
    /// 1 / ρ, after the floor.
    weight: Lanes,
    /// The probability of not yet having entered.
    not_entered: Lanes,
    /// s.
    healthy: Lanes,
    mass: Lanes,
    people: Lanes,
    /// The number of steps through the last with ρ ≥ `MIN_OBSERVABLE`. Infinite while ρ is that high.
    observable: Lanes,
}

fn group_weights(
    plan: &Plan<'_>,
    block: &Block<'_, '_>,
    group: Group<'_>,
    shares: &StepShares,
    stop: &Stop,
) -> Result<Vec<TruncationWeights>> {
    let (cohort, floor) = (plan.cohort, plan.uncensored_floor());
    let (width, first_step) =
        (Width::new(plan.options.instructions, group.rows.len()), cohort.first_step());
    let start = |probability| ObservationProbability::new(block, group, first_step, probability);
    let (mut first, Some(mut observation)) = (Lanes::ONE, start(Lanes::ONE)) else {
        return Ok(Vec::new());
    };
    let entry_steps = block.entry(group.arm).map_or(0, |(_, curve)| curve.steps_to_last_jump());
    for step in 0..entry_steps {
        vectorised!(width, |span| normalise(span, &mut observation, step, &mut first))?;
    }
    let Some(observation) = start(first.clone()) else { return Ok(Vec::new()) };
    let mut sums = Box::new(Accumulator {
        observation,
        transitions: EventReaders::new(block, group)
            .filter(|_| plan.uses_events())
            .map(TransitionReader::new),
        floor,
        at_risk: Lanes::ZERO,
        weight: Lanes::from_values(first.0.iter().map(|probability| 1.0 / probability.max(floor))),
        not_entered: Lanes::from_values(first.0.iter().map(|probability| 1.0 - probability)),
        healthy: Lanes::ONE,
        mass: Lanes::ZERO,
        people: Lanes::ZERO,
        observable: Lanes::from_values(
            first.0.iter().map(
                |&probability| if probability >= MIN_OBSERVABLE { f64::INFINITY } else { 0.0 },
            ),
        ),
    });
    let subjects: Vec<usize> = group.subjects().collect();
    let mut weights: Vec<TruncationWeights> = (first.0[..subjects.len()].iter())
        .map(|&probability| TruncationWeights {
            observation_at_start: probability,
            ..TruncationWeights::UNTRUNCATED
        })
        .collect();
    let in_order = |step_of: &dyn Fn(usize) -> usize| {
        let mut due: Vec<_> = subjects.iter().map(|&subject| step_of(subject)).zip(0..).collect();
        due.sort_unstable_by(|a: &(usize, usize), b| b.cmp(a));
        due
    };
    let exit = |subject: usize| cohort.steps()[subject].illness;
    let (mut entries, mut exits) =
        (in_order(&|subject| cohort.entry_step(subject)), in_order(&exit));
    let mut last_needed = in_order(&|subject| exit(subject).min(plan.steps.saturating_sub(1)));
    // ρ can rise until the last entry, whatever times are reported.
    for step in 0..plan.steps.max(exits[0].0 + 1).max(entry_steps) {
        stop.check()?;
        while let Some((_, lane)) = pop_if(&mut entries, |&(at, _)| at == step) {
            weights[lane].observation_at_entry = sums.observation.probability.0[lane];
            weights[lane].mass = 1.0 / sums.healthy.0[lane].max(floor);
            sums.at_risk.0[lane] = 1.0;
        }
        while let Some((_, lane)) = pop_if(&mut last_needed, |&(at, _)| at == step) {
            weights[lane].observation_at_exit = sums.observation.probability.0[lane];
        }
        let (share, later) = shares.0[step];
        let entry_is_open = (first_step..entry_steps).contains(&step);
        let needs_transitions = step < entry_steps || !entries.is_empty();
        vectorised!(width, |span| sums.add_expected(
            span,
            step,
            share,
            (needs_transitions, step >= first_step)
        ))?;
        while let Some((_, lane)) = pop_if(&mut exits, |&(at, _)| at == step) {
            let (record, weight) = (&cohort.subjects()[subjects[lane]], sums.weight.0[lane]);
            if record.illness || record.death {
                let not_entered = if entry_is_open { sums.not_entered.0[lane] } else { 0.0 };
                sums.people.0[lane] += later * weight;
                sums.mass.0[lane] += not_entered * weight / sums.healthy.0[lane].max(floor);
            }
            sums.at_risk.0[lane] = 0.0;
        }
        vectorised!(width, |span| sums.advance_observation(span, step))?;
    }
    for (lane, truncation) in weights.iter_mut().enumerate() {
        truncation.people = sums.people.0[lane];
        truncation.mass += sums.mass.0[lane];
        truncation.observable = sums.observable.0[lane] as usize;
    }
    Ok(weights)
}

impl Accumulator<'_> {
    /// Adds the step's share to `people`, and subtracts its expected events from `mass`.
    #[inline(always)]
    fn add_expected<S: Simd>(
        &mut self,
        span: Span<S>,
        step: usize,
        share: f64,
        (needs_transitions, started): (bool, bool),
    ) -> Result<()> {
        for i in span.vectors() {
            (span.load(&self.at_risk, i) * span.load(&self.weight, i) * share)
                .add_to(&mut self.people, i);
        }
        let Some(transitions) = self.transitions.as_mut().filter(|_| needs_transitions) else {
            return Ok(());
        };
        let transitions = transitions.advance(span, step)?;
        if started && (transitions.case.possible.illness || transitions.case.possible.death_healthy)
        {
            for i in span.vectors() {
                let transition = transitions.transition(span, i);
                let leaving = transition.illness + transition.death_healthy;
                let healthy = span.load(&self.healthy, i) * leaving.complement();
                healthy.store(&mut self.healthy, i);
                let weight = span.load(&self.at_risk, i) * span.load(&self.weight, i);
                (weight * span.load(&self.not_entered, i) * leaving / healthy.at_least(self.floor)
                    * -1.0)
                    .add_to(&mut self.mass, i);
            }
        }
        Ok(())
    }

    /// Moves ρ past the step's dropout and entry.
    #[inline(always)]
    fn advance_observation<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        let (moved, enters) = self.observation.advance(span, step)?;
        for i in if moved { span.vectors() } else { 0..0 } {
            let probability = span.load(&self.observation.probability, i);
            let ended = span.load(&self.observable, i).at_most((step + 1) as f64);
            probability
                .if_at_least(span.splat(MIN_OBSERVABLE), span.splat(f64::INFINITY), ended)
                .store(&mut self.observable, i);
            (span.splat(1.0) / probability.at_least(self.floor)).store(&mut self.weight, i);
            if enters {
                let entering =
                    span.load(self.observation.not_entering(), i).complement() * probability;
                (span.load(&self.not_entered, i) - entering)
                    .at_least(0.0)
                    .store(&mut self.not_entered, i);
            }
        }
        Ok(())
    }
}
