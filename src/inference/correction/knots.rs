//! For long curves, the nuisance correction is computed at a few knots and interpolated between them.
//!
//! It is smooth in time, except for a jump at each of a subject's events. Those jumps are restored at
//! their true times: interpolating them would lose up to half their variance.

use std::ops::Range;

use ndarray::Array3;

use super::NuisanceCorrection;
use crate::conditions::Result;
use crate::diagnostics::Support;
use crate::inference::Solved;
use crate::numeric::{WIDE, Wide, vectorised};
use crate::spec::Plan;

const KNOTS: usize = 48;
/// Up to this many subjects × cells × knots × estimates, more knots than [`KNOTS`] are affordable.
const LITTLE_WORK: usize = 20_000_000;
/// The most strata × cells × estimates to store. At least a quarter of [`KNOTS`] are kept regardless.
const MOST_KEPT: usize = 10_000_000;

/// The reports that are knots, the last among them. They are spread evenly over the cells, and closing days are added.
pub(super) fn choose(
    plan: &Plan<'_>,
    cells: &[Range<usize>],
    closing: &[usize],
    subjects: usize,
    strata: usize,
) -> Vec<usize> {
    let (estimands, reports, arms) = plan.shape();
    let each = (estimands * arms * cells.len()).max(1);
    let affordable = (MOST_KEPT / (each * strata)).max(KNOTS / 4);
    let count = KNOTS.max(LITTLE_WORK / (each * subjects).max(1)).min(affordable);
    // A functional need not be smooth in the reported time.
    if reports <= count || plan.options.estimands.iter().any(|estimand| estimand.is_functional()) {
        return (0..reports).collect();
    }
    let ends = (1..count).map(|knot| cells[(knot * cells.len()).div_ceil(count) - 1].end);
    let before =
        |end: usize| plan.reports.partition_point(|report| report.steps <= end).saturating_sub(1);
    let mut knots: Vec<usize> =
        ends.chain(closing.iter().map(|step| step + 1)).map(before).chain([reports - 1]).collect();
    knots.sort_unstable();
    knots.dedup();
    knots
}

/// Whether each estimate is still exactly 0, with no events. Its correction is then 0, not interpolated.
pub(super) fn unmoved(solved: &Solved<'_>) -> Result<Array3<bool>> {
    let estimates = solved.estimates()?;
    let is_still =
        |support: Support| support.moved == 0.0 && support.clipped == 0.0 && support.events == 0.0;
    Ok(Array3::from_shape_fn(estimates.values().dim(), |cell| {
        estimates.values()[cell] == Some(0.0)
            && estimates.support().is_some_and(|all| is_still(all[cell]))
    }))
}

/// At `step`, an event changes its subject's correction by `size` times a row of the `gradient`.
pub(super) struct EventJump<'a> {
    pub step: usize,
    pub gradient: &'a [Wide],
    pub size: f64,
}

/// The corrections of some units at the knots.
pub(crate) struct UnitCorrections<'a> {
    corrections: &'a NuisanceCorrection<'a>,
    /// By arm, place and unit.
    values: Vec<f64>,
    /// In order of step, each with its unit's position here.
    jumps: Vec<(usize, EventJump<'a>)>,
}

impl NuisanceCorrection<'_> {
    /// The part of some `units` or, `by_row`, of some rows.
    pub fn gather(&self, plan: &Plan<'_>, units: &[usize], by_row: bool) -> UnitCorrections<'_> {
        let all_members = if by_row { &[] } else { &self.members[..] };
        let (mut values, mut jumps) = (vec![0.0; self.row * WIDE * units.len()], Vec::new());
        let (mut total, mut scratch) = (vec![Wide::ZERO; self.row], [Vec::new(), Vec::new()]);
        let interpolates = self.knots.len() < plan.reports.len();
        for (position, &unit) in units.iter().enumerate() {
            let members =
                all_members[all_members.partition_point(|&(other, _)| other < unit)..].iter();
            let members =
                members.take_while(|&&(other, _)| other == unit).map(|&(_, subject)| subject);
            total.fill(Wide::ZERO);
            for subject in members.chain(all_members.is_empty().then_some(unit)) {
                vectorised!(self.width, |_span| {
                    for fit in &self.hazards {
                        let jump =
                            fit.add(subject, &mut scratch[0], &mut total).filter(|_| interpolates);
                        jumps.extend(jump.map(|jump| (position, jump)));
                    }
                    for fit in &self.treatments {
                        fit.add(subject, self.treatment_weights[subject], &mut scratch, &mut total);
                    }
                });
            }
            let lanes = total.iter().flat_map(|wide| wide.0);
            lanes
                .enumerate()
                .for_each(|(place, value)| values[place * units.len() + position] = value);
        }
        jumps.sort_by_key(|(_, jump)| jump.step);
        UnitCorrections { corrections: self, values, jumps }
    }
}

impl UnitCorrections<'_> {
    /// Adds the units' corrections to their `influences` on one estimate: the part `through` an arm that it reads.
    pub fn add(
        &self,
        plan: &Plan<'_>,
        (estimand, report, arm): (usize, usize, usize),
        through: usize,
        influences: &mut [f64],
    ) {
        let NuisanceCorrection { row, arms, knots, places, unmoved, .. } = self.corrections;
        if unmoved.as_ref().is_some_and(|unmoved| unmoved[(estimand, report, arm)]) {
            return;
        }
        let (next, per_arm) = (knots.partition_point(|&knot| knot < report), row / arms * WIDE);
        let Some(own_place) = places[(estimand, next, arm)] else { return };
        if plan.options.estimands[estimand].is_functional() {
            let parts = &self.values[(through * per_arm + own_place) * influences.len()..];
            influences.iter_mut().zip(parts).for_each(|(influence, part)| *influence += part);
            return;
        }
        let place =
            |knot: usize| arm * per_arm + places[(estimand, knot, arm)].unwrap_or(own_place);
        let mut add_knot = |knot: usize, part: f64| {
            let at_knot = &self.values[place(knot) * influences.len()..];
            influences
                .iter_mut()
                .zip(at_knot)
                .for_each(|(influence, value)| *influence += part * value);
        };
        if knots[next] == report {
            return add_knot(next, 1.0);
        }
        let (estimand, last) = (plan.options.estimands[estimand], next.checked_sub(1));
        let (now, until) = (plan.reports[report], plan.reports[knots[next]]);
        let since = last.map(|last| plan.reports[knots[last]]);
        // A CIF3 has no error until t1.
        let start =
            estimand.illness_at().map_or(0, |time| plan.ill_curves[plan.ill_curve(time)].start);
        let from = since.map_or(0, |report| report.steps).max(start);
        let is_area = estimand.definition().is_area();
        let elapsed =
            |since: f64| (now.time - since).max(0.0) / (until.time - since).max(f64::MIN_POSITIVE);
        let part = match is_area {
            true => elapsed(since.map_or(plan.cohort.grid().points()[0], |report| report.time)),
            false => {
                now.steps.saturating_sub(from) as f64
                    / until.steps.saturating_sub(from).max(1) as f64
            }
        };
        add_knot(next, part);
        last.into_iter().for_each(|last| add_knot(last, 1.0 - part));

        let between = self.jumps[self.jumps.partition_point(|(_, jump)| jump.step < from)..].iter();
        let (chunk, lane) = (place(next) / WIDE, place(next) % WIDE);
        for (position, jump) in between.take_while(|(_, jump)| jump.step < until.steps) {
            let due = match (jump.step < now.steps, is_area) {
                (false, _) => 0.0,
                (true, false) => 1.0,
                (true, true) => elapsed(plan.cohort.grid().points()[jump.step]),
            };
            influences[*position] += (due - part) * jump.size * jump.gradient[chunk].0[lane];
        }
    }
}
