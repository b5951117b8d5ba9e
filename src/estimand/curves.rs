//! One arm's curves, from its increments.

use super::increments::{Increment, solve};
use super::within::refine;
use crate::data::Counts;
use crate::data::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS, risk_set};
use crate::kernel::sums::Sums;
use crate::kernel::wanted::Wanted;
use crate::plan::{Plan, Report};
use crate::{Estimand, Scheme};

/// One step of a survival curve K.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    /// K(k) / K(k−1).
    pub keep: f64,
    /// What multiplies an increment to give the chance of the event: K(k−1) in the exact scheme and
    /// K(k) in the paper's. In both, it is also −∂K(k) / ∂dΛ.
    pub base: f64,
    /// K(k).
    pub after: f64,
}

fn product_limit(scheme: Scheme, increments: impl Iterator<Item = f64>) -> Vec<Limit> {
    let mut before = 1.0;
    let step = |increment: f64| {
        let keep = match scheme {
            Scheme::Exact => (1.0 - increment).max(0.0),
            Scheme::Paper => (-increment).exp(),
        };
        let after = before * keep;
        let base = if scheme == Scheme::Exact { before } else { after };
        before = after;
        Limit { keep, base, after }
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
    counts: Vec<Counts>,
    follow_up: f64,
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
            steps.map(move |(step, increment)| if step < start { 0.0 } else { increment.value })
        };
        Self {
            healthy: product_limit(
                scheme,
                from(ILLNESS, 0).zip(from(DEATH_HEALTHY, 0)).map(|(a, b)| a + b),
            ),
            alive: product_limit(scheme, from(ANY_DEATH, 0)),
            ill: plan
                .ill_curves
                .iter()
                .map(|curve| product_limit(scheme, from(curve.rate, curve.start)))
                .collect(),
            increments,
            counts,
            follow_up: plan.cohort.follow_up(arm),
        }
    }

    /// The risk sets that have an influence at `step`.
    pub fn wanted(&self, step: usize) -> Wanted {
        let mut wanted = Wanted::default();
        for (rate, increments) in self.increments[..FIRST_LANDMARK].iter().enumerate() {
            wanted[risk_set(rate)] |= increments[step].per_at_risk != 0.0;
        }
        wanted
    }

    /// The estimate at each report, or `None` where no data bear on it.
    pub fn estimates(&self, plan: &Plan<'_>, estimand: Estimand) -> Vec<Option<f64>> {
        let ill_curve = estimand.illness_at().map(|time| plan.ill_curves[plan.ill_curve(time)]);
        // For CIF3: the first step, from t1 on, that anyone enters ill.
        let first_ill = ill_curve.map(|curve| {
            let at_risk = &self.counts[curve.rate].at_risk;
            (curve.illness_at, (curve.start..at_risk.len()).find(|&step| at_risk[step] > 0))
        });
        let informed = |report: &Report| {
            let anyone_ill = first_ill.is_none_or(|(illness_at, first)| {
                report.time <= illness_at || first.is_some_and(|first| first <= report.steps)
            });
            plan.options.carry_forward || (report.time <= self.follow_up && anyone_ill)
        };
        let values = plan.reports.iter().zip(self.values(plan, estimand));
        values.map(|(report, value)| informed(report).then_some(value)).collect()
    }

    fn values(&self, plan: &Plan<'_>, estimand: Estimand) -> Vec<f64> {
        let at_reports =
            |curve: Vec<f64>| plan.reports.iter().map(|report| curve[report.steps]).collect();
        let excess = |larger: Estimand, smaller: Estimand| {
            let pairs = self.values(plan, larger).into_iter().zip(self.values(plan, smaller));
            pairs.map(|(larger, smaller)| (larger - smaller).max(0.0)).collect()
        };
        let hazard = |rate: usize| {
            cumulative(self.increments[rate].iter().map(|increment| increment.hazard))
        };
        let mean_time = |limits: &[Limit], rates: &[usize]| {
            let lead = |step: usize| -> f64 {
                rates.iter().map(|&rate| self.increments[rate][step].lead).sum()
            };
            areas(plan, &as_survival(plan, limits), |step| limits[step].base * lead(step))
        };
        let incidence = |rate: usize| {
            let steps = self.healthy.iter().zip(&self.increments[rate]);
            as_risk(plan, cumulative(steps.map(|(limit, increment)| limit.base * increment.value)))
        };
        match estimand {
            Estimand::Cif1 => at_reports(incidence(ILLNESS)),
            Estimand::Cif2 => at_reports(incidence(DEATH_HEALTHY)),
            Estimand::Cif3 { illness_at } => {
                let surviving = as_survival(plan, &self.ill[plan.ill_curve(illness_at)]);
                at_reports(surviving.into_iter().map(|chance| 1.0 - chance).collect())
            }
            Estimand::Lambda1 => at_reports(hazard(ILLNESS)),
            Estimand::Lambda2 => at_reports(hazard(DEATH_HEALTHY)),
            Estimand::Lambda3 => at_reports(hazard(DEATH_ILL)),
            Estimand::EventFree => at_reports(as_survival(plan, &self.healthy)),
            Estimand::Survival => at_reports(as_survival(plan, &self.alive)),
            Estimand::Ill => excess(Estimand::Survival, Estimand::EventFree),
            Estimand::TimeHealthy => mean_time(&self.healthy, &[ILLNESS, DEATH_HEALTHY]),
            Estimand::TimeAlive => mean_time(&self.alive, &[ANY_DEATH]),
            Estimand::TimeIll => excess(Estimand::TimeAlive, Estimand::TimeHealthy),
        }
    }
}

/// Running totals, from 0. Entry k is the value after k steps, as in the curves below.
fn cumulative(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let totals = terms.scan(0.0, |total, term| {
        *total += term;
        Some(*total)
    });
    std::iter::once(0.0).chain(totals).collect()
}

fn as_risk(plan: &Plan<'_>, mut curve: Vec<f64>) -> Vec<f64> {
    let mut highest = 0.0;
    for risk in &mut curve {
        *risk = risk.max(if plan.options.monotone { highest } else { 0.0 }).min(1.0);
        highest = *risk;
    }
    curve
}

fn as_survival(plan: &Plan<'_>, limits: &[Limit]) -> Vec<f64> {
    let chances = limits.iter().scan(1.0, |lowest, limit| {
        *lowest = limit.after.min(if plan.options.monotone { *lowest } else { 1.0 });
        Some(*lowest)
    });
    std::iter::once(1.0).chain(chances).collect()
}

/// The area under a step curve from 0 to each report's time, less what is `lost` within each step.
fn areas(plan: &Plan<'_>, curve: &[f64], lost: impl Fn(usize) -> f64) -> Vec<f64> {
    let grid = plan.cohort.grid().points();
    let start = |steps: usize| steps.checked_sub(1).map_or(0.0, |step| grid[step]);
    let of_step = |step: usize| curve[step] * (grid[step] - start(step)) - lost(step);
    let whole = cumulative((0..plan.steps).map(of_step));
    let area = |&Report { time, steps }: &Report| {
        (whole[steps] + curve[steps] * (time - start(steps))).clamp(0.0, time)
    };
    plan.reports.iter().map(area).collect()
}
