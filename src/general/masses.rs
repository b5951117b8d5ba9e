//! Where each subject's weight ends up by the horizon, in cells of time.
//!
//! This is the exact scheme's flow of weight, kept apart by history. Weight that an ill subject
//! leaves unexplained keeps that subject's illness time. The paper conditions on being alive alone,
//! which is as robust but throws the observed illness away.

use std::ops::Range;

use pulp::Simd;

use super::cells::{Cells, Clock, Moved, NEVER, WeightedPaths};
use crate::conditions::Result;
use crate::data::Move;
use crate::kernel::{EventReaders, Group, IfAlive, Observed, TransitionReader, divide_all};
use crate::nuisance::{Block, NuisanceSource, Occupancy, Possible};
use crate::numeric::{Lanes, Span, Stop, Width, require_memory, vectorised};
use crate::pass::BlockStream;
use crate::spec::Plan;

/// About what a subject's [`WeightedPaths`] takes for each cell.
const CELL_BYTES: f64 = 100.0;

/// Every subject's paths in one arm.
pub(super) struct ArmPaths {
    pub arm: usize,
    pub by_subject: Vec<WeightedPaths>,
}

impl ArmPaths {
    pub fn by_arm(
        plan: &Plan<'_>,
        source: &dyn NuisanceSource,
        most_cells: usize,
    ) -> Result<Vec<Self>> {
        let (cohort, count) = (plan.cohort, most_cells.min(plan.steps));
        let subjects = cohort.subjects().len();
        require_memory(
            cohort.arm_count() as f64 * subjects as f64 * count as f64 * CELL_BYTES,
            &format!("the paths of {subjects} subjects at {count} times"),
            "lower `path_times`",
        )?;
        let spans: Vec<_> = (0..count)
            .map(|cell| cell * plan.steps / count..(cell + 1) * plan.steps / count)
            .collect();
        let empty = |arm| Self { arm, by_subject: vec![WeightedPaths::default(); subjects] };
        let mut all: Vec<Self> = (0..cohort.arm_count()).map(empty).collect();
        let blocks = BlockStream::new(plan, source)?;
        let (clock, mut ranked) = (Clock::new(plan), 0);
        blocks.for_each_block(|block| {
            let (groups, ranks) = (divide_all(plan, block), ranks(plan, block, ranked));
            ranked += ranks.len();
            for (arm, masses) in all.iter_mut().enumerate() {
                let finished = blocks.workers.total(&groups, |groups, stop| {
                    let mut finished = Vec::new();
                    for rows in groups {
                        let group = Group::new(plan, block, rows, arm);
                        finished.extend(follow(
                            plan,
                            block,
                            group,
                            (&clock, &spans, &ranks),
                            stop,
                        )?);
                    }
                    Ok(finished)
                })?;
                for (subject, paths) in finished {
                    masses.by_subject[subject] = paths;
                }
            }
            Ok(())
        })?;
        Ok(all)
    }
}

/// Numbers a block's rows from `first`, in an order that does not depend on the order of the data.
fn ranks(plan: &Plan<'_>, block: &Block<'_, '_>, first: usize) -> Vec<usize> {
    let mut rows: Vec<usize> = (0..block.subjects.len()).collect();
    rows.sort_by_cached_key(|&row| {
        let seen = &plan.cohort.subjects()[block.subjects[row]];
        let nuisance = &block.arms[seen.arm];
        let illness =
            nuisance.events.as_ref().map_or(0.0, |events| events.illness.survival(row, plan.steps));
        // Single precision hides the rounding error of the fits.
        let curves =
            [nuisance.propensity[row], nuisance.uncensored.survival(row, plan.steps), illness];
        let times = [seen.death_time, seen.illness_time].map(f64::to_bits);
        (times, seen.illness, seen.death, curves.map(|value| (value as f32).to_bits()))
    });
    let mut ranks = vec![0; rows.len()];
    rows.iter().zip(first..).for_each(|(&row, rank)| ranks[row] = rank);
    ranks
}

/// Takes a group to the horizon, and gives each subject's paths.
fn follow(
    plan: &Plan<'_>,
    block: &Block<'_, '_>,
    group: Group<'_>,
    (clock, spans, ranks): (&Clock<'_>, &[Range<usize>], &[usize]),
    stop: &Stop,
) -> Result<Vec<(usize, WeightedPaths)>> {
    let Some(readers) = EventReaders::new(block, group) else { return Ok(Vec::new()) };
    let width = Width::new(plan.options.instructions, group.rows.len());
    let (observed, by_state) = (Observed::new(plan, block, group), block.is_by_state(plan.cohort));
    let mut flow = Box::new(Flow {
        transitions: TransitionReader::new(readers),
        by_state,
        first_step: plan.cohort.first_step(),
        healthy: observed.initial_mass.clone(),
        observed,
        seen_ill: Lanes::ZERO,
        seen_death: Lanes::ZERO,
        owed: Lanes::ZERO,
    });
    let mut finished: Vec<_> =
        group.subjects().map(|subject| (subject, WeightedPaths::default())).collect();
    let mut moved = Vec::new();
    for (cell, steps) in spans.iter().enumerate() {
        stop.check()?;
        moved.resize(steps.len(), Moved::NONE);
        for (step, moved) in steps.clone().zip(&mut moved) {
            vectorised!(width, |span| flow.step(span, step, moved))?;
        }
        let cells = Cells { clock, first_step: steps.start, moved: &moved };
        for (lane, (subject, paths)) in finished.iter_mut().enumerate() {
            let draw = ranks[group.rows[lane]] * spans.len() + cell;
            cells.add_to(paths, lane, plan.cohort.subjects()[*subject].illness_time, draw);
        }
    }
    for (lane, (subject, paths)) in finished.iter_mut().enumerate() {
        let seen = &plan.cohort.subjects()[*subject];
        let onset = if seen.illness { seen.illness_time } else { NEVER };
        paths.end(onset, seen.death_time, flow.seen_death.0[lane]);
        paths.end(NEVER, NEVER, flow.healthy.0[lane] + flow.observed.healthy.0[lane]);
        paths.end(onset, NEVER, flow.seen_ill.0[lane] + flow.observed.ill.0[lane]);
        paths.shrink();
    }
    flow.observed.check_rest(width)?;
    flow.transitions.readers.check_rest(width)?;
    Ok(finished)
}

struct Flow<'a> {
    transitions: TransitionReader<'a>,
    by_state: bool,
    first_step: usize,
    observed: Observed<'a>,
    /// The model's masses: healthy, and ill since the subject was seen to fall ill.
    healthy: Lanes,
    seen_ill: Lanes,
    seen_death: Lanes,
    /// Negative q from an S2 curve, set against later deaths. Dropping it would overstate h3.
    owed: Lanes,
}

impl Flow<'_> {
    #[inline(always)]
    fn step<S: Simd>(&mut self, span: Span<S>, step: usize, moved: &mut Moved) -> Result<()> {
        let mut transitions = self.transitions.advance(span, step)?;
        for i in if step < self.first_step { 0..0 } else { span.vectors() } {
            let mut transition = transitions.transition(span, i);
            if !self.by_state {
                let IfAlive { share, flows, .. } = transitions.pass(span, i);
                let due = flows.dying_ill + span.load(&self.owed, i);
                due.at_most(0.0).store(&mut self.owed, i);
                transition.death_ill = due.at_least(0.0).over(share).at_most(1.0);
            }
            let before = Occupancy {
                healthy: span.load(&self.healthy, i),
                ill: span.load(&self.seen_ill, i),
            };
            let flows = transition.flows(Possible::ALL, before);
            transition.death_ill.store(&mut moved.death_ill, i);
            flows.dying_healthy.store(&mut moved.dies_healthy, i);
            flows.fatal.store(&mut moved.falls_ill_and_dies, i);
            (flows.falling_ill - flows.fatal).store(&mut moved.falls_ill_and_lives, i);
            flows.dying_ill.store(&mut moved.dies_after_seen_illness, i);
            before.after(Possible::ALL, flows).healthy.store(&mut self.healthy, i);
            // Modelled illnesses start paths of their own, and do not join those seen to fall ill.
            (before.ill - flows.dying_ill).store(&mut self.seen_ill, i);
        }
        while let Some((made, lane, (healthy, ill))) = self.observed.next_move(step) {
            match made {
                Move::FallsIll => {}
                Move::Censored => {
                    self.healthy.0[lane] += healthy;
                    self.seen_ill.0[lane] += ill;
                }
                Move::DiesHealthy | Move::DiesOnFallingIll | Move::DiesIll => {
                    self.seen_death.0[lane] = healthy + ill
                }
            }
        }
        if self.observed.read_censoring(span, step)? {
            for i in span.vectors() {
                let [healthy, ill, _] = self.observed.grow(span, i);
                (healthy * -1.0).add_to(&mut self.healthy, i);
                (ill * -1.0).add_to(&mut self.seen_ill, i);
            }
        }
        Ok(())
    }
}
