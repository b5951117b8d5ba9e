//! Dividing a block's rows into groups that step through time together.

use crate::nuisance::Block;
use crate::numeric::GROUP;
use crate::spec::Plan;

/// Rows are sorted in runs of this many, so that what a group reads of them stays in the cache.
const SORTED_TOGETHER: usize = 16 * GROUP;

/// At most [`GROUP`] rows of a block, seen as if in one arm. They share every baseline.
#[derive(Clone, Copy)]
pub(crate) struct Group<'a> {
    pub rows: &'a [usize],
    pub arm: usize,
    pub grid: &'a [f64],
    block_subjects: &'a [usize],
}

impl<'a> Group<'a> {
    pub fn new(plan: &Plan<'a>, block: &'a Block<'_, '_>, rows: &'a [usize], arm: usize) -> Self {
        Self { rows, arm, grid: plan.cohort.grid().points(), block_subjects: &block.subjects }
    }

    pub fn subjects(self) -> impl Iterator<Item = usize> + use<'a> {
        self.rows.iter().map(move |&row| self.block_subjects[row])
    }
}

/// Divides `rows`, or those of them in the cohort's subgroup, into groups.
///
/// Dense curves are read fastest in the order given. Otherwise rows are sorted by arm and exit, so
/// that most groups have no one under observation for most steps, and skip all weighting.
pub(crate) fn divide(
    plan: &Plan<'_>,
    block: &Block<'_, '_>,
    mut rows: Vec<usize>,
) -> Vec<Vec<usize>> {
    if plan.cohort.is_subgroup() {
        rows.retain(|&row| plan.cohort.weights()[block.subjects[row]] > 0.0);
    }
    let curves = || (0..block.arms.len()).flat_map(|arm| block.curves(arm)).map(|(_, curve)| curve);
    if !curves().any(|curve| curve.is_dense()) {
        for run in rows.chunks_mut(SORTED_TOGETHER) {
            run.sort_by_cached_key(|&row| {
                let subject = block.subjects[row];
                (plan.cohort.subjects()[subject].arm, plan.cohort.steps()[subject].death)
            });
        }
    }
    let strata: Vec<&[usize]> = curves().filter_map(|curve| curve.strata()).collect();
    let baselines = |row: usize| strata.iter().map(move |strata| strata[row]);
    if strata.is_empty() {
        return rows.chunks(GROUP).map(<[usize]>::to_vec).collect();
    }
    rows.sort_by(|&a, &b| baselines(a).cmp(baselines(b)));
    let alike = rows.chunk_by(|&a, &b| baselines(a).eq(baselines(b)));
    alike.flat_map(|rows| rows.chunks(GROUP)).map(<[usize]>::to_vec).collect()
}

/// Divides all of a block's rows into groups.
pub(crate) fn divide_all(plan: &Plan<'_>, block: &Block<'_, '_>) -> Vec<Vec<usize>> {
    divide(plan, block, (0..block.subjects.len()).collect())
}
