//! Under delayed entry, how many people each subject stands for. It takes two walks in its own arm.

use pulp::Simd;

use super::group::{Group, divide};
use super::observation::ObservationProbability;
use super::reader::EventReaders;
use super::transitions::TransitionReader;
use super::workers::Workers;
use crate::conditions::Result;
use crate::data::Cohort;
use crate::nuisance::{Block, MIN_OBSERVABLE, TruncationWeights};
use crate::numeric::{Lanes, Span, Stop, Width, vectorised};
use crate::spec::{Method, Plan};

/// The block's entrants, by row.
pub(crate) fn truncation_weights(
    plan: &Plan<'_>,
    workers: &Workers<'_>,
    block: &Block<'_, '_>,
) -> Result<Vec<TruncationWeights>> {
    let cohort = plan.cohort;
    if plan.options.method == Method::Gcomp {
        return Ok((0..block.subjects.len()).map(|row| modelled(plan, block, row)).collect());
    }
    let own_arm = |row: usize| cohort.subjects()[block.subjects[row]].arm;
    let of_arm = |arm| (0..block.subjects.len()).filter(|&row| own_arm(row) == arm).collect();
    let groups: Vec<Vec<usize>> =
        (0..block.arms.len()).flat_map(|arm| divide(plan, block, of_arm(arm))).collect();
    let (shares, mut all) =
        (StepShares::new(cohort), vec![TruncationWeights::PROMPT; block.subjects.len()]);
    let found = workers.total(&groups, |groups, stop| {
        let mut found = Vec::new();
        for rows in groups {
            let group = Group::new(plan, block, rows, own_arm(rows[0]));
            found.extend(rows.iter().copied().zip(follow(plan, block, group, &shares, stop)?));
        }
        Ok(found)
    })?;
    found.into_iter().for_each(|(row, entrant)| all[row] = entrant);
    Ok(all)
}

/// By the event model alone, a subject stands for 1 / s(e) people.
fn modelled(plan: &Plan<'_>, block: &Block<'_, '_>, row: usize) -> TruncationWeights {
    let (cohort, subject) = (plan.cohort, block.subjects[row]);
    let unseen = cohort.first_step()..cohort.entry_step(subject).max(cohort.first_step());
    let jumps = block
        .event_model(cohort.subjects()[subject].arm)
        .map_or([0.0; 4], |own| own.jumps(row, unseen));
    let mass = 1.0 / (-jumps[0] - jumps[1]).exp().clamp(plan.uncensored_floor(), 1.0);
    TruncationWeights { mass, people: mass, ..TruncationWeights::PROMPT }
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
        for (own, count) in shares.iter_mut().zip(at_risk).rev() {
            *own = (count.max(0.0) / total, later);
            later += own.0;
        }
        Self(shares)
    }

    /// The share of `step` and all later ones.
    pub fn onward(&self, step: usize) -> f64 {
        self.0[step].0 + self.0[step].1
    }
}

/// 1 / N, the chance of being under observation from the start. The sum is rescaled as it grows.
#[inline(always)]
fn normalise<S: Simd>(
    span: Span<S>,
    presence: &mut ObservationProbability<'_>,
    step: usize,
    first: &mut Lanes,
) -> Result<()> {
    for i in if presence.advance(span, step)?.1 { span.vectors() } else { 0..0 } {
        let chance = span.load(&presence.chance, i);
        let growth = span.load(presence.not_entering(), i).complement() * chance + 1.0;
        (chance / growth).store(&mut presence.chance, i);
        (span.load(first, i) / growth).at_least(1e-300).store(first, i);
    }
    Ok(())
}

struct Follower<'a> {
    presence: ObservationProbability<'a>,
    law: Option<TransitionReader<'a>>,
    floor: f64,
    /// 1 for the healthy under observation.
    seen: Lanes,
    /// 1 / ρ, after the floor.
    weight: Lanes,
    /// The chance of not yet having entered.
    late: Lanes,
    /// s.
    healthy: Lanes,
    mass: Lanes,
    people: Lanes,
    /// The steps through the last with a real chance of being observed. It is infinite while that lasts.
    observable: Lanes,
}

fn follow(
    plan: &Plan<'_>,
    block: &Block<'_, '_>,
    group: Group<'_>,
    shares: &StepShares,
    stop: &Stop,
) -> Result<Vec<TruncationWeights>> {
    let (cohort, floor) = (plan.cohort, plan.uncensored_floor());
    let (width, first_step) =
        (Width::new(plan.options.instructions, group.rows.len()), cohort.first_step());
    let start = |chance| ObservationProbability::new(block, group, first_step, chance);
    let (mut first, Some(mut presence)) = (Lanes::ONE, start(Lanes::ONE)) else {
        return Ok(Vec::new());
    };
    let entry_steps = block.entry(group.arm).map_or(0, |(_, curve)| curve.steps_to_last_jump());
    for step in 0..entry_steps {
        vectorised!(width, |span| normalise(span, &mut presence, step, &mut first))?;
    }
    let Some(presence) = start(first.clone()) else { return Ok(Vec::new()) };
    let mut follower = Box::new(Follower {
        presence,
        law: EventReaders::new(block, group)
            .filter(|_| plan.uses_events())
            .map(TransitionReader::new),
        floor,
        seen: Lanes::ZERO,
        weight: Lanes::from_values(first.0.iter().map(|chance| 1.0 / chance.max(floor))),
        late: Lanes::from_values(first.0.iter().map(|chance| 1.0 - chance)),
        healthy: Lanes::ONE,
        mass: Lanes::ZERO,
        people: Lanes::ZERO,
        observable: Lanes::from_values(
            first.0.iter().map(|&own| if own >= MIN_OBSERVABLE { f64::INFINITY } else { 0.0 }),
        ),
    });
    let subjects: Vec<usize> = group.subjects().collect();
    let mut found: Vec<TruncationWeights> = (first.0[..subjects.len()].iter())
        .map(|&chance| TruncationWeights {
            chances: [chance, 1.0, 1.0],
            ..TruncationWeights::PROMPT
        })
        .collect();
    let in_order = |step_of: &dyn Fn(usize) -> usize| {
        let mut due: Vec<_> = subjects.iter().map(|&subject| step_of(subject)).zip(0..).collect();
        due.sort_unstable_by(|a: &(usize, usize), b| b.cmp(a));
        due
    };
    let exit = |subject: usize| cohort.steps()[subject].illness;
    let (mut entries, mut exits) = (in_order(&|own| cohort.entry_step(own)), in_order(&exit));
    let mut last_needed = in_order(&|own| exit(own).min(plan.steps.saturating_sub(1)));
    // The chance of being observed can rise until the last entry, whatever times are reported.
    for step in 0..plan.steps.max(exits[0].0 + 1).max(entry_steps) {
        stop.check()?;
        while let Some((_, lane)) = entries.pop_if(|due| due.0 == step) {
            found[lane].chances[1] = follower.presence.chance.0[lane];
            found[lane].mass = 1.0 / follower.healthy.0[lane].max(floor);
            follower.seen.0[lane] = 1.0;
        }
        while let Some((_, lane)) = last_needed.pop_if(|due| due.0 == step) {
            found[lane].chances[2] = follower.presence.chance.0[lane];
        }
        let (share, later) = shares.0[step];
        let awaited = (first_step..entry_steps).contains(&step);
        let needs_law = step < entry_steps || !entries.is_empty();
        vectorised!(width, |span| follower.expect(
            span,
            step,
            share,
            (needs_law, step >= first_step)
        ))?;
        while let Some((_, lane)) = exits.pop_if(|due| due.0 == step) {
            let (seen, weight) = (&cohort.subjects()[subjects[lane]], follower.weight.0[lane]);
            if seen.illness || seen.death {
                let late = if awaited { follower.late.0[lane] } else { 0.0 };
                follower.people.0[lane] += later * weight;
                follower.mass.0[lane] += late * weight / follower.healthy.0[lane].max(floor);
            }
            follower.seen.0[lane] = 0.0;
        }
        vectorised!(width, |span| follower.observe(span, step))?;
    }
    for (lane, entrant) in found.iter_mut().enumerate() {
        entrant.people = follower.people.0[lane];
        entrant.mass += follower.mass.0[lane];
        entrant.observable = follower.observable.0[lane] as usize;
    }
    Ok(found)
}

impl Follower<'_> {
    /// Adds the step's share to `people`, and takes its expected events from `mass`.
    #[inline(always)]
    fn expect<S: Simd>(
        &mut self,
        span: Span<S>,
        step: usize,
        share: f64,
        (needs_law, started): (bool, bool),
    ) -> Result<()> {
        for i in span.vectors() {
            (span.load(&self.seen, i) * span.load(&self.weight, i) * share)
                .add_to(&mut self.people, i);
        }
        let Some(law) = self.law.as_mut().filter(|_| needs_law) else { return Ok(()) };
        let law = law.advance(span, step)?;
        if started && (law.case.possible.illness || law.case.possible.death_healthy) {
            for i in span.vectors() {
                let transition = law.transition(span, i);
                let leaving = transition.illness + transition.death_healthy;
                let healthy = span.load(&self.healthy, i) * leaving.complement();
                healthy.store(&mut self.healthy, i);
                let weight = span.load(&self.seen, i) * span.load(&self.weight, i);
                (weight * span.load(&self.late, i) * leaving / healthy.at_least(self.floor) * -1.0)
                    .add_to(&mut self.mass, i);
            }
        }
        Ok(())
    }

    /// Moves ρ past the step's dropout and entry.
    #[inline(always)]
    fn observe<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        let (moved, enters) = self.presence.advance(span, step)?;
        for i in if moved { span.vectors() } else { 0..0 } {
            let chance = span.load(&self.presence.chance, i);
            let ended = span.load(&self.observable, i).at_most((step + 1) as f64);
            chance
                .if_at_least(span.splat(MIN_OBSERVABLE), span.splat(f64::INFINITY), ended)
                .store(&mut self.observable, i);
            (span.splat(1.0) / chance.at_least(self.floor)).store(&mut self.weight, i);
            if enters {
                let entering = span.load(self.presence.not_entering(), i).complement() * chance;
                (span.load(&self.late, i) - entering).at_least(0.0).store(&mut self.late, i);
            }
        }
        Ok(())
    }
}
