//! The crate's own nuisance models: Cox and logistic regression, and boosting from those.

pub mod boost;
#[cfg(feature = "models")]
mod boosted;
#[cfg(feature = "models")]
mod cox;
#[cfg(feature = "models")]
mod event_times;
#[cfg(feature = "models")]
mod learner;
#[cfg(feature = "models")]
mod likelihood;
#[cfg(feature = "models")]
mod logistic;
#[cfg(feature = "models")]
mod onset;
#[cfg(feature = "models")]
mod partial_likelihood;
#[cfg(feature = "models")]
mod standardised;

#[cfg(feature = "models")]
pub use cox::{Cox, CoxFit, SurvivalData};
#[cfg(feature = "models")]
pub use learner::{HazardLearner, HazardModel, HazardTask, PropensityLearner, PropensityModel};
#[cfg(feature = "models")]
pub use likelihood::Trouble;
#[cfg(feature = "models")]
pub use logistic::{Logistic, LogisticFit};
#[cfg(feature = "models")]
pub use onset::{Onset, OnsetBaseline, OnsetFit, OnsetSummary};
#[cfg(feature = "models")]
pub(crate) use standardised::check_features;
