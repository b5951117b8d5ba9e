//! The registry's functionals, evaluated on the arms' curves.

use ndarray::Array3;

use super::curves::ArmCurves;
use super::gradient::{IncrementSlopes, curve_slopes};
use crate::estimand::{
    CurvePoint, Definition, FittedCurves, Linearised, PartialDerivative, Query, Reading, StateCurve,
};
use crate::spec::{Cell, Plan};

/// A refined grid's step is split at up to this many of its events' times.
const PARTS_OF_STEP: usize = 16;
/// Keeping the states in order moves a curve by this much at steps where nothing happens.
const ROUNDING: f64 = 1e-14;

/// How one estimate moves with one arm's increments.
pub(crate) struct FunctionalGradient {
    pub cell: Cell,
    /// The arm of the increments, which need not be the cell's.
    pub arm: usize,
    pub slopes: IncrementSlopes,
}

/// Every functional that a plan asks for.
pub(crate) struct Functionals {
    /// By estimand, time and arm. `None` for other estimands, and where the curves say nothing.
    pub values: Array3<Option<Box<Linearised>>>,
    gradients: Vec<FunctionalGradient>,
}

struct AllArms<'a> {
    plan: &'a Plan<'a>,
    arms: &'a [ArmCurves],
}

impl Functionals {
    pub fn new(plan: &Plan<'_>, arms: &[ArmCurves]) -> Self {
        let values = Array3::from_shape_fn(plan.shape(), |(estimand, report, arm)| {
            let Definition { reading, curve, .. } = plan.options.estimands[estimand].definition();
            let Reading::Functional(functional, parameter) = reading else { return None };
            let query = Query { curve, parameter, arm, steps: plan.reports[report].steps };
            (functional.linearise)(&AllArms { plan, arms }, query).map(Box::new)
        });
        let mut gradients = Vec::new();
        for (cell, found) in
            values.indexed_iter().filter_map(|(cell, found)| Some((cell, found.as_ref()?)))
        {
            for (arm, curves) in arms.iter().enumerate() {
                let slopes =
                    arm_slopes(plan, curves, found.gradient.iter().filter(|part| part.arm == arm));
                gradients.extend((!slopes.is_empty()).then_some(FunctionalGradient {
                    cell,
                    arm,
                    slopes,
                }));
            }
        }
        Self { values, gradients }
    }

    pub fn in_arm(&self, arm: usize) -> impl Iterator<Item = &FunctionalGradient> {
        self.gradients.iter().filter(move |gradient| gradient.arm == arm)
    }

    /// The last step of each gradient, after which it breaks off.
    pub fn last_steps(&self) -> impl Iterator<Item = usize> {
        let slopes = self.gradients.iter().flat_map(|gradient| &gradient.slopes);
        slopes.filter_map(|(_, slopes)| slopes.len().checked_sub(1))
    }
}

fn arm_slopes<'a>(
    plan: &Plan<'_>,
    curves: &ArmCurves,
    parts: impl Iterator<Item = &'a PartialDerivative>,
) -> IncrementSlopes {
    let mut by_curve: Vec<(StateCurve, Vec<f64>)> = Vec::new();
    // A curve's start is fixed.
    for part in parts.filter(|part| part.steps > 0) {
        let position =
            by_curve.iter().position(|(curve, _)| *curve == part.curve).unwrap_or_else(|| {
                by_curve.push((part.curve, Vec::new()));
                by_curve.len() - 1
            });
        let weights = &mut by_curve[position].1;
        weights.resize(weights.len().max(part.steps), 0.0);
        weights[part.steps - 1] += part.slope;
    }
    by_curve
        .iter()
        .flat_map(|(curve, weights)| curve_slopes(plan, curves, *curve, weights))
        .collect()
}

impl FittedCurves for AllArms<'_> {
    fn arm_size(&self, arm: usize) -> usize {
        self.plan.cohort.members(arm).count()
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
