//! The time by which a share of the population has had an event, such as the median survival.
//!
//! Its limits are Woodruff's: the times at which the curve reaches that share, less and plus a multiple of the
//! curve's standard error at the quantile. docs/method.md derives them.

use super::functional::{
    CurvePoint, FittedCurves, Functional, Inverse, Linearised, Partial, Query,
};

/// A curve this near to the share has reached it exactly.
const ROUNDING: f64 = 1e-12;

pub(super) const QUANTILE: Functional = Functional { linearise, family: "quantiles" };

fn linearise(curves: &dyn FittedCurves, query: Query) -> Option<Linearised> {
    let Query { estimand, arm, steps, .. } = query;
    let (curve, probability) = (estimand.definition().curve, estimand.parameter()?);
    let records = rising_records(curves.changes(arm, curve, steps), curve.falls());
    let last = *records.last().filter(|last| last.value > 0.0)?;

    // The density only sets the scale of the standard error. It cancels from the limits.
    let band =
        2.0 * (probability * (1.0 - probability) / curves.arm_size(arm).max(1) as f64).sqrt();
    let centre = probability.min(last.value);
    let (low, high) = ((centre - band).max(0.0), (centre + band).min(last.value));
    let time_per_risk = (interpolate(&records, high) - interpolate(&records, low)) / (high - low);
    let time_per_risk = time_per_risk.max(f64::EPSILON);

    let reaching = |risk: f64| records.iter().find(|point| point.value >= risk);
    let value = match (reaching(probability - ROUNDING), reaching(probability + ROUNDING)) {
        // A curve that rests at the share has the middle of that stretch, as in survival's quantile().
        (Some(first), Some(next)) => first.time / 2.0 + next.time / 2.0,
        (first, _) => first.map_or(f64::INFINITY, |first| first.time),
    };
    let rests_on = reaching(probability - ROUNDING).copied().unwrap_or(last);
    let mut slopes = vec![0.0; rests_on.steps + 1];
    slopes[rests_on.steps] = if curve.falls() { time_per_risk } else { -time_per_risk };
    let shifts =
        records[1..].iter().map(|point| ((point.value - probability) * time_per_risk, point.time));
    Some(Linearised {
        value,
        gradient: vec![Partial::Levels { arm, curve, slopes }],
        rests_on: Some(rests_on),
        inverse: Inverse(shifts.collect()),
    })
}

/// The curve as a risk, at its start and wherever it is higher than ever before.
fn rising_records(mut points: Vec<CurvePoint>, falls: bool) -> Vec<CurvePoint> {
    let mut highest = f64::NEG_INFINITY;
    points.retain_mut(|point| {
        point.value = if falls { 1.0 - point.value } else { point.value };
        let is_record = point.value > highest;
        highest = highest.max(point.value);
        is_record
    });
    points
}

/// The time at which straight lines through two or more `records` reach `risk`.
fn interpolate(records: &[CurvePoint], risk: f64) -> f64 {
    let next = records.partition_point(|point| point.value < risk).clamp(1, records.len() - 1);
    let (before, after) = (records[next - 1], records[next]);
    before.time + (after.time - before.time) * (risk - before.value) / (after.value - before.value)
}
