//! The nuisance models, the hazards that they are made of, and which of them a method needs.

use crate::data::Outcome;
use crate::nuisance::Role;
use crate::spec::{Method, Scheme, Target};

/// A nuisance model. Each has one learner and one set of covariates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum NuisanceModel {
    /// The propensity.
    Treatment,
    /// Dropout, or that of the healthy if the ill have their own.
    Censoring,
    /// Illness and death.
    Events,
    /// Dropout once ill.
    IllCensoring,
    /// Delayed entry.
    Entry,
    /// Leaving the arm's treatment.
    Deviation,
}

/// What one fit of a model is of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Component {
    /// The propensity.
    Treatment,
    /// S_c.
    Censoring,
    /// The ill's S_c.
    IllCensoring,
    /// The hazard of entry, in reverse time.
    Entry,
    /// Λ1.
    Illness,
    /// Λ2.
    DeathHealthy,
    /// Λ3.
    DeathIll,
    /// S2, from a learner that cannot fit stays that start late.
    Death,
    /// Λ0.
    FatalIllness,
    /// The hazard of deviation while healthy. Each arm has its own.
    Deviation,
    /// The same once ill.
    IllDeviation,
}

/// What the ill's censoring curve is fitted to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IllDropoutModel {
    /// They have none.
    None,
    /// The dropout of the ill.
    Own,
    /// Everyone's dropout, given the time of entry.
    Shared,
}

/// What decides the outcome of each component.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outcomes {
    /// The scheme that will read the curves.
    pub scheme: Scheme,
    /// What the ill's censoring curve is fitted to.
    pub ill_dropout: IllDropoutModel,
    /// Whether death without illness is fitted among those whom illness spared.
    pub illness_first: bool,
}

impl NuisanceModel {
    /// The models that `methods` need. `illness_matters` says that illness may change dropout. That of deviation is
    /// needed only if there is a protocol.
    pub(crate) fn needed(
        methods: &[Method],
        target: Target,
        has_treatment: bool,
        has_entry: bool,
        illness_matters: bool,
    ) -> Vec<Self> {
        // The overlap population is defined by the propensity. Under delayed entry that is fitted with
        // weights from the models of dropout and entry.
        let tilts = methods.contains(&Method::Gcomp) && target == Target::Overlap;
        let weighs = methods.iter().any(|method| method.uses_weights()) || (tilts && has_entry);
        let needs = [
            (Self::Treatment, has_treatment && (weighs || tilts)),
            (Self::Censoring, weighs),
            (Self::Events, methods.iter().any(|method| method.uses_events())),
            (Self::IllCensoring, weighs && illness_matters),
            (Self::Entry, weighs && has_entry),
            (Self::Deviation, weighs),
        ];
        needs.into_iter().filter_map(|(model, needed)| needed.then_some(model)).collect()
    }
}

impl Component {
    /// The model that it belongs to.
    pub fn model(self) -> NuisanceModel {
        match self {
            Self::Treatment => NuisanceModel::Treatment,
            Self::Censoring => NuisanceModel::Censoring,
            Self::IllCensoring => NuisanceModel::IllCensoring,
            Self::Entry => NuisanceModel::Entry,
            Self::Deviation | Self::IllDeviation => NuisanceModel::Deviation,
            _ => NuisanceModel::Events,
        }
    }

    /// As errors and troubles name it.
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Treatment => "treatment",
            Self::Censoring => "censoring",
            Self::IllCensoring => "censoring of the ill",
            Self::Entry => "entry",
            Self::Illness => "illness",
            Self::DeathHealthy => "death without illness",
            Self::DeathIll => "death after illness",
            Self::Death => "death",
            Self::FatalIllness => "fatal illness",
            Self::Deviation => "deviation",
            Self::IllDeviation => "deviation of the ill",
        }
    }
}

impl Outcomes {
    /// The role of a component, or of its model for the closing period that ends at `closing`.
    pub(crate) fn role(self, component: Component, closing: Option<usize>) -> Role {
        let outcome = match (component, self.ill_dropout) {
            (Component::Treatment, _) => return Role::Treatment,
            (Component::Censoring, _) if self.scheme == Scheme::Paper => {
                Outcome::CensoringWithDeaths
            }
            (Component::Censoring, IllDropoutModel::None) => Outcome::Censoring,
            (Component::Censoring, _) => Outcome::CensoringHealthy,
            (Component::IllCensoring, IllDropoutModel::Shared) => Outcome::Censoring,
            (Component::IllCensoring, _) => Outcome::CensoringIll,
            (Component::Entry, _) => Outcome::Entry,
            (Component::Illness, _) => Outcome::Illness,
            (Component::DeathHealthy, _) if self.illness_first => Outcome::DeathIfSpared,
            (Component::DeathHealthy, _) => Outcome::DeathHealthy,
            (Component::DeathIll, _) => Outcome::DeathIll,
            (Component::Death, _) => Outcome::Death,
            (Component::FatalIllness, _) => Outcome::FatalIllness,
            (Component::Deviation, _) => Outcome::DeviationHealthy,
            (Component::IllDeviation, _) => Outcome::DeviationIll,
        };
        closing.map_or(Role::Hazard(outcome), |step| Role::Closing(outcome, step))
    }
}
