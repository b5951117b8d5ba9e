//! The pipeline: samples, formulas, known propensities, subgroups, and which models are fitted.

use std::sync::{Arc, Mutex};

use aipcw::models::{
    Analysed, Analysis, Boost, Cox, FittedNuisance, Formula, HazardLearner, HazardModel,
    HazardTask, Logistic, PropensityLearner, PropensityModel, Sample, SurvivalData, analyse,
};
use aipcw::{
    Caution, Cohort, Error, Estimand, Fault, Fit, Input, Method, Options, Outcome, Resample,
    Result, Role, Scheme, Subject, Target, estimate, influence, simulate_paper,
};
use approx::assert_abs_diff_eq;
use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, array, concatenate, s};

use crate::saturated::Grouped;

/// The column of the covariates that is 0 or 1. The two before it are continuous.
pub const GROUP: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Plain,
    /// Times are rounded up to halves.
    Tied,
    /// Follow-up closes at time 1 for two subjects in five.
    Closing,
    /// Half of the subjects enter late.
    Entry,
}

pub const SHAPES: [Shape; 4] = [Shape::Plain, Shape::Tied, Shape::Closing, Shape::Entry];

fn options() -> Options {
    let mut options = Options::risks(&[2.0], &[1.0]);
    (options.monotone, options.threads) = (false, Some(1));
    options
}

fn analysis(change: impl FnOnce(&mut Analysis)) -> Analysis {
    let mut analysis = Analysis::new(options());
    change(&mut analysis);
    analysis
}

fn entry_time(row: usize) -> f64 {
    if row % 2 == 0 { 0.0 } else { (row * 37 % 101) as f64 / 130.0 }
}

pub fn data(count: usize, shape: Shape) -> (Cohort, Array2<f64>) {
    let (mut subjects, continuous) = simulate_paper(count, 3);
    for (row, subject) in subjects.iter_mut().enumerate() {
        if shape == Shape::Tied {
            subject.illness_time = (2.0 * subject.illness_time).ceil() / 2.0;
            subject.death_time = (2.0 * subject.death_time).ceil() / 2.0;
        } else if shape == Shape::Closing && row % 5 < 2 && subject.death_time > 1.0 {
            subject.illness &= subject.illness_time <= 1.0;
            subject.illness_time = subject.illness_time.min(1.0);
            (subject.death_time, subject.death) = (1.0, false);
        }
    }
    let mut sample = Sample::new(subjects);
    if shape == Shape::Entry {
        sample = sample.with_entry(&Vec::from_iter((0..count).map(entry_time)), 0.0);
    }
    let cohort = sample.cohort(&options()).unwrap();
    assert!(shape != Shape::Closing || !cohort.closing_periods().is_empty());
    let group = Array2::from_shape_fn((count, 1), |(row, _)| (row / 3 % 2) as f64);
    (cohort, concatenate![Axis(1), continuous, group])
}

fn run(cohort: &Cohort, covariates: &Array2<f64>, change: impl FnOnce(&mut Analysis)) -> Analysed {
    analyse(cohort, covariates.view(), &analysis(change)).unwrap()
}

pub fn set_hazards(analysis: &mut Analysis, formula: &Formula) {
    let formulas = &mut analysis.formulas;
    (formulas.events, formulas.censoring, formulas.entry) =
        (formula.clone(), formula.clone(), formula.clone());
}

fn values(fit: &Fit) -> Array3<f64> {
    fit.estimates.values().mapv(Option::unwrap)
}

#[track_caller]
fn assert_same(found: &Fit, expected: &Fit, epsilon: f64) {
    assert_abs_diff_eq!(values(found), values(expected), epsilon = epsilon);
    let [found, expected] =
        [found, expected].map(|fit| fit.estimates.covariance().unwrap().mapv(Option::unwrap));
    assert_abs_diff_eq!(found, expected, epsilon = epsilon);
}

/// Propensities that differ from row to row, so that rows out of order would show.
fn known(count: usize) -> Array2<f64> {
    Array2::from_shape_fn((count, 2), |(row, arm)| {
        let treated = 0.3 + 0.1 * (row % 5) as f64;
        [1.0 - treated, treated][arm]
    })
}

fn groups(covariates: &Array2<f64>) -> Vec<usize> {
    covariates.column(GROUP).iter().map(|&group| group as usize).collect()
}

fn subgroup(cohort: &Cohort, by: &[usize], group: usize) -> Cohort {
    cohort.subgroup(&Vec::from_iter(by.iter().map(|&found| found == group))).unwrap()
}

#[test]
fn a_formulas_columns_equal_passing_those_alone() {
    for (shape, folds) in SHAPES.into_iter().zip([1, 2, 3, 2]) {
        let (cohort, covariates) = data(200, shape);
        let alone = run(&cohort, &covariates.select(Axis(1), &[2, 0]), |it| it.folds = folds);
        // A column that no model reads is worth no caution, though it fixes the time of entry.
        let entry = Array2::from_shape_fn((200, 1), |(row, _)| entry_time(row));
        let chosen = run(&cohort, &concatenate![Axis(1), covariates, entry], |it| {
            set_hazards(it, &Formula::columns(&[2, 0]));
            (it.formulas.treatment, it.folds) = (Formula::columns(&[2, 0]), folds);
        });
        assert_eq!(chosen.fit.cautions, alone.fit.cautions);
        assert_eq!(chosen, alone, "{shape:?}");
    }
}

#[test]
fn a_covariate_that_fixes_entry_is_named_by_its_column_among_all() {
    let (cohort, covariates) = data(200, Shape::Entry);
    let entry = Array2::from_shape_fn((200, 1), |(row, _)| entry_time(row));
    let found = run(&cohort, &concatenate![Axis(1), covariates, entry], |it| {
        set_hazards(it, &Formula::columns(&[]));
        (it.formulas.events, it.formulas.treatment) =
            (Formula::columns(&[3]), Formula::columns(&[]));
    });
    assert!(matches!(found.fit.cautions[0], Caution::FixesEntry { column: 3, .. }));
}

#[test]
fn each_model_reads_its_own_formula() {
    let (cohort, covariates) = data(300, Shape::Entry);
    let found = run(&cohort, &covariates, |it| {
        it.ill_censoring = Some(Box::new(Cox::default()));
        it.formulas.treatment = Formula::columns(&[1]);
        it.formulas.censoring = Formula::columns(&[]);
        it.formulas.entry = Formula::columns(&[0]);
        it.formulas.ill_censoring = Formula::columns(&[1]);
        it.formulas.events = Formula::default().with_arm_interactions(&[0, 1]).with_strata(GROUP);
    });
    let widths = found.models.iter().map(|model| match (&model.cox, &model.logistic) {
        (Some(cox), None) => (model.role, cox.coefficients.len()),
        (None, Some(logistic)) => (model.role, logistic.coefficients.len()),
        _ => panic!("{model:?}"),
    });
    // Each hazard has the arm too, and the ill's dropout has the time of entry.
    let expected = [
        (Role::Hazard(Outcome::Illness), 5),
        (Role::Hazard(Outcome::DeathIfSpared), 5),
        (Role::Hazard(Outcome::DeathIll), 5),
        (Role::Hazard(Outcome::CensoringHealthy), 1),
        (Role::Hazard(Outcome::CensoringIll), 3),
        (Role::Hazard(Outcome::Entry), 2),
        (Role::Treatment, 1),
    ];
    assert_eq!(Vec::from_iter(widths), expected);
}

#[test]
fn the_models_in_the_result_equal_regressions_on_columns_built_by_hand() {
    let (subjects, covariates) = simulate_paper(300, 2);
    let subjects = Vec::from_iter(subjects.iter().enumerate().map(|(row, subject)| Subject {
        arm: if row % 3 == 0 { 2 } else { subject.arm },
        ..*subject
    }));
    let cohort = Sample::new(subjects.clone()).cohort(&options()).unwrap();
    let found = run(&cohort, &covariates, |it| {
        it.formulas.events = Formula::columns(&[1]).with_arm_interactions(&[0, 1]);
    });
    let model = |role| found.models.iter().find(|model| model.role == role).unwrap();

    let by_hand = Array2::from_shape_fn((300, 7), |(row, column)| {
        let [first, second] = [1, 2].map(|arm| f64::from(subjects[row].arm == arm));
        let [x, z] = [0, 1].map(|column| covariates[(row, column)]);
        [first, second, z, first * x, first * z, second * x, second * z][column]
    });
    let exit = Vec::from_iter(subjects.iter().map(|subject| subject.illness_time));
    let event = Vec::from_iter(subjects.iter().map(|subject| subject.illness));
    let illness = SurvivalData { entry: None, exit: &exit, event: &event, weights: None };
    assert_abs_diff_eq!(
        model(Role::Hazard(Outcome::Illness)).cox.as_ref().unwrap().coefficients,
        Cox::default().regress(by_hand.view(), &illness).unwrap().coefficients,
        epsilon = 1e-9
    );

    let arms = Vec::from_iter(subjects.iter().map(|subject| subject.arm));
    let logistic = Logistic::default().regress(covariates.view(), &arms, None).unwrap();
    assert_eq!(model(Role::Treatment).logistic.as_ref(), Some(&logistic));
    assert_eq!(found.propensities, logistic.probabilities(covariates.view()).unwrap());
}

#[test]
fn each_fold_has_its_models_and_a_closing_day_has_one_more() {
    let (cohort, covariates) = data(200, Shape::Closing);
    let found = run(&cohort, &covariates, |it| it.folds = 2);
    let day = cohort.grid().points().iter().position(|&time| time == 1.0).unwrap();
    for role in [Role::Treatment, Role::Closing(Outcome::Censoring, day)] {
        let of_role = found.models.iter().filter(|model| model.role == role);
        assert_eq!(Vec::from_iter(of_role.map(|model| model.fold)), [Some(0), Some(1)]);
    }
    assert_eq!(found.models.len(), 2 * 6);
}

#[test]
fn a_stratum_for_each_arm_and_group_is_the_saturated_model() {
    for shape in SHAPES {
        let (cohort, covariates) = data(400, shape);
        let cells = Array2::from_shape_fn((400, 1), |(row, _)| covariates[(row, GROUP)]);
        // Cox models see the arm, so the identity holds within one.
        let subjects = cohort.subjects().iter().map(|subject| Subject { arm: 0, ..*subject });
        let mut one_arm = Cohort::new(subjects.collect(), cohort.grid().clone()).unwrap();
        if let Some(entry) = cohort.entry_times() {
            one_arm = one_arm.with_entry(entry, 0.0).unwrap();
        }
        let stratified = |method| {
            run(&one_arm, &cells, |it| {
                it.options.method = method;
                set_hazards(it, &Formula::default().with_strata(0));
                // Aalen–Johansen learns the dropout of the healthy from them alone.
                it.ill_censoring = Some(Box::new(Cox::default()));
                it.formulas.ill_censoring = it.formulas.censoring.clone();
            })
        };
        let grouped = run(&one_arm, &cells, |it| {
            it.options.method = Method::Gcomp;
            it.events = Box::new(Grouped(1));
        });
        let gcomp = stratified(Method::Gcomp).fit;
        assert_abs_diff_eq!(values(&gcomp), values(&grouped.fit), epsilon = 1e-12);
        if shape == Shape::Entry {
            continue;
        }
        // Every method then gives the mean of the strata's Aalen–Johansen risks.
        let (by, mut expected) = (groups(&covariates), Array1::zeros(2));
        for group in 0..2 {
            let stratum = subgroup(&one_arm, &by, group);
            let naive = run(&stratum, &cells, |it| it.options.method = Method::Naive).fit;
            let share = stratum.weights().iter().sum::<f64>() / 400.0;
            expected.scaled_add(share, &values(&naive).slice(s![..2, 0, 0]));
        }
        for method in [Method::Aipcw, Method::Ipw, Method::Gcomp] {
            let found = values(&stratified(method).fit).slice_move(s![..2, 0, 0]);
            assert_abs_diff_eq!(found, expected, epsilon = 1e-10);
        }
    }
}

#[test]
fn an_interaction_with_a_group_gives_each_arm_and_group_its_own_proportion() {
    // All are followed to time 2. In each arm and group, so many of 10 fall ill at time 1.
    let ill = [[2, 5], [7, 3]];
    let subject = |row: usize| {
        let (arm, illness) = (row / 20, row % 10 < ill[row / 20][row / 10 % 2]);
        let illness_time = if illness { 1.0 } else { 2.0 };
        Subject { illness_time, illness, death_time: 2.0, death: false, arm }
    };
    let cohort = Sample::new((0..40).map(subject).collect()).cohort(&options()).unwrap();
    let covariates = Array2::from_shape_fn((40, 1), |(row, _)| (row / 10 % 2) as f64);
    let predicted = |formula: Formula| {
        let analysis = analysis(|it| it.formulas.events = formula);
        let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        let all = fitted.predict(array![[0.0], [1.0]].view(), &Options::risks(&[1.0], &[]));
        all.unwrap().slice_move(s![0, 0, .., ..])
    };
    // Efron's likelihood only approximates that of tied times, so the proportions are met roughly.
    let saturated = predicted(Formula::default().with_arm_interactions(&[0]));
    assert_abs_diff_eq!(saturated, array![[0.2, 0.5], [0.7, 0.3]], epsilon = 0.02);
    let additive = predicted(Formula::default());
    assert!((additive[(0, 0)] - 0.2).abs() > 0.1);
}

#[test]
fn an_interaction_equals_its_product_where_only_the_arm_taken_is_read() {
    for shape in [Shape::Plain, Shape::Tied, Shape::Closing] {
        let (cohort, covariates) = data(200, shape);
        let product = Array2::from_shape_fn((200, 1), |(row, _)| {
            covariates[(row, 0)] * cohort.subjects()[row].arm as f64
        });
        let covariates = concatenate![Axis(1), covariates, product];
        let [found, expected] =
            [Formula::columns(&[0, 1]).with_arm_interactions(&[0]), Formula::columns(&[0, 1, 3])]
                .map(|formula| {
                    run(&cohort, &covariates, |it| {
                        (it.options.method, it.formulas.censoring) = (Method::Ipw, formula);
                        it.formulas.treatment = Formula::columns(&[0, 1]);
                    })
                });
        assert_same(&found.fit, &expected.fit, 1e-10);
    }
}

/// Holds some subjects' influence against the slope in their case weights, with every model refitted.
fn check_influence(shape: Shape, change: impl FnOnce(&mut Analysis)) {
    let (cohort, covariates) = data(160, shape);
    let mut analysis = analysis(|it| {
        set_hazards(it, &Formula::columns(&[0]).with_arm_interactions(&[0]).with_strata(GROUP));
        change(it);
    });
    let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
    let counted = influence(&cohort, &fitted, &analysis.options).unwrap();
    assert!(estimate(&cohort, &fitted, &analysis.options).unwrap().counts_models);
    analysis.options.standard_errors = false;
    for subject in (0..160).step_by(17) {
        let at = |weight: f64| {
            let weights = (0..160).map(|row| if row == subject { weight } else { 1.0 }).collect();
            let cohort = cohort.clone().with_weights(weights).unwrap();
            values(&analyse(&cohort, covariates.view(), &analysis).unwrap().fit)
        };
        let slopes = (at(1.001) - at(0.999)) / 0.002;
        assert_abs_diff_eq!(counted.index_axis(Axis(3), subject), slopes, epsilon = 1e-5);
    }
}

#[test]
fn errors_count_strata_and_interactions() {
    check_influence(Shape::Plain, |_| {});
    check_influence(Shape::Plain, |it| it.options.method = Method::Gcomp);
}

#[test]
fn errors_count_strata_and_interactions_on_tied_times() {
    check_influence(Shape::Tied, |_| {});
}

#[test]
fn errors_count_strata_and_interactions_on_a_closing_day() {
    check_influence(Shape::Closing, |_| {});
    check_influence(Shape::Closing, |it| it.options.method = Method::Ipw);
}

#[test]
fn errors_count_strata_and_interactions_in_folds() {
    check_influence(Shape::Closing, |it| {
        // So few are ill by time 1 that CIF3 is cut to its range, where it has no slope.
        it.options.estimands.pop();
        it.folds = 3;
    });
}

#[test]
fn errors_count_the_other_models_beside_known_propensities() {
    check_influence(Shape::Plain, |it| it.known_propensities = Some(known(160)));
    check_influence(Shape::Entry, |it| it.known_propensities = Some(known(160)));
}

#[test]
fn a_stratums_value_is_only_a_label_and_zero_has_no_sign() {
    let (cohort, covariates) = data(200, Shape::Closing);
    let fit = |label: &dyn Fn(usize, f64) -> f64| {
        let mut covariates = covariates.clone();
        let column = covariates.column_mut(GROUP).into_iter().enumerate();
        column.for_each(|(row, value)| *value = label(row, *value));
        run(&cohort, &covariates, |it| {
            set_hazards(it, &Formula::default().with_strata(GROUP));
            it.formulas.treatment = Formula::columns(&[0, 1]);
        })
    };
    let plain = fit(&|_, value| value);
    assert_eq!(fit(&|row, value| if value == 0.0 && row % 2 == 0 { -0.0 } else { value }), plain);
    assert_same(&fit(&|_, value| -2.5 * value).fit, &plain.fit, 1e-10);
}

#[test]
fn predictions_keep_each_new_subjects_stratum_and_average_to_the_g_formula() {
    let (cohort, covariates) = data(200, Shape::Tied);
    for folds in [1, 2] {
        let analysis = analysis(|it| {
            (it.options.method, it.folds) = (Method::Gcomp, folds);
            it.formulas.events = Formula::default().with_arm_interactions(&[1]).with_strata(GROUP);
        });
        let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        let predict = |rows: &Array2<f64>| fitted.predict(rows.view(), &analysis.options);
        let all = predict(&covariates).unwrap();
        if folds == 1 {
            let fit = analyse(&cohort, covariates.view(), &analysis).unwrap().fit;
            let mean = all.mean_axis(Axis(3)).unwrap();
            let [found, expected] = [mean, values(&fit)].map(|all| all.slice_move(s![..2, .., ..]));
            assert_abs_diff_eq!(found, expected, epsilon = 1e-10);
        }
        // Subjects 3 and 4 are both of the second stratum.
        let mut new = covariates.select(Axis(0), &[4, 3]);
        assert_abs_diff_eq!(predict(&new).unwrap(), all.select(Axis(3), &[4, 3]), epsilon = 1e-12);
        let negative_zero = predict(&array![[covariates[(0, 0)], covariates[(0, 1)], -0.0]]);
        assert_abs_diff_eq!(negative_zero.unwrap(), all.select(Axis(3), &[0]), epsilon = 1e-12);
        new[(1, GROUP)] = 0.5;
        assert!(matches!(
            predict(&new),
            Err(Error::Value { fault: Fault::NoSuchStratum, place, .. }) if place.subject == Some(1)
        ));
        assert!(matches!(predict(&Array2::zeros((1, 2))), Err(Error::Shape { .. })));
    }
}

#[test]
fn a_stratum_in_which_no_one_has_weight_cannot_be_predicted() {
    let (cohort, mut covariates) = data(100, Shape::Plain);
    let analysis = analysis(|it| {
        it.formulas.events = Formula::default().with_strata(GROUP);
        it.formulas.censoring = Formula::columns(&[0]);
        it.formulas.treatment = Formula::columns(&[0]);
    });
    let cohort = cohort.with_weights((0..100).map(|row| f64::from(row > 0)).collect()).unwrap();
    let expected = analyse(&cohort, covariates.view(), &analysis).unwrap().fit;
    covariates[(0, GROUP)] = -7.0;
    assert_same(&analyse(&cohort, covariates.view(), &analysis).unwrap().fit, &expected, 1e-12);
    let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
    let predicted = fitted.predict(covariates.slice(s![..1, ..]), &analysis.options);
    assert!(matches!(predicted, Err(Error::Value { fault: Fault::NoSuchStratum, .. })));
}

#[test]
fn known_propensities_weight_as_by_hand_and_follow_their_rows_into_resamples() {
    // With no censoring, IPW is the share of an arm that is ill, each subject counting 1 / π.
    let (subjects, covariates) = simulate_paper(120, 5);
    let subjects = subjects.iter().map(|subject| Subject { death: true, ..*subject });
    let cohort = Sample::new(subjects.collect()).cohort(&options()).unwrap();
    let propensities = known(120);
    let by_hand = |rows: &[usize], arm: usize| {
        let (mut ill, mut all) = (0.0, 0.0);
        for &row in rows {
            let subject = cohort.subjects()[row];
            let weight = f64::from(subject.arm == arm) / propensities[(row, arm)];
            ill += weight * f64::from(subject.illness && subject.illness_time <= 2.0);
            all += weight;
        }
        ill / all
    };
    let found = run(&cohort, &covariates, |it| {
        (it.options.method, it.bootstrap) = (Method::Ipw, Some(8));
        it.known_propensities = Some(propensities.clone());
    });
    assert_eq!((&found.propensities, found.models.len()), (&propensities, 0));
    for arm in 0..2 {
        let everyone = Vec::from_iter(0..120);
        assert_abs_diff_eq!(
            values(&found.fit)[(0, 0, arm)],
            by_hand(&everyone, arm),
            epsilon = 1e-12
        );
        let replicate = |number| by_hand(&Resample::draw(&cohort, 1, number).unwrap().rows, arm);
        let variance = found.fit.estimates.covariance().unwrap()[(0, 0, arm, arm)].unwrap();
        assert_abs_diff_eq!(
            variance,
            Array1::from_iter((0..8).map(replicate)).var(1.0),
            epsilon = 1e-12
        );
    }
}

#[test]
fn by_equals_estimating_each_subgroup_from_one_fit_of_the_models() {
    for (shape, folds) in SHAPES.into_iter().zip([1, 1, 2, 2]) {
        let (cohort, covariates) = data(240, shape);
        let by = groups(&covariates);
        let analysis = analysis(|it| {
            set_hazards(it, &Formula::default().with_strata(GROUP));
            (it.by, it.folds) = (Some(by.clone()), folds);
        });
        let found = analyse(&cohort, covariates.view(), &analysis).unwrap();
        let shared = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        let expected = |cohort: &Cohort| estimate(cohort, &shared, &analysis.options).unwrap();
        assert_eq!(found.fit, expected(&cohort));
        assert_eq!(found.subgroups, [0, 1].map(|group| expected(&subgroup(&cohort, &by, group))));
    }
}

#[test]
fn subgroups_follow_their_rows_into_resamples() {
    let (cohort, covariates) = data(240, Shape::Plain);
    let by = groups(&covariates);
    let found = run(&cohort, &covariates, |it| {
        (it.options.method, it.by, it.bootstrap) = (Method::Naive, Some(by.clone()), Some(6));
    });
    let replicate = |number| {
        let Resample { cohort, rows, .. } = Resample::draw(&cohort, 1, number).unwrap();
        let members = subgroup(&cohort, &Vec::from_iter(rows.iter().map(|&row| by[row])), 1);
        let fit = run(&members, &covariates, |it| it.options.method = Method::Naive).fit;
        values(&fit)[(0, 0, 0)]
    };
    let variance = found.subgroups[1].estimates.covariance().unwrap()[(0, 0, 0, 0)].unwrap();
    assert_abs_diff_eq!(
        variance,
        Array1::from_iter((0..6).map(replicate)).var(1.0),
        epsilon = 1e-12
    );
}

#[test]
fn a_subgroup_with_no_one_in_it_has_a_caution_and_no_estimates() {
    let (cohort, covariates) = data(100, Shape::Plain);
    for bootstrap in [None, Some(3)] {
        let by = groups(&covariates).iter().map(|group| 2 * group).collect();
        let found = run(&cohort, &covariates, |it| (it.by, it.bootstrap) = (Some(by), bootstrap));
        let empty = &found.subgroups[1];
        assert!(empty.estimates.values().iter().all(Option::is_none));
        assert!(empty.cautions.iter().any(|caution| caution.kind() == "no_subjects"));
    }
}

fn dies_at(time: f64) -> Subject {
    Subject { illness_time: time, illness: false, death_time: time, death: true, arm: 0 }
}

#[test]
fn a_sample_merges_near_ties_and_meets_the_reported_times() {
    let late = 0.1 + 0.2;
    // Illness is recorded a rounding error after death.
    let fatal = Subject { illness_time: late, illness: true, ..dies_at(0.3) };
    let subjects = vec![fatal, dies_at(0.3), dies_at(0.300_001), dies_at(1.0)];
    let cohort = Sample::new(subjects).cohort(&Options::default()).unwrap();
    assert_eq!(cohort.grid().points(), [0.3, 0.300_001, 1.0]);

    let mut options = Options::risks(&[0.3], &[]);
    options.method = Method::Naive;
    let cohort = Sample::new([late, 1.0, 2.0, 3.0].map(dies_at).to_vec()).cohort(&options).unwrap();
    let fit = run(&cohort, &Array2::zeros((4, 0)), |it| it.options = options).fit;
    assert_eq!(fit.estimates.get(Estimand::Cif2, 0.3, 0), Some(0.25));

    let ill = Subject { illness_time: late, illness: true, ..dies_at(1.0) };
    let cohort = Sample::new(vec![ill]).cohort(&Options::risks(&[1.0], &[0.3])).unwrap();
    assert_eq!(cohort.subjects()[0].illness_time, 0.3);
}

#[test]
fn a_sample_leaves_out_those_gone_by_their_entry_or_by_the_start() {
    let subjects = [0.1 + 0.2, 0.7, 0.1, 1.0, 2.0].map(dies_at).to_vec();
    let sample = Sample::new(subjects).with_entry(&[0.3, 0.9, 0.0, 0.0, 0.5], 0.2);
    let cohort = sample.cohort(&Options::default()).unwrap();
    assert_eq!((cohort.weights(), cohort.left_out()), (&[0.0, 0.0, 0.0, 1.0, 1.0][..], 3));
    assert_eq!((cohort.grid().points(), cohort.start()), (&[1.0, 2.0][..], 0.2));
}

#[test]
fn rows_that_are_left_out_change_nothing() {
    let (subjects, covariates) = simulate_paper(300, 4);
    let kept = Vec::from_iter(
        (0..300).filter(|&row| subjects[row].illness_time > entry_time(row).max(0.1)),
    );
    for size in [1000, 40] {
        let [all, eligible] = [&Vec::from_iter(0..300), &kept].map(|rows| {
            let sample = Sample::new(rows.iter().map(|&row| subjects[row]).collect())
                .with_entry(&Vec::from_iter(rows.iter().map(|&row| entry_time(row))), 0.1);
            let cohort = sample.with_grid_size(size).cohort(&options()).unwrap();
            assert_eq!(cohort.left_out(), rows.len() - kept.len());
            run(&cohort, &covariates.select(Axis(0), rows), |_| {}).fit
        });
        assert_same(&all, &eligible, 1e-9);
    }
}

#[test]
fn a_samples_grid_is_refined_only_for_the_exact_scheme() {
    let sample = Sample::new(simulate_paper(200, 1).0).with_grid_size(20);
    for scheme in [Scheme::Exact, Scheme::Paper] {
        let mut options = options();
        options.scheme = scheme;
        let cohort = sample.clone().cohort(&options).unwrap();
        let points = cohort.grid().points();
        assert!(points.len() <= 20 + 2 && points.contains(&1.0) && points.contains(&2.0));
        assert_eq!(cohort.grid().is_refined(), scheme == Scheme::Exact);
    }
}

/// Cox or logistic regression, which notes its name whenever it is fitted.
struct Spy(&'static str, Arc<Mutex<Vec<&'static str>>>);

impl HazardLearner for Spy {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        self.1.lock().unwrap().push(self.0);
        Cox::default().fit(task)
    }
}

impl PropensityLearner for Spy {
    fn fit(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        count: usize,
        weights: &[f64],
    ) -> Result<Box<dyn PropensityModel>> {
        self.1.lock().unwrap().push(self.0);
        Logistic::default().fit(covariates, arms, count, weights)
    }
}

#[test]
fn each_method_fits_only_what_it_needs_and_gives_what_it_would_with_every_model() {
    use {Method::*, Shape::*, Target::*};
    let cases = [
        (Plain, Aipcw, All, "censoring events ill treatment"),
        (Plain, Ipw, All, "censoring ill treatment"),
        (Plain, Gcomp, All, "events"),
        (Plain, Gcomp, Arm(1), "events"),
        (Plain, Gcomp, Overlap, "events treatment"),
        (Plain, Naive, All, ""),
        (Entry, Aipcw, All, "censoring entry events ill treatment"),
        (Entry, Ipw, All, "censoring entry ill treatment"),
        (Entry, Gcomp, All, "events"),
        (Entry, Gcomp, Arm(1), "events"),
        (Entry, Gcomp, Overlap, "censoring entry events ill treatment"),
        (Entry, Naive, All, ""),
    ];
    for (shape, method, target, expected) in cases {
        let ((cohort, covariates), log) = (data(200, shape), Arc::default());
        let spy = |name| Box::new(Spy(name, Arc::clone(&log)));
        let mut analysis = analysis(|it| {
            (it.events, it.censoring, it.entry) = (spy("events"), spy("censoring"), spy("entry"));
            it.ill_censoring = Some(spy("ill"));
            it.treatment = spy("treatment");
            (it.options.method, it.options.target) = (method, target);
        });
        let found = analyse(&cohort, covariates.view(), &analysis).unwrap();
        let mut fitted = log.lock().unwrap().clone();
        assert_eq!(found.models.len(), fitted.len());
        fitted.sort_unstable();
        fitted.dedup();
        assert_eq!(fitted.join(" "), expected, "{shape:?} {method:?} {target:?}");

        let options = analysis.options.clone();
        analysis.options.method = Aipcw;
        let every_model = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        assert_same(&found.fit, &estimate(&cohort, &every_model, &options).unwrap(), 1e-10);
    }
}

#[track_caller]
fn refused_setting<T: std::fmt::Debug>(result: Result<T>) -> &'static str {
    match result.unwrap_err() {
        Error::Setting { name, .. } => name,
        other => panic!("{other}"),
    }
}

#[test]
fn each_bad_setting_is_refused_by_name() {
    let (cohort, covariates) = data(60, Shape::Plain);
    fn stratified() -> Formula {
        Formula::default().with_strata(GROUP)
    }
    type Change = fn(&mut Analysis);
    let cases: [(&str, Change); 16] = [
        ("formula", |it| it.formulas.events = Formula::columns(&[3])),
        ("formula", |it| it.formulas.censoring = Formula::default().with_strata(3)),
        ("formula", |it| it.formulas.events = Formula::default().with_arm_interactions(&[3])),
        ("formula", |it| (it.events, it.formulas.events) = (Box::<Boost>::default(), stratified())),
        ("formulas.treatment", |it| it.formulas.treatment = stratified()),
        ("formulas.treatment", |it| {
            it.formulas.treatment = Formula::default().with_arm_interactions(&[0]);
        }),
        ("formulas.treatment", |it| {
            (it.formulas.treatment, it.known_propensities) =
                (Formula::columns(&[0]), Some(known(60)));
        }),
        ("formulas.ill_censoring", |it| it.formulas.ill_censoring = Formula::columns(&[0])),
        ("known_propensities", |it| it.known_propensities = Some(known(60) * 0.9)),
        ("known_propensities", |it| it.known_propensities = Some(known(60) * f64::NAN)),
        ("known_propensities", |it| {
            it.known_propensities = Some(Array2::from_shape_fn((60, 2), |at| at.1 as f64));
        }),
        ("by", |it| it.by = Some(vec![0; 59])),
        ("by", |it| it.by = Some(vec![usize::MAX; 60])),
        ("bootstrap", |it| it.bootstrap = Some(1)),
        ("bootstrap", |it| (it.bootstrap, it.options.standard_errors) = (Some(2), false)),
        ("folds", |it| it.folds = 0),
    ];
    for (name, change) in cases {
        assert_eq!(refused_setting(analyse(&cohort, covariates.view(), &analysis(change))), name);
    }
    for wrong in [known(59), Array2::from_elem((60, 4), 0.25)] {
        let analysis = analysis(|it| it.known_propensities = Some(wrong));
        let error = analyse(&cohort, covariates.view(), &analysis).unwrap_err();
        assert!(matches!(error, Error::Shape { input: Input::Propensity, .. }));
    }

    let sample = Sample::new([1.0, 2.0, 3.0].map(dies_at).to_vec());
    let one_arm = sample.clone().cohort(&options()).unwrap();
    let interacts =
        analysis(|it| it.formulas.events = Formula::default().with_arm_interactions(&[0]));
    assert_eq!(refused_setting(analyse(&one_arm, Array2::eye(3).view(), &interacts)), "formula");
    for from in [3.0, -1.0, f64::NAN] {
        let late = sample.clone().with_entry(&[0.0; 3], from);
        assert_eq!(refused_setting(late.cohort(&options())), "from");
    }
    let error = sample.with_entry(&[0.0; 2], 0.0).cohort(&options()).unwrap_err();
    assert!(matches!(error, Error::Shape { input: Input::EntryTime, .. }));
    let error = Sample::new(vec![dies_at(1.0), dies_at(f64::NAN)]).cohort(&options()).unwrap_err();
    assert!(matches!(error, Error::Value { place, .. } if place.subject == Some(1)));
    assert!(Sample::new(Vec::new()).cohort(&options()).is_err());
}

#[test]
fn fitted_models_serve_another_method_in_full_or_refuse_it() {
    use Method::*;
    let (cohort, covariates) = data(150, Shape::Plain);
    let all = [Aipcw, Ipw, Gcomp, Naive];
    let cases = [(Aipcw, &all[..]), (Gcomp, &all), (Ipw, &[Ipw, Naive]), (Naive, &[Naive])];
    for (named, served) in cases {
        let analysis = analysis(|it| it.options.method = named);
        let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        for method in all {
            let mut options = options();
            options.method = method;
            let found = estimate(&cohort, &fitted, &options);
            assert_eq!(found.is_ok(), served.contains(&method), "{named:?} for {method:?}");
            if let Ok(found) = found {
                assert_same(
                    &found,
                    &run(&cohort, &covariates, |it| it.options = options).fit,
                    1e-10,
                );
            }
        }
    }
}
