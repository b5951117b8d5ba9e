//! Changes to the input that must change nothing, and cases with a known answer.

use aipcw::{
    Cohort, Estimand, Method, Nuisance, Options, Subject, TimeGrid, assign_folds, estimate,
};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use ndarray::s;

use crate::random::{
    assert_same, assert_same_values, estimates, everything, reweigh, scenario, select,
};
use crate::support::scenario::{FORMS, Form, Scenario};

fn with_subjects(
    scenario: &Scenario,
    grid: TimeGrid,
    change: impl Fn(Subject) -> Subject,
) -> Scenario {
    let subjects = scenario.cohort.subjects().iter().copied().map(change).collect();
    let cohort = Cohort::new(subjects, grid)
        .unwrap()
        .with_weights(scenario.cohort.weights().to_vec())
        .unwrap();
    Scenario { cohort, ..scenario.clone() }
}

#[test]
fn naive_is_aalen_johansen_by_hand() {
    let rows = [
        (1.0, true, 3.0, true),
        (1.0, false, 1.0, true),
        (1.0, false, 1.0, false),
        (2.0, true, 2.0, true),
        (2.0, true, 4.0, false),
        (3.0, false, 3.0, true),
    ];
    let subjects: Vec<_> = rows
        .map(|(illness_time, illness, death_time, death)| Subject {
            illness_time,
            illness,
            death_time,
            death,
            arm: 0,
        })
        .into();
    let cohort = Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap()).unwrap();
    let mut options = Options::risks(&[0.5, 1.0, 3.0, 4.5], &[2.0]);
    options.method = Method::Naive;
    let fit = estimate(&cohort, &(), &options).unwrap().estimates;
    assert_eq!(fit.get(Estimand::Cif1, 0.5, 0), Some(0.0));
    assert_abs_diff_eq!(
        fit.get(Estimand::Cif1, 3.0, 0).unwrap(),
        1.0 / 6.0 + 4.0 / 6.0 * 2.0 / 3.0,
        epsilon = 1e-15
    );
    assert_abs_diff_eq!(
        fit.get(Estimand::Cif2, 3.0, 0).unwrap(),
        1.0 / 6.0 + 4.0 / 6.0 / 3.0,
        epsilon = 1e-15
    );
    // The death on the day of illness is never at risk, which leaves one death among two.
    assert_eq!(fit.get(Estimand::Cif3 { illness_at: 2.0 }, 3.0, 0), Some(0.5));
    assert_eq!(fit.get(Estimand::Cif1, 4.5, 0), None);
    let binomial_error = (1.0 / 6.0 * 5.0 / 6.0 / 6.0_f64).sqrt();
    assert_abs_diff_eq!(
        fit.table(0.95).unwrap().rows[1].interval.unwrap().std_error,
        binomial_error,
        epsilon = 1e-15
    );
}

#[test]
fn without_censoring_or_treatment_risks_are_proportions() {
    for seed in 0..2 {
        let base = scenario(seed, 200, 12, 1, 1.5);
        let mut uncensored = with_subjects(&base, base.cohort.grid().clone(), |subject| Subject {
            death: true,
            ..subject
        });
        uncensored.arms[0].censoring.risk.fill(0.0);
        let fit = estimates(&uncensored, Form::Factored, &everything(3.0));
        let rows = || uncensored.cohort.subjects().iter().zip(uncensored.cohort.weights());
        let total: f64 = uncensored.cohort.weights().iter().sum();
        for (estimand, illness) in [(Estimand::Cif1, true), (Estimand::Cif2, false)] {
            let events: f64 = rows()
                .filter(|(subject, _)| subject.illness == illness && subject.illness_time <= 7.0)
                .map(|row| row.1)
                .sum();
            assert_abs_diff_eq!(
                fit.get(estimand, 7.0, 0).unwrap(),
                events / total,
                epsilon = 1e-14
            );
        }
    }
}

#[test]
fn integer_weights_equal_repeated_rows() {
    let base = reweigh(&scenario(2, 150, 15, 2, 1.0), vec![1.0; 150]);
    let copies = |row: usize| (row + 1) % 4;
    let weighted = reweigh(&base, (0..150).map(|row| copies(row) as f64).collect());
    let rows: Vec<usize> = (0..150).flat_map(|row| vec![row; copies(row)]).collect();
    let mut repeated = select(&base, &rows);
    let expected = estimates(&weighted, Form::Factored, &everything(4.0));
    assert_same_values(&estimates(&repeated, Form::Factored, &everything(4.0)), &expected);
    // As clusters, the copies also have the weighted rows' standard errors.
    repeated.cohort = repeated.cohort.with_clusters(&rows).unwrap();
    let mut uncorrected = everything(4.0);
    uncorrected.cluster_correction = false;
    assert_same(&estimates(&repeated, Form::ColumnMajor, &uncorrected), &expected);
}

#[test]
fn row_order_and_curve_form_change_nothing() {
    for seed in 0..2 {
        let base = scenario(seed, 600, 15, 2, 1.0);
        let shuffled = select(&base, &(0..600).map(|row| row * 7 % 600).collect::<Vec<_>>());
        let expected = estimates(&base, Form::Factored, &everything(4.0));
        for form in FORMS {
            assert_same(&estimates(&shuffled, form, &everything(4.0)), &expected);
        }
    }
}

#[test]
fn feeding_blocks_changes_nothing() {
    let base = scenario(3, 400, 15, 2, 1.0);
    let block = |form: Form, rows: Vec<usize>| {
        let part = select(&base, &rows);
        Nuisance::for_subjects(rows, (0..2).map(|arm| part.arm(arm, form)).collect())
    };
    let blocks: Vec<_> = FORMS
        .into_iter()
        .zip(0..)
        .map(|(form, first)| block(form, (first..400).step_by(3).collect()))
        .collect();
    let fed = estimate(&base.cohort, &blocks, &everything(4.0)).unwrap().estimates;
    assert_same(&fed, &estimates(&base, Form::Factored, &everything(4.0)));
}

#[test]
fn thread_count_changes_no_bit() {
    let base = scenario(4, 5000, 210, 2, 1.0);
    let fits = [1, 2, 5].map(|threads| {
        let mut options = Options::risks(&[100.0, 210.0], &[50.0]);
        options.threads = Some(threads);
        estimates(&base, Form::Factored, &options)
    });
    assert!(fits.iter().all(|fit| *fit == fits[0]));
}

#[test]
fn an_increasing_change_of_time_scale_changes_nothing() {
    let base = scenario(5, 200, 15, 2, 1.0);
    let grid = TimeGrid::new(base.cohort.grid().points().iter().map(|time| time.powi(3)).collect())
        .unwrap();
    let stretch = |s: Subject| Subject {
        illness_time: s.illness_time.powi(3),
        death_time: s.death_time.powi(3),
        ..s
    };
    let stretched = estimates(
        &with_subjects(&base, grid, stretch),
        Form::Factored,
        &Options::risks(&[512.0, 1000.0], &[64.0]),
    );
    assert_same(
        &stretched,
        &estimates(&base, Form::Factored, &Options::risks(&[8.0, 10.0], &[4.0])),
    );
}

#[test]
fn swapping_the_arms_swaps_the_results() {
    let base = scenario(6, 200, 15, 2, 1.0);
    let mut swapped = with_subjects(&base, base.cohort.grid().clone(), |subject| Subject {
        arm: 1 - subject.arm,
        ..subject
    });
    swapped.arms.reverse();
    let [before, after] = [base, swapped].map(|scenario| {
        estimates(&scenario, Form::Factored, &everything(4.0)).values().mapv(Option::unwrap)
    });
    assert_relative_eq!(before.slice(s![.., .., ..;-1]), after.view(), epsilon = 1e-10);
}

#[test]
fn a_risk_is_the_running_maximum_whichever_times_are_asked_for() {
    let base = scenario(7, 40, 30, 2, 3.0);
    let raw = estimates(&base, Form::Factored, &everything(4.0));
    let mut raised = false;
    for time in 1..=30 {
        let mut options = Options::risks(&[f64::from(time)], &[]);
        options.carry_forward = true;
        let chosen = estimates(&base, Form::Factored, &options);
        let so_far: Vec<f64> = (1..=time)
            .map(|earlier| raw.get(Estimand::Cif2, f64::from(earlier), 0).unwrap())
            .collect();
        let highest = so_far.iter().copied().fold(0.0, f64::max);
        raised |= highest > so_far[so_far.len() - 1];
        assert_abs_diff_eq!(
            chosen.get(Estimand::Cif2, f64::from(time), 0).unwrap(),
            highest,
            epsilon = 1e-12
        );
    }
    assert!(raised, "the raw curve must fall somewhere for this to test anything");
}

#[test]
fn a_coarse_grid_rounds_up_to_quantiles_and_keeps_the_requested_times() {
    let dies_at = |time: i32| Subject {
        illness_time: f64::from(time),
        illness: false,
        death_time: f64::from(time),
        death: true,
        arm: 0,
    };
    let subjects: Vec<_> = (1..=12).map(dies_at).collect();
    let grid = TimeGrid::coarse(&subjects, 3, &[5.5, 99.0]).unwrap();
    assert_eq!(grid.points(), [4.0, 5.5, 8.0, 12.0]);
    let steps: Vec<_> =
        Cohort::new(subjects, grid).unwrap().steps().iter().map(|steps| steps.death).collect();
    assert_eq!(steps, [0, 0, 0, 0, 1, 2, 2, 2, 3, 3, 3, 3]);
}

#[test]
fn folds_are_balanced_and_keep_clusters_whole() {
    let cohort = scenario(8, 203, 10, 2, 1.0).cohort;
    let folds = assign_folds(&cohort, 5, 1).unwrap();
    let kind = |subject: &Subject| (subject.arm, subject.illness, subject.death);
    for example in cohort.subjects() {
        let count = |fold| {
            cohort
                .subjects()
                .iter()
                .zip(&folds)
                .filter(|(subject, own)| kind(subject) == kind(example) && **own == fold)
                .count()
        };
        assert!((0..5).map(count).max().unwrap() - (0..5).map(count).min().unwrap() <= 1);
    }
    assert_ne!(folds, assign_folds(&cohort, 5, 2).unwrap());
    let clusters: Vec<usize> = (0..203).map(|row| row % 7).collect();
    let folds = assign_folds(&cohort.with_clusters(&clusters).unwrap(), 5, 1).unwrap();
    assert!((0..203).all(|row| folds[row] == folds[row % 7]));
    assert!((0..5).all(|fold| folds.contains(&fold)));
}
