//! The second pass: each unit's influence on each estimate, streamed to a consumer and not stored.

use super::clusters::Leverage;
use super::correction::NuisanceCorrection;
use super::onset::OnsetCorrection;
use super::solved::Solved;
use crate::conditions::Result;
use crate::kernel::{Walk, divide, divide_all};
use crate::nuisance::Block;
use crate::numeric::{GROUP, Lanes, PartialSum, Stop, vectorised};
use crate::pass::{ArmCurves, DeltaMethod, Functionals, PathInfluence, PathSums, Windows};
use crate::spec::Plan;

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

/// Passes every influence to `take`, which adds it to a partial sum that `start` made.
pub(super) fn sum_over_influence<T: PartialSum>(
    solved: &Solved<'_>,
    start: impl Fn() -> T + Sync,
    take: impl Fn(&mut T, &Influences<'_>) + Sync,
) -> Result<T> {
    if let Some(windows) = &solved.pass.windows {
        return sum_over_windows(solved, windows, start(), take);
    }
    let (plan, corrections) = (solved.pass.plan, NuisanceCorrection::new(solved)?);
    let (functionals, arms) = (&solved.pass.functionals, &solved.pass.arms[..]);
    let mut context = Context {
        functionals,
        paths: &solved.pass.paths,
        plan,
        arms,
        leverage: None,
        corrections: corrections.as_ref(),
        onset: None,
        by_row: true,
    };
    let paths =
        solved.pass.blocks.source.onset_paths().filter(|_| plan.cohort.path_rows().is_some());
    let mut onset = paths.map(|paths| OnsetCorrection::new(plan, paths)).transpose()?;
    if let Some(onset) = &mut onset {
        onset.gradient = sum_over_units(
            solved,
            &context,
            || onset.zero_gradient(),
            |gradient, found| {
                for arm in 0..arms.len() {
                    onset.add_paths(
                        gradient,
                        (found.estimand, found.report, arm),
                        found.units,
                        found.arm(arm),
                    );
                }
            },
        )?;
    }
    (context.leverage, context.onset) = (solved.leverage.as_ref(), onset.as_ref());
    context.by_row = !plan.cohort.has_shared_units();
    sum_over_units(solved, &context, start, take)
}

fn sum_over_windows<T>(
    solved: &Solved<'_>,
    windows: &Windows,
    mut total: T,
    take: impl Fn(&mut T, &Influences<'_>),
) -> Result<T> {
    let cohort = solved.pass.plan.cohort;
    let units = Vec::from_iter(0..cohort.unit_count());
    windows.for_each_influence(&solved.pass.blocks, |estimand, report, by_subject| {
        let by_unit = |(arm, influences): (usize, &Vec<f64>)| {
            let mut totals = vec![0.0; units.len()];
            for (subject, influence) in influences.iter().enumerate() {
                let unit = cohort.unit(subject);
                totals[unit] += influence
                    * solved.leverage.as_ref().map_or(1.0, |leverage| leverage.factor(arm, unit));
            }
            totals
        };
        let values = Vec::from_iter(by_subject.iter().enumerate().map(by_unit));
        take(&mut total, &Influences { estimand, report, units: &units, values: &values });
    })?;
    Ok(total)
}

fn sum_over_units<T: PartialSum>(
    solved: &Solved<'_>,
    context: &Context<'_>,
    start: impl Fn() -> T + Sync,
    take: impl Fn(&mut T, &Influences<'_>) + Sync,
) -> Result<T> {
    let Context { plan, by_row, .. } = *context;
    let count = if by_row { plan.cohort.subjects().len() } else { plan.cohort.unit_count() };
    let (mut total, mut walked) = (None::<T>, vec![false; count]);
    let mut add = |batches: &[Batch], block: Option<&Block<'_, '_>>| {
        let part = solved.pass.blocks.workers.total(batches, |batches, stop| {
            let mut partial_sum = start();
            for batch in batches {
                batch.walk(context, block, stop, &mut |influences| {
                    take(&mut partial_sum, influences)
                })?;
            }
            Ok(partial_sum)
        })?;
        match &mut total {
            Some(total) => total.merge(part),
            None => total = Some(part),
        }
        Ok(())
    };
    solved.pass.blocks.for_each_block(|block| {
        let batches = batches(plan, block, by_row);
        batches.iter().flat_map(|batch| &batch.units).for_each(|&unit| walked[unit] = true);
        add(&batches, Some(block))
    })?;
    // Units outside a subgroup influence it only through the fitted models.
    let has_models = context.corrections.is_some() || context.onset.is_some();
    let outside: Vec<usize> =
        (0..walked.len()).filter(|&unit| !walked[unit] && has_models).collect();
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

/// The results of the first pass and of the nuisance correction.
struct Context<'a> {
    plan: &'a Plan<'a>,
    arms: &'a [ArmCurves],
    leverage: Option<&'a Leverage>,
    corrections: Option<&'a NuisanceCorrection<'a>>,
    functionals: &'a Functionals,
    paths: &'a PathSums,
    onset: Option<&'a OnsetCorrection<'a>>,
    /// Whether each row is taken as a unit of its own.
    by_row: bool,
}

fn batches(plan: &Plan<'_>, block: &Block<'_, '_>, by_row: bool) -> Vec<Batch> {
    let unit = |row: &usize| plan.cohort.unit(block.subjects[*row]);
    if by_row {
        let alone = |rows: Vec<usize>| Batch {
            units: rows.iter().map(|&row| block.subjects[row]).collect(),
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
        &Context { plan, arms, leverage, corrections, functionals, paths, onset, by_row }: &Context<
            '_,
        >,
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
                Some((Walk::new(plan, block?, rows, arm), DeltaMethod::new(plan, functionals, arm)))
            })
        };
        let unit_corrections =
            corrections.map(|correction| correction.gather(plan, &self.units, by_row));
        let mut walks: Vec<Vec<_>> = (0..arms.len()).map(|arm| start(arm).collect()).collect();
        let of_groups =
            block.into_iter().flat_map(|block| self.groups.iter().map(move |rows| (block, rows)));
        let mut path_walks: Vec<_> = of_groups
            .map(|(block, rows)| PathInfluence::for_group(plan, (functionals, paths), block, rows))
            .collect::<Result<_>>()?;
        let mut values = vec![vec![0.0; self.units.len()]; arms.len()];
        let (mut of_arm, mut lanes, mut taken) = (vec![0.0; self.units.len()], Lanes::ZERO, 0);
        for (report, reached) in plan.reports.iter().enumerate() {
            for (walks, curves) in walks.iter_mut().zip(arms) {
                for (walk, delta_method) in walks {
                    for step in taken..reached.steps {
                        stop.check()?;
                        walk.step(step, curves.active_risk_sets(plan, step))?;
                        vectorised!(walk.width, |span| delta_method.step(
                            span,
                            plan,
                            curves,
                            step,
                            &walk.terms
                        ));
                    }
                }
            }
            path_walks
                .iter_mut()
                .flatten()
                .try_for_each(|walk| walk.advance(plan, report, stop))?;
            taken = reached.steps;
            for (index, estimand) in plan.options.estimands.iter().enumerate() {
                let reference = estimand.reference();
                for (arm, values) in values.iter_mut().enumerate() {
                    let cell = (index, report, arm);
                    values.fill(0.0);
                    for (group, walks) in path_walks.iter().enumerate() {
                        let totals = walks.iter().flat_map(|walk| walk.on(cell));
                        totals.for_each(|total| self.add_by_unit(group, total, values));
                    }
                    if let Some(onset) = onset {
                        onset.add(cell, &self.units, values);
                    }
                    // These belong to no one arm, so a unit's leverage is that on whichever it weighs more in.
                    let pairs = factors[arm].iter().zip(&factors[reference.unwrap_or(arm)]);
                    values
                        .iter_mut()
                        .zip(pairs)
                        .for_each(|(value, (own, other))| *value *= own.max(*other));
                    // The rest takes the leverage on the arm that it comes through, as in a contrast.
                    for through in plan.arms_read(cell) {
                        let parts = if leverage.is_some() { &mut of_arm } else { &mut *values };
                        for (group, (walk, delta_method)) in walks[through].iter().enumerate() {
                            vectorised!(walk.width, |span| {
                                delta_method.write(span, plan, cell, &mut lanes);
                                self.add_by_unit(group, &lanes, parts);
                            });
                        }
                        if let Some(unit_corrections) = &unit_corrections {
                            unit_corrections.add(plan, cell, through, parts);
                        }
                        for ((value, part), factor) in
                            values.iter_mut().zip(&mut of_arm).zip(&factors[through])
                        {
                            *value += std::mem::take(part) * factor;
                        }
                    }
                }
                take(&Influences { estimand: index, report, units: &self.units, values: &values });
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn add_by_unit(&self, group: usize, lanes: &Lanes, totals: &mut [f64]) {
        let Some(positions) = self.positions.get(group) else {
            return totals.iter_mut().zip(&lanes.0).for_each(|(total, value)| *total += value);
        };
        positions.iter().zip(&lanes.0).for_each(|(&position, value)| totals[position] += value);
    }
}
