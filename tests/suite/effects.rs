//! Targets, subgroups, scores and bounds, for Rust callers.

use aipcw::effects::{Regression, Sensitivity, compare_groups, e_value, scores};
use aipcw::models::{Analysis, FittedNuisance};
use aipcw::{Caution, Cohort, Estimand, Method, Options, Target, TimeGrid, estimate};
use approx::assert_abs_diff_eq;
use ndarray::{Array1, Array2, s};

use crate::population::{LAST, Population, Right};
use crate::support::scenario::Form;

const POPULATION: Population = Population { arms: 3, markov: true };

fn risk(arm: usize, tilt: impl Fn(usize) -> f64) -> f64 {
    POPULATION.mean(arm, |z, onset, _| tilt(z) * f64::from(onset <= LAST))
        / POPULATION.mean(arm, |z, _, _| tilt(z))
}

fn at_last() -> Options {
    let mut options = Options::risks(&[LAST as f64], &[]);
    options.estimands = vec![Estimand::Cif1];
    options
}

#[test]
fn each_target_and_subgroup_of_three_arms_is_exact() {
    let chance = |z, arm| POPULATION.propensity(z, arm);
    let overlap = |z| 1.0 / (0..3).map(|arm| 1.0 / chance(z, arm)).sum::<f64>();
    let targets: [(Target, &dyn Fn(usize) -> f64); 3] = [
        (Target::Arm(1), &|z| chance(z, 1)),
        (Target::NotArm(2), &|z| 1.0 - chance(z, 2)),
        (Target::Overlap, &overlap),
    ];
    for right in [Right::Weights, Right::EventModel] {
        let (scenario, strata) = POPULATION.observe(right);
        let (nuisance, mut options) = (scenario.nuisance(Form::ColumnMajor), at_last());
        let second =
            scenario.cohort.subgroup(&strata.iter().map(|&z| z == 1).collect::<Vec<_>>()).unwrap();
        for (target, tilt) in
            targets.iter().filter(|own| right == Right::Weights || own.0 != Target::Overlap)
        {
            options.target = *target;
            let [whole, part] = [&scenario.cohort, &second]
                .map(|own| estimate(own, &nuisance, &options).unwrap().estimates);
            for arm in 0..3 {
                assert_abs_diff_eq!(
                    whole.values()[(0, 0, arm)].unwrap(),
                    risk(arm, tilt),
                    epsilon = 1e-13
                );
                assert_abs_diff_eq!(
                    part.values()[(0, 0, arm)].unwrap(),
                    risk(arm, |z| z as f64),
                    epsilon = 1e-13
                );
            }
        }
    }
}

#[test]
fn bounds_with_a_right_event_model_are_the_closed_form_for_a_yes_or_no() {
    let ((scenario, _), gamma) = (POPULATION.observe(Right::Weights), 2.0);
    let truth = POPULATION.observe(Right::EventModel).0;
    let mut arms: Vec<_> = (0..3).map(|arm| scenario.arm(arm, Form::Factored)).collect();
    arms.iter_mut()
        .enumerate()
        .for_each(|(arm, own)| own.events = truth.arm(arm, Form::Factored).events);
    let fits =
        [Sensitivity::new(&scenario.cohort, &aipcw::Nuisance::new(arms), &at_last()).unwrap()];
    for row in Sensitivity::bounds(&fits, gamma).unwrap().rows(None, 0.95).unwrap() {
        let upper = POPULATION.mean(row.arm, |z, _, _| {
            let (own, took) =
                (risk(row.arm, |other| f64::from(other == z)), POPULATION.propensity(z, row.arm));
            took * own + (1.0 - took) * (gamma * own).min(1.0 - (1.0 - own) / gamma)
        });
        assert_abs_diff_eq!(row.bounds.unwrap().1, upper, epsilon = 1e-12);
    }
    // VanderWeele and Ding's example: a ratio of 3.9 has the E-value 7.26.
    assert_abs_diff_eq!(e_value(3.9, None), 7.26, epsilon = 0.005);
    assert_abs_diff_eq!(e_value(0.5, Some((0.2, 1.1))), 1.0);
}

#[test]
fn fitted_models_give_predictions_scores_and_a_test_of_subgroups() {
    let (subjects, covariates) = aipcw::simulate_paper(400, 1);
    let cohort = Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap()).unwrap();
    let mut options = at_last();
    let nuisance =
        FittedNuisance::new(&cohort, covariates.view(), &Analysis::new(options.clone())).unwrap();
    let half = |odd: usize| {
        cohort.subgroup(&(0..400).map(|row| row % 2 == odd).collect::<Vec<_>>()).unwrap()
    };
    let test = compare_groups(&[half(0), half(1)], &nuisance, &options).unwrap()[(0, 0)].unwrap();
    let [even, odd] = [0, 1].map(|odd| {
        let fit = estimate(&half(odd), &nuisance, &options).unwrap().estimates;
        fit.contrasts(aipcw::Contrast::Difference, 0, 0.95).unwrap().rows[0]
    });
    let variance =
        [even, odd].map(|row| row.interval.unwrap().std_error.powi(2)).iter().sum::<f64>();
    let apart = (even.estimate.unwrap() - odd.estimate.unwrap()).powi(2) / variance;
    approx::assert_relative_eq!(test.statistic, apart, max_relative = 0.05);

    let treated: Vec<bool> = subjects.iter().map(|subject| subject.arm == 1).collect();
    let lacking = estimate(&cohort.subgroup(&treated).unwrap(), &nuisance, &options).unwrap();
    assert!(matches!(lacking.cautions[0], Caution::NoSubjects { arm: 0, .. }));
    options.method = Method::Gcomp;
    let predicted = nuisance.predict(covariates.view(), &options).unwrap();
    assert_abs_diff_eq!(
        predicted,
        scores(&cohort, &nuisance, &options).unwrap().values,
        epsilon = 1e-12
    );
}

/// Regresses 400 made-up `differences` of scores on an intercept and a mark for the first `marked`.
fn regress_on_mark(
    differences: &Array1<f64>,
    marked: usize,
    change: impl Fn(Cohort) -> Cohort,
) -> Regression {
    let (subjects, covariates) = aipcw::simulate_paper(400, 1);
    let cohort = Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap()).unwrap();
    let nuisance =
        FittedNuisance::new(&cohort, covariates.view(), &Analysis::new(at_last())).unwrap();
    let mut scores = scores(&cohort, &nuisance, &at_last()).unwrap();
    scores.values.fill(0.0);
    scores.values.slice_mut(s![0, 0, 1, ..]).assign(differences);
    let design = Array2::from_shape_fn((400, 2), |at| f64::from(at.1 == 0 || at.0 < marked));
    scores.regress(&change(cohort), (0, 0), [1, 0], design.view()).unwrap()
}

fn waves() -> Array1<f64> {
    Array1::from_shape_fn(400, |row| (row as f64).sin())
}

fn in_fives(cohort: Cohort) -> Cohort {
    cohort.with_clusters(&(0..400).map(|row| row / 5).collect::<Vec<_>>()).unwrap()
}

/// Welch's variance of the mean of the first `marked` less that of the rest.
fn welch(values: &Array1<f64>, marked: usize) -> f64 {
    let parts = [values.slice(s![..marked]), values.slice(s![marked..])];
    parts.iter().map(|part| part.var(1.0) / part.len() as f64).sum()
}

#[test]
fn a_modifier_of_few_units_has_welchs_variance() {
    let found = regress_on_mark(&waves(), 20, |cohort| cohort);
    let effective = (1.0 / 20.0 + 1.0 / 380.0_f64).powi(2) / (20_f64.powi(-3) + 380_f64.powi(-3));
    assert_abs_diff_eq!(found.covariance[(1, 1)], welch(&waves(), 20), epsilon = 1e-12);
    assert_abs_diff_eq!(found.effective_units[1], effective, epsilon = 1e-9);
    assert_abs_diff_eq!(found.degrees[1], effective - 1.0, epsilon = 1e-9);
    // The intercept rests on many, and keeps the plain sandwich.
    let plain = waves().slice(s![20..]).var(0.0) / 380.0;
    assert_abs_diff_eq!(found.covariance[(0, 0)], plain, epsilon = 1e-12);
    assert!(found.degrees[0].is_infinite());

    let means = waves().exact_chunks(5).into_iter().map(|own| own.sum() / 5.0).collect();
    let clustered = regress_on_mark(&waves(), 100, in_fives);
    assert_abs_diff_eq!(clustered.covariance[(1, 1)], welch(&means, 20), epsilon = 1e-12);
}

#[test]
fn like_scores_of_very_few_units_get_the_pooled_variance() {
    let mut values = waves();
    values.slice_mut(s![..3]).fill(0.9);
    let pooled = values.slice(s![3..]).var(0.0) * 397.0 / 400.0;
    let found = regress_on_mark(&values, 3, |cohort| cohort).covariance[(1, 1)];
    assert_abs_diff_eq!(found, pooled * (1.0 / 3.0 + 1.0 / 397.0), epsilon = 1e-12);

    // Where a cluster's scores are all the same, it counts as one subject.
    let mut means = waves().slice(s![..80]).to_owned();
    means.slice_mut(s![..2]).fill(0.9);
    let pooled = means.slice(s![2..]).var(0.0) * 78.0 / 80.0;
    let found = regress_on_mark(&Array1::from_shape_fn(400, |row| means[row / 5]), 10, in_fives);
    assert_abs_diff_eq!(found.covariance[(1, 1)], pooled * (0.5 + 1.0 / 78.0), epsilon = 1e-12);
}

#[test]
fn a_modifier_of_one_unit_has_no_test() {
    let without_two = |cohort: Cohort| {
        cohort.with_weights((0..400).map(|row| f64::from(row > 1)).collect()).unwrap()
    };
    let alone = regress_on_mark(&waves(), 1, |cohort| cohort);
    let pooled = Regression::pool(&[regress_on_mark(&waves(), 20, |cohort| cohort), alone.clone()]);
    for (found, lone) in [
        (alone, [None, Some(0)]),
        (pooled.unwrap(), [None, Some(0)]),
        (regress_on_mark(&waves(), 399, |cohort| cohort), [Some(399); 2]),
        (regress_on_mark(&waves(), 3, without_two), [None, Some(2)]),
        (regress_on_mark(&waves(), 4, in_fives), [None, Some(0)]),
    ] {
        assert_eq!(found.lone_units, lone);
        for (test, lone) in found.tests(0.95).unwrap().iter().zip(lone) {
            assert_eq!(test.is_none(), lone.is_some());
        }
    }
}
