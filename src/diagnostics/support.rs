//! What each estimate rests on: its risk set, its events, and the shares that no one observed.

use super::positivity::{Positivity, Shares};
use crate::data::{NEAR_TIE, effective_at_risk};
use crate::estimand::rate::{ANY_DEATH, DEATH_ILL, FIRST_LANDMARK, ILLNESS};
use crate::estimand::{CurvePoint, Estimand, RiskSet, StateCurve};
use crate::nuisance::Weights;
use crate::pass::ArmCurves;
use crate::spec::{Plan, Report};

/// With more of the population unknown than this, there is no estimate.
const MOST_UNKNOWN: f64 = 0.02;
/// A risk set under this effective size is tiny.
const TINY: f64 = 5.0;

/// What the estimate of one estimand, in one arm and at one time, rests on.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Support {
    /// Kish's effective number in the estimand's risk set, under the case and treatment weights.
    pub at_risk: f64,
    /// How many events have moved the estimand so far.
    pub events: f64,
    /// The size of a plain sample in which one subject counts for as much as one has here, at most.
    /// It is 0 where the value is known by definition, as CIF3 is until t1.
    pub size: f64,
    /// The share of the population that could not have been observed until now, and whose fate
    /// comes from the event model alone.
    pub modelled: f64,
    /// The share that could not have been observed, and that no model speaks for either.
    pub unknown: f64,
    /// The reported value less the raw one: what the running maximum and the bounds added.
    pub moved: f64,
    /// How much probability was cut from increments that were out of range.
    pub clipped: f64,
    /// For a hazard, the variance that its standard error misses and its interval adds. An event in a risk
    /// set of one or two moves the hazard a long way, yet leaves hardly any residual.
    #[cfg_attr(feature = "serde", serde(default))]
    pub missed: f64,
}

impl Support {
    pub(crate) fn to_array(self) -> [f64; 8] {
        [
            self.at_risk,
            self.events,
            self.size,
            self.modelled,
            self.unknown,
            self.moved,
            self.clipped,
            self.missed,
        ]
    }

    pub(crate) fn from_array(
        [at_risk, events, size, modelled, unknown, moved, clipped, missed]: [f64; 8],
    ) -> Self {
        Self { at_risk, events, size, modelled, unknown, moved, clipped, missed }
    }

    pub(crate) fn is_definite(self) -> bool {
        self.size == 0.0
    }

    pub(crate) fn is_unknown(self) -> bool {
        self.unknown > MOST_UNKNOWN
    }

    pub(crate) fn bears_an_estimate(self) -> bool {
        self.is_definite() || (self.at_risk > 0.0 && !self.is_unknown())
    }

    /// Whether a normal approximation can be trusted along a stretch of curve.
    pub(crate) fn bears_a_band(self) -> bool {
        const ENOUGH: f64 = 10.0;
        self.events >= ENOUGH && self.at_risk >= ENOUGH && !self.is_unknown()
    }
}

/// What one arm's estimates have in common.
pub(crate) struct ArmSupport<'a> {
    plan: &'a Plan<'a>,
    arm: usize,
    curves: &'a ArmCurves,
    shares: Shares,
    /// By rate and step.
    effective: Vec<Vec<f64>>,
    /// By report, the numbers healthy and ill.
    observed: Vec<[usize; 2]>,
}

impl<'a> ArmSupport<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        arm: usize,
        curves: &'a ArmCurves,
        weights: &Weights,
        positivity: &Positivity,
    ) -> Self {
        let effective = effective_at_risk(plan.cohort, arm, &plan.landmarks, &weights.treatment);
        let observed = plan.cohort.numbers_at_risk(arm, &plan.times(), f64::INFINITY);
        Self {
            plan,
            arm,
            curves,
            shares: positivity.shares(plan, arm, curves),
            effective,
            observed,
        }
    }

    /// The reported value and its support, at each of the plan's times.
    pub fn of(&self, estimand: Estimand) -> Vec<(f64, Support)> {
        self.at(estimand, &self.plan.reports, &self.observed)
    }

    /// A functional's support, which is that of its curve at the point that it rests on.
    pub fn of_functional(&self, estimand: Estimand, point: CurvePoint) -> Support {
        let observed = self.plan.cohort.numbers_at_risk(self.arm, &[point.time], f64::INFINITY);
        self.at(estimand, &[Report { time: point.time, steps: point.steps }], &observed)[0].1
    }

    /// `observed` has the numbers healthy and ill at each of `reports`.
    fn at(
        &self,
        estimand: Estimand,
        reports: &[Report],
        observed: &[[usize; 2]],
    ) -> Vec<(f64, Support)> {
        let (plan, curves, definition) = (self.plan, self.curves, estimand.definition());
        let (limits, rates) = curves.product_limit(plan, definition.curve);
        let rate = if estimand.risk_set() == RiskSet::Healthy { ILLNESS } else { rates[0] };
        let start =
            estimand.illness_at().map_or(0, |time| plan.ill_curves[plan.ill_curve(time)].start);
        let moved_by = match (definition.curve, definition.other) {
            // The probability of being ill, alive less healthy, is 0 until the first illness.
            (_, Some((weight, _))) if weight < 0.0 => vec![ILLNESS],
            // A sum of two curves goes by the heavier.
            (_, Some((weight, curve))) if weight > definition.weight => {
                curves.product_limit(plan, curve).1
            }
            (StateCurve::Incidence(cause), _) => vec![cause],
            _ => rates,
        };
        let observed = self.numbers_observed(estimand, rate, reports, observed);
        let is_hazard = matches!(definition.curve, StateCurve::Hazard(_));
        let left = |step: usize| match step.checked_sub(1).filter(|_| !is_hazard) {
            Some(last) => limits[last].after.clamp(0.0, 1.0),
            None => 1.0,
        };
        // For Λ3, the events in the arm so far, and their sum of 1 over the number ill.
        let (mut clock, mut inverses) = (0.0, 0.0);
        let (mut so_far, mut counted) = (Support { size: f64::MAX, ..Support::default() }, start);
        let at = |((report, count), (value, raw)): ((&Report, usize), (f64, f64))| {
            for step in counted..report.steps {
                for &rate in &moved_by {
                    so_far.events += curves.counts[rate].events[step];
                    let (increment, size) =
                        (curves.increments[rate][step], self.effective[rate][step]);
                    so_far.clipped += left(step) * increment.cut;
                    // This is Aalen's variance less the one from the residuals. Rounding must not decide a size at the limit.
                    if is_hazard && size > 0.0 && size < TINY * (1.0 - NEAR_TIE) {
                        so_far.missed += increment.value * increment.value / size;
                    }
                }
                // One event adds to a hazard by the number at risk now, whatever it was before.
                if self.effective[rate][step] > 0.0 && !is_hazard {
                    so_far.size = so_far.size.min(self.effective[rate][step] / left(step));
                }
                // Λ3's first risk sets are tiny. Their harmonic mean says how far an event could move it.
                if self.effective[rate][step] > 0.0
                    && definition.curve == StateCurve::Hazard(DEATH_ILL)
                {
                    let events = [ILLNESS, ANY_DEATH].map(|kind| curves.counts[kind].events[step]);
                    clock += events[0] + events[1];
                    inverses += (events[0] + events[1]) / self.effective[rate][step];
                    so_far.size = if clock > 0.0 { clock / inverses } else { f64::MAX };
                }
            }
            counted = counted.max(report.steps);
            let step = plan.cohort.grid().steps_before(report.time);
            let at_risk = self.effective[rate][step].max(1.0).min(count as f64);
            let before = report.time <= estimand.illness_at().unwrap_or(plan.cohort.start())
                && so_far.events == 0.0;
            let (modelled, unknown) = self.shares.at(plan, estimand, report.steps);
            let size = so_far.size.min(at_risk.max(1.0) / left(step.min(report.steps)));
            let size = if before {
                0.0
            } else {
                size.min(plan.cohort.of_subjects().subjects().len() as f64)
            };
            let clipped = so_far.clipped.min(1.0);
            let moved = value - raw;
            (value, Support { at_risk, size, modelled, unknown, moved, clipped, ..so_far })
        };
        reports.iter().zip(observed).zip(curves.values(plan, estimand, reports)).map(at).collect()
    }

    /// The size of the estimand's risk set at each report, by the exact times.
    fn numbers_observed(
        &self,
        estimand: Estimand,
        rate: usize,
        reports: &[Report],
        observed: &[[usize; 2]],
    ) -> Vec<usize> {
        if estimand.risk_set() != RiskSet::Healthy && self.plan.cohort.ends_at_illness() {
            return vec![0; observed.len()];
        }
        if let Some(illness_at) = estimand.illness_at().filter(|_| rate >= FIRST_LANDMARK) {
            let times: Vec<f64> = reports.iter().map(|report| report.time).collect();
            let members = self.plan.cohort.numbers_at_risk(self.arm, &times, illness_at);
            return members.into_iter().map(|[_, ill]| ill).collect();
        }
        let count =
            |&[healthy, ill]: &[usize; 2]| match (estimand.definition().other, estimand.risk_set())
            {
                // An estimand of two curves, such as being ill, needs the healthy too.
                (Some(_), _) if healthy == 0 => 0,
                (_, RiskSet::Healthy) => healthy,
                (_, RiskSet::Ill) => ill,
                (_, RiskSet::Alive) => healthy + ill,
            };
        observed.iter().map(count).collect()
    }
}
