//! Cox and logistic regression, boosting from those, and one call from a cohort and covariates to risks.
//!
//! ```
//! use aipcw::models::{Analysis, analyse};
//! use aipcw::{Cohort, Contrast, Options, TimeGrid};
//!
//! let (subjects, covariates) = aipcw::simulate_paper(500, 1);
//! let grid = TimeGrid::full(&subjects)?;
//! let cohort = Cohort::new(subjects, grid)?;
//! let analysis = Analysis::new(Options::risks(&[3.0], &[0.5]));
//! let estimates = analyse(&cohort, covariates.view(), &analysis)?.fit.estimates;
//! println!("{estimates}");
//! println!("{}", estimates.contrasts(Contrast::Difference, 0, 0.95)?);
//! # Ok::<(), aipcw::Error>(())
//! ```

mod analysis;
mod boosted;
mod bootstrap;
mod cox;
mod crossfit;
mod fold;
mod hazard;
mod learner;
mod likelihood;
mod logistic;
mod partial_likelihood;

pub use crate::boost::Boost;
pub use analysis::{Analysed, Analysis, analyse};
pub use cox::{Cox, CoxFit, SurvivalData};
pub use crossfit::FittedNuisance;
pub use learner::{HazardLearner, HazardModel, HazardTask, PropensityLearner, PropensityModel};
pub use likelihood::Trouble;
pub use logistic::{Logistic, LogisticFit};
