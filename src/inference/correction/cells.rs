//! Cells: runs of steps over which the estimates' gradient is taken to be constant.

use std::ops::Range;

use crate::data::Cohort;
use crate::estimand::rate::{DEATH_HEALTHY, DEATH_ILL, ILLNESS};
use crate::pass::ArmCurves;
use crate::spec::Plan;

/// With no more subject-steps than this, each step is a cell.
const SMALL: usize = 100_000;
/// Otherwise a cell holds at most 1/40 of all the steps, and 1/4 of the steps before it.
const PARTS: (usize, usize) = (40, 4);
/// A cell also ends once it accumulates this much hazard of the healthy, hazard of the ill, or turnover.
const MOST_ACCUMULATED: [f64; 3] = [0.06, 0.025, 0.25];

/// The steps in `ends` each end a cell. Under delayed entry the cells go on to the end of the grid,
/// since how many people a subject stands for depends on its whole stay.
pub(super) fn divide(
    plan: &Plan<'_>,
    arms: &[ArmCurves],
    subjects: usize,
    ends: &[usize],
) -> Vec<Range<usize>> {
    let (mut cells, first) = (Vec::new(), plan.cohort.first_step());
    if plan.steps <= first {
        return cells;
    }
    let turnover = if plan.cohort.has_late_entry() { turnover(plan.cohort) } else { Vec::new() };
    let (last, turnover_at) = (plan.steps.max(turnover.len()), |step: usize| {
        turnover.get(step).map_or(0.0, |share| *share)
    });
    let (mut start, mut accumulated) = (first, vec![[0.0; 3]; arms.len()]);
    for step in first..last {
        for (accumulated, arm) in accumulated.iter_mut().zip(arms) {
            let of = |rate: usize| {
                arm.increments[rate].get(step).map_or(0.0, |increment| increment.value)
            };
            accumulated[0] += of(ILLNESS) + of(DEATH_HEALTHY);
            accumulated[1] += of(DEATH_ILL);
            accumulated[2] += turnover_at(step);
        }
        let stretch = if step < plan.steps { plan.steps } else { last };
        let widest = if subjects * stretch <= SMALL { 1 } else { stretch.div_ceil(PARTS.0) };
        let full = step + 1 - start >= widest.min((start - first) / PARTS.1);
        let steep = accumulated
            .iter()
            .flat_map(|totals| totals.iter().zip(MOST_ACCUMULATED))
            .any(|(total, most)| total.abs() > most);
        let before_high_turnover = turnover_at(step + 1) > MOST_ACCUMULATED[2];
        if full || steep || before_high_turnover || ends.contains(&step) || step + 1 == stretch {
            cells.push(start..step + 1);
            start = step + 1;
            accumulated.fill([0.0; 3]);
        }
    }
    cells
}

/// By step, the share of the healthy under observation who leave at it, plus the share who join after it.
fn turnover(cohort: &Cohort) -> Vec<f64> {
    let length = cohort.grid().points().len();
    let (mut joining, mut leaving) = (vec![0.0; length + 1], vec![0.0; length]);
    for (subject, &weight) in cohort.whole_weights().iter().enumerate() {
        joining[cohort.entry_step(subject)] += weight;
        leaving[cohort.steps()[subject].illness] += weight;
    }
    let share = |part: f64, whole: f64| if part > 0.0 { part / whole.max(part) } else { 0.0 };
    let mut present = joining[0];
    let of_step = |step: usize| {
        let left = share(leaving[step], present);
        present += joining[step + 1] - leaving[step];
        left + share(joining[step + 1], present)
    };
    (0..length).map(of_step).collect()
}

/// The position of the cell that holds `step`, or their number if none does.
#[inline(always)]
pub(super) fn holding(cells: &[Range<usize>], step: usize) -> usize {
    cells.partition_point(|cell| cell.end <= step)
}

/// The share of a cell's steps that come before `step`.
#[inline(always)]
pub(super) fn share_before(cell: &Range<usize>, step: usize) -> f64 {
    (step.clamp(cell.start, cell.end) - cell.start) as f64 / cell.len() as f64
}

/// The share of a cell's steps that come before one of them, on average. It is 0 for a single step.
#[inline(always)]
pub(super) fn mean_share_before(cell: &Range<usize>) -> f64 {
    0.5 - 0.5 / cell.len() as f64
}

/// The same cells in the reverse time of [`Outcome::Entry`](crate::Outcome::Entry), in that order.
/// The grid's last step has no place there.
pub(super) fn reversed(cells: &[Range<usize>], length: usize) -> Vec<Range<usize>> {
    let back = |step: usize| (length - 1).saturating_sub(step);
    cells.iter().rev().map(|cell| back(cell.end)..back(cell.start)).collect()
}
