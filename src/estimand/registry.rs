//! The registry of estimands. To add one, give it a variant, a definition and a place in `Estimand::named`.

use super::definition::{Comparison, Definition, Parameter, StateCurve};
use super::hazard_ratio::{HAZARD_RATIO, Hazard};
use super::pathways::{Endpoint, Order, PATHWAY, Path};
use super::quantile::QUANTILE;
use super::rate::{DEATH_HEALTHY, DEATH_ILL, ILLNESS};
use super::wins::{WINS, Win};

/// A quantity that would be seen if everyone took one arm and no one were censored.
///
/// One that has a `reference` compares each other arm with that one. Its value for the reference itself is `None`.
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
    /// The mean quality-adjusted time by t: time healthy, plus `utility` times time ill.
    TimeQuality {
        /// The value of a day spent ill, from 0 to 1.
        utility: f64,
    },
    /// The marginal hazard ratio up to t: that of a Cox model, with Breslow's ties, in the population that takes each
    /// arm and is never censored. Where hazards are not proportional it is an average.
    HazardRatio {
        /// Which hazard.
        of: Hazard,
        /// The arm in the denominator.
        reference: usize,
    },
    /// How far the logarithm of that ratio moves from the first events to the last by t, along a straight line. Its
    /// p-value tests proportional hazards. The g-formula has none.
    HazardRatioTrend {
        /// Which hazard.
        of: Hazard,
        /// The arm in the denominator.
        reference: usize,
    },
    /// How a subject of the arm fares by t against an independent one of the reference.
    Win {
        /// Which measure.
        measure: Win,
        /// The other arm.
        reference: usize,
    },
    /// A part of the difference from the reference. It needs no hidden common cause of illness and death, and a
    /// treatment whose actions on the two could be separated.
    Pathway {
        /// What the effect is on.
        endpoint: Endpoint,
        /// Which part.
        path: Path,
        /// Which hazards are changed first.
        order: Order,
        /// The other arm.
        reference: usize,
    },
}

impl Estimand {
    pub(crate) fn definition(self) -> Definition {
        use StateCurve::{Alive, DeathAfterIllness, Healthy, Incidence};
        let (level, area) = (Definition::level, Definition::area);
        let quantile = |name, curve, probability| {
            level(name, curve).read_by(&QUANTILE, Parameter::Probability(probability))
        };
        match self {
            Self::Cif1 => level("CIF1", Incidence(ILLNESS)),
            Self::Cif2 => level("CIF2", Incidence(DEATH_HEALTHY)),
            Self::Cif3 { illness_at } => level("CIF3", DeathAfterIllness { illness_at }),
            Self::Lambda1 => level("Lambda1", StateCurve::Hazard(ILLNESS)),
            Self::Lambda2 => level("Lambda2", StateCurve::Hazard(DEATH_HEALTHY)),
            Self::Lambda3 => level("Lambda3", StateCurve::Hazard(DEATH_ILL)),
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
            Self::TimeQuality { utility } => Definition {
                weight: utility,
                other: Some((1.0 - utility, Healthy)),
                parameter: Some(Parameter::Utility(utility)),
                ..area("time_quality", Alive)
            },
            Self::HazardRatio { of, reference } => level(of.names()[0], of.curve())
                .read_by(&HAZARD_RATIO, Parameter::Reference(reference, Comparison::Ratio)),
            Self::HazardRatioTrend { of, reference } => level(of.names()[1], of.curve())
                .read_by(&HAZARD_RATIO, Parameter::Reference(reference, Comparison::Difference)),
            Self::Win { measure, reference } => {
                let alive = level(measure.name(), Alive);
                let curves = if measure.is_of_death() { alive } else { alive.less(Healthy) };
                curves.read_by(&WINS, Parameter::Reference(reference, measure.comparison()))
            }
            Self::Pathway { endpoint, path, order, reference } => {
                Definition { name: endpoint.name(path, order), ..endpoint.signed().1.definition() }
                    .read_by(&PATHWAY, Parameter::Reference(reference, Comparison::Difference))
            }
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

    /// The hazard ratio of each transition and of death from any state, and then their trends.
    pub fn hazard_ratios(reference: usize) -> Vec<Self> {
        let ratios = Hazard::ALL.map(|of| Self::HazardRatio { of, reference });
        [ratios, Hazard::ALL.map(|of| Self::HazardRatioTrend { of, reference })].concat()
    }

    /// Every measure of wins.
    pub fn wins(reference: usize) -> Vec<Self> {
        Win::ALL.map(|measure| Self::Win { measure, reference }).to_vec()
    }

    /// The total effect on an `endpoint`, and its two parts.
    pub fn pathways(endpoint: Endpoint, order: Order, reference: usize) -> Vec<Self> {
        Path::ALL.map(|path| Self::Pathway { endpoint, path, order, reference }).to_vec()
    }

    /// The estimand of this [name](Self::name). Only one that has a [parameter](Self::parameter) reads it.
    pub fn named(name: &str, parameter: f64) -> Option<Self> {
        let (probability, reference) = (parameter, parameter as usize);
        let others = [
            Self::SurvivalQuantile { probability },
            Self::EventFreeQuantile { probability },
            Self::IllnessQuantile { probability },
            Self::TimeQuality { utility: parameter },
        ];
        let pathways = Endpoint::ALL.into_iter().flat_map(|endpoint| {
            Order::ALL.map(|order| Self::pathways(endpoint, order, reference)).concat()
        });
        let comparisons =
            Self::hazard_ratios(reference).into_iter().chain(Self::wins(reference)).chain(pathways);
        let is_arm = reference as f64 == parameter;
        (Self::all(&[parameter]).into_iter().chain(others))
            .chain(comparisons.filter(|_| is_arm))
            .find(|estimand| estimand.name() == name)
    }
}
