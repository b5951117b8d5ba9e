//! What a model must do to serve as a nuisance.

use ndarray::{Array2, ArrayView2};

use super::cox::CoxFit;
use super::likelihood::Trouble;
use super::logistic::LogisticFit;
use crate::conditions::{Error, Result};
use crate::data::Spell;
use crate::nuisance::Curve;
use crate::spec::Scheme;

/// Training data for one hazard.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct HazardTask<'a> {
    /// One row for each spell: an indicator for each arm but the first, then the covariates. For the
    /// dropout of the ill under delayed entry, the [time of entry](crate::Cohort::entry_times) comes last.
    pub features: ArrayView2<'a, f64>,
    /// The grid positions at which each row is at risk. Those of the ill start late, and all may
    /// under delayed entry. A learner that cannot fit such spells must return an error.
    pub spells: &'a [Spell],
    /// The case weights.
    pub weights: &'a [f64],
    /// Each row's subject or cluster. A learner that holds rows out should keep each whole.
    pub units: &'a [usize],
    /// The time of each grid position.
    pub grid: &'a [f64],
    /// The scheme that will read the curves. The exact one wants 1 − exp(−ΔΛ) to be a step's chance,
    /// as [`exact_baseline`](crate::exact_baseline) makes it.
    pub scheme: Scheme,
    /// Each row's stratum, and how many there are. Only a learner that [takes strata](HazardLearner::takes_strata)
    /// is given any.
    pub strata: Option<(&'a [usize], usize)>,
    /// Whether it is of dropout, and follow-up closes too. Few events are then no cause for concern.
    pub closes: bool,
}

/// Fits a hazard: of illness, of death without it, of death after it, of both in one step where
/// that is common, of dropout, or of entry.
pub trait HazardLearner: Sync {
    /// Fits the model. It is not called on a task with no event, whose hazard is 0.
    ///
    /// # Errors
    /// The learner's own, such as [`Error::External`](crate::Error::External).
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>>;

    /// Whether it fits a baseline for each stratum. Its models must then [predict in strata](HazardModel::predict_in_strata).
    fn takes_strata(&self) -> bool {
        false
    }
}

/// A fitted hazard.
pub trait HazardModel {
    /// The cumulative hazard Λ of each row on the task's grid, such that exp(−Λ) is survival.
    ///
    /// # Errors
    /// The model's own.
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>>;

    /// The same, with each row's stratum.
    ///
    /// # Errors
    /// The model's own. By default it has no strata.
    fn predict_in_strata(
        &self,
        _features: ArrayView2<'_, f64>,
        _strata: &[usize],
    ) -> Result<Curve<'_>> {
        Err(Error::setting("formula", "has strata, which its model cannot predict"))
    }

    /// What went less than well in the fit.
    fn troubles(&self) -> Vec<Trouble> {
        Vec::new()
    }

    /// The model as a Cox fit, if it is one, so that standard errors can count its fitting.
    fn as_cox(&self) -> Option<&CoxFit> {
        None
    }
}

/// Fits the probability of each arm.
pub trait PropensityLearner: Sync {
    /// Fits the model. `arms` holds each row's arm, and each of `arm_count` arms is among them.
    ///
    /// # Errors
    /// The learner's own.
    fn fit(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        arm_count: usize,
        weights: &[f64],
    ) -> Result<Box<dyn PropensityModel>>;

    /// The same, with each row's subject or cluster, for a learner that holds rows out.
    ///
    /// # Errors
    /// The learner's own.
    fn fit_units(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        arm_count: usize,
        weights: &[f64],
        _units: &[usize],
    ) -> Result<Box<dyn PropensityModel>> {
        self.fit(covariates, arms, arm_count, weights)
    }
}

/// A fitted propensity.
pub trait PropensityModel {
    /// The probabilities, by row and arm.
    ///
    /// # Errors
    /// The model's own.
    fn predict(&self, covariates: ArrayView2<'_, f64>) -> Result<Array2<f64>>;

    /// The model as a logistic fit to every covariate, if it is one, so that standard errors can count its fitting.
    fn as_logistic(&self) -> Option<&LogisticFit> {
        None
    }

    /// What went less than well in the fit.
    fn troubles(&self) -> Vec<Trouble> {
        Vec::new()
    }
}
