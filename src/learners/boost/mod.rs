//! Gradient boosting that starts from a Cox or logistic fit, and stops by inner validation.
//!
//! It first adds terms one at a time: a spline, a slope that changes with time, or an interaction.
//! Shallow trees then take up what is left. Each stage is kept only as far as it predicts held-out
//! subjects better, so where the starting model is right, it is nearly always what comes out.
//!
//! With the feature `models`, [`Boost`] is a learner for any role, and fits its own start.

mod bins;
mod ensemble;
mod hazard;
mod pairs;
mod rows;
mod smooth;
mod training;
mod tree;

use ndarray::{Array2, ArrayView2, Axis};

use crate::conditions::{Input, Place, Result, require};
use crate::numeric::require_memory;
pub use ensemble::Ensemble;
pub use hazard::BoostedHazard;
use rows::{Loss, Row};

/// Keeps exp() of a score, and its products, finite.
const LARGEST_SCORE: f64 = 150.0;

/// The settings of boosting. The defaults need no tuning.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Boost {
    /// The most rounds of trees. The default is 300.
    pub rounds: usize,
    /// The share of each tree's Newton step that is taken. The default is 0.15.
    pub learning_rate: f64,
    /// The most intervals of time, each with its own risk scores. The default is 4; 1 keeps hazards proportional.
    pub intervals: usize,
    /// The seed of the inner folds. The default is 1.
    pub seed: u64,
    /// By default, one for each core. They do not change the result.
    pub threads: Option<usize>,
}

impl Default for Boost {
    fn default() -> Self {
        Self { rounds: 300, learning_rate: 0.15, intervals: 4, seed: 1, threads: None }
    }
}

/// The subjects to learn from.
#[derive(Debug, Clone, Copy)]
pub struct Training<'a> {
    /// By subject and covariate.
    pub features: ArrayView2<'a, f64>,
    /// The case weights.
    pub weights: &'a [f64],
    /// Subjects with one label are held out together.
    pub units: &'a [usize],
}

impl Boost {
    fn check(&self, training: &Training<'_>) -> Result<()> {
        require(
            self.learning_rate > 0.0 && self.learning_rate <= 1.0,
            "learning_rate",
            "must be above 0, and at most 1",
        )?;
        require((1..=bins::BINS).contains(&self.intervals), "intervals", "must be from 1 to 64")?;
        let count = training.features.nrows();
        Input::Weights.check_each_non_negative(training.weights, count)?;
        require(training.units.len() == count, "units", "must have one label for each subject")?;
        require(
            training.weights.iter().any(|&weight| weight > 0.0),
            "weights",
            "must not all be 0",
        )?;
        // Each subject has a row for each interval, in each of a few inner folds.
        let bytes = (count * self.intervals * (300 + 8 * training.features.ncols())) as f64;
        require_memory(
            bytes,
            &format!("boosting on {count} rows"),
            "lower `intervals`, or use a Cox model",
        )?;
        check_features(training.features)
    }

    /// Boosts the `start`ing propensities, by subject and arm. With two arms that is one ensemble, for the
    /// second; with more, one for each arm against the rest.
    ///
    /// # Errors
    /// If a setting is out of range, the lengths differ, or a value is not finite or out of range.
    pub fn fit_propensity(
        &self,
        training: &Training<'_>,
        arms: &[usize],
        start: ArrayView2<'_, f64>,
    ) -> Result<Vec<Ensemble>> {
        self.check(training)?;
        check_start(start, training.features.nrows())?;
        Input::Outcome.check_length(arms.len(), start.nrows())?;
        let against_rest = |arm: usize| {
            let row = |(subject, &taken): (usize, &usize)| Row {
                subject,
                interval: 0,
                weight: training.weights[subject],
                event: taken == arm,
                exposure: 0.0,
                jump: odds(start[(subject, arm)]),
            };
            training::fit(
                self,
                training,
                Loss::Logistic,
                arms.iter().enumerate().map(row).collect(),
            )
        };
        (usize::from(start.ncols() == 2)..start.ncols()).map(against_rest).collect()
    }
}

/// The `start`ing propensities of new subjects, as moved by the ensembles of [`Boost::fit_propensity`].
///
/// # Errors
/// If the shapes are not those that were fitted, or a value is not finite or out of range.
pub fn propensities(
    ensembles: &[Ensemble],
    features: ArrayView2<'_, f64>,
    start: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    check_start(start, features.nrows())?;
    let (mut probabilities, first) = (start.to_owned(), usize::from(start.ncols() == 2));
    require(
        first + ensembles.len() == start.ncols(),
        "start",
        "must have the arms that were fitted",
    )?;
    for (ensemble, arm) in ensembles.iter().zip(first..) {
        for (subject, shift) in ensemble.scores(features, 1)?.iter().enumerate() {
            let odds =
                odds(start[(subject, arm)]) * shift.clamp(-LARGEST_SCORE, LARGEST_SCORE).exp();
            probabilities[(subject, arm)] = odds / (1.0 + odds);
            if first == 1 {
                probabilities[(subject, 0)] = 1.0 / (1.0 + odds);
            }
        }
    }
    Ok(&probabilities / &probabilities.sum_axis(Axis(1)).insert_axis(Axis(1)))
}

fn odds(probability: f64) -> f64 {
    probability.max(1e-15) / (1.0 - probability).max(1e-15)
}

fn check_start(start: ArrayView2<'_, f64>, count: usize) -> Result<()> {
    Input::Propensity.check_count(Place::default(), "rows", start.nrows(), count)?;
    require(start.ncols() > 1, "start", "must have two arms or more")?;
    start.indexed_iter().try_for_each(|((row, _), &propensity)| {
        Input::Propensity.check_probability(Place::subject(row), propensity)
    })
}

fn check_features(features: ArrayView2<'_, f64>) -> Result<()> {
    features.indexed_iter().try_for_each(|((row, _), &value)| {
        Input::Covariates.check_finite(Place::subject(row), value)
    })
}
