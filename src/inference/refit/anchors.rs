//! Long curves have the models' part worked out at a few anchors, and interpolated between them.
//!
//! The part is smooth in time, but for a leap at each of a subject's own events. Those are put back
//! where they belong: spread evenly between two anchors, they would lose up to half their variance.

use std::ops::Range;

use super::Corrections;
use super::wide::{WIDE, Wide};
use crate::Estimand;
use crate::estimate::plan::Plan;
use crate::kernel::dispatch::vectorised;

const ANCHORS: usize = 48;
/// Work of this many subjects × cells × estimates is little, and needs no saving.
const LITTLE_WORK: usize = 20_000_000;
/// The most strata × cells × estimates to keep, as far as a quarter of the anchors allow.
const MOST_KEPT: usize = 10_000_000;

/// The reports that are anchors, the last among them. They are spread evenly over the cells, and closing days are added.
pub(super) fn choose(
    plan: &Plan<'_>,
    cells: &[Range<usize>],
    closing: &[usize],
    subjects: usize,
    strata: usize,
) -> Vec<usize> {
    let (estimands, reports, arms) = plan.shape();
    let each = (estimands * arms * cells.len()).max(1);
    let affordable = (MOST_KEPT / (each * strata)).max(ANCHORS / 4);
    let count = ANCHORS.max(LITTLE_WORK / (each * subjects).max(1)).min(affordable);
    if reports <= count {
        return (0..reports).collect();
    }
    let ends = (1..count).map(|anchor| cells[(anchor * cells.len()).div_ceil(count) - 1].end);
    let before =
        |end: usize| plan.reports.partition_point(|report| report.steps <= end).saturating_sub(1);
    let mut anchors: Vec<usize> =
        ends.chain(closing.iter().map(|step| step + 1)).map(before).chain([reports - 1]).collect();
    anchors.sort_unstable();
    anchors.dedup();
    anchors
}

/// At `step`, an event moves its subject's part by `size` times a row of the `gradient`.
pub(super) struct Leap<'a> {
    pub step: usize,
    pub gradient: &'a [Wide],
    pub size: f64,
}

/// The part of some units.
pub(crate) struct Gathered<'a> {
    corrections: &'a Corrections<'a>,
    /// By arm, place and unit.
    values: Vec<f64>,
    /// In order of step, each with its unit's position here.
    leaps: Vec<(usize, Leap<'a>)>,
}

impl Corrections<'_> {
    pub fn gather(&self, plan: &Plan<'_>, units: &[usize]) -> Gathered<'_> {
        let (mut values, mut leaps) = (vec![0.0; self.row * WIDE * units.len()], Vec::new());
        let (mut total, mut scratch) = (vec![Wide::ZERO; self.row], [Vec::new(), Vec::new()]);
        let interpolates = self.anchors.len() < plan.reports.len();
        for (position, &unit) in units.iter().enumerate() {
            let members = self.members[self.members.partition_point(|own| own.0 < unit)..].iter();
            let members = members.take_while(|own| own.0 == unit).map(|own| own.1);
            total.fill(Wide::ZERO);
            for subject in members.chain(self.members.is_empty().then_some(unit)) {
                vectorised!(self.width, |_span| {
                    for fit in &self.hazards {
                        let leap =
                            fit.add(subject, &mut scratch[0], &mut total).filter(|_| interpolates);
                        leaps.extend(leap.map(|leap| (position, leap)));
                    }
                    for fit in &self.treatments {
                        fit.add(subject, self.treatment_weights[subject], &mut scratch, &mut total);
                    }
                });
            }
            let own = total.iter().flat_map(|wide| wide.0);
            own.enumerate()
                .for_each(|(place, value)| values[place * units.len() + position] = value);
        }
        leaps.sort_by_key(|own| own.1.step);
        Gathered { corrections: self, values, leaps }
    }
}

impl Gathered<'_> {
    /// Adds the units' part to their `influences` on one estimate.
    pub fn add(
        &self,
        plan: &Plan<'_>,
        (estimand, report, arm): (usize, usize, usize),
        influences: &mut [f64],
    ) {
        let Corrections { row, arms, anchors, places, .. } = self.corrections;
        let next = anchors.partition_point(|&anchor| anchor < report);
        let place = |anchor: usize| arm * row / arms * WIDE + places[estimand][anchor];
        let mut add_anchor = |anchor: usize, part: f64| {
            let own = &self.values[place(anchor) * influences.len()..];
            influences.iter_mut().zip(own).for_each(|(influence, own)| *influence += part * own);
        };
        if anchors[next] == report {
            return add_anchor(next, 1.0);
        }
        let (estimand, last) = (plan.options.estimands[estimand], next.checked_sub(1));
        let (now, until) = (plan.reports[report], plan.reports[anchors[next]]);
        let since = last.map(|last| plan.reports[anchors[last]]);
        // A CIF3 has no error until t1.
        let start =
            estimand.illness_at().map_or(0, |time| plan.ill_curves[plan.ill_curve(time)].start);
        let from = since.map_or(0, |own| own.steps).max(start);
        let is_area =
            matches!(estimand, Estimand::TimeHealthy | Estimand::TimeIll | Estimand::TimeAlive);
        let elapsed =
            |since: f64| (now.time - since).max(0.0) / (until.time - since).max(f64::MIN_POSITIVE);
        let part = match is_area {
            true => elapsed(since.map_or(plan.cohort.grid().points()[0], |own| own.time)),
            false => {
                now.steps.saturating_sub(from) as f64
                    / until.steps.saturating_sub(from).max(1) as f64
            }
        };
        add_anchor(next, part);
        last.into_iter().for_each(|last| add_anchor(last, 1.0 - part));

        let between = self.leaps[self.leaps.partition_point(|own| own.1.step < from)..].iter();
        let (chunk, lane) = (place(next) / WIDE, place(next) % WIDE);
        for (position, leap) in between.take_while(|own| own.1.step < until.steps) {
            let due = match (leap.step < now.steps, is_area) {
                (false, _) => 0.0,
                (true, false) => 1.0,
                (true, true) => elapsed(plan.cohort.grid().points()[leap.step]),
            };
            influences[*position] += (due - part) * leap.size * leap.gradient[chunk].0[lane];
        }
    }
}
