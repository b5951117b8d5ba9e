//! A group's influence on the functionals through the path sums, a reported time at a time.

use super::functionals::{Functionals, PathGradient, PathSlopes};
use super::path_sums::PathSums;
use crate::conditions::Result;
use crate::estimand::World;
use crate::kernel::{CrossedWalk, IllSurvivorWalk};
use crate::nuisance::Block;
use crate::numeric::{Lanes, Stop, vectorised};
use crate::spec::{Cell, Plan};

/// The walk of one world, and the estimates that read it, each with the influence on it so far.
pub(crate) struct PathInfluence<'a, 'curves> {
    walk: PathWalk<'a, 'curves>,
    totals: Vec<(&'a PathGradient, Lanes)>,
}

enum PathWalk<'a, 'curves> {
    IllSurvivors(Box<IllSurvivorWalk<'a, 'curves>>),
    Crossed(Box<CrossedWalk<'a, 'curves>>),
}

impl<'a, 'curves> PathInfluence<'a, 'curves> {
    /// One for each world that an estimate reads.
    pub fn for_group(
        plan: &'a Plan<'a>,
        (functionals, sums): (&'a Functionals, &'a PathSums),
        block: &'a Block<'_, 'curves>,
        rows: &'a [usize],
    ) -> Result<Vec<Self>> {
        let mut worlds: Vec<World> =
            functionals.path_gradients.iter().map(|own| own.world).collect();
        worlds.sort_unstable_by_key(|world| world.arms());
        worlds.dedup();
        let start = |world: World| {
            let walk = match sums.spans(world) {
                Some(spans) => {
                    PathWalk::Crossed(CrossedWalk::new(plan, block, rows, (world, spans))?)
                }
                None => {
                    PathWalk::IllSurvivors(IllSurvivorWalk::new(plan, block, rows, world.death))
                }
            };
            let gradients = functionals.path_gradients.iter().filter(|own| own.world == world);
            Ok(Self { walk, totals: gradients.map(|gradient| (gradient, Lanes::ZERO)).collect() })
        };
        worlds.into_iter().map(start).collect()
    }

    /// Goes on to `report`, from the one before it.
    pub fn advance(&mut self, plan: &Plan<'_>, report: usize, stop: &Stop) -> Result<()> {
        let reached = plan.reports[report];
        let steps = report.checked_sub(1).map_or(0, |last| plan.reports[last].steps)..reached.steps;
        self.totals.retain(|(gradient, _)| gradient.cell.1 >= report);
        match &mut self.walk {
            PathWalk::Crossed(walk) => {
                for step in steps {
                    stop.check()?;
                    walk.step(step)?;
                }
                vectorised!(walk.width, |span| {
                    walk.wait(span, reached.time);
                    for (gradient, total) in &mut self.totals {
                        let PathSlopes::Crossed { states, mass } = gradient.slopes else {
                            continue;
                        };
                        total.set(span, [(mass, &walk.masses)]);
                        for (slope, state) in states.into_iter().zip(&walk.states) {
                            total.update(span, 1.0, [(slope, state)]);
                        }
                    }
                });
            }
            PathWalk::IllSurvivors(walk) => {
                add_ill_survivors(walk, &mut self.totals, (report, steps), stop)?
            }
        }
        Ok(())
    }

    /// The influence on the estimate in `cell`, whose time has just been reached.
    pub fn on(&self, cell: Cell) -> impl Iterator<Item = &Lanes> {
        self.totals
            .iter()
            .filter(move |(gradient, _)| gradient.cell == cell)
            .map(|(_, total)| total)
    }
}

fn add_ill_survivors(
    walk: &mut IllSurvivorWalk<'_, '_>,
    totals: &mut [(&PathGradient, Lanes)],
    (report, steps): (usize, std::ops::Range<usize>),
    stop: &Stop,
) -> Result<()> {
    let slope = |gradient: &PathGradient, step: usize| match &gradient.slopes {
        PathSlopes::IllSurvivors(slopes) => slopes[step],
        PathSlopes::Crossed { .. } => 0.0,
    };
    // The modelled illnesses so far must live through these steps too.
    let survival = walk.survival(steps.clone());
    for (_, total) in totals.iter_mut() {
        total.0.iter_mut().zip(&survival.0).for_each(|(total, chance)| *total *= chance);
    }
    walk.start_stretch(steps.clone());
    for step in steps {
        stop.check()?;
        walk.step(step)?;
        for (gradient, total) in totals.iter_mut().filter(|_| walk.has_onsets) {
            vectorised!(walk.width, |span| total.update(
                span,
                1.0,
                [(slope(gradient, step), &walk.onsets)]
            ));
        }
    }
    for (gradient, total) in totals.iter_mut().filter(|(gradient, _)| gradient.cell.1 == report) {
        for (lane, onset, score) in walk.observed_terms() {
            total.0[lane] += slope(gradient, onset) * score;
        }
    }
    Ok(())
}
