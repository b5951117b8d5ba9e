//! Cox and logistic fits against survival, stats and nnet, and the one-call analysis.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use aipcw::models::{
    Analysis, Cox, CoxFit, HazardLearner, HazardModel, HazardTask, Logistic, SurvivalData, Trouble,
    analyse,
};
use aipcw::{Cohort, Curve, Error, Options, Result, TimeGrid, simulate_paper};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s, stack};

fn column(name: &str) -> Array1<f64> {
    let mut rows = include_str!("../fixtures/regression.csv").lines().map(|line| line.split(','));
    let position = rows.next().unwrap().position(|header| header == name).unwrap();
    rows.map(|mut row| row.nth(position).unwrap().parse().unwrap()).collect()
}

fn expected(name: &str) -> Array1<f64> {
    let line = include_str!("../fixtures/regression.txt")
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    line.unwrap().split(' ').map(|value| value.parse().unwrap()).collect()
}

fn covariates() -> Array2<f64> {
    stack![Axis(1), column("x1"), column("x2")]
}

fn cox(model: Cox, covariates: &Array2<f64>, late_entry: bool) -> Result<CoxFit> {
    let [entry, exit, weights] = ["entry", "exit", "weight"].map(|name| column(name).to_vec());
    let event = column("event").mapv(|event| event == 1.0).to_vec();
    let data = SurvivalData {
        entry: late_entry.then_some(&entry),
        exit: &exit,
        event: &event,
        weights: Some(&weights),
    };
    model.regress(covariates.view(), &data)
}

#[test]
fn cox_equals_survival_with_ties_weights_and_entry_times() {
    for (name, late_entry) in [("cox", false), ("cox_entry", true)] {
        let fit = cox(Cox::default(), &covariates(), late_entry).unwrap();
        let at_zero = &fit.baseline * fit.risk(Array2::zeros((1, 2)).view()).unwrap()[0];
        assert_relative_eq!(
            concatenate![Axis(0), fit.coefficients, at_zero],
            expected(name),
            epsilon = 0.0,
            max_relative = 1e-7
        );
        assert_eq!(fit.troubles, []);
    }
}

#[test]
fn logistic_equals_glm_and_multinom() {
    let (weights, classes) =
        (column("weight").to_vec(), column("class").mapv(|class| class as usize));
    let fit = |covariates: ArrayView2<'_, f64>, classes: Array1<usize>| {
        let fit =
            Logistic::default().regress(covariates, &classes.to_vec(), Some(&weights)).unwrap();
        Array1::from_iter(
            concatenate![Axis(1), fit.intercepts.insert_axis(Axis(1)), fit.coefficients]
                .iter()
                .copied(),
        )
    };
    assert_relative_eq!(
        fit(covariates().view(), classes.mapv(|class| class.min(1))),
        expected("logistic"),
        epsilon = 0.0,
        max_relative = 1e-7
    );
    // nnet's quasi-Newton search stops at about this precision.
    assert_abs_diff_eq!(
        fit(covariates().slice(s![.., ..1]), classes),
        expected("multinomial"),
        epsilon = 1e-6
    );
}

#[test]
fn aliased_columns_are_left_out_and_reported() {
    let padded = stack![
        Axis(1),
        column("x1"),
        Array1::from_elem(120, 0.1),
        column("x2"),
        column("x1") * 3.0 - column("x2")
    ];
    let fit = cox(Cox::default(), &padded, false).unwrap();
    assert_eq!(fit.troubles, [Trouble::Aliased(1), Trouble::Aliased(3)]);
    assert_relative_eq!(
        fit.coefficients.select(Axis(0), &[0, 2]).view(),
        expected("cox").slice(s![..2]),
        max_relative = 1e-7
    );
    let classes = column("class").mapv(|class| class as usize).to_vec();
    assert_eq!(
        Logistic::default().regress(padded.view(), &classes, None).unwrap().troubles,
        fit.troubles
    );
}

#[test]
fn separation_is_reported_and_predictions_reach_their_limits() {
    let separating = stack![Axis(1), column("x1"), column("event")];
    let fit = cox(Cox::default(), &separating, true).unwrap();
    assert_eq!(fit.troubles, [Trouble::Separates(1)]);
    let classes = column("event").mapv(|event| event as usize).to_vec();
    let fit = Logistic::default().regress(separating.view(), &classes, None).unwrap();
    assert!(fit.troubles.contains(&Trouble::Separates(1)));
    assert_abs_diff_eq!(
        fit.probabilities(separating.view()).unwrap().column(1),
        column("event").view(),
        epsilon = 1e-9
    );
}

#[test]
fn running_out_of_steps_is_an_error() {
    assert!(matches!(
        cox(Cox { max_iterations: 1 }, &covariates(), false),
        Err(Error::NotConverged { iterations: 1, .. })
    ));
}

fn paper(count: usize) -> (Cohort, Array2<f64>) {
    let (subjects, covariates) = simulate_paper(count, 1);
    let grid = TimeGrid::coarse(&subjects, 150, &[0.5, 3.0]).unwrap();
    (Cohort::new(subjects, grid).unwrap(), covariates)
}

fn three_risks() -> Analysis {
    Analysis::new(Options::risks(&[3.0], &[0.5]))
}

#[test]
fn the_analysis_finds_the_papers_truth() {
    let (cohort, covariates) = paper(4000);
    let table = analyse(&cohort, covariates.view(), &three_risks())
        .unwrap()
        .fit
        .estimates
        .table(0.95)
        .unwrap();
    for (row, truth) in table.rows.iter().zip([0.358, 0.431, 0.322, 0.388, 0.393, 0.528]) {
        let error = row.interval.unwrap().std_error;
        assert!(error < 0.025 && (row.estimate.unwrap() - truth).abs() < 3.0 * error, "{row:?}");
    }
}

/// Remembers the last covariate of its training rows, and refuses to predict any of them.
struct Spy;

fn identities(features: ArrayView2<'_, f64>) -> BTreeSet<u64> {
    features.column(features.ncols() - 1).iter().map(|value| value.to_bits()).collect()
}

impl HazardLearner for Spy {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        Ok(Box::new(SpyModel(identities(task.features), task.grid.len())))
    }
}

struct SpyModel(BTreeSet<u64>, usize);

impl HazardModel for SpyModel {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        if !self.0.is_disjoint(&identities(features)) {
            return Err(Error::External("seen before".to_owned()));
        }
        Ok(Curve::dense(Array2::zeros((features.nrows(), self.1))))
    }
}

#[test]
fn no_prediction_comes_from_a_model_that_saw_the_cluster_or_a_copy() {
    let (cohort, mut covariates) = paper(150);
    let clusters: Vec<usize> = (0..150).map(|row| row % 50).collect();
    covariates
        .column_mut(1)
        .assign(&clusters.iter().map(|&cluster| cluster as f64).collect::<Array1<f64>>());
    let cohort = cohort.with_clusters(&clusters).unwrap();
    let mut analysis = three_risks();
    (analysis.events, analysis.censoring) = (Box::new(Spy), Box::new(Spy));
    let error = analyse(&cohort, covariates.view(), &analysis).unwrap_err();
    assert_eq!(error.to_string(), "the illness model failed in fold 0: seen before");
    (analysis.folds, analysis.bootstrap) = (3, Some(10));
    assert_eq!(analyse(&cohort, covariates.view(), &analysis).unwrap().failed_replicates, []);
}

#[test]
fn the_bootstrap_is_seeded_whatever_the_threads_and_near_the_influence_errors() {
    let (cohort, covariates) = paper(300);
    let errors = |bootstrap: Option<usize>, threads: usize, seed: u64| {
        let mut analysis = three_risks();
        (analysis.bootstrap, analysis.options.threads, analysis.seed) =
            (bootstrap, Some(threads), seed);
        let table = analyse(&cohort, covariates.view(), &analysis)
            .unwrap()
            .fit
            .estimates
            .table(0.95)
            .unwrap();
        table.rows.iter().map(|row| row.interval.unwrap().std_error).collect::<Array1<f64>>()
    };
    assert_eq!(errors(Some(5), 1, 1), errors(Some(5), 3, 1));
    assert_ne!(errors(Some(5), 1, 1), errors(Some(5), 1, 2));
    assert_relative_eq!(errors(Some(100), 2, 1), errors(None, 1, 1), max_relative = 0.25);
}

/// Cox, except that every `period`th fit fails.
struct Flaky {
    fits: AtomicUsize,
    period: usize,
}

impl HazardLearner for Flaky {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        if (self.fits.fetch_add(1, Ordering::Relaxed) + 1) % self.period == 0 {
            return Err(Error::External("flaked".to_owned()));
        }
        Cox::default().fit(task)
    }
}

#[test]
fn failed_replicates_are_counted_and_too_many_fail_the_call() {
    let (cohort, covariates) = paper(100);
    let run = |period: usize| {
        let mut analysis = three_risks();
        (analysis.censoring, analysis.bootstrap) =
            (Box::new(Flaky { fits: AtomicUsize::new(0), period }), Some(20));
        analyse(&cohort, covariates.view(), &analysis)
    };
    assert_eq!(run(10).unwrap().failed_replicates.len(), 2);
    assert!(matches!(run(7), Err(Error::Bootstrap { failed: 3, total: 20, .. })));
}

#[test]
fn influence_is_the_slope_in_a_case_weight_with_every_model_refitted() {
    let (subjects, covariates) = simulate_paper(80, 3);
    let cohort = Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap()).unwrap();
    let mut analysis = Analysis::new(Options::risks(&[2.0], &[1.0]));
    analysis.options.monotone = false;
    let fitted = aipcw::models::FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
    let counted = aipcw::influence(&cohort, &fitted, &analysis.options).unwrap();
    let mut held = analysis.options.clone();
    held.count_models = false;
    let fixed = aipcw::influence(&cohort, &fitted, &held).unwrap();
    assert!((&fixed - &counted).abs().sum() > 0.1 * counted.abs().sum());
    for subject in (0..80).step_by(7) {
        let at = |weight: f64| {
            let weights = (0..80).map(|own| if own == subject { weight } else { 1.0 }).collect();
            let cohort = cohort.clone().with_weights(weights).unwrap();
            let fit = analyse(&cohort, covariates.view(), &analysis).unwrap().fit;
            assert!(fit.counts_models);
            fit.estimates.values().mapv(Option::unwrap)
        };
        let slopes = (at(1.001) - at(0.999)) / 0.002;
        assert_abs_diff_eq!(counted.index_axis(Axis(3), subject), slopes, epsilon = 1e-5);
    }
}
