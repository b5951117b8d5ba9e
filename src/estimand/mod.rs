//! From sums to increments, and from increments to risks and means.

mod curves;
mod increments;
mod scheme;
mod states;
mod within;

use std::fmt;

pub(crate) use curves::{ArmCurves, Limit};
pub(crate) use increments::Increment;

use crate::Scale;

/// A quantity that would be seen if everyone took one arm and no one were censored.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Estimand {
    /// The risk of illness by t: Σ S(k−1)·dΛ1(k).
    Cif1,
    /// The risk of death without illness by t: Σ S(k−1)·dΛ2(k).
    Cif2,
    /// The risk of death by t for someone ill and alive at t1: 1 − Π (1 − dΛ3) over (t1, t].
    Cif3 {
        /// t1.
        illness_at: f64,
    },
    /// Λ1, the cumulative hazard of illness.
    Lambda1,
    /// Λ2, the cumulative hazard of death without illness.
    Lambda2,
    /// Λ3, the cumulative hazard of death among the ill.
    Lambda3,
    /// S, the chance of being healthy and alive: Π (1 − dΛ1 − dΛ2).
    EventFree,
    /// Overall survival: the product limit of the hazard of death from either state.
    Survival,
    /// The chance of being ill and alive: overall survival minus S.
    Ill,
    /// The mean time spent healthy by t: the area under S.
    TimeHealthy,
    /// The mean time spent ill by t: time alive minus time healthy.
    TimeIll,
    /// The mean time alive by t: the area under overall survival.
    TimeAlive,
}

impl Estimand {
    /// Every estimand, with one CIF3 for each t1 in `illness_at`.
    pub fn all(illness_at: &[f64]) -> Vec<Self> {
        use Estimand::*;
        let after_illness = illness_at.iter().map(|&illness_at| Cif3 { illness_at });
        let rest =
            [Lambda1, Lambda2, Lambda3, EventFree, Survival, Ill, TimeHealthy, TimeIll, TimeAlive];
        [Cif1, Cif2].into_iter().chain(after_illness).chain(rest).collect()
    }

    /// The name that tables use, such as `"CIF1"` or `"time_alive"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cif1 => "CIF1",
            Self::Cif2 => "CIF2",
            Self::Cif3 { .. } => "CIF3",
            Self::Lambda1 => "Lambda1",
            Self::Lambda2 => "Lambda2",
            Self::Lambda3 => "Lambda3",
            Self::EventFree => "event_free",
            Self::Survival => "survival",
            Self::Ill => "ill",
            Self::TimeHealthy => "time_healthy",
            Self::TimeIll => "time_ill",
            Self::TimeAlive => "time_alive",
        }
    }

    /// t1, for CIF3.
    pub fn illness_at(self) -> Option<f64> {
        match self {
            Self::Cif3 { illness_at } => Some(illness_at),
            _ => None,
        }
    }

    /// The scale on which its intervals are symmetric.
    pub fn scale(self) -> Scale {
        match self {
            Self::Cif1
            | Self::Cif2
            | Self::Cif3 { .. }
            | Self::EventFree
            | Self::Survival
            | Self::Ill => Scale::LogLog,
            _ => Scale::Plain,
        }
    }

    /// The largest value that it can take at `time`. The smallest is 0.
    pub(crate) fn ceiling(self, time: f64) -> f64 {
        match self {
            Self::Lambda1 | Self::Lambda2 | Self::Lambda3 => f64::INFINITY,
            Self::TimeHealthy | Self::TimeIll | Self::TimeAlive => time,
            _ => 1.0,
        }
    }

    /// Whether it is the mean of something that each subject has.
    pub(crate) fn is_a_mean(self) -> bool {
        self.illness_at().is_none() && self.ceiling(1.0).is_finite()
    }

    pub(crate) fn needs_survival(self) -> bool {
        matches!(self, Self::Survival | Self::Ill | Self::TimeIll | Self::TimeAlive)
    }

    pub(crate) fn is_in_paper(self) -> bool {
        !self.needs_survival() && self != Self::TimeHealthy
    }
}

impl fmt::Display for Estimand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.illness_at() {
            Some(time) => f.pad(&format!("CIF3 | {time}")),
            None => f.pad(self.name()),
        }
    }
}
