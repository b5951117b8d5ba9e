//! Boosting, and the piecewise curves that it hands to the kernel.

use aipcw::boost::{Boost, Ensemble, Training, propensities};
use aipcw::models::{Analysis, analyse};
use aipcw::{
    ArmNuisance, Cohort, Curve, Estimand, Method, Nuisance, Options, TimeGrid, estimate,
    simulate_paper,
};
use approx::assert_abs_diff_eq;
use ndarray::{Array1, Array2, Axis};

fn paper(count: usize) -> (Cohort, Array2<f64>) {
    let (subjects, covariates) = simulate_paper(count, 2);
    let grid = TimeGrid::full(&subjects).unwrap();
    (Cohort::new(subjects, grid).unwrap(), covariates)
}

#[test]
fn a_piecewise_curve_is_its_dense_array_turned_or_not() {
    let (cohort, covariates) = paper(300);
    let steps = cohort.grid().points().len();
    let risk = Array2::from_shape_fn((300, 3), |(row, piece)| {
        (covariates[(row, 0)] * (piece as f64 - 0.7)).exp()
    });
    let (starts, baseline) = (vec![40, 200], Array1::linspace(0.002, 0.002 * steps as f64, steps));
    let mut hazard = Array2::from_shape_fn((300, steps), |(row, step)| {
        0.002 * risk[(row, starts.partition_point(|&own| own <= step))]
    });
    hazard.accumulate_axis_inplace(Axis(1), |before, own| *own += before);
    let mut options = Options::risks(&[3.0], &[1.0]);
    options.method = Method::Ipw;
    let with = |uncensored: Curve<'_>| {
        let arm = ArmNuisance {
            propensity: Array1::from_elem(300, 0.5).into(),
            uncensored,
            events: None,
        };
        estimate(&cohort, &Nuisance::new(vec![arm.clone(), arm]), &options)
            .map(|fit| fit.estimates.values().mapv(Option::unwrap))
    };
    let (piecewise, turned) = (
        Curve::piecewise(risk.view(), starts, baseline.view()),
        aipcw::turn_entry_hazard(hazard.view()),
    );
    for (curve, dense) in [(piecewise.clone(), hazard), (piecewise.turned(), turned)] {
        assert_abs_diff_eq!(
            with(curve).unwrap(),
            with(Curve::dense((-dense).exp())).unwrap(),
            epsilon = 1e-12
        );
    }
    assert!(with(Curve::piecewise(risk.view(), vec![200, 40], baseline.view())).is_err());
    assert!(with(Curve::piecewise(risk.view(), vec![40], baseline.view())).is_err());
}

#[test]
fn a_boosted_analysis_finds_the_truth_and_the_same_bits_on_any_threads() {
    let (cohort, covariates) = paper(600);
    let on = |threads| {
        let mut options = Options::risks(&[3.0], &[]);
        options.threads = Some(threads);
        analyse(&cohort, covariates.view(), &Analysis::boosted(options)).unwrap().fit.estimates
    };
    let estimates = on(1);
    assert_eq!(estimates, on(2));
    for (arm, rate) in [0.2_f64, 0.3].into_iter().enumerate() {
        let truth = (1.0 - (-5.7 * rate).exp()) / 1.9;
        assert_abs_diff_eq!(
            estimates.get(Estimand::Cif1, 3.0, arm).unwrap(),
            truth,
            epsilon = 0.07
        );
    }
}

#[test]
fn boosted_propensities_are_the_weighted_shares_and_survive_storage() {
    // Each point is listed in both arms, weighted by its chance of each.
    let features = Array2::from_shape_fn((6000, 2), |(row, column)| {
        ((row / 2) as f64 * [0.618, 0.755][column]).fract()
    });
    let chance =
        |row: usize| if features[(row, 0)] > 0.5 && features[(row, 1)] > 0.5 { 0.8 } else { 0.3 };
    let arms: Vec<usize> = (0..6000).map(|row| row % 2).collect();
    let weights: Vec<f64> =
        (0..6000).map(|row| [1.0 - chance(row), chance(row)][row % 2]).collect();
    let units: Vec<usize> = (0..6000).map(|row| row / 2).collect();
    let (training, start) = (
        Training { features: features.view(), weights: &weights, units: &units },
        Array2::from_elem((6000, 2), 0.5),
    );
    let fitted = Boost::default().fit_propensity(&training, &arms, start.view()).unwrap();
    let found = propensities(&fitted, features.view(), start.view()).unwrap();
    assert!(
        (0..6000).map(|row| (found[(row, 1)] - chance(row)).abs()).sum::<f64>() / 6000.0 < 0.02
    );

    let mut stored = fitted[0].to_arrays();
    assert_eq!(
        Ensemble::from_arrays(stored.each_ref().map(|array| array.view())).unwrap(),
        fitted[0]
    );
    stored[2][(0, 0)] = 9.0;
    assert!(Ensemble::from_arrays(stored.each_ref().map(|array| array.view())).is_err());
    assert!(
        Boost::default()
            .fit_propensity(&Training { units: &[0], ..training }, &arms, start.view())
            .is_err()
    );
}
