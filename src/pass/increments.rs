//! Solving each step's estimating equations.

use crate::data::Counts;
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, ILLNESS};
use crate::kernel::Sums;
use crate::spec::{Method, Plan};

/// A hazard increment dΛ, with its derivatives in the sums that it comes from. A subject's
/// influence on it is the sum of these derivatives times the subject's own terms.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Increment {
    pub value: f64,
    pub per_event: f64,
    pub per_at_risk: f64,
    /// The jump in Λ. Over several times of a refined grid it differs from `value`, their chance.
    pub hazard: f64,
    /// 1 − ∂value / ∂hazard, where the derivatives above are those of `hazard`.
    pub damping: f64,
    /// Σ chance × (end of the step − time), over the times within a refined grid's step.
    pub lead: f64,
    /// How far the ratio of the sums was from `value`, up to 1.
    pub cut: f64,
    /// The weighted events and number at risk, or 0 with no risk set. On a refined grid the second is a mean over the
    /// times of the step's events, in any arm.
    pub sums: (f64, f64),
}

impl Increment {
    pub(super) fn ratio(events: f64, at_risk: f64) -> Self {
        let value = events / at_risk;
        Self { value, per_event: 1.0 / at_risk, per_at_risk: -value / at_risk, ..Self::default() }
    }

    pub(super) fn exact(events: f64, at_risk: f64) -> Self {
        let ratio = Self::ratio(events, at_risk);
        if at_risk <= 0.0 || !ratio.per_event.is_finite() {
            Self::default()
        } else if ratio.value.abs() > 1.0 {
            ratio.scaled_down(ratio.value.abs())
        } else {
            ratio
        }
    }

    /// The increment divided by `excess`, which is above 1.
    ///
    /// Clipping makes an increment no more certain, so it keeps its derivatives. They are divided by the
    /// square of the excess, since a risk set near 0 would make them infinite.
    pub(super) fn scaled_down(self, excess: f64) -> Self {
        let value = self.value / excess;
        Self {
            value,
            per_event: self.per_event / excess / excess,
            per_at_risk: self.per_at_risk / excess / excess,
            cut: self.cut + (self.value - value).abs().min(1.0),
            ..self
        }
    }

    /// Whether it was cut by more than rounding.
    pub fn is_clipped(self) -> bool {
        self.cut > 1e-9
    }
}

/// One arm's increments, by rate and then by step.
pub(super) fn solve(plan: &Plan<'_>, sums: &Sums, counts: &[Counts]) -> Vec<Vec<Increment>> {
    let rules = plan.options.scheme.rules();
    let at = |rate: usize, step: usize| {
        let (events, at_risk) = sums.get(step, rate);
        let increment = match plan.options.method {
            _ if rate == ANY_DEATH && !plan.any_death => Increment::default(),
            Method::Gcomp => Increment::exact(events, at_risk),
            method => rules.increment(method, (events, at_risk), &counts[rate], step),
        };
        let sums = if increment.per_event > 0.0 { (events, at_risk) } else { (0.0, 0.0) };
        Increment { sums, ..increment }
    };
    let mut increments: Vec<Vec<_>> = (0..plan.rate_count())
        .map(|rate| (0..plan.steps).map(|step| at(rate, step)).collect())
        .collect();
    let (illness, rest) = increments.split_at_mut(DEATH_HEALTHY);
    for (illness, death) in illness[ILLNESS].iter_mut().zip(&mut rest[0]) {
        (*illness, *death) = rules.compete(*illness, *death);
    }
    increments.iter_mut().flatten().for_each(|increment| increment.hazard = increment.value);
    increments
}
