//! The estimating equations in discrete time.

use super::Rules;
use crate::data::Counts;
use crate::pass::Increment;
use crate::spec::Method;

pub(super) struct Exact;

impl Rules for Exact {
    fn increment(
        &self,
        _: Method,
        (events, at_risk): (f64, f64),
        observed: &Counts,
        step: usize,
    ) -> Increment {
        if observed.at_risk[step] == 0 {
            Increment::default()
        } else {
            Increment::exact(events, at_risk)
        }
    }

    fn compete(&self, illness: Increment, death: Increment) -> (Increment, Increment) {
        match illness.value + death.value {
            sum if sum > 1.0 => (illness.scaled_down(sum), death.scaled_down(sum)),
            _ => (illness, death),
        }
    }

    fn keep(&self, increment: f64) -> f64 {
        (1.0 - increment).max(0.0)
    }
}
