//! Boosting as a learner, from its own Cox or logistic start.

use ndarray::{Array2, ArrayView2};

use super::boost::{Boost, Training, propensities};
use super::cox::{Cox, CoxFit};
use super::learner::{HazardLearner, HazardModel, HazardTask, PropensityLearner, PropensityModel};
use super::likelihood::Trouble;
use super::logistic::{Logistic, LogisticFit};
use crate::conditions::Result;
use crate::learners::boost::{BoostedHazard, Ensemble};
use crate::nuisance::Curve;

struct Hazard(CoxFit, BoostedHazard);
struct Propensity(LogisticFit, Vec<Ensemble>);

impl HazardLearner for Boost {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        let start = Cox::default().regress_on_grid(task)?;
        let training =
            Training { features: task.features, weights: task.weights, units: task.units };
        let risks = start.risk(task.features)?.to_vec();
        let boosted =
            self.fit_hazard(&training, task.spells, &risks, task.grid.len(), task.scheme)?;
        Ok(Box::new(Hazard(start, boosted)))
    }
}

impl HazardModel for Hazard {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        self.1.curve(features, &self.0.risk(features)?.to_vec())
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.0.troubles.clone()
    }
}

impl PropensityLearner for Boost {
    fn fit(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        arm_count: usize,
        weights: &[f64],
    ) -> Result<Box<dyn PropensityModel>> {
        self.fit_units(covariates, arms, arm_count, weights, &Vec::from_iter(0..arms.len()))
    }

    fn fit_units(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        _: usize,
        weights: &[f64],
        units: &[usize],
    ) -> Result<Box<dyn PropensityModel>> {
        let start = Logistic::default().regress(covariates, arms, Some(weights))?;
        let training = Training { features: covariates.view(), weights, units };
        let ensembles =
            self.fit_propensity(&training, arms, start.probabilities(covariates)?.view())?;
        Ok(Box::new(Propensity(start, ensembles)))
    }
}

impl PropensityModel for Propensity {
    fn predict(&self, covariates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        propensities(&self.1, covariates, self.0.probabilities(covariates)?.view())
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.0.troubles.clone()
    }
}
