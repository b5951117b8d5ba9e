//! One arm's curves, from its increments.

use super::increments::{Increment, solve};
use super::states::States;
use super::within::refine;
use crate::data::Counts;
use crate::data::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS, risk_set};
use crate::estimate::plan::{Plan, Report};
use crate::kernel::sums::Sums;
use crate::kernel::wanted::Wanted;
use crate::{Estimand, Scheme};

/// One step of a survival curve K.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    /// K(k) / K(k−1).
    pub keep: f64,
    /// The share of the earlier influence that goes on: `keep`, but at least 1 past a clipped increment.
    /// Clipping empties the state, and would otherwise wipe out its error.
    pub carried: f64,
    /// What multiplies an increment to give the chance of the event: K(k−1) in the exact scheme and
    /// K(k) in the paper's. In both, it is also −∂K(k) / ∂dΛ.
    pub base: f64,
    /// K(k).
    pub after: f64,
}

/// `increments` are the values, each with whether it was clipped.
fn product_limit(scheme: Scheme, increments: impl Iterator<Item = (f64, bool)>) -> Vec<Limit> {
    let (rules, mut before) = (scheme.rules(), 1.0);
    let step = |(increment, clipped): (f64, bool)| {
        let keep = rules.keep(increment);
        let after = before * keep;
        let base = if rules.is_right_continuous() { after } else { before };
        before = after;
        Limit { keep, carried: if clipped { keep.max(1.0) } else { keep }, base, after }
    };
    increments.map(step).collect()
}

pub(crate) struct ArmCurves {
    /// By rate, then by step.
    pub increments: Vec<Vec<Increment>>,
    pub healthy: Vec<Limit>,
    pub alive: Vec<Limit>,
    /// One for each CIF3.
    pub ill: Vec<Vec<Limit>>,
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
            steps.map(
                move |(step, own)| {
                    if step < start { (0.0, false) } else { (own.value, own.is_clipped()) }
                },
            )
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

    /// The share of the influence on being healthy that passes to the risk of `rate` at `step`. What is
    /// [carried](Limit::carried) past a clipped increment does not.
    #[inline(always)]
    pub fn taken(&self, rate: usize, step: usize) -> f64 {
        let Limit { keep, carried, .. } = self.healthy[step];
        if carried == keep { self.increments[rate][step].value } else { 0.0 }
    }

    /// The risk sets that have an influence at `step`.
    pub fn wanted(&self, step: usize) -> Wanted {
        let mut wanted = Wanted::default();
        for (rate, increments) in self.increments[..FIRST_LANDMARK].iter().enumerate() {
            wanted[risk_set(rate)] |= increments[step].per_at_risk != 0.0;
        }
        wanted
    }

    /// The reported and the raw value at each report.
    pub fn values(&self, plan: &Plan<'_>, estimand: Estimand) -> Vec<(f64, f64)> {
        let raw = self.read(plan, estimand, &self.raw);
        self.read(plan, estimand, &self.reported).into_iter().zip(raw).collect()
    }

    fn read(&self, plan: &Plan<'_>, estimand: Estimand, states: &States) -> Vec<f64> {
        let at_reports =
            |curve: &[f64]| plan.reports.iter().map(|report| curve[report.steps]).collect();
        let excess = |estimands: [Estimand; 2]| {
            let [larger, smaller] = estimands.map(|own| self.read(plan, own, states));
            larger
                .into_iter()
                .zip(smaller)
                .map(|(larger, smaller)| (larger - smaller).max(0.0))
                .collect()
        };
        let is_raw = std::ptr::eq(states, &self.raw);
        let hazard = |rate: usize| {
            let mut curve =
                cumulative(self.increments[rate].iter().map(|increment| increment.hazard));
            // Negative increments can take an early total below 0.
            curve.iter_mut().filter(|_| !is_raw).for_each(|total| *total = total.max(0.0));
            at_reports(&curve)
        };
        let mean_time = |curve: &[f64], limits: &[Limit], rates: &[usize]| {
            let lead = |step: usize| -> f64 {
                rates.iter().map(|&rate| self.increments[rate][step].lead).sum()
            };
            areas(plan, curve, |step| limits[step].base * lead(step))
        };
        let time_healthy = || mean_time(&states.healthy, &self.healthy, &[ILLNESS, DEATH_HEALTHY]);
        match estimand {
            Estimand::Cif1 => at_reports(&states.risks[ILLNESS]),
            Estimand::Cif2 => at_reports(&states.risks[DEATH_HEALTHY]),
            Estimand::Cif3 { illness_at } => {
                at_reports(&states.after_illness[plan.ill_curve(illness_at)])
            }
            Estimand::Lambda1 => hazard(ILLNESS),
            Estimand::Lambda2 => hazard(DEATH_HEALTHY),
            Estimand::Lambda3 => hazard(DEATH_ILL),
            Estimand::EventFree => at_reports(&states.healthy),
            Estimand::Survival => at_reports(&states.alive),
            Estimand::Ill => excess([Estimand::Survival, Estimand::EventFree]),
            Estimand::TimeHealthy => time_healthy(),
            Estimand::TimeAlive => {
                let mut times = mean_time(&states.alive, &self.alive, &[ANY_DEATH]);
                let pairs = times.iter_mut().zip(time_healthy()).zip(&plan.reports);
                pairs
                    .filter(|(_, report)| report.time <= self.last_healthy && !is_raw)
                    .for_each(|((alive, healthy), _)| *alive = alive.max(healthy));
                times
            }
            Estimand::TimeIll => excess([Estimand::TimeAlive, Estimand::TimeHealthy]),
        }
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
fn areas(plan: &Plan<'_>, curve: &[f64], lost: impl Fn(usize) -> f64) -> Vec<f64> {
    let grid = plan.cohort.grid().points();
    let origin = plan.cohort.start();
    let start = |steps: usize| steps.checked_sub(1).map_or(origin, |step| grid[step].max(origin));
    let of_step = |step: usize| curve[step] * (start(step + 1) - start(step)) - lost(step);
    let whole = cumulative((0..plan.steps).map(of_step));
    let area = |&Report { time, steps }: &Report| {
        (whole[steps] + curve[steps] * (time - start(steps))).clamp(0.0, time - origin)
    };
    plan.reports.iter().map(area).collect()
}
