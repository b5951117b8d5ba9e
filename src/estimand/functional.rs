//! Estimands that are any function of the arms' curves.
//!
//! A functional gives its value and its gradient in what it read. Influence, the fitted models' part,
//! intervals, the bootstrap and pooling all follow from that. One that compares arms has a gradient in each.

use std::borrow::Cow;

use super::definition::StateCurve;
use super::pathways::World;
use super::registry::Estimand;

/// An estimand's mathematics, and the parameters that it takes.
pub(crate) struct Functional {
    /// Finds one estimate, or `None` if the curves say nothing of it.
    pub linearise: fn(&dyn FittedCurves, Query) -> Option<Linearised>,
    /// What it is called in a refusal.
    pub family: &'static str,
}

/// Which estimate a functional is asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Query {
    pub estimand: Estimand,
    pub arm: usize,
    /// The position of the reported time.
    pub report: usize,
    /// How many steps of the grid it may read: those through the reported time.
    pub steps: usize,
}

/// What the first pass found in every arm.
pub(crate) trait FittedCurves {
    /// How many subjects took `arm`.
    fn arm_size(&self, arm: usize) -> usize;

    /// Whether the curves are the event model's, with no observed event in them.
    fn is_model_alone(&self) -> bool;

    /// How many events of a `rate` were observed in the first `steps` steps.
    fn event_count(&self, arm: usize, rate: usize, steps: usize) -> f64;

    /// A curve's start, and then each change within its first `steps` steps, while anyone is at risk.
    fn changes(&self, arm: usize, curve: StateCurve, steps: usize) -> Vec<CurvePoint>;

    /// A curve after each number of steps, from 0.
    fn levels(&self, arm: usize, curve: StateCurve) -> Cow<'_, [f64]>;

    /// For each number of steps from 0, how long a curve keeps that value before a reported time.
    fn durations(&self, report: usize) -> Vec<f64>;

    /// The chance that two events of one step are at different times. It is 0 unless the grid is coarse.
    fn untied_share(&self, step: usize) -> f64;

    /// The weighted events and number at risk behind an increment. Both are 0 if there is none.
    fn risk_set(&self, arm: usize, rate: usize, step: usize) -> (f64, f64);

    /// By step, the weight of those who fall ill in it and are alive at a reported time.
    fn ill_survivors(&self, arm: usize, report: usize) -> &[f64];

    /// A state's probability or mean time in a `world`, at a reported time.
    fn mean(&self, world: World, of: Estimand, report: usize) -> f64;
}

/// A curve's value from `time` on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CurvePoint {
    pub time: f64,
    pub value: f64,
    /// How many steps of the grid have begun by then.
    pub steps: usize,
}

/// A functional's derivatives in one thing that it read from the [`FittedCurves`].
#[derive(Debug, Clone)]
pub(crate) enum Partial {
    /// In the curve after each number of steps, from 0.
    Levels {
        arm: usize,
        curve: StateCurve,
        slopes: Vec<f64>,
    },
    /// By step, in the events and in the number at risk.
    RiskSets {
        arm: usize,
        rate: usize,
        slopes: Vec<[f64; 2]>,
    },
    IllSurvivors {
        arm: usize,
        slopes: Vec<f64>,
    },
    Mean {
        world: World,
        of: Estimand,
        slope: f64,
    },
}

impl Partial {
    pub fn scaled(mut self, factor: f64) -> Self {
        let slopes = match &mut self {
            Self::Levels { slopes, .. } | Self::IllSurvivors { slopes, .. } => slopes,
            Self::RiskSets { slopes, .. } => slopes.as_flattened_mut(),
            Self::Mean { slope, .. } => std::slice::from_mut(slope),
        };
        slopes.iter_mut().for_each(|slope| *slope *= factor);
        self
    }
}

/// A functional's value, and how it moves with the curves.
#[derive(Debug, Clone, Default)]
pub(crate) struct Linearised {
    /// Infinite if the value lies beyond the reported time.
    pub value: f64,
    pub gradient: Vec<Partial>,
    /// The point whose risk set the value rests on, if that is not the reported time.
    pub rests_on: Option<CurvePoint>,
    /// Empty for a smooth functional, whose limits are Wald's.
    pub inverse: Inverse,
}

impl Linearised {
    pub fn smooth(value: f64, gradient: Vec<Partial>) -> Self {
        Self { value, gradient, ..Self::default() }
    }

    /// The chain rule: a `value` that is a function of some `parts`, each given with its derivative.
    pub fn composed(value: f64, parts: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let scaled = |(slope, part): (f64, Self)| {
            part.gradient.into_iter().map(move |partial| partial.scaled(slope))
        };
        Self::smooth(value, parts.into_iter().flat_map(scaled).collect())
    }

    pub fn plus(self, other: Self) -> Self {
        Self::composed(self.value + other.value, [(1.0, self), (1.0, other)])
    }

    pub fn minus(self, other: Self) -> Self {
        Self::composed(self.value - other.value, [(1.0, self), (-1.0, other)])
    }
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
