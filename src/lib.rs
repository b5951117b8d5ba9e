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
//! | A cohort and covariates | The module `guide`, and `models::analyse` (the default feature `models`) |
//! | Your own nuisance curves | [`estimate`], with [`Nuisance`] and [`Curve`] |
//! | Subgroups, scores or bounds to find | [`effects`], with [`Cohort::subgroup`] and [`Target`] |
//! | Your own estimating function | [`general::solve`] |
//!
//! Subjects, arms and grid positions are numbered from 0. Bad input gives an [`Error`], never a
//! panic. The feature `serde` makes results serialisable. The minimum Rust version is 1.83.
//! The feature `avx512` adds kernels for those instructions, and needs Rust 1.89.

#![deny(missing_docs, unsafe_code)]
// Some tools serve the learners alone.
#![cfg_attr(not(feature = "models"), allow(dead_code, unused_imports))]

// The layers, from the bottom up. Each uses only those before it; docs/architecture.md says what they do.
mod estimand;

mod conditions;

mod numeric;

mod data;

mod spec;

mod nuisance;

mod kernel;

mod pass;

mod diagnostics;

mod inference;

pub mod effects;

pub mod general;

mod learners;

#[cfg(feature = "models")]
mod analysis;

#[cfg(feature = "models")]
#[doc(hidden)]
pub mod bridge;

#[cfg(feature = "models")]
pub mod models {
    //! Cox and logistic regression, boosting from those, and one call from a cohort and covariates to risks.
    //!
    //! The [guide](crate::guide) shows how they fit together.

    pub use crate::analysis::{
        Analysed, Analysis, FittedNuisance, Formula, Formulas, ModelSummary, Sample, analyse,
    };
    pub use crate::learners::boost::Boost;
    pub use crate::learners::{
        Cox, CoxFit, HazardLearner, HazardModel, HazardTask, Logistic, LogisticFit, Onset,
        OnsetBaseline, OnsetFit, OnsetSummary, PropensityLearner, PropensityModel, SurvivalData,
        Trouble,
    };
}

#[cfg(feature = "models")]
#[doc = include_str!("guide.md")]
pub mod guide {}

pub use conditions::{Caution, Error, Fault, Input, Place, Result, Wording};
pub use data::{
    Cohort, CompletePath, FollowUp, Outcome, Spell, Steps, Subject, TimeGrid, Update, assign_folds,
    merge_near_ties, simulate_paper,
};
pub use diagnostics::{
    Balance, IllDropout, Support, covariate_balance, entry_cautions, standardised_differences,
};
pub use estimand::{Endpoint, Estimand, Hazard, Order, Path, RiskSet, Scale, Win};
pub use inference::{
    BandOptions, Bands, Contrast, Estimates, Fit, Interval, ReplicateSummary, Resample, Row, Table,
    bands, bootstrap_covariance, covariance_matrix, estimate, influence, pooled_covariance,
    replicate_covariance, summarise_replicates, too_many_lacking,
};
pub use learners::boost;
pub use ndarray;
pub use nuisance::{
    AfterIllness, ArmNuisance, Curve, Design, EventCurves, FittedModel, Fitting, Nuisance,
    NuisanceSource, OnsetPaths, Role, Weights, convert_illness_first, convert_nelson_aalen,
    effective_sample_size, efron_baseline, exact_baseline,
};
pub use numeric::{InstructionSet, require_memory, with_interrupt};
pub use pass::{State, entry_weights, paper_state_probabilities};
pub use spec::{Method, Options, Scheme, Target};

// Released paths that the pipeline has made needless.
#[doc(hidden)]
pub use data::{
    affords_covariates, closing_spells, dropout_outcomes, dropout_spells, reversed_times,
};
#[doc(hidden)]
pub use nuisance::turn_entry_hazard;

#[cfg(all(doctest, feature = "models"))]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;
