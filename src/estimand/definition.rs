//! What an entry of the registry says, and all that follows from it.

use std::fmt;

use super::functional::Functional;
use super::rate::DEATH_ILL;
use super::registry::Estimand;

/// A curve that an arm's hazard increments give.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum StateCurve {
    /// The cumulative incidence of one of the two rates out of health.
    Incidence(usize),
    /// The cumulative hazard of one of the three transitions.
    Hazard(usize),
    /// The probability of being healthy and alive.
    Healthy,
    /// The probability of being alive.
    Alive,
    /// The risk of death for someone who is ill and alive at `illness_at`.
    DeathAfterIllness { illness_at: f64 },
}

/// How an estimand is read off its curve.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// The curve's value at the reported time.
    Level,
    /// The area under the curve up to that time.
    Area,
    /// Any function of all the arms' curves up to that time, with its parameter.
    Functional(&'static Functional, f64),
}

/// An entry of the registry.
#[derive(Clone, Copy)]
pub(crate) struct Definition {
    pub name: &'static str,
    pub reading: Reading,
    /// For a functional, the curve whose risk set it rests on.
    pub curve: StateCurve,
    /// A curve that is subtracted from `curve`.
    pub less: Option<StateCurve>,
}

/// The values that an estimand can take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ValueRange {
    Probability,
    /// From 0 up.
    Hazard,
    /// From 0 to the time that has passed.
    MeanTime,
    Unbounded,
}

/// The scale on which an interval is symmetric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// x itself, for differences, hazards and mean times.
    Plain,
    /// log x, for ratios.
    Log,
    /// log(−log x), for probabilities.
    LogLog,
}

/// Those whose fate is still open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum RiskSet {
    /// Alive and not ill.
    Healthy,
    /// Alive and ill; for a landmark, since t1 or before.
    Ill,
    /// In either state.
    Alive,
}

impl StateCurve {
    /// Whether it starts at 1 and falls. Every other curve starts at 0 and rises.
    pub fn falls(self) -> bool {
        matches!(self, Self::Healthy | Self::Alive)
    }
}

impl Definition {
    pub fn level(name: &'static str, curve: StateCurve) -> Self {
        Self { name, reading: Reading::Level, curve, less: None }
    }

    pub fn area(name: &'static str, curve: StateCurve) -> Self {
        Self { reading: Reading::Area, ..Self::level(name, curve) }
    }

    pub fn less(self, curve: StateCurve) -> Self {
        Self { less: Some(curve), ..self }
    }

    /// Its curves, each with its sign.
    pub fn terms(self) -> impl Iterator<Item = (f64, StateCurve)> {
        std::iter::once((1.0, self.curve)).chain(self.less.map(|curve| (-1.0, curve)))
    }

    pub fn is_area(self) -> bool {
        matches!(self.reading, Reading::Area)
    }
}

impl Estimand {
    /// The name that tables use, such as `"CIF1"` or `"time_alive"`.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// t1, for CIF3.
    pub fn illness_at(self) -> Option<f64> {
        match self.definition().curve {
            StateCurve::DeathAfterIllness { illness_at } => Some(illness_at),
            _ => None,
        }
    }

    /// The number that tells it from others of its name, such as CIF3's t1.
    pub fn parameter(self) -> Option<f64> {
        match self.definition().reading {
            Reading::Functional(_, parameter) => Some(parameter),
            _ => self.illness_at(),
        }
    }

    /// The scale on which its intervals are symmetric.
    pub fn scale(self) -> Scale {
        if self.range() == ValueRange::Probability { Scale::LogLog } else { Scale::Plain }
    }

    /// Those whose fate can still move it.
    pub fn risk_set(self) -> RiskSet {
        match self.definition().curve {
            StateCurve::DeathAfterIllness { .. } | StateCurve::Hazard(DEATH_ILL) => RiskSet::Ill,
            StateCurve::Alive => RiskSet::Alive,
            _ => RiskSet::Healthy,
        }
    }

    pub(crate) fn range(self) -> ValueRange {
        let Definition { reading, curve, .. } = self.definition();
        match (reading, curve) {
            (Reading::Level, StateCurve::Hazard(_)) => ValueRange::Hazard,
            (Reading::Level, _) => ValueRange::Probability,
            (Reading::Area, _) => ValueRange::MeanTime,
            (Reading::Functional(..), _) => ValueRange::Unbounded,
        }
    }

    /// The largest value that it can take once `elapsed` time has passed.
    pub(crate) fn ceiling(self, elapsed: f64) -> f64 {
        match self.range() {
            ValueRange::Probability => 1.0,
            ValueRange::MeanTime => elapsed,
            ValueRange::Hazard | ValueRange::Unbounded => f64::INFINITY,
        }
    }

    /// Whether it can only rise with time, or only fall. `None` if it can do both.
    pub(crate) fn rises(self) -> Option<bool> {
        match self.definition() {
            Definition { reading: Reading::Area, .. } => Some(true),
            Definition { reading: Reading::Level, curve, less: None, .. } => Some(!curve.falls()),
            _ => None,
        }
    }

    pub(crate) fn is_functional(self) -> bool {
        matches!(self.definition().reading, Reading::Functional(..))
    }

    /// Whether it is the mean of something that each subject has.
    pub(crate) fn is_a_mean(self) -> bool {
        self.illness_at().is_none() && self.ceiling(1.0).is_finite()
    }

    /// Whether it needs the hazard of death from either state.
    pub(crate) fn needs_survival(self) -> bool {
        self.risk_set() == RiskSet::Alive
    }

    /// Whether the paper's scheme has it.
    pub(crate) fn is_in_paper(self) -> bool {
        matches!(self.definition().reading, Reading::Level) && !self.needs_survival()
    }
}

impl fmt::Display for Estimand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.parameter() {
            Some(parameter) => f.pad(&format!("{} | {parameter}", self.name())),
            None => f.pad(self.name()),
        }
    }
}
