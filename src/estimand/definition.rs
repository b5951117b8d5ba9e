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
    /// Any function of all the arms' curves up to that time.
    Functional(&'static Functional),
}

/// An entry of the registry.
#[derive(Clone, Copy)]
pub(crate) struct Definition {
    pub name: &'static str,
    pub reading: Reading,
    /// For a functional, the curve whose risk set it rests on.
    pub curve: StateCurve,
    /// What `curve` is multiplied by.
    pub weight: f64,
    /// A second curve that is added, with its weight.
    pub other: Option<(f64, StateCurve)>,
    pub parameter: Option<Parameter>,
}

/// The number that tells an estimand from others of its name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Parameter {
    Probability(f64),
    Utility(f64),
    /// The estimand compares each arm with this one.
    Reference(usize, Comparison),
}

/// What kind of number a comparison of two arms is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    /// It is 0 under no effect.
    Difference,
    /// It is 1 under no effect, and its errors are symmetric on the log scale.
    Ratio,
    /// A probability, which no one value marks as no effect.
    Share,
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
        Self { name, reading: Reading::Level, curve, weight: 1.0, other: None, parameter: None }
    }

    pub fn area(name: &'static str, curve: StateCurve) -> Self {
        Self { reading: Reading::Area, ..Self::level(name, curve) }
    }

    pub fn less(self, curve: StateCurve) -> Self {
        Self { other: Some((-1.0, curve)), ..self }
    }

    pub fn read_by(self, functional: &'static Functional, parameter: Parameter) -> Self {
        Self { reading: Reading::Functional(functional), parameter: Some(parameter), ..self }
    }

    /// Its curves, each with its weight.
    pub fn terms(self) -> impl Iterator<Item = (f64, StateCurve)> {
        std::iter::once((self.weight, self.curve)).chain(self.other)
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
        match self.definition().parameter {
            Some(Parameter::Probability(value) | Parameter::Utility(value)) => Some(value),
            Some(Parameter::Reference(arm, _)) => Some(arm as f64),
            None => self.illness_at(),
        }
    }

    /// The arm with which it compares the others, if it is a comparison such as a hazard ratio.
    pub fn reference(self) -> Option<usize> {
        self.comparison().map(|(reference, _)| reference)
    }

    pub(crate) fn comparison(self) -> Option<(usize, Comparison)> {
        match self.definition().parameter {
            Some(Parameter::Reference(arm, kind)) => Some((arm, kind)),
            _ => None,
        }
    }

    /// The scale on which its intervals are symmetric.
    pub fn scale(self) -> Scale {
        match (self.range(), self.comparison()) {
            (ValueRange::Probability, _) => Scale::LogLog,
            (_, Some((_, Comparison::Ratio))) => Scale::Log,
            _ => Scale::Plain,
        }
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
            Definition { reading: Reading::Level, curve, other: None, .. } => Some(!curve.falls()),
            _ => None,
        }
    }

    pub(crate) fn functional(self) -> Option<&'static Functional> {
        match self.definition().reading {
            Reading::Functional(functional) => Some(functional),
            _ => None,
        }
    }

    pub(crate) fn is_functional(self) -> bool {
        self.functional().is_some()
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
        match self.parameter().filter(|_| self.reference().is_none()) {
            Some(parameter) => f.pad(&format!("{} | {parameter}", self.name())),
            None => f.pad(self.name()),
        }
    }
}
