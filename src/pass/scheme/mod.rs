//! What a scheme decides once the kernel's step has given its sums.

mod exact;
mod paper;

use crate::data::Counts;
use crate::pass::Increment;
use crate::spec::{Method, Scheme};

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
}

impl Scheme {
    pub(crate) fn rules(self) -> &'static dyn Rules {
        match self {
            Self::Exact => &exact::Exact,
            Self::Paper => &paper::Paper,
        }
    }
}
