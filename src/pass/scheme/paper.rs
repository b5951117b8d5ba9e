//! The paper's continuous-time formulas, read as causalDR reads them.

use super::Rules;
use crate::data::Counts;
use crate::pass::Increment;
use crate::spec::Method;

pub(super) struct Paper;

impl Rules for Paper {
    fn increment(
        &self,
        method: Method,
        (events, at_risk): (f64, f64),
        observed: &Counts,
        step: usize,
    ) -> Increment {
        match method {
            Method::Naive => Increment::efron(events, at_risk, observed.events[step] as i64),
            _ => Increment::paper(events, at_risk),
        }
    }

    fn compete(&self, illness: Increment, death: Increment) -> (Increment, Increment) {
        (illness, death)
    }

    fn keep(&self, increment: f64) -> f64 {
        (-increment).exp()
    }
}

impl Increment {
    fn paper(events: f64, at_risk: f64) -> Self {
        let ratio = Self::ratio(events, at_risk);
        if ratio.value >= 0.0 && ratio.per_at_risk.is_finite() { ratio } else { Self::default() }
    }

    /// The baseline of a Cox model with no covariates, with `ties` events.
    fn efron(events: f64, at_risk: f64, ties: i64) -> Self {
        let (mut total, each) = (Self::default(), events / ties as f64);
        for gone in 0..ties {
            let left = at_risk - gone as f64 * each;
            total.value += each / left;
            total.per_event += at_risk / ties as f64 / (left * left);
            total.per_at_risk -= each / (left * left);
        }
        total
    }
}
