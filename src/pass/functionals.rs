//! The registry's functionals, evaluated on what the first pass found.

use ndarray::Array3;

use super::all_arms::AllArms;
use super::curves::ArmCurves;
use super::gradient::{SumSlopes, curve_slopes, reading_slopes};
use super::path_sums::PathSums;
use crate::estimand::{FittedCurves, Linearised, Partial, Query, World};
use crate::kernel::{CROSSED_STATES, state_weights};
use crate::spec::{Cell, Plan};

/// How one estimate moves with one arm's sums.
pub(crate) struct FunctionalGradient {
    pub cell: Cell,
    /// The arm of the sums, which need not be the cell's.
    pub arm: usize,
    /// At most one entry for each rate.
    pub slopes: SumSlopes,
}

/// How one estimate moves with the [`PathSums`] of one world.
pub(crate) struct PathGradient {
    pub cell: Cell,
    pub world: World,
    pub slopes: PathSlopes,
}

pub(crate) enum PathSlopes {
    /// By step of illness, in the weight of an arm's ill survivors.
    IllSurvivors(Vec<f64>),
    /// In the total of each of a crossed world's states, and in the total mass that those are divided by.
    Crossed { states: [f64; CROSSED_STATES], mass: f64 },
}

/// Every functional that a plan asks for.
pub(crate) struct Functionals {
    /// By estimand, time and arm, without their gradients. `None` for other estimands, and where the curves say nothing.
    pub values: Array3<Option<Box<Linearised>>>,
    gradients: Vec<FunctionalGradient>,
    pub path_gradients: Vec<PathGradient>,
}

impl Functionals {
    pub fn new(plan: &Plan<'_>, arms: &[ArmCurves], paths: &PathSums) -> Self {
        let all_arms = AllArms { plan, arms, paths };
        let (gradients, path_gradients) = (Vec::new(), Vec::new());
        let mut found = Self { values: Array3::default(plan.shape()), gradients, path_gradients };
        let estimands = plan.options.estimands.iter().enumerate();
        for (index, &estimand, functional) in estimands
            .filter_map(|(index, estimand)| Some((index, estimand, estimand.functional()?)))
        {
            for (report, arm) in ndarray::indices((plan.reports.len(), arms.len())) {
                if estimand.reference() == Some(arm) {
                    continue;
                }
                let query = Query { estimand, arm, report, steps: plan.reports[report].steps };
                let Some(mut linearised) = (functional.linearise)(&all_arms, query) else {
                    continue;
                };
                for partial in std::mem::take(&mut linearised.gradient) {
                    found.add(&all_arms, (index, report, arm), partial);
                }
                found.values[(index, report, arm)] = Some(Box::new(linearised));
            }
        }
        found
    }

    fn add(&mut self, all: &AllArms<'_>, cell: Cell, partial: Partial) {
        let (plan, report) = (all.plan, cell.1);
        match partial {
            // A curve's start is fixed.
            Partial::Levels { arm, curve, slopes } => {
                self.add_sums(
                    cell,
                    arm,
                    1.0,
                    curve_slopes(plan, &all.arms[arm], curve, &slopes[1..]),
                );
            }
            Partial::RiskSets { arm, rate, slopes } => {
                self.add_sums(cell, arm, 1.0, vec![(rate, slopes)])
            }
            Partial::Mean { world, of, slope } if !world.is_crossed() => {
                let (arm, report) = (world.death, plan.reports[report]);
                self.add_sums(
                    cell,
                    arm,
                    slope,
                    reading_slopes(plan, &all.arms[arm], of.definition(), report),
                );
            }
            Partial::Mean { world, of, slope } => {
                let per_mass = slope / all.paths.total_mass;
                let states = state_weights(of.definition()).map(|weight| weight * per_mass);
                let slopes =
                    PathSlopes::Crossed { states, mass: -per_mass * all.mean(world, of, report) };
                self.path_gradients.push(PathGradient { cell, world, slopes });
            }
            Partial::IllSurvivors { arm, slopes } => {
                self.add_ill_survivors(cell, World::of_arm(arm), slopes)
            }
        }
    }

    fn add_sums(&mut self, cell: Cell, arm: usize, factor: f64, slopes: SumSlopes) {
        let mut of_cell =
            self.gradients.iter().enumerate().rev().take_while(|(_, known)| known.cell == cell);
        let position = of_cell
            .find(|(_, known)| known.arm == arm)
            .map_or(self.gradients.len(), |found| found.0);
        if position == self.gradients.len() {
            self.gradients.push(FunctionalGradient { cell, arm, slopes: Vec::new() });
        }
        let by_rate = &mut self.gradients[position].slopes;
        for (rate, slopes) in slopes {
            let position = by_rate.iter().position(|known| known.0 == rate).unwrap_or_else(|| {
                by_rate.push((rate, Vec::new()));
                by_rate.len() - 1
            });
            let totals = &mut by_rate[position].1;
            totals.resize(totals.len().max(slopes.len()), [0.0; 2]);
            let pairs = totals.as_flattened_mut().iter_mut().zip(slopes.as_flattened());
            pairs.for_each(|(total, slope)| *total += factor * slope);
        }
    }

    fn add_ill_survivors(&mut self, cell: Cell, world: World, slopes: Vec<f64>) {
        let mut of_cell =
            self.path_gradients.iter_mut().rev().take_while(|known| known.cell == cell);
        match of_cell.find(|known| known.world == world).map(|known| &mut known.slopes) {
            Some(PathSlopes::IllSurvivors(totals)) => {
                totals.iter_mut().zip(slopes).for_each(|(total, slope)| *total += slope);
            }
            _ => self.path_gradients.push(PathGradient {
                cell,
                world,
                slopes: PathSlopes::IllSurvivors(slopes),
            }),
        }
    }

    pub fn in_arm(&self, arm: usize) -> impl Iterator<Item = &FunctionalGradient> {
        self.gradients.iter().filter(move |gradient| gradient.arm == arm)
    }

    /// The last step of each gradient, after which it breaks off.
    pub fn last_steps(&self) -> impl Iterator<Item = usize> + '_ {
        let slopes = self.gradients.iter().flat_map(|gradient| &gradient.slopes);
        slopes.filter_map(|(_, slopes)| slopes.len().checked_sub(1))
    }
}
