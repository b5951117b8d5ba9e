//! The onset model: an illness-death model with smooth hazards, for illness that is only found at visits.
//!
//! Its likelihood integrates over the unseen time of onset. From it, each subject is replaced by a few complete
//! paths. docs/visits.md derives both.

mod baseline;
mod likelihood;
mod newton;
mod paths;
mod records;
mod review;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::conditions::{Caution, Error, Result, require};
use crate::data::Cohort;
use crate::nuisance::OnsetPaths;
use baseline::Baseline;
pub use baseline::OnsetBaseline;
use likelihood::Likelihood;
use records::Records;

/// With a larger variance than this in the logarithm of its overall rate, a hazard is all but unknown.
const UNCLEAR_VARIANCE: f64 = 1.0;

/// The model of when illness began. Each of its three hazards is proportional in the arm and the covariates.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Onset {
    /// The form of the baseline hazards.
    pub baseline: OnsetBaseline,
    /// Multiplies the odds of an unseen illness, in those who died or left with no diagnosis. The default is 1.
    /// The data cannot show it, so other values are a sensitivity analysis.
    pub unseen_odds: f64,
}

impl Default for Onset {
    fn default() -> Self {
        Self { baseline: OnsetBaseline::default(), unseen_odds: 1.0 }
    }
}

/// A fitted onset model. Its transitions are illness, death without illness and death after it.
#[derive(Debug, Clone, PartialEq)]
pub struct OnsetFit {
    /// How it was specified.
    pub onset: Onset,
    /// By transition: the times of a spline's knots, or the one time at which a Weibull hazard is scaled.
    pub knots: [Vec<f64>; 3],
    /// The covariates at which the baselines hold.
    pub centres: Vec<f64>,
    /// For each transition in turn, its baseline's parameters and then a log hazard ratio for each column. That of an
    /// aliased column is NaN.
    ///
    /// A spline's parameters are the log hazard at its knots. Weibull's are the log cumulative hazard at its
    /// knot and the log shape, which is NaN if too few events leave it at 0. A constant hazard's is its logarithm.
    pub parameters: Vec<f64>,
    /// The inverse of the information, under the case weights.
    pub inverse_information: Array2<f64>,
}

/// What a fit says of the cohort that it was fitted to.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OnsetSummary {
    /// The log-likelihood, under the case weights.
    pub log_likelihood: f64,
    /// Of the parameters: the inverse information or, with unequal weights or clusters, the sandwich.
    pub covariance: Array2<f64>,
    /// Each subject's probability of an illness that no visit found.
    pub unseen: Vec<f64>,
    /// Reasons to doubt how the deaths with no diagnosis are shared out.
    pub cautions: Vec<Caution>,
}

impl Onset {
    /// Fits the model to a cohort that has [visits](crate::models::Sample::with_visits). `features` has a row for
    /// each subject. Those who were ill or gone before the cohort's start count too, since that may not be known.
    ///
    /// # Errors
    /// If `features` has not one finite row for each subject, the data say nothing of death after illness, or the fit
    /// does not converge.
    pub fn fit(
        &self,
        cohort: &Cohort,
        features: ArrayView2<'_, f64>,
        threads: Option<usize>,
    ) -> Result<OnsetFit> {
        require(
            self.unseen_odds.is_finite() && self.unseen_odds >= 0.0,
            "unseen_odds",
            "must be finite and not negative",
        )?;
        let records = Records::new(cohort, features, None)?;
        if !records.follows_the_ill() {
            return Err(Error::Unsupported(Box::new(Caution::OnsetUnknown)));
        }
        let events = [0, 1, 2].map(|transition| records.event_times(transition));
        let knots = events.each_ref().map(|times| self.baseline.knots(times));
        let (mut start, mut scales) = (Vec::new(), Vec::new());
        for (transition, knots) in knots.iter().enumerate() {
            let baseline = self.baseline.start(knots, records.crude_rate(transition));
            scales.extend(self.baseline.scales(knots, events[transition].len()));
            scales.extend(&records.scales);
            start.extend(baseline.into_iter().chain(records.scales.iter().map(|_| 0.0)));
        }
        let likelihood = Likelihood::new(self.baseline, &knots, &records, threads)?;
        let (parameters, inverse_information) =
            newton::maximise(&likelihood, &start.into(), &scales)?;
        let estimated = parameters
            .iter()
            .zip(scales)
            .map(|(&value, scale)| if scale > 0.0 { value } else { f64::NAN });
        Ok(OnsetFit {
            onset: *self,
            knots,
            centres: records.centres,
            parameters: estimated.collect(),
            inverse_information,
        })
    }
}

impl OnsetFit {
    /// The log hazard ratios, by transition and column.
    pub fn coefficients(&self) -> Array2<f64> {
        let ends = self.knots.iter().scan(0, |end, knots| {
            *end += self.onset.baseline.parameter_count(knots) + self.centres.len();
            Some(*end)
        });
        let (ends, columns) = (Vec::from_iter(ends), self.centres.len());
        Array2::from_shape_fn((3, columns), |(transition, column)| {
            self.parameters[ends[transition] - columns + column]
        })
    }

    /// The parameters, with 0 for an aliased column.
    fn values(&self) -> Result<Array1<f64>> {
        let baselines: usize =
            self.knots.iter().map(|knots| self.onset.baseline.parameter_count(knots)).sum();
        let count = baselines + 3 * self.centres.len();
        let is_whole =
            self.parameters.len() == count && self.inverse_information.dim() == (count, count);
        let has_knots = self.knots.iter().all(|knots| Baseline::accepts(knots));
        require(is_whole && has_knots, "onset", "must have its knots and all its parameters")?;
        Ok(self.parameters.iter().map(|value| if value.is_nan() { 0.0 } else { *value }).collect())
    }

    /// The paths of the cohort and features that it was fitted to. Their `errors` are needed for standard errors.
    ///
    /// # Errors
    /// If `features` has other rows or columns than were fitted.
    pub fn paths(
        &self,
        cohort: &Cohort,
        features: ArrayView2<'_, f64>,
        errors: bool,
    ) -> Result<OnsetPaths> {
        let records = Records::new(cohort, features, Some(&self.centres))?;
        let likelihood = Likelihood::new(self.onset.baseline, &self.knots, &records, Some(1))?;
        let hazards = likelihood.hazards(&self.values()?);
        let mut paths = paths::draw(cohort, &records, &hazards, self.onset.unseen_odds, errors);
        if errors {
            paths.influence = likelihood.scores(&hazards).dot(&self.inverse_information);
        }
        Ok(paths)
    }

    /// # Errors
    /// As [`Self::paths`].
    pub fn summary(&self, cohort: &Cohort, features: ArrayView2<'_, f64>) -> Result<OnsetSummary> {
        let records = Records::new(cohort, features, Some(&self.centres))?;
        let likelihood = Likelihood::new(self.onset.baseline, &self.knots, &records, Some(1))?;
        let hazards = likelihood.hazards(&self.values()?);
        let found = likelihood.expectations(&hazards);
        let weights =
            || records.subjects.iter().map(|record| record.weight).filter(|&weight| weight > 0.0);
        let covariance = if cohort.is_clustered() || weights().any(|weight| weight != 1.0) {
            let mut by_unit = Array2::zeros((cohort.unit_count(), self.parameters.len()));
            for (subject, score) in likelihood.scores(&hazards).axis_iter(Axis(0)).enumerate() {
                by_unit.row_mut(cohort.unit(subject)).scaled_add(1.0, &score);
            }
            let influence = by_unit.dot(&self.inverse_information);
            influence.t().dot(&influence)
        } else {
            self.inverse_information.clone()
        };
        let odds = self.onset.unseen_odds;
        let unseen =
            found.unseen.iter().map(|&probability| paths::with_odds(probability, odds)).collect();
        let mean_weight = weights().sum::<f64>() / weights().count() as f64;
        let variance = |gradient: &Array1<f64>| {
            gradient.dot(&self.inverse_information.dot(gradient)) * mean_weight
        };
        let undiagnosed =
            records.subjects.iter().filter(|record| record.may_have_died_ill_unseen()).count();
        let unclear =
            found.rate_gradients.iter().position(|gradient| variance(gradient) > UNCLEAR_VARIANCE);
        let caution = unclear.filter(|_| undiagnosed >= review::FEWEST_UNDIAGNOSED);
        let caution = caution
            .map(|transition| Caution::OnsetUnclear { transition: transition + 1, undiagnosed });
        let cautions =
            caution.into_iter().chain(review::review(&records.subjects, &found.unseen)).collect();
        Ok(OnsetSummary { log_likelihood: found.log_likelihood, covariance, unseen, cautions })
    }
}
