//! An estimate's derivative in each hazard increment, by an adjoint pass over its curves.

use super::curves::ArmCurves;
use crate::estimand::rate::{DEATH_HEALTHY, ILLNESS};
use crate::estimand::{Definition, StateCurve};
use crate::spec::{IllCurve, Plan, Report};

/// For each rate that moves an estimate, its derivative in the increment of each step.
type IncrementSlopes = Vec<(usize, Vec<f64>)>;

/// The same in the two sums behind each increment: the events, and the number at risk.
pub(crate) type SumSlopes = Vec<(usize, Vec<[f64; 2]>)>;

/// The derivatives of a curve's level, or of the area under it, at `report`.
pub(crate) fn reading_slopes(
    plan: &Plan<'_>,
    curves: &ArmCurves,
    definition: Definition,
    report: Report,
) -> SumSlopes {
    let times = plan.step_times();
    let weight = |step: usize| {
        let is_last = step + 1 == report.steps;
        match definition.is_area() {
            true => (if is_last { report.time } else { times[step + 1] }) - times[step],
            false => f64::from(is_last),
        }
    };
    let of_term = |(sign, curve): (f64, StateCurve)| {
        let weights: Vec<f64> = (0..report.steps).map(|step| sign * weight(step)).collect();
        curve_slopes(plan, curves, curve, &weights)
    };
    definition.terms().flat_map(of_term).collect()
}

/// The derivatives of Σ `weights[k]` × the curve's value after step k.
pub(super) fn curve_slopes(
    plan: &Plan<'_>,
    curves: &ArmCurves,
    curve: StateCurve,
    weights: &[f64],
) -> SumSlopes {
    let in_sums = |(rate, slopes): (usize, Vec<f64>)| {
        let steps = slopes.iter().zip(&curves.increments[rate]);
        (
            rate,
            steps.map(|(slope, step)| [slope * step.per_event, slope * step.per_at_risk]).collect(),
        )
    };
    increment_slopes(plan, curves, curve, weights).into_iter().map(in_sums).collect()
}

fn increment_slopes(
    plan: &Plan<'_>,
    curves: &ArmCurves,
    curve: StateCurve,
    weights: &[f64],
) -> IncrementSlopes {
    // A running total takes each increment into every later value.
    let mut onward = weights.to_vec();
    (1..onward.len()).rev().for_each(|step| onward[step - 1] += onward[step]);
    let (limits, rates) = curves.product_limit(plan, curve);
    // `after` and `before` are the estimate's direct derivatives in the product limit, either side of a step.
    let back = |after: &dyn Fn(usize) -> f64, before: &dyn Fn(usize) -> f64| {
        let (mut slopes, mut adjoint) = (vec![0.0; weights.len()], 0.0);
        for step in (0..weights.len()).rev() {
            adjoint += after(step);
            slopes[step] = -limits[step].base * adjoint;
            adjoint = adjoint * limits[step].propagated + before(step);
        }
        slopes
    };
    match curve {
        StateCurve::Hazard(rate) => vec![(rate, onward)],
        StateCurve::Healthy | StateCurve::Alive => {
            let slopes = back(&|step| weights[step], &|_| 0.0);
            rates.into_iter().map(|rate| (rate, slopes.clone())).collect()
        }
        StateCurve::Incidence(rate) => {
            let competing = back(&|_| 0.0, &|step| onward[step] * curves.taken(rate, step));
            let direct =
                (0..weights.len()).map(|step| competing[step] + onward[step] * limits[step].base);
            vec![(rate, direct.collect()), (ILLNESS + DEATH_HEALTHY - rate, competing)]
        }
        StateCurve::DeathAfterIllness { illness_at } => {
            let IllCurve { start, rate, .. } = plan.ill_curves[plan.ill_curve(illness_at)];
            let mut slopes = back(&|step| -weights[step], &|_| 0.0);
            for (step, (slope, increment)) in
                slopes.iter_mut().zip(&curves.increments[rate]).enumerate()
            {
                *slope *= f64::from(step >= start) * (1.0 - increment.damping);
            }
            vec![(rate, slopes)]
        }
    }
}
