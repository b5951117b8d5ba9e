//! Doubly robust causal risks for semi-competing risks data.
//!
//! A subject is healthy, may fall ill, and dies; death ends the chance of illness. For each arm of
//! a treatment, this crate estimates what would be seen if everyone took that arm and no one were
//! censored, with the estimators of Qin, Wang and Xu. They are right if the event model is, or if
//! both the propensity and the censoring model are.
//!
//! This analyses a simulated cohort with Cox and logistic models:
//!
//! ```
//! # #[cfg(feature = "models")] {
//! use aipcw::models::{Analysis, analyse};
//! use aipcw::{Cohort, Contrast, Options, TimeGrid};
//!
//! let (subjects, covariates) = aipcw::simulate_paper(500, 1);
//! let grid = TimeGrid::full(&subjects)?;
//! let cohort = Cohort::new(subjects, grid)?;
//!
//! // The three risks by time 3. The third is of those alive and ill at time 1.
//! let analysis = Analysis::new(Options::risks(&[3.0], &[1.0]));
//! let fit = analyse(&cohort, covariates.view(), &analysis)?.fit;
//! println!("{}", fit.estimates.contrasts(Contrast::Difference, 0, 0.95)?);
//! for caution in &fit.cautions {
//!     eprintln!("{caution}");
//! }
//! # }
//! # Ok::<(), aipcw::Error>(())
//! ```
//!
//! | You have | Start at |
//! |---|---|
//! | A cohort and covariates | `models::analyse` (the default feature `models`) |
//! | Your own nuisance curves | [`estimate`], with [`Nuisance`] and [`Curve`] |
//! | Subgroups, scores or bounds to find | [`effects`], with [`Cohort::subgroup`] and [`Target`] |
//! | Your own estimating function | [`general::solve`] |
//!
//! Subjects, arms and grid positions are numbered from 0. Bad input gives an [`Error`], never a
//! panic. The feature `serde` makes results serialisable. The minimum Rust version is 1.89.

#![deny(missing_docs, unsafe_code)]

pub mod boost;
mod data;
pub mod effects;
mod error;
mod estimand;
mod estimate;
pub mod general;
mod inference;
mod kernel;
#[cfg(feature = "models")]
pub mod models;
mod nuisance;
mod support;

pub use data::{
    Cohort, Outcome, Spell, Steps, Subject, TimeGrid, assign_folds, merge_near_ties, simulate_paper,
};
pub use error::{Error, Fault, Input, Place, Result};
pub use estimand::Estimand;
pub use estimate::{Fit, Method, Options, Scheme, Target, estimate, influence, require_memory};
pub use inference::{
    BandOptions, Bands, Contrast, Estimates, Interval, ReplicateSummary, Resample, Row, Scale,
    Table, bands, bootstrap_covariance, covariance_matrix, pooled_covariance, replicate_covariance,
    summarise_replicates, too_many_lacking,
};
pub use kernel::{InstructionSet, State, paper_state_probabilities};
pub use ndarray;
#[doc(hidden)]
pub use nuisance::tasks::{
    affords_covariates, closing_spells, dropout_outcomes, dropout_spells, reversed_times,
    turn_entry_hazard,
};
pub use nuisance::{
    AfterIllness, ArmNuisance, Balance, Curve, Design, EventCurves, FittedModel, Fitting, Nuisance,
    NuisanceSource, Role, Weights, convert_illness_first, convert_nelson_aalen, covariate_balance,
    effective_sample_size, efron_baseline, entry_weights, exact_baseline, standardised_differences,
};
pub use support::{Caution, IllDropout, RiskSet, Support, Wording, entry_cautions};

#[cfg(all(doctest, feature = "models"))]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;
