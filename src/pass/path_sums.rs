//! The sums that wins and pathways need beyond the increments: means of what happens along a subject's whole path.

use std::ops::Range;

use crate::conditions::{Result, require};
use crate::estimand::{Estimand, World};
use crate::kernel::{CROSSED_STATES, CrossedWalk, IllSurvivorWalk, state_weights};
use crate::nuisance::{Block, OnsetSpans};
use crate::numeric::{Lanes, PartialSum, Stop, Workers, vectorised};
use crate::spec::Plan;

/// For one arm of a crossed world: Σ w and Σ w² of the treatment weights, and then of those times the ratios.
const WEIGHT_SUMS: usize = 4;

/// Adds the terms of one group's rows to some sums.
type AddGroup<'a> = dyn Fn(&[usize], &Stop, &mut [f64]) -> Result<()> + Sync + 'a;

pub(crate) struct PathSums {
    /// Σ v·b.
    pub total_mass: f64,
    /// By arm, and then by report and step of illness.
    ill_survivors: Vec<Vec<f64>>,
    crossed: Vec<CrossedSums>,
}

struct CrossedSums {
    world: World,
    spans: OnsetSpans,
    /// The [`WEIGHT_SUMS`] of both arms, and then each report's states.
    values: Vec<f64>,
}

/// The steps from each reported time's predecessor to itself.
pub(super) fn stretches<'a>(plan: &'a Plan<'_>) -> impl Iterator<Item = Range<usize>> + 'a {
    plan.reports
        .iter()
        .scan(0, |taken, report| Some(std::mem::replace(taken, report.steps)..report.steps))
}

impl PathSums {
    /// It holds nothing unless the plan has wins or pathways.
    pub fn new(plan: &Plan<'_>) -> Self {
        let (_, reports, arms) = plan.shape();
        let crossed = |world| CrossedSums {
            world,
            spans: OnsetSpans::new(plan.cohort, world),
            values: vec![0.0; 2 * WEIGHT_SUMS + reports * CROSSED_STATES],
        };
        let ranked = (0..arms).filter(|_| plan.ranks_onsets());
        Self {
            total_mass: 0.0,
            ill_survivors: ranked.map(|_| vec![0.0; reports * plan.steps]).collect(),
            crossed: plan.crossed_worlds().into_iter().map(crossed).collect(),
        }
    }

    pub fn add_block(
        &mut self,
        plan: &Plan<'_>,
        workers: &Workers<'_>,
        block: &Block<'_, '_>,
        groups: &[Vec<usize>],
    ) -> Result<()> {
        if self.ill_survivors.is_empty() && self.crossed.is_empty() {
            return Ok(());
        }
        let models = (0..block.arms.len()).filter_map(|arm| block.event_model(arm));
        require(
            !models.filter(|_| plan.uses_events()).any(|model| model.is_from_survival()),
            "events",
            "must give Lambda3, not S2, for wins and for pathways",
        )?;
        for (row, &subject) in block.subjects.iter().enumerate() {
            self.total_mass += plan.cohort.weights()[subject] * block.start_weights(plan, row).mass;
        }
        let total = |length: usize, add: &AddGroup<'_>| {
            workers.total(groups, |groups, stop| {
                let mut part = vec![0.0; length];
                groups.iter().try_for_each(|rows| add(rows, stop, &mut part))?;
                Ok(part)
            })
        };
        for (arm, sums) in self.ill_survivors.iter_mut().enumerate() {
            sums.merge(total(sums.len(), &|rows, stop, part| {
                add_ill_survivors(
                    plan,
                    &mut IllSurvivorWalk::new(plan, block, rows, arm),
                    stop,
                    part,
                )
            })?);
        }
        for CrossedSums { world, spans, values } in &mut self.crossed {
            values.merge(total(values.len(), &|rows, stop, part| {
                let mut walk = CrossedWalk::new(plan, block, rows, (*world, spans))?;
                let (weights, states) = part.split_at_mut(2 * WEIGHT_SUMS);
                add_states(plan, &mut walk, stop, states)?;
                add_weights(plan, (block, rows), (*world, &walk), weights);
                Ok(())
            })?);
        }
        Ok(())
    }

    /// By step of illness.
    pub(super) fn ill_survivors(&self, plan: &Plan<'_>, arm: usize, report: usize) -> &[f64] {
        &self.ill_survivors[arm][report * plan.steps..][..plan.reports[report].steps]
    }

    fn of_world(&self, world: World) -> Option<&CrossedSums> {
        self.crossed.iter().find(|sums| sums.world == world)
    }

    pub fn spans(&self, world: World) -> Option<&OnsetSpans> {
        self.of_world(world).map(|sums| &sums.spans)
    }

    pub(super) fn crossed_mean(&self, world: World, of: Estimand, report: usize) -> f64 {
        let Some(sums) = self.of_world(world) else { return f64::NAN };
        let states = sums.values[2 * WEIGHT_SUMS + report * CROSSED_STATES..].iter();
        let terms =
            states.zip(state_weights(of.definition())).map(|(total, weight)| total * weight);
        terms.sum::<f64>() / self.total_mass
    }

    /// For each arm of each crossed world, its effective size before and after the ratios between arms.
    pub fn effective_sizes(&self) -> impl Iterator<Item = (usize, [f64; 2])> + '_ {
        self.crossed.iter().flat_map(|sums| {
            let by_arm = sums.values.chunks_exact(WEIGHT_SUMS);
            let sizes = by_arm.map(|sums| {
                [0, 2].map(|at| sums[at].powi(2) / sums[at + 1].max(f64::MIN_POSITIVE))
            });
            sums.world.arms().into_iter().zip(sizes)
        })
    }
}

/// Adds to `sums`, which run by report and step.
fn add_ill_survivors(
    plan: &Plan<'_>,
    walk: &mut IllSurvivorWalk<'_, '_>,
    stop: &Stop,
    sums: &mut [f64],
) -> Result<()> {
    let survival: Vec<Lanes> = stretches(plan).map(|steps| walk.survival(steps)).collect();
    for (report, steps) in stretches(plan).enumerate() {
        // The chance of living on from this report to itself, and to each later one.
        let mut onward = vec![Lanes::ONE];
        for later in &survival[report + 1..] {
            let so_far = onward[onward.len() - 1].0.iter();
            onward.push(Lanes::from_values(so_far.zip(&later.0).map(|(a, b)| a * b)));
        }
        walk.start_stretch(steps.clone());
        for step in steps {
            stop.check()?;
            walk.step(step)?;
            let lanes = walk.width.lanes;
            for (later, onward) in (report..).zip(&onward).filter(|_| walk.has_onsets) {
                sums[later * plan.steps + step] += vectorised!(walk.width, |span| span
                    .dot(&walk.onsets.0[..lanes], &onward.0[..lanes]));
            }
        }
        for (_, onset, score) in walk.observed_terms() {
            sums[report * plan.steps + onset] += score;
        }
    }
    Ok(())
}

fn add_states(
    plan: &Plan<'_>,
    walk: &mut CrossedWalk<'_, '_>,
    stop: &Stop,
    sums: &mut [f64],
) -> Result<()> {
    for ((steps, report), sums) in
        stretches(plan).zip(&plan.reports).zip(sums.chunks_mut(CROSSED_STATES))
    {
        for step in steps {
            stop.check()?;
            walk.step(step)?;
        }
        vectorised!(walk.width, |span| {
            walk.wait(span, report.time);
            for (sum, state) in sums.iter_mut().zip(&walk.states) {
                *sum += state.sum(span);
            }
        });
    }
    Ok(())
}

fn add_weights(
    plan: &Plan<'_>,
    (block, rows): (&Block<'_, '_>, &[usize]),
    (world, walk): (World, &CrossedWalk<'_, '_>),
    sums: &mut [f64],
) {
    for (lane, &row) in rows.iter().enumerate() {
        let (cohort, subject) = (plan.cohort, block.subjects[row]);
        let Some(side) = world.arms().iter().position(|&arm| arm == cohort.subjects()[subject].arm)
        else {
            continue;
        };
        let weight = cohort.weights()[subject] * block.start_weights(plan, row).weight;
        for (at, weight) in [(0, weight), (2, weight * walk.ratio(lane, side))] {
            sums[side * WEIGHT_SUMS + at] += weight;
            sums[side * WEIGHT_SUMS + at + 1] += weight * weight / cohort.share_of(subject);
        }
    }
}
