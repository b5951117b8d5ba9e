//! Estimands that are any function of the arms' curves.
//!
//! A functional gives its value and its gradient in those curves. Influence, the fitted models' part,
//! intervals, the bootstrap and pooling all follow from that. One that compares arms has a gradient in each.

use super::definition::StateCurve;

/// An estimand's mathematics, and the parameters that it takes.
pub(crate) struct Functional {
    /// Finds one estimate, or `None` if the curves say nothing of it.
    pub linearise: fn(&dyn FittedCurves, Query) -> Option<Linearised>,
    /// Whether a parameter is valid. The error for one that is not gives its name and its `requirement`.
    pub accepts: fn(f64) -> bool,
    pub parameter_name: &'static str,
    pub requirement: &'static str,
}

/// Which estimate a functional is asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Query {
    /// The curve and the parameter of its entry in the registry.
    pub curve: StateCurve,
    pub parameter: f64,
    pub arm: usize,
    /// How many steps of the grid it may read: those through the reported time.
    pub steps: usize,
}

/// The estimated curves of every arm.
pub(crate) trait FittedCurves {
    /// How many subjects took `arm`.
    fn arm_size(&self, arm: usize) -> usize;

    /// A curve's start, and then each change within its first `steps` steps, while anyone is at risk.
    fn changes(&self, arm: usize, curve: StateCurve, steps: usize) -> Vec<CurvePoint>;
}

/// A curve's value from `time` on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CurvePoint {
    pub time: f64,
    pub value: f64,
    /// How many steps of the grid have begun by then.
    pub steps: usize,
}

/// A functional's derivative in one arm's curve, after `steps` steps.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PartialDerivative {
    pub arm: usize,
    pub curve: StateCurve,
    pub steps: usize,
    pub slope: f64,
}

/// A functional's value, and how it moves with the curves.
#[derive(Debug, Clone)]
pub(crate) struct Linearised {
    /// Infinite if the value lies beyond the reported time.
    pub value: f64,
    pub gradient: Vec<PartialDerivative>,
    /// The point whose risk set the value rests on.
    pub rests_on: CurvePoint,
    /// Empty for a smooth functional, whose limits are Wald's.
    pub inverse: Inverse,
}

/// For a functional that moves in jumps: the value that it takes when its linear part is shifted. Limits are read
/// from this, so they follow the curve where it is flat or has heavy ties.
///
/// Each pair is a shift and the value up to that shift. Both increase, and past the last pair the value is infinite.
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Inverse(pub Vec<(f64, f64)>);

impl Inverse {
    pub fn at(&self, shift: f64) -> f64 {
        let position = self.0.partition_point(|&(until, _)| until < shift);
        self.0.get(position).map_or(f64::INFINITY, |&(_, value)| value)
    }

    /// The values at a `shift` either way. They hold the estimate's `value`, if it has one.
    pub fn limits(&self, value: Option<f64>, shift: f64) -> (f64, f64) {
        let value = value.unwrap_or(f64::INFINITY);
        (self.at(-shift).min(value), self.at(shift).max(value))
    }

    /// The mean of several, for fits to imputed data.
    pub fn mean(all: &[&Self]) -> Self {
        let mut shifts: Vec<f64> = all.iter().flat_map(|one| &one.0).map(|pair| pair.0).collect();
        shifts.sort_unstable_by(f64::total_cmp);
        shifts.dedup();
        let mean = |shift: f64| all.iter().map(|one| one.at(shift)).sum::<f64>() / all.len() as f64;
        let pairs = shifts.into_iter().map(|shift| (shift, mean(shift)));
        Self(pairs.filter(|pair| pair.1.is_finite()).collect())
    }
}

/// An arm's survival less the first arm's, which must equal the contrast of the two.
#[cfg(test)]
pub(super) const SURVIVAL_GAP: Functional = Functional {
    linearise: |curves, Query { curve, arm, steps, .. }| {
        let [last, first] = [arm, 0].map(|arm| curves.changes(arm, curve, steps).pop());
        let part = |(arm, slope)| PartialDerivative { arm, curve, steps, slope };
        Some(Linearised {
            value: last?.value - first?.value,
            gradient: [(arm, 1.0), (0, -1.0)].map(part).to_vec(),
            rests_on: last?,
            inverse: Inverse::default(),
        })
    },
    accepts: |_| true,
    parameter_name: "",
    requirement: "",
};
