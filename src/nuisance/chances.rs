//! One subject's chances under the event model, over any run of steps.

use std::ops::Range;

use super::{AfterIllness, Curve, EventCurves};

/// The chances of the moves over a run of steps, taken as one.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moves {
    /// h1.
    pub illness: f64,
    /// h2.
    pub death: f64,
    /// h1·h0.
    pub fatal: f64,
    /// h3 or, from S2, the chance of dying if alive.
    pub third: f64,
}

/// An arm's event model.
#[derive(Clone, Copy)]
pub(crate) struct EventModel<'a, 'curves> {
    pub curves: &'a EventCurves<'curves>,
    pub fatal: Option<&'a Curve<'curves>>,
    pub illness_first: bool,
}

/// 1 − exp(−x). Most jumps are small, and the series is then exact to 2·10⁻¹⁴ of it.
#[inline(always)]
pub(crate) fn chance(hazard: f64) -> f64 {
    if hazard > 1.0 / 16.0 {
        return -(-hazard).exp_m1();
    }
    let (x, square) = (hazard.max(0.0), hazard * hazard);
    let late = 1.0 / 120.0 - x * (1.0 / 720.0) + square * (1.0 / 5040.0 - x * (1.0 / 40320.0));
    x * (1.0 - x * 0.5 + square * (1.0 / 6.0 - x * (1.0 / 24.0) + square * late))
}

impl EventModel<'_, '_> {
    pub fn is_from_survival(self) -> bool {
        matches!(self.curves.after_illness, AfterIllness::Survival(_))
    }

    /// Λ1, Λ2, Λ0, and Λ3 or −log S2, after `steps` steps.
    #[inline(always)]
    pub fn hazards(self, row: usize, steps: usize) -> [f64; 4] {
        let third = match &self.curves.after_illness {
            AfterIllness::Hazard(curve) => curve.hazard(row, steps),
            AfterIllness::Survival(curve) => curve.dropout_hazard(row, steps),
        };
        let fatal = self.fatal.map_or(0.0, |curve| curve.hazard(row, steps));
        [self.curves.illness.hazard(row, steps), self.curves.death.hazard(row, steps), fatal, third]
    }

    pub fn jumps(self, row: usize, steps: Range<usize>) -> [f64; 4] {
        let (before, after) = (self.hazards(row, steps.start), self.hazards(row, steps.end));
        std::array::from_fn(|curve| after[curve] - before[curve])
    }

    #[inline(always)]
    pub fn moves(self, [to_illness, to_death, fatal, third]: [f64; 4]) -> Moves {
        let (illness, death) = if self.illness_first || to_illness <= 0.0 || to_death <= 0.0 {
            let illness = chance(to_illness);
            (illness, (1.0 - illness) * chance(to_death))
        } else {
            let per_hazard = chance(to_illness + to_death) / (to_illness + to_death);
            (to_illness * per_hazard, to_death * per_hazard)
        };
        Moves { illness, death, fatal: chance(fatal).min(1.0 - death), third: chance(third) }
    }
}
