//! The paths that an onset model gives a cohort, as the estimator needs them.

use std::borrow::Cow;

use ndarray::Array2;

use super::NuisanceSource;
use super::weights::Weights;
use crate::conditions::{Error, Result};
use crate::data::{Cohort, CompletePath};

/// For illness that is found at visits: each subject's complete paths, and how they move with the onset model.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct OnsetPaths {
    /// In order of subject. A source's blocks have a row for each.
    pub paths: Vec<CompletePath>,
    /// By path and parameter: the gradient of the logarithm of its share.
    pub scores: Array2<f64>,
    /// By subject and parameter: its influence on the onset model. Both are empty if no errors are wanted.
    pub influence: Array2<f64>,
}

/// The cohort that the estimator walks: `cohort` itself, or else the paths that `source` has for it.
pub(crate) fn walked_cohort<'a>(
    cohort: &'a Cohort,
    source: &dyn NuisanceSource,
) -> Result<Cow<'a, Cohort>> {
    match (cohort.visits(), source.onset_paths()) {
        (None, _) => Ok(Cow::Borrowed(cohort)),
        (Some(_), Some(found)) => Ok(Cow::Owned(cohort.on_paths(&found.paths)?)),
        (Some(_), None) => Err(Error::setting(
            "last_healthy",
            "needs an onset model, which curves alone do not have",
        )),
    }
}

/// From a number for each row of a walked `cohort` to one for each subject: Σ share × number over its paths.
pub(crate) fn sum_by_subject(cohort: &Cohort, by_row: &[f64]) -> Vec<f64> {
    let mut totals = vec![0.0; cohort.of_subjects().subjects().len()];
    for (row, value) in by_row.iter().enumerate() {
        totals[cohort.subject_of(row)] += cohort.share_of(row) * value;
    }
    totals
}

impl Weights {
    /// Each subject's, from those of the rows of a walked `cohort`.
    pub(crate) fn by_subject(self, cohort: &Cohort) -> Self {
        if cohort.path_rows().is_none() {
            return self;
        }
        let shares = sum_by_subject(cohort, &vec![1.0; self.entry.len()]);
        let mean = |by_row: &[f64]| {
            let totals = sum_by_subject(cohort, by_row).into_iter().zip(&shares);
            totals.map(|(total, &share)| if share > 0.0 { total / share } else { 1.0 }).collect()
        };
        let any = |by_row: &[bool]| {
            let totals = sum_by_subject(
                cohort,
                &Vec::from_iter(by_row.iter().map(|&floored| f64::from(floored))),
            );
            totals.into_iter().map(|total| total > 0.0).collect()
        };
        Self {
            treatment: mean(&self.treatment),
            censoring: mean(&self.censoring),
            treatment_floored: any(&self.treatment_floored),
            censoring_floored: any(&self.censoring_floored),
            entry: sum_by_subject(cohort, &self.entry),
        }
    }
}
