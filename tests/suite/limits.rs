//! Models that separate, follow-up that runs out, and subgroups that are analysed on their own.

use aipcw::models::{Analysis, Cox, FittedNuisance, SurvivalData, Trouble, analyse};
use aipcw::{
    Caution, Cohort, Estimand, Estimates, Fit, Method, Options, Subject, Target, TimeGrid,
    estimate, influence, simulate_paper,
};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use ndarray::{Array2, ArrayView2, Axis, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn cohort_of(subjects: Vec<Subject>) -> Cohort {
    let grid = TimeGrid::full(&subjects).unwrap();
    Cohort::new(subjects, grid).unwrap()
}

fn fit(cohort: &Cohort, covariates: ArrayView2<'_, f64>, options: &Options) -> Fit {
    analyse(cohort, covariates, &Analysis::new(options.clone())).unwrap().fit
}

fn errors(estimates: &Estimates) -> Vec<f64> {
    estimates.table(0.95).unwrap().rows.iter().map(|row| row.interval.unwrap().std_error).collect()
}

fn with_survival(time: f64, illness_at: f64) -> Options {
    let mut options = Options::risks(&[time], &[illness_at]);
    options.estimands.push(Estimand::Survival);
    options
}

/// People enter up to time `latest` if healthy, and are followed for `span` of a uniform draw. The hazards are
/// 0.1, 0.05 and 0.3 times exp(z), and the arm has no effect.
fn entrants(count: usize, latest: f64, span: impl Fn(f64) -> f64) -> (Cohort, Array2<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut subjects, mut covariates, mut entries) = (Vec::new(), Vec::new(), Vec::new());
    while subjects.len() < count {
        let [z, arm, entry, onset, death, after, end]: [f64; 7] =
            std::array::from_fn(|_| random.random());
        let (z, entry) = (z - 0.5, (1.2 * latest * entry - 0.2 * latest).max(0.0));
        let [onset, death, after] = [(onset, 0.1), (death, 0.05), (after, 0.3)]
            .map(|(own, rate)| -own.ln() / (rate * z.exp()));
        let (end, dies_at) = (entry + span(end), if onset < death { onset + after } else { death });
        if onset.min(death) > entry {
            subjects.push(Subject {
                illness_time: onset.min(death).min(end),
                illness: onset < death.min(end),
                death_time: dies_at.min(end),
                death: dies_at < end,
                arm: usize::from(arm < 0.5 + 0.4 * z),
            });
            covariates.push(z);
            entries.push(entry);
        }
    }
    let cohort = cohort_of(subjects).with_entry(&entries, 0.0).unwrap();
    (cohort, Array2::from_shape_vec((count, 1), covariates).unwrap())
}

#[test]
fn errors_stay_in_bounds_where_the_model_of_fatal_illness_separates() {
    for seed in 0..6 {
        let (mut subjects, covariates) = simulate_paper(1500, seed);
        for seen in &mut subjects {
            [seen.illness_time, seen.death_time] =
                [seen.illness_time, seen.death_time].map(|own| (12.0 * own).ceil());
        }
        let (cohort, mut options) = (cohort_of(subjects), with_survival(36.0, 6.0));
        let counted = errors(&fit(&cohort, covariates.view(), &options).estimates);
        options.count_models = false;
        for (counted, fixed) in
            counted.iter().zip(errors(&fit(&cohort, covariates.view(), &options).estimates))
        {
            assert_relative_eq!(*counted, fixed, max_relative = 0.1);
        }
    }
}

#[test]
fn an_infinite_coefficient_leaves_the_others_as_in_the_stratified_model() {
    let (subjects, covariates) = simulate_paper(2000, 1);
    // The first three fail together, before everyone else.
    let exit: Vec<f64> =
        (0..2000).map(|row| if row < 3 { 0.0 } else { subjects[row].death_time }).collect();
    let event: Vec<bool> = (0..2000).map(|row| row < 3 || subjects[row].death).collect();
    let x = Array2::from_shape_fn((2000, 2), |(row, column)| match (column, row < 3) {
        (0, marked) => f64::from(marked),
        (_, true) => 0.0,
        _ => covariates[(row, 1)],
    });
    let data = |first: usize| SurvivalData {
        entry: None,
        exit: &exit[first..],
        event: &event[first..],
        weights: None,
    };
    let all = Cox::default().regress(x.view(), &data(0)).unwrap();
    let rest = Cox::default().regress(x.slice(s![3.., 1..]), &data(3)).unwrap();
    assert_eq!(all.troubles, [Trouble::Separates(0)]);
    assert!((15.0..60.0).contains(&all.coefficients[0]));
    assert_abs_diff_eq!(all.coefficients[1], rest.coefficients[0], epsilon = 1e-6);
}

#[test]
fn under_delayed_entry_influence_is_the_derivative_with_every_model_refitted() {
    let (cohort, covariates) = entrants(150, 3.0, |own| -8.0 * own.ln());
    for (method, target) in [
        (Method::Aipcw, Target::All),
        (Method::Ipw, Target::Arm(1)),
        (Method::Gcomp, Target::Overlap),
    ] {
        let mut options = Options::risks(&[4.0], &[]);
        (options.method, options.target, options.monotone) = (method, target, false);
        let nuisance =
            FittedNuisance::new(&cohort, covariates.view(), &Analysis::new(options.clone()))
                .unwrap();
        let found = influence(&cohort, &nuisance, &options).unwrap();
        options.standard_errors = false;
        let nudged = |subject: usize, by: f64| {
            let weights = (0..150).map(|row| if row == subject { 1.0 + by } else { 1.0 }).collect();
            let fit =
                fit(&cohort.clone().with_weights(weights).unwrap(), covariates.view(), &options);
            fit.estimates.values().mapv(Option::unwrap)
        };
        for subject in (0..150).step_by(10) {
            let slopes = (nudged(subject, 1e-3) - nudged(subject, -1e-3)) / 2e-3;
            assert_abs_diff_eq!(found.index_axis(Axis(3), subject), slopes, epsilon = 1e-4);
        }
    }
}

#[test]
fn no_weight_reaches_those_who_are_ill_for_longer_than_anyone_is_followed() {
    let ((cohort, covariates), mut options) =
        (entrants(3000, 10.0, |_| 1.0), with_survival(8.0, 2.0));
    for (method, modelled) in [(Method::Aipcw, true), (Method::Ipw, false)] {
        options.method = method;
        let fit = fit(&cohort, covariates.view(), &options);
        assert_eq!(fit.estimates.get(Estimand::Survival, 8.0, 0).is_some(), modelled);
        assert!(fit.estimates.get(Estimand::Cif1, 8.0, 0).is_some());
        let is_named = |own: &Caution| matches!(own, Caution::LongIll { modelled: own, .. } if *own == modelled);
        assert!(fit.cautions.iter().any(is_named));
        assert!(!fit.cautions.iter().any(|own| matches!(own, Caution::IllDropout { .. })));
    }
}

#[test]
fn a_subgroup_is_analysed_as_its_members_alone() {
    let (subjects, covariates) = simulate_paper(400, 2);
    let members: Vec<bool> = (0..400).map(|row| row < 200).collect();
    let (whole, options) = (cohort_of(subjects.clone()), with_survival(3.0, 1.0));
    let group = fit(&whole.subgroup(&members).unwrap(), covariates.view(), &options).estimates;
    let alone =
        fit(&cohort_of(subjects[..200].to_vec()), covariates.slice(s![..200, ..]), &options)
            .estimates;
    assert_abs_diff_eq!(
        group.values().mapv(Option::unwrap),
        alone.values().mapv(Option::unwrap),
        epsilon = 1e-9
    );
    assert_abs_diff_eq!(errors(&group)[..], errors(&alone)[..], epsilon = 1e-8);
}

#[test]
fn a_subgroup_with_no_one_in_the_target_has_no_estimate() {
    let (subjects, covariates) = simulate_paper(400, 2);
    let untreated: Vec<bool> = subjects.iter().map(|seen| seen.arm == 0).collect();
    let (whole, mut options) = (cohort_of(subjects), Options::risks(&[3.0], &[]));
    let nuisance =
        FittedNuisance::new(&whole, covariates.view(), &Analysis::new(options.clone())).unwrap();
    options.target = Target::Arm(1);
    for method in [Method::Aipcw, Method::Ipw, Method::Gcomp] {
        options.method = method;
        let fit = estimate(&whole.subgroup(&untreated).unwrap(), &nuisance, &options).unwrap();
        assert!(fit.estimates.values().iter().all(Option::is_none));
        assert_eq!(fit.cautions, [Caution::NoTarget]);
    }
}

#[test]
fn a_closing_over_weeks_is_one_period_and_one_over_years_is_none() {
    for (width, periods) in [(0.1, 1), (2.0, 0)] {
        let (cohort, _) = entrants(2000, 0.0, |own| {
            if own < 0.2 { 15.0 * own } else { 3.0 + width * (own - 0.2) / 0.8 }
        });
        let (found, points) = (cohort.closing_periods(), cohort.grid().points());
        assert_eq!(found.len(), periods);
        for period in found {
            assert_abs_diff_eq!(points[period.start], 3.0, epsilon = 0.005);
            assert_abs_diff_eq!(points[period.end - 1], 3.0 + width, epsilon = 0.005);
        }
    }
}
