//! One subject's transition probabilities under the event model, over any run of steps.

use std::ops::Range;

use super::curve::Curve;
use super::transition::{Possible, Transition};
use super::{AfterIllness, EventCurves};
use crate::numeric::{AnySize, HazardLink};

/// An arm's event model.
#[derive(Clone, Copy)]
pub(crate) struct EventModel<'a, 'curves> {
    pub curves: &'a EventCurves<'curves>,
    pub fatal: Option<&'a Curve<'curves>>,
    pub illness_first: bool,
}

impl EventModel<'_, '_> {
    pub fn is_from_survival(self) -> bool {
        matches!(self.curves.after_illness, AfterIllness::Survival(_))
    }

    /// Λ1, Λ2, Λ0, and Λ3 or −log S2, after `steps` steps.
    #[inline(always)]
    pub fn hazards(self, row: usize, steps: usize) -> [f64; 4] {
        let after_illness = match &self.curves.after_illness {
            AfterIllness::Hazard(curve) => curve.hazard(row, steps),
            AfterIllness::Survival(curve) => curve.dropout_hazard(row, steps),
        };
        let fatal = self.fatal.map_or(0.0, |curve| curve.hazard(row, steps));
        [
            self.curves.illness.hazard(row, steps),
            self.curves.death.hazard(row, steps),
            fatal,
            after_illness,
        ]
    }

    pub fn jumps(self, row: usize, steps: Range<usize>) -> [f64; 4] {
        let (before, after) = (self.hazards(row, steps.start), self.hazards(row, steps.end));
        std::array::from_fn(|curve| after[curve] - before[curve])
    }

    #[inline(always)]
    pub fn transition(
        self,
        [to_illness, to_death, to_fatal, after_illness]: [f64; 4],
    ) -> Transition<f64> {
        let jumps = [to_illness, to_death, to_fatal];
        Transition::new(
            Possible::ALL,
            AnySize,
            self.illness_first,
            jumps,
            AnySize.probability(after_illness),
        )
    }
}
