//! What a scheme decides once the kernel's step has given its sums.

mod exact;
mod paper;

use super::Increment;
use crate::data::Counts;
use crate::{Method, Scheme};

pub(crate) trait Rules {
    /// The increment at `step`, from its weighted events and number at risk.
    fn increment(
        &self,
        method: Method,
        sums: (f64, f64),
        observed: &Counts,
        step: usize,
    ) -> Increment;

    /// The increments of illness and of death without it, as a pair.
    fn compete(&self, illness: Increment, death: Increment) -> (Increment, Increment);

    /// The share of a state that outlasts an increment.
    fn keep(&self, increment: f64) -> f64;

    /// Whether an event meets the curves as they are after its own step, and not before it.
    fn is_right_continuous(&self) -> bool;
}

impl Scheme {
    pub(crate) fn rules(self) -> &'static dyn Rules {
        match self {
            Self::Exact => &exact::Exact,
            Self::Paper => &paper::Paper,
        }
    }
}
