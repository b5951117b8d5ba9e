//! The first pass's results, as the registry's functionals read them.

use std::borrow::Cow;

use super::curves::ArmCurves;
use super::path_sums::PathSums;
use crate::estimand::{CurvePoint, Estimand, FittedCurves, StateCurve, World};
use crate::spec::{Method, Plan};

/// A refined grid's step is split at up to this many of its events' times.
const PARTS_OF_STEP: usize = 16;
/// Keeping the states in order moves a curve by this much at steps where nothing happens.
const ROUNDING: f64 = 1e-14;

pub(super) struct AllArms<'a> {
    pub plan: &'a Plan<'a>,
    pub arms: &'a [ArmCurves],
    pub paths: &'a PathSums,
}

impl FittedCurves for AllArms<'_> {
    fn arm_size(&self, arm: usize) -> usize {
        self.plan.cohort.members(arm).count()
    }

    fn is_model_alone(&self) -> bool {
        self.plan.options.method == Method::Gcomp
    }

    fn event_count(&self, arm: usize, rate: usize, steps: usize) -> f64 {
        self.arms[arm].counts[rate].events[..steps].iter().sum()
    }

    fn levels(&self, arm: usize, curve: StateCurve) -> Cow<'_, [f64]> {
        self.arms[arm].levels(self.plan, curve, false)
    }

    fn durations(&self, report: usize) -> Vec<f64> {
        let (report, mut now) = (self.plan.reports[report], self.plan.cohort.start());
        let ends = self.plan.step_times()[..report.steps].iter().chain([&report.time]);
        let elapse = |&end: &f64| {
            let since = now;
            now = now.max(end);
            now - since
        };
        ends.map(elapse).collect()
    }

    fn untied_share(&self, step: usize) -> f64 {
        self.plan.untied_share(step)
    }

    fn risk_set(&self, arm: usize, rate: usize, step: usize) -> (f64, f64) {
        self.arms[arm].increments[rate][step].sums
    }

    fn ill_survivors(&self, arm: usize, report: usize) -> &[f64] {
        self.paths.ill_survivors(self.plan, arm, report)
    }

    fn mean(&self, world: World, of: Estimand, report: usize) -> f64 {
        match world.is_crossed() {
            true => self.paths.crossed_mean(world, of, report),
            false => {
                self.arms[world.death].values(self.plan, of, &self.plan.reports[report..=report])[0]
                    .0
            }
        }
    }

    fn changes(&self, arm: usize, curve: StateCurve, steps: usize) -> Vec<CurvePoint> {
        let (levels, cohort) = (self.arms[arm].levels(self.plan, curve, false), self.plan.cohort);
        let mut points = vec![CurvePoint { time: cohort.start(), value: levels[0], steps: 0 }];
        // A curve says nothing once its risk set has emptied for good, whatever the other arms' grid points do to it.
        let at_risk =
            &self.arms[arm].counts[self.arms[arm].product_limit(self.plan, curve).1[0]].at_risk;
        let observed = at_risk.iter().rposition(|&count| count > 0).map_or(0, |last| last + 1);
        for step in (0..steps.min(observed))
            .filter(|&step| (levels[step + 1] - levels[step]).abs() > ROUNDING)
        {
            let (change, steps) = (levels[step + 1] - levels[step], step + 1);
            let events = self.plan.within().map_or(&[][..], |within| within.events(step));
            if events.is_empty() {
                points.push(CurvePoint {
                    time: cohort.grid().points()[step],
                    value: levels[steps],
                    steps,
                });
            }
            // A refined grid's change is spread evenly over the events within its step.
            let parts = events.len().min(PARTS_OF_STEP);
            for part in 1..=parts {
                let value = levels[steps] - change * (parts - part) as f64 / parts as f64;
                points.push(CurvePoint {
                    time: events[part * events.len() / parts - 1].time,
                    value,
                    steps,
                });
            }
        }
        points
    }
}
