//! What must agree: parts and totals, grids, threads and instruction sets.

use aipcw::models::{Analysis, FittedNuisance, Sample};
use aipcw::{
    Contrast, Endpoint, Estimand, InstructionSet, Method, Win, estimate, influence, simulate_paper,
};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use ndarray::{Array1, Array4, Axis, s};

use super::truth::advantages;
use super::{ENDPOINTS, ORDERS, fit, fit_without_covariates, options, pathways, sampler, subject};
use crate::pipeline::{SHAPES, Shape, data};
use crate::population::NEVER;

const TIMES: [f64; 2] = [1.5, 3.0];

/// By estimand, time and arm: the estimate, and then each subject's influence.
fn values_and_influence(shape: Shape, estimands: Vec<Estimand>) -> Array4<f64> {
    let ((cohort, covariates), analysis) =
        (data(80, shape), Analysis::new(options(estimands, &TIMES)));
    let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
    let estimates = estimate(&cohort, &fitted, &analysis.options).unwrap().estimates;
    let values = estimates.values().mapv(|value| value.unwrap_or(f64::NAN)).insert_axis(Axis(3));
    ndarray::concatenate![Axis(3), values, influence(&cohort, &fitted, &analysis.options).unwrap()]
}

#[test]
fn quality_adjusted_time_is_time_healthy_and_a_share_of_time_ill() {
    for (shape, utility) in SHAPES.into_iter().zip([0.6, 0.3, 0.0, 0.8]) {
        let estimands =
            vec![Estimand::TimeQuality { utility }, Estimand::TimeHealthy, Estimand::TimeIll];
        let all = values_and_influence(shape, estimands);
        let [quality, healthy, ill] = [0, 1, 2].map(|index| all.index_axis(Axis(0), index));
        assert_abs_diff_eq!(quality, &healthy + &ill * utility, epsilon = 1e-12);
    }
}

#[test]
fn a_pathways_parts_add_up_in_value_and_in_influence() {
    let one = Estimand::pathways(Endpoint::TimeAlive, ORDERS[0], 0);
    for (shape, estimands) in [(Shape::Tied, pathways(0)), (Shape::Entry, one)] {
        for all in values_and_influence(shape, estimands).axis_chunks_iter(Axis(0), 3) {
            let [total, through, direct] = [0, 1, 2].map(|path| all.slice(s![path, .., 1, ..]));
            assert_abs_diff_eq!(total, &through + &direct, epsilon = 1e-12);
        }
    }
}

#[test]
fn a_pathways_total_is_the_contrast_of_its_estimand() {
    use Estimand::{Cif2, Survival, TimeAlive, TimeHealthy, TimeIll};
    let plain = [Survival, Survival, Cif2, TimeHealthy, TimeIll, TimeAlive];
    for cluster_size in [1, 2, 10] {
        let (mut cohort, covariates) = data(300, Shape::Tied);
        if cluster_size > 1 {
            cohort = cohort
                .with_clusters(&Vec::from_iter((0..300).map(|row| row / cluster_size)))
                .unwrap();
        }
        let estimands = [pathways(0), plain[1..].to_vec()].concat();
        let estimates = fit(&cohort, &covariates, &options(estimands, &[3.0])).estimates;
        let table = estimates.table(0.95).unwrap().rows;
        let contrasts = estimates.contrasts(Contrast::Difference, 0, 0.95).unwrap().rows;
        for (endpoint, plain) in ENDPOINTS.into_iter().zip(plain) {
            let expected = contrasts.iter().find(|row| row.estimand == plain).unwrap();
            let sign = if endpoint == Endpoint::Death { -1.0 } else { 1.0 };
            for order in ORDERS {
                let total = Estimand::pathways(endpoint, order, 0)[0];
                let found = table.iter().find(|row| row.estimand == total).unwrap();
                assert_abs_diff_eq!(
                    found.estimate.unwrap(),
                    sign * expected.estimate.unwrap(),
                    epsilon = 1e-12
                );
                let [found, expected] =
                    [found, expected].map(|row| row.interval.unwrap().std_error);
                assert_relative_eq!(found, expected, max_relative = 1e-10);
            }
        }
    }
}

#[test]
fn with_no_dropout_naive_wins_count_the_pairs() {
    let life = |row: usize| {
        let (death, onset) = (1 + row * 7 % 9, 1 + row * 5 % 11);
        (if onset <= death { onset } else { NEVER }, death)
    };
    let seen = |row: usize| {
        let (onset, death) = life(row);
        subject(
            usize::from(row >= 23),
            (onset != NEVER).then_some(onset as f64),
            death as f64,
            true,
        )
    };
    let measures = [Win::Wins, Win::Losses].map(|measure| Estimand::Win { measure, reference: 0 });
    let mut options = options(measures.to_vec(), &[5.0]);
    options.method = Method::Naive;
    let found = fit_without_covariates((0..60).map(seen).collect(), &options).estimates;
    for (measure, (winners, losers)) in measures.into_iter().zip([(23..60, 0..23), (0..23, 23..60)])
    {
        let pairs = winners
            .flat_map(|own| losers.clone().map(move |other| advantages(5, life(own), life(other))));
        let won: f64 = pairs.map(|advantage| advantage[0] + advantage[1]).sum();
        assert_abs_diff_eq!(
            found.get(measure, 5.0, 1).unwrap(),
            won / (23.0 * 37.0),
            epsilon = 1e-12
        );
    }
}

#[test]
fn a_refined_grid_stays_close_to_the_full_one() {
    let ((subjects, covariates), mut options) =
        (simulate_paper(2000, 4), options(sampler(0), &[3.0]));
    options.count_models = false;
    let [coarse, full] = [200, 5000].map(|size| {
        let cohort = Sample::new(subjects.clone()).with_grid_size(size).cohort(&options).unwrap();
        assert_eq!(cohort.grid().is_refined(), size == 200);
        fit(&cohort, &covariates, &options).estimates.table(0.95).unwrap().rows
    });
    for (coarse, full) in coarse.iter().zip(&full) {
        let [found, expected] = [coarse, full].map(|row| row.interval.unwrap().std_error);
        let shift = (coarse.estimate.unwrap() - full.estimate.unwrap()) / expected;
        println!("{}: {shift:.3} errors, ratio {:.3}", full.estimand, found / expected);
        assert!(shift.abs() < 0.1, "{} moves by {shift} errors", full.estimand);
        assert_relative_eq!(found, expected, max_relative = 0.03);
    }
}

#[test]
fn threads_and_instruction_sets_change_nothing() {
    let (cohort, covariates) = data(600, Shape::Tied);
    let mut options = options(sampler(0), &TIMES);
    let expected = fit(&cohort, &covariates, &options).estimates;
    options.threads = Some(3);
    assert_eq!(fit(&cohort, &covariates, &options).estimates, expected);
    let numbers = |estimates: &aipcw::Estimates| {
        let covariance = estimates.covariance().unwrap();
        Array1::from_iter(estimates.values().iter().chain(&covariance).flatten().copied())
    };
    for instructions in InstructionSet::available() {
        options.instructions = instructions;
        let found = fit(&cohort, &covariates, &options).estimates;
        assert_relative_eq!(
            numbers(&found),
            numbers(&expected),
            epsilon = 1e-12,
            max_relative = 1e-9
        );
    }
}
