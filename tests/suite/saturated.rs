//! A listed population through models that are fitted to it.

use aipcw::models::{Analysis, HazardLearner, HazardModel, HazardTask, analyse};
use aipcw::models::{Logistic, PropensityLearner, PropensityModel};
use aipcw::{Curve, Result, Spell, estimate, exact_baseline};
use approx::assert_abs_diff_eq;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use crate::population::{LAST, Population, Right};
use crate::random::everything;
use crate::support::scenario::Form;

/// One baseline for each group of the first so many binary features.
pub struct Grouped(pub usize);

struct Baselines(usize, Array2<f64>);

fn group(row: ArrayView1<'_, f64>, columns: usize) -> usize {
    row.iter().take(columns).fold(0, |group, &value| 2 * group + value as usize)
}

impl HazardLearner for Grouped {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        let mut baselines = Array2::zeros((1 << self.0, task.grid.len()));
        for (own, mut baseline) in baselines.rows_mut().into_iter().enumerate() {
            let rows = task.features.rows().into_iter().zip(task.weights);
            let weights: Vec<f64> =
                rows.map(|(row, weight)| weight * f64::from(group(row, self.0) == own)).collect();
            let risk = vec![1.0; weights.len()];
            baseline.assign(&Array1::from(exact_baseline(
                task.spells,
                &risk,
                &weights,
                task.grid.len(),
            )?));
        }
        Ok(Box::new(Baselines(self.0, baselines)))
    }
}

impl HazardModel for Baselines {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        let strata = features.rows().into_iter().map(|row| group(row, self.0)).collect();
        Ok(Curve::stratified(Array1::ones(features.nrows()), self.1.view(), strata))
    }
}

/// The arms' shares, whatever the covariates.
pub struct Blind;

struct Shares(Box<dyn PropensityModel>);

impl PropensityLearner for Blind {
    fn fit(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        count: usize,
        weights: &[f64],
    ) -> Result<Box<dyn PropensityModel>> {
        let none = covariates.slice(s![.., ..0]);
        Ok(Box::new(Shares(Logistic::default().fit(none, arms, count, weights)?)))
    }
}

impl PropensityModel for Shares {
    fn predict(&self, covariates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        self.0.predict(covariates.slice(s![.., ..0]))
    }
}

#[test]
fn either_set_of_saturated_models_gives_the_truth() {
    let population = Population { arms: 2, markov: true };
    let (scenario, strata) = population.observe(Right::Weights);
    let covariates = Array2::from_shape_fn((strata.len(), 1), |(row, _)| strata[row] as f64);
    let mut options = everything(1.0);
    options.times = Some(vec![LAST as f64]);
    // The true weights give the truth, as `double_robustness` shows.
    let truth = estimate(&scenario.cohort, &scenario.nuisance(Form::Factored), &options).unwrap();
    for events_right in [true, false] {
        let mut analysis = Analysis::new(options.clone());
        analysis.events = Box::new(Grouped(2 * usize::from(events_right)));
        analysis.censoring = Box::new(Grouped(2 * usize::from(!events_right)));
        if events_right {
            analysis.treatment = Box::new(Blind);
        }
        let found = analyse(&scenario.cohort, covariates.view(), &analysis).unwrap().fit;
        let [found, truth] =
            [&found, &truth].map(|fit| fit.estimates.values().mapv(Option::unwrap));
        assert_abs_diff_eq!(found, truth, epsilon = 1e-12);
    }
}

#[test]
fn a_baseline_jump_solves_its_equation_however_far_apart_the_risks_are() {
    let spells = [true, true, true, false].map(|event| Spell { start: 0, end: 1, event });
    let weights = [1.0, 2.0, 0.5, 3.0];
    for risk in [[1.0, 2.0, 3.0, 4.0], [1e-6, 1.0, 1e6, 1e-3], [5.0, 1e-9, 1e-9, 1e3]] {
        let jump = exact_baseline(&spells, &risk, &weights, 1).unwrap()[0];
        let events: f64 = (0..3).map(|i| weights[i] * risk[i] / -(-risk[i] * jump).exp_m1()).sum();
        let at_risk: f64 = (0..4).map(|i| weights[i] * risk[i]).sum();
        approx::assert_relative_eq!(events, at_risk, max_relative = 1e-13);
    }
}
