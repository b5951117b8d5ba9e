//! One call from a cohort and covariates to risks with intervals.

use ndarray::ArrayView2;

use super::bootstrap::replicates;
use super::{Boost, Cox, FittedNuisance, HazardLearner, Logistic, PropensityLearner, Trouble};
use crate::error::require;
use crate::{
    Cohort, Error, Fit, Method, Options, Result, entry_cautions, estimate, too_many_lacking,
};

/// What to estimate, and with which nuisance models.
#[non_exhaustive]
pub struct Analysis {
    /// What to estimate.
    pub options: Options,
    /// The learner of the three transition hazards. The default is [`Cox`].
    pub events: Box<dyn HazardLearner>,
    /// The learner of the censoring hazard. The default is [`Cox`].
    pub censoring: Box<dyn HazardLearner>,
    /// The learner of dropout once ill. By default illness does not change dropout.
    pub ill_censoring: Option<Box<dyn HazardLearner>>,
    /// The learner of the hazard of entry, for a cohort with delayed entry. The default is [`Cox`].
    pub entry: Box<dyn HazardLearner>,
    /// The learner of the propensity. The default is [`Logistic`].
    pub treatment: Box<dyn PropensityLearner>,
    /// Folds for cross-fitting. The default, 1, is none; use 5 with flexible learners.
    pub folds: usize,
    /// If set, standard errors come from this many bootstrap replicates of subjects or clusters,
    /// each with every nuisance refitted. They run in parallel on `options.threads` threads.
    pub bootstrap: Option<usize>,
    /// The seed of the folds and the replicates. The default is 1.
    pub seed: u64,
}

impl Analysis {
    /// Cox and logistic nuisances, with no cross-fitting and no bootstrap.
    pub fn new(options: Options) -> Self {
        let (events, censoring, treatment) =
            (Box::new(Cox::default()), Box::new(Cox::default()), Box::new(Logistic::default()));
        let (ill_censoring, entry) = (None, Box::new(Cox::default()));
        Self {
            options,
            events,
            censoring,
            ill_censoring,
            entry,
            treatment,
            folds: 1,
            bootstrap: None,
            seed: 1,
        }
    }

    /// [`Boost`] for every nuisance, with five folds.
    pub fn boosted(options: Options) -> Self {
        let boost = Box::new(Boost { threads: options.threads, ..Boost::default() });
        let (events, censoring, entry) = (boost.clone(), boost.clone(), boost.clone());
        Self { events, censoring, entry, treatment: boost, folds: 5, ..Self::new(options) }
    }
}

/// What [`analyse`] returns.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Analysed {
    /// The estimates and the weights.
    pub fit: Fit,
    /// What the nuisance fits worked around, as in [`FittedNuisance::troubles`].
    pub troubles: Vec<(&'static str, Trouble)>,
    /// The cause of each bootstrap replicate that failed and was left out.
    pub failed_replicates: Vec<Error>,
}

/// Fits the nuisances to `covariates` (subject by covariate) and the arm, and calls [`estimate`].
///
/// A [subgroup](Cohort::subgroup) is analysed as its members alone would be. To share one fit between
/// subgroups, give a [`FittedNuisance`] of the whole cohort to [`estimate`].
///
/// # Errors
/// As [`FittedNuisance::new`] and [`estimate`]; and if more than a tenth of the bootstrap
/// replicates fail.
pub fn analyse(
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    analysis: &Analysis,
) -> Result<Analysed> {
    let alone = cohort.is_subgroup().then(|| cohort.on_its_own());
    let cohort = alone.as_ref().unwrap_or(cohort);
    analysis.options.check(cohort)?;
    require(
        analysis.bootstrap.is_none_or(|count| count >= 2),
        "bootstrap",
        "needs at least 2 replicates",
    )?;
    require(
        analysis.bootstrap.is_none() || analysis.options.standard_errors,
        "bootstrap",
        "needs `standard_errors` to be true",
    )?;
    let nuisance = FittedNuisance::new(cohort, covariates.view(), analysis)?;
    let standard_errors = analysis.options.standard_errors && analysis.bootstrap.is_none();
    let mut fit =
        estimate(cohort, &nuisance, &Options { standard_errors, ..analysis.options.clone() })?;
    if analysis.options.method != Method::Naive {
        fit.cautions.splice(0..0, entry_cautions(cohort, covariates)?);
    }
    let mut failed_replicates = Vec::new();
    if let Some(total) = analysis.bootstrap {
        let mut succeeded = Vec::new();
        for replicate in replicates(cohort, covariates, analysis, total)? {
            match replicate {
                Ok(estimates) => succeeded.push(estimates),
                Err(cause) => failed_replicates.push(cause),
            }
        }
        if too_many_lacking(failed_replicates.len(), total) {
            let (failed, cause) =
                (failed_replicates.len(), Box::new(failed_replicates.swap_remove(0)));
            return Err(Error::Bootstrap { failed, total, cause });
        }
        fit.estimates = fit.estimates.with_bootstrap(&succeeded)?;
    }
    Ok(Analysed { fit, troubles: nuisance.troubles(), failed_replicates })
}
