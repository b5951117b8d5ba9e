//! One arm's curves, from its increments.

use std::borrow::Cow;

use super::increments::{Increment, solve};
use super::refinement::refine;
use super::states::States;
use crate::data::Counts;
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, FIRST_LANDMARK, ILLNESS, risk_set};
use crate::estimand::{Estimand, StateCurve};
use crate::kernel::{ActiveRiskSets, Sums};
use crate::spec::{Plan, Report, Scheme};

/// One step of a survival curve K.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ProductLimitStep {
    /// K(k) / K(k−1).
    pub keep: f64,
    /// The factor that propagates earlier influence: `keep`, but at least 1 after a clipped increment.
    /// Clipping empties the state, and would otherwise wipe out its error.
    pub propagated: f64,
    /// What multiplies an increment to give the chance of the event: K(k−1) in the exact scheme and
    /// K(k) in the paper's. In both, it is also −∂K(k) / ∂dΛ.
    pub base: f64,
    /// K(k).
    pub after: f64,
}

/// `increments` are the values, each with whether it was clipped.
fn product_limit(
    scheme: Scheme,
    increments: impl Iterator<Item = (f64, bool)>,
) -> Vec<ProductLimitStep> {
    let (rules, mut before) = (scheme.rules(), 1.0);
    let step = |(increment, clipped): (f64, bool)| {
        let keep = rules.keep(increment);
        let after = before * keep;
        let base = if scheme.is_right_continuous() { after } else { before };
        before = after;
        ProductLimitStep {
            keep,
            propagated: if clipped { keep.max(1.0) } else { keep },
            base,
            after,
        }
    };
    increments.map(step).collect()
}

pub(crate) struct ArmCurves {
    /// By rate, then by step.
    pub increments: Vec<Vec<Increment>>,
    pub healthy: Vec<ProductLimitStep>,
    pub alive: Vec<ProductLimitStep>,
    /// One for each CIF3.
    pub ill: Vec<Vec<ProductLimitStep>>,
    pub counts: Vec<Counts>,
    raw: States,
    reported: States,
    /// The last time at which anyone is observed healthy.
    last_healthy: f64,
}

impl ArmCurves {
    /// On a refined grid, `at_moves` has each subject's weight on falling ill and on leaving.
    pub fn new(plan: &Plan<'_>, sums: &Sums, arm: usize, at_moves: &[[f64; 2]]) -> Self {
        let counts = Counts::by_rate(plan.cohort, arm, &plan.landmarks);
        let mut increments = solve(plan, sums, &counts);
        if let Some(within) = plan.within() {
            refine((plan, within), (arm, at_moves), sums, &counts, &mut increments);
        }
        let scheme = plan.options.scheme;
        let from = |rate: usize, start: usize| {
            let steps = increments[rate].iter().enumerate();
            steps.map(move |(step, increment)| {
                if step < start { (0.0, false) } else { (increment.value, increment.is_clipped()) }
            })
        };
        let leaving =
            from(ILLNESS, 0).zip(from(DEATH_HEALTHY, 0)).map(|(a, b)| (a.0 + b.0, a.1 || b.1));
        let (healthy, alive) =
            (product_limit(scheme, leaving), product_limit(scheme, from(ANY_DEATH, 0)));
        let ill: Vec<_> = plan
            .ill_curves
            .iter()
            .map(|curve| product_limit(scheme, from(curve.rate, curve.start)))
            .collect();
        let exits =
            plan.cohort.members(arm).map(|subject| plan.cohort.subjects()[subject].illness_time);
        let last_healthy = exits.fold(0.0, f64::max);
        let raw = States::raw(&increments, &healthy, &alive, &ill);
        let reported = raw.clone().reported(plan, plan.cohort.grid().steps_through(last_healthy));
        Self { increments, healthy, alive, ill, counts, raw, reported, last_healthy }
    }

    /// The share of the influence on being healthy that passes to the risk of `rate` at `step`. It is 0
    /// where clipping has raised [`ProductLimitStep::propagated`].
    #[inline(always)]
    pub fn taken(&self, rate: usize, step: usize) -> f64 {
        let ProductLimitStep { keep, propagated, .. } = self.healthy[step];
        if propagated == keep { self.increments[rate][step].value } else { 0.0 }
    }

    /// The risk sets that have an influence at `step`.
    pub fn active_risk_sets(&self, plan: &Plan<'_>, step: usize) -> ActiveRiskSets {
        let mut active: ActiveRiskSets = [plan.compares_hazards; risk_set(FIRST_LANDMARK)];
        for (rate, increments) in self.increments[..FIRST_LANDMARK].iter().enumerate() {
            active[risk_set(rate)] |= increments[step].per_at_risk != 0.0;
        }
        active
    }

    /// The reported and the raw value at each of `reports`. For a functional, they are those of its curve.
    pub fn values(
        &self,
        plan: &Plan<'_>,
        estimand: Estimand,
        reports: &[Report],
    ) -> Vec<(f64, f64)> {
        let definition = estimand.definition();
        let [reported, raw] = [false, true].map(|raw| {
            let read = |curve| -> Vec<f64> {
                match definition.is_area() {
                    true => self.mean_times(plan, curve, reports, raw),
                    false => {
                        let levels = self.levels(plan, curve, raw);
                        reports.iter().map(|report| levels[report.steps]).collect()
                    }
                }
            };
            let mut values = vec![0.0; reports.len()];
            for (weight, curve) in definition.terms() {
                values.iter_mut().zip(read(curve)).for_each(|(value, own)| *value += weight * own);
            }
            if definition.other.is_some() {
                values.iter_mut().for_each(|value| *value = value.max(0.0));
            }
            values
        });
        reported.into_iter().zip(raw).collect()
    }

    /// A curve after each number of steps: as it is reported, or else `raw` as the increments give it.
    pub fn levels(&self, plan: &Plan<'_>, curve: StateCurve, raw: bool) -> Cow<'_, [f64]> {
        let states = if raw { &self.raw } else { &self.reported };
        Cow::Borrowed(match curve {
            StateCurve::Incidence(rate) => &states.risks[rate],
            StateCurve::Healthy => &states.healthy,
            StateCurve::Alive => &states.alive,
            StateCurve::DeathAfterIllness { illness_at } => {
                &states.after_illness[plan.ill_curve(illness_at)]
            }
            StateCurve::Hazard(rate) => {
                let totals =
                    cumulative(self.increments[rate].iter().map(|increment| increment.hazard));
                // Negative increments can take an early total below 0.
                return totals
                    .into_iter()
                    .map(|total| if raw { total } else { total.max(0.0) })
                    .collect();
            }
        })
    }

    /// The product limit behind a curve, and the rates that leave it. A hazard has no product limit.
    pub fn product_limit(
        &self,
        plan: &Plan<'_>,
        curve: StateCurve,
    ) -> (&[ProductLimitStep], Vec<usize>) {
        match curve {
            StateCurve::Incidence(_) | StateCurve::Healthy => {
                (&self.healthy, vec![ILLNESS, DEATH_HEALTHY])
            }
            StateCurve::Alive => (&self.alive, vec![ANY_DEATH]),
            StateCurve::DeathAfterIllness { illness_at } => {
                let position = plan.ill_curve(illness_at);
                (&self.ill[position], vec![plan.ill_curves[position].rate])
            }
            StateCurve::Hazard(rate) => (&[], vec![rate]),
        }
    }

    fn mean_times(
        &self,
        plan: &Plan<'_>,
        curve: StateCurve,
        reports: &[Report],
        raw: bool,
    ) -> Vec<f64> {
        let (limits, rates) = self.product_limit(plan, curve);
        let lost = |step: usize| {
            limits[step].base
                * rates.iter().map(|&rate| self.increments[rate][step].lead).sum::<f64>()
        };
        let mut times = areas(plan, reports, &self.levels(plan, curve, raw), lost);
        if curve == StateCurve::Alive && !raw {
            let healthy = self.mean_times(plan, StateCurve::Healthy, reports, raw);
            for ((alive, healthy), report) in times.iter_mut().zip(healthy).zip(reports) {
                if report.time <= self.last_healthy {
                    *alive = alive.max(healthy);
                }
            }
        }
        times
    }
}

/// Running totals, from 0. Entry k is the value after k steps.
pub(super) fn cumulative(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let totals = terms.scan(0.0, |total, term| {
        *total += term;
        Some(*total)
    });
    std::iter::once(0.0).chain(totals).collect()
}

/// The area under a step curve from the start to each report's time, less what is `lost` within each step.
fn areas(
    plan: &Plan<'_>,
    reports: &[Report],
    curve: &[f64],
    lost: impl Fn(usize) -> f64,
) -> Vec<f64> {
    let grid = plan.cohort.grid().points();
    let origin = plan.cohort.start();
    let start = |steps: usize| steps.checked_sub(1).map_or(origin, |step| grid[step].max(origin));
    let of_step = |step: usize| curve[step] * (start(step + 1) - start(step)) - lost(step);
    let whole = cumulative((0..plan.steps).map(of_step));
    let area = |&Report { time, steps }: &Report| {
        (whole[steps] + curve[steps] * (time - start(steps))).clamp(0.0, time - origin)
    };
    reports.iter().map(area).collect()
}
