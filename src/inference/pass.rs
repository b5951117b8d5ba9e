//! The second pass: each unit's influence on each estimate, handed on and not kept.

use ndarray::Array3;

use super::Leverage;
use super::carry::Carry;
use super::refit::Corrections;
use crate::estimand::ArmCurves;
use crate::estimate::Solved;
use crate::estimate::plan::Plan;
use crate::kernel::dispatch::vectorised;
use crate::kernel::group::{divide, divide_all};
use crate::kernel::simd::{GROUP, Lanes};
use crate::kernel::walk::Walk;
use crate::kernel::workers::{Stop, Tally};
use crate::nuisance::Block;
use crate::{Result, Support};

/// The influence of some units on one estimand at one time.
pub(super) struct Influences<'a> {
    pub estimand: usize,
    pub report: usize,
    pub units: &'a [usize],
    values: &'a [Vec<f64>],
}

impl Influences<'_> {
    /// One value for each of `units`.
    pub fn arm(&self, arm: usize) -> &[f64] {
        &self.values[arm][..self.units.len()]
    }
}

/// Groups that hold whole units, and so are walked side by side.
struct Batch {
    groups: Vec<Vec<usize>>,
    units: Vec<usize>,
    /// For each group, the position in `units` of each lane's cluster. Empty with no clusters.
    positions: Vec<Vec<usize>>,
}

/// Hands every influence to `take`, which adds it to a tally that `start` made.
pub(super) fn tally_influence<T: Tally>(
    solved: &Solved<'_>,
    start: impl Fn() -> T + Sync,
    take: impl Fn(&mut T, &Influences<'_>) + Sync,
) -> Result<T> {
    let (plan, corrections) = (solved.plan, Corrections::new(solved)?);
    let interpolates = corrections.as_ref().is_some_and(|own| own.interpolates(plan));
    let unmoved = interpolates.then(|| unmoved(solved)).transpose()?;
    let known = Known {
        unmoved: unmoved.as_ref(),
        plan,
        arms: &solved.arms,
        leverage: solved.leverage.as_ref(),
        corrections: corrections.as_ref(),
    };
    let (mut total, mut walked) = (None::<T>, vec![false; plan.cohort.unit_count()]);
    let mut add = |batches: &[Batch], block: Option<&Block<'_, '_>>| {
        let part = solved.feed.workers.total(batches, |batches, stop| {
            let mut tally = start();
            for batch in batches {
                batch.walk(&known, block, stop, &mut |influences| take(&mut tally, influences))?;
            }
            Ok(tally)
        })?;
        match &mut total {
            Some(total) => total.merge(part),
            None => total = Some(part),
        }
        Ok(())
    };
    solved.feed.for_each_block(|block| {
        let batches = batches(plan, block);
        batches.iter().flat_map(|batch| &batch.units).for_each(|&unit| walked[unit] = true);
        add(&batches, Some(block))
    })?;
    // Those outside a subgroup bear on it through the models alone.
    let outside: Vec<usize> =
        (0..walked.len()).filter(|&unit| !walked[unit] && corrections.is_some()).collect();
    if !outside.is_empty() {
        let unwalked = |units: &[usize]| Batch {
            groups: Vec::new(),
            units: units.to_vec(),
            positions: Vec::new(),
        };
        add(&outside.chunks(GROUP).map(unwalked).collect::<Vec<_>>(), None)?;
    }
    Ok(total.unwrap_or_else(start))
}

/// By estimand, report and arm, whether nothing has yet moved the estimate from 0. The models then have no part in
/// it, whatever their part at the next anchor.
fn unmoved(solved: &Solved<'_>) -> Result<Array3<bool>> {
    let estimates = solved.estimates()?;
    let is_whole = |cell| {
        estimates.support().is_some_and(|all| {
            let own: Support = all[cell];
            own.moved == 0.0 && own.clipped == 0.0 && own.events == 0.0
        })
    };
    Ok(Array3::from_shape_fn(solved.plan.shape(), |cell| {
        estimates.values()[cell] == Some(0.0) && is_whole(cell)
    }))
}

/// What the first pass, and the models' part, have found.
struct Known<'a> {
    plan: &'a Plan<'a>,
    arms: &'a [ArmCurves],
    leverage: Option<&'a Leverage>,
    corrections: Option<&'a Corrections<'a>>,
    unmoved: Option<&'a Array3<bool>>,
}

fn batches(plan: &Plan<'_>, block: &Block<'_, '_>) -> Vec<Batch> {
    let unit = |row: &usize| plan.cohort.unit(block.subjects[*row]);
    if !plan.cohort.is_clustered() {
        let alone = |rows: Vec<usize>| Batch {
            units: rows.iter().map(unit).collect(),
            groups: vec![rows],
            positions: Vec::new(),
        };
        return divide_all(plan, block).into_iter().map(alone).collect();
    }
    let counts = |row: &usize| {
        !plan.cohort.is_subgroup() || plan.cohort.weights()[block.subjects[*row]] > 0.0
    };
    let mut rows: Vec<usize> = (0..block.subjects.len()).filter(counts).collect();
    rows.sort_by_key(unit);
    let mut batches: Vec<Vec<usize>> = Vec::new();
    for cluster in rows.chunk_by(|a, b| unit(a) == unit(b)) {
        match batches.last_mut() {
            Some(rows) if rows.len() + cluster.len() <= GROUP => rows.extend(cluster),
            _ => batches.push(cluster.to_vec()),
        }
    }
    let clustered = |rows: Vec<usize>| {
        let mut units: Vec<usize> = rows.iter().map(unit).collect();
        units.dedup();
        let groups = divide(plan, block, rows);
        let position = |row: &usize| units.partition_point(|&other| other < unit(row));
        let positions = groups.iter().map(|rows| rows.iter().map(position).collect()).collect();
        Batch { groups, units, positions }
    };
    batches.into_iter().map(clustered).collect()
}

impl Batch {
    fn walk(
        &self,
        &Known { plan, arms, leverage, corrections, unmoved }: &Known<'_>,
        block: Option<&Block<'_, '_>>,
        stop: &Stop,
        take: &mut dyn FnMut(&Influences<'_>),
    ) -> Result<()> {
        let factors = |arm: usize| -> Vec<f64> {
            let of = |leverage: &Leverage| {
                self.units.iter().map(|&unit| leverage.factor(arm, unit)).collect()
            };
            leverage.map_or_else(Vec::new, of)
        };
        let factors: Vec<_> = (0..arms.len()).map(factors).collect();
        let start = |arm: usize| {
            self.groups.iter().filter_map(move |rows| {
                Some((Walk::new(plan, block?, rows, arm), Carry::new(plan)))
            })
        };
        let gathered = corrections.map(|own| own.gather(plan, &self.units));
        let mut walks: Vec<Vec<_>> = (0..arms.len()).map(|arm| start(arm).collect()).collect();
        let mut values = vec![vec![0.0; self.units.len()]; arms.len()];
        let (mut lanes, mut taken) = (Lanes::ZERO, 0);
        for (report, reached) in plan.reports.iter().enumerate() {
            for (walks, curves) in walks.iter_mut().zip(arms) {
                for (walk, carry) in walks {
                    for step in taken..reached.steps {
                        stop.check()?;
                        walk.step(step, curves.wanted(step))?;
                        vectorised!(walk.width, |span| carry.step(
                            span,
                            plan,
                            curves,
                            step,
                            &walk.terms
                        ));
                    }
                }
            }
            taken = reached.steps;
            for (index, &estimand) in plan.options.estimands.iter().enumerate() {
                for (arm, ((walks, values), factors)) in
                    walks.iter().zip(&mut values).zip(&factors).enumerate()
                {
                    if walks.len() != 1 || !self.positions.is_empty() {
                        values.fill(0.0);
                    }
                    for (group, (walk, carry)) in walks.iter().enumerate() {
                        vectorised!(walk.width, |span| carry.write(
                            span,
                            plan,
                            estimand,
                            reached.time,
                            &mut lanes
                        ));
                        self.total_by_unit(group, &lanes, values);
                    }
                    let has_moved = unmoved.is_none_or(|own| !own[(index, report, arm)]);
                    if let Some(gathered) = gathered.as_ref().filter(|_| has_moved) {
                        gathered.add(plan, (index, report, arm), values);
                    }
                    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
                }
                take(&Influences { estimand: index, report, units: &self.units, values: &values });
            }
        }
        Ok(())
    }

    fn total_by_unit(&self, group: usize, lanes: &Lanes, totals: &mut [f64]) {
        let Some(positions) = self.positions.get(group) else {
            return totals.copy_from_slice(&lanes.0[..totals.len()]);
        };
        positions.iter().zip(&lanes.0).for_each(|(&position, value)| totals[position] += value);
    }
}
