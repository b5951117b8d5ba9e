//! Fitting one hazard task with one of the crate's learners, and predicting from it.

use ndarray::s;

use super::components::Component;
use super::design::ModelDesign;
use super::tasks::{Fitter, Task, TaskList};
use crate::conditions::{Error, Result};
use crate::data::Cohort;
use crate::learners::{Cox, HazardLearner, HazardModel, HazardTask, Trouble};
use crate::nuisance::{Curve, Form};

/// A fitted hazard.
pub(super) struct Hazard {
    pub model: Box<dyn HazardModel>,
    /// Whether it reads the design's columns, or none.
    has_covariates: bool,
}

impl Hazard {
    /// Fits `task` to the `training` rows. `None` if it has no event.
    pub fn fit(
        cohort: &Cohort,
        list: &TaskList,
        task: &Task,
        training: &[usize],
        design: &ModelDesign<'_>,
        learner: &dyn HazardLearner,
    ) -> Result<Option<Self>> {
        let Some(outcome) = task.hazard.map(|hazard| &list.hazards[hazard]) else {
            return Ok(None);
        };
        let subjects: Vec<usize> = training
            .iter()
            .copied()
            .filter(|&subject| !outcome.spells[subject].is_empty())
            .collect();
        let (owners, of_design): (Vec<_>, Vec<_>) =
            subjects.iter().map(|&row| cohort.hazard_row(row)).unzip();
        let features =
            design.features(&of_design, |position| cohort.subjects()[owners[position]].arm);
        let strata = design.strata(&of_design);
        let data = HazardTask {
            features: features.view(),
            spells: &Vec::from_iter(subjects.iter().map(|&subject| outcome.spells[subject])),
            weights: &Vec::from_iter(owners.iter().map(|&subject| cohort.whole_weights()[subject])),
            units: &Vec::from_iter(owners.iter().map(|&subject| cohort.unit(subject))),
            grid: &outcome.times,
            scheme: list.outcomes.scheme,
            strata: strata.as_ref().map(|(strata, count)| (strata.as_slice(), *count)),
            closes: task.closes,
        };
        let fitted = match task.fitter {
            Fitter::Nothing => return Ok(None),
            Fitter::Learner => Some(learner.fit(&data)),
            Fitter::Cox => Some(Cox::default().fit(&data)),
            Fitter::BaselineOnly => None,
        };
        // A side model that does not converge does without covariates too.
        match fitted.filter(|fitted| {
            !(task.is_side_model && matches!(fitted, Err(Error::NotConverged { .. })))
        }) {
            Some(model) => Ok(Some(Self { model: model?, has_covariates: true })),
            None => {
                let model = Cox::default()
                    .fit(&HazardTask { features: features.slice(s![.., ..0]), ..data })?;
                Ok(Some(Self { model, has_covariates: false }))
            }
        }
    }

    /// The curve of `subjects` as if in `arm`, in the form that [`Predictor::predict`] asks for.
    pub fn predict(
        &self,
        component: Component,
        design: &ModelDesign<'_>,
        subjects: &[usize],
        arm: usize,
    ) -> Result<Curve<'_>> {
        let features = design.features(subjects, |_| arm);
        let features =
            features.slice(s![.., ..if self.has_covariates { design.width() } else { 0 }]);
        let mut curve = match design.strata(subjects) {
            Some((strata, _)) => self.model.predict_in_strata(features, &strata)?,
            None => self.model.predict(features)?,
        };
        if let (Form::Dense(hazard), Component::Censoring | Component::IllCensoring) =
            (&mut curve.form, component)
        {
            hazard.mapv_inplace(|hazard| (-hazard).exp());
        }
        Ok(curve)
    }

    /// A Cox model's coefficient for each of the design's `width` columns, and NaN for those that it left out.
    pub fn coefficients(&self, width: usize) -> Option<Vec<f64>> {
        let fit = self.model.as_cox()?;
        let coefficient = |column| match fit.troubles.contains(&Trouble::Aliased(column)) {
            true => f64::NAN,
            false => fit.coefficients.get(column).copied().unwrap_or(f64::NAN),
        };
        (!self.has_covariates || fit.coefficients.len() == width)
            .then(|| (0..width).map(coefficient).collect())
    }
}
