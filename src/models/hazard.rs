//! One hazard of one fold: its training data, and its fitted model.

use ndarray::{Array1, Array2, ArrayView2, s};

use super::crossfit::blame;
use super::{Cox, HazardLearner, HazardModel, HazardTask, Trouble};
use crate::nuisance::Form;
use crate::{Curve, Error, Outcome, Result, Scheme, Spell, affords_covariates};

/// The training subjects who were at risk.
pub(super) struct Stays<'a> {
    pub role: &'static str,
    pub fold: usize,
    pub features: Array2<f64>,
    pub spells: Vec<Spell>,
    pub weights: Vec<f64>,
    pub units: Vec<usize>,
    pub grid: &'a [f64],
    pub scheme: Scheme,
}

pub(super) struct Hazard {
    role: &'static str,
    fold: usize,
    /// `None` if there was no event to learn from.
    model: Option<Box<dyn HazardModel>>,
    /// How many of the features the model reads.
    columns: usize,
    steps: usize,
}

impl Stays<'_> {
    pub fn fit(&self, learner: &dyn HazardLearner) -> Result<Hazard> {
        self.fit_columns(learner, self.features.ncols())
    }

    /// Fits a side model. It has no covariates unless it can afford them, and converges with them.
    pub fn fit_aside(&self, learner: &dyn HazardLearner) -> Result<Hazard> {
        let events = self.spells.iter().filter(|spell| spell.event).count();
        let affordable = affords_covariates(events, self.spells.len(), self.features.ncols());
        match affordable.then(|| self.fit(learner)) {
            Some(Err(Error::Learner { cause, .. }))
                if matches!(*cause, Error::NotConverged { .. }) => {}
            Some(fitted) => return fitted,
            None => {}
        }
        self.fit_columns(&Cox::default(), 0)
    }

    fn fit_columns(&self, learner: &dyn HazardLearner, columns: usize) -> Result<Hazard> {
        let Self { role, fold, grid, scheme, .. } = *self;
        let task = HazardTask {
            features: self.features.slice(s![.., ..columns]),
            spells: &self.spells,
            weights: &self.weights,
            units: &self.units,
            grid,
            scheme,
        };
        let model = self.spells.iter().any(|spell| spell.event).then(|| learner.fit(&task));
        let model = model.transpose().map_err(blame(role, fold))?;
        Ok(Hazard { role, fold, model, columns, steps: grid.len() })
    }
}

impl Hazard {
    pub fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        let Some(model) = &self.model else {
            return Ok(Curve::factored(Array1::zeros(features.nrows()), Array1::zeros(self.steps)));
        };
        model.predict(features.slice(s![.., ..self.columns])).map_err(blame(self.role, self.fold))
    }

    /// A Cox model's coefficient for each of `width` features, and NaN for those that it does not read.
    pub fn coefficients(&self, width: usize) -> Option<Vec<f64>> {
        let own = &self.model.as_ref()?.as_cox()?.coefficients;
        (own.len() == self.columns)
            .then(|| (0..width).map(|at| own.get(at).copied().unwrap_or(f64::NAN)).collect())
    }

    pub fn troubles(&self) -> (&'static str, Vec<Trouble>) {
        (self.role, self.model.as_ref().map_or_else(Vec::new, |model| model.troubles()))
    }
}

/// The hazard of dropout, and each closing day's step with its own model.
pub(super) struct Censoring {
    pub outcome: Outcome,
    pub dropout: Hazard,
    pub closing: Vec<(usize, Hazard)>,
}

impl Censoring {
    pub fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        let mut uncensored = self.dropout.predict(features)?;
        if let Form::Dense(hazard) = &mut uncensored.form {
            hazard.mapv_inplace(|hazard| (-hazard).exp());
        }
        for (step, day) in &self.closing {
            let day = day.predict(features)?;
            let staying = Array1::from_shape_fn(features.nrows(), |row| day.survival(row, 1));
            uncensored = uncensored.with_closing_day(*step, staying);
        }
        Ok(uncensored)
    }
}
