//! The registry of estimands. To add one, give it a variant, a definition and a place in `Estimand::named`.

use super::definition::{Definition, Reading, StateCurve};
#[cfg(test)]
use super::functional::SURVIVAL_GAP;
use super::quantile::QUANTILE;
use super::rate::{DEATH_HEALTHY, DEATH_ILL, ILLNESS};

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
    /// The time by which a share of the population has died, if that is by t. A share of 0.5 gives the median survival.
    SurvivalQuantile {
        /// That share.
        probability: f64,
    },
    /// The same for the first event, whether illness or death.
    EventFreeQuantile {
        /// The share that has had either.
        probability: f64,
    },
    /// The same for illness.
    IllnessQuantile {
        /// The share that has fallen ill.
        probability: f64,
    },
    /// For tests of an estimand that compares arms.
    #[cfg(test)]
    SurvivalGap,
}

impl Estimand {
    pub(crate) fn definition(self) -> Definition {
        use StateCurve::{Alive, DeathAfterIllness, Hazard, Healthy, Incidence};
        let (level, area) = (Definition::level, Definition::area);
        let quantile = |name, curve, probability| Definition {
            reading: Reading::Functional(&QUANTILE, probability),
            ..level(name, curve)
        };
        match self {
            Self::Cif1 => level("CIF1", Incidence(ILLNESS)),
            Self::Cif2 => level("CIF2", Incidence(DEATH_HEALTHY)),
            Self::Cif3 { illness_at } => level("CIF3", DeathAfterIllness { illness_at }),
            Self::Lambda1 => level("Lambda1", Hazard(ILLNESS)),
            Self::Lambda2 => level("Lambda2", Hazard(DEATH_HEALTHY)),
            Self::Lambda3 => level("Lambda3", Hazard(DEATH_ILL)),
            Self::EventFree => level("event_free", Healthy),
            Self::Survival => level("survival", Alive),
            Self::Ill => level("ill", Alive).less(Healthy),
            Self::TimeHealthy => area("time_healthy", Healthy),
            Self::TimeIll => area("time_ill", Alive).less(Healthy),
            Self::TimeAlive => area("time_alive", Alive),
            Self::SurvivalQuantile { probability } => {
                quantile("quantile_survival", Alive, probability)
            }
            Self::EventFreeQuantile { probability } => {
                quantile("quantile_event_free", Healthy, probability)
            }
            Self::IllnessQuantile { probability } => {
                quantile("quantile_CIF1", Incidence(ILLNESS), probability)
            }
            #[cfg(test)]
            Self::SurvivalGap => Definition {
                reading: Reading::Functional(&SURVIVAL_GAP, 0.0),
                ..level("survival_gap", Alive)
            },
        }
    }

    /// Every estimand that is a curve over time, with one CIF3 for each t1 in `illness_at`.
    pub fn all(illness_at: &[f64]) -> Vec<Self> {
        use Estimand::*;
        let after_illness = illness_at.iter().map(|&illness_at| Cif3 { illness_at });
        let rest =
            [Lambda1, Lambda2, Lambda3, EventFree, Survival, Ill, TimeHealthy, TimeIll, TimeAlive];
        [Cif1, Cif2].into_iter().chain(after_illness).chain(rest).collect()
    }

    /// The estimand of this [name](Self::name). Only one that has a [parameter](Self::parameter) reads it.
    pub fn named(name: &str, parameter: f64) -> Option<Self> {
        let probability = parameter;
        let functionals = [
            Self::SurvivalQuantile { probability },
            Self::EventFreeQuantile { probability },
            Self::IllnessQuantile { probability },
        ];
        Self::all(&[parameter])
            .into_iter()
            .chain(functionals)
            .find(|estimand| estimand.name() == name)
    }
}
