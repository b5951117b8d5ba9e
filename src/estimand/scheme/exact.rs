//! The estimating equations in discrete time.

use super::{Increment, Rules};
use crate::Method;
use crate::data::Counts;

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
        if illness.value + death.value > 1.0 {
            (illness.scaled_against(death), death.scaled_against(illness))
        } else {
            (illness, death)
        }
    }

    fn keep(&self, increment: f64) -> f64 {
        (1.0 - increment).max(0.0)
    }

    fn is_right_continuous(&self) -> bool {
        false
    }
}

impl Increment {
    /// This increment's part of the pair, when the two are scaled down to sum to 1.
    fn scaled_against(self, rival: Self) -> Self {
        let sum = self.value + rival.value;
        let (own, other) = (rival.value / (sum * sum), -self.value / (sum * sum));
        Self {
            value: self.value / sum,
            per_event: own * self.per_event,
            per_at_risk: own * self.per_at_risk + other * rival.per_at_risk,
            per_rival_event: other * rival.per_event,
            cut: self.cut + (self.value - self.value / sum).abs(),
            ..self
        }
    }
}
