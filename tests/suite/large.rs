//! Large cohorts: fits that start from a sample and use threads, stopping them, and the stated limits.

use std::cell::Cell;
use std::rc::Rc;

use aipcw::models::{Analysis, Cox, Logistic, Sample, SurvivalData, analyse};
use aipcw::{Error, Options, TimeGrid, simulate_paper, with_interrupt};
use approx::assert_abs_diff_eq;
use ndarray::{Array2, Axis};

const COPIES: usize = 70;

#[test]
fn copies_of_a_cohort_have_its_own_coefficients() {
    let (subjects, covariates) = simulate_paper(300, 1);
    let rows = Vec::from_iter((0..300 * COPIES).map(|row| row % 300));
    let fit = |rows: &[usize]| {
        let x = covariates.select(Axis(0), rows);
        let arms = Vec::from_iter(rows.iter().map(|&row| subjects[row].arm));
        // Each copy has a time range of its own, and so risk sets of its own.
        let entry = Vec::from_iter((0..rows.len()).map(|at| 1000.0 * (at / 300) as f64));
        let exit = Vec::from_iter(
            rows.iter().zip(&entry).map(|(&row, entry)| entry + subjects[row].death_time),
        );
        let event = Vec::from_iter(rows.iter().map(|&row| subjects[row].death));
        let data = SurvivalData { entry: Some(&entry), exit: &exit, event: &event, weights: None };
        let cox = Cox::default().regress(x.view(), &data).unwrap();
        (cox.coefficients, Logistic::default().regress(x.view(), &arms, None).unwrap().coefficients)
    };
    let (small, large) = (fit(&rows[..300]), fit(&rows));
    assert_abs_diff_eq!(small.0, large.0, epsilon = 1e-9);
    assert_abs_diff_eq!(small.1, large.1, epsilon = 1e-9);
}

#[test]
fn the_automatic_grid_is_full_for_up_to_two_thousand() {
    let is_coarse =
        |count| TimeGrid::automatic(&simulate_paper(count, 1).0, &[]).unwrap().is_coarse();
    assert_eq!([2000, 2001].map(is_coarse), [false, true]);
}

#[test]
fn an_interrupt_ends_boosting_and_the_bootstrap() {
    let (subjects, covariates) = simulate_paper(2000, 1);
    let options = Options::risks(&[3.0], &[]);
    let cohort = Sample::new(subjects).cohort(&options).unwrap();
    let mut resampled = Analysis::new(options.clone());
    resampled.bootstrap = Some(100_000);
    for (analysis, patience) in [(Analysis::boosted(options), 0), (resampled, 20)] {
        let asked = Rc::new(Cell::new(0));
        let counter = Rc::clone(&asked);
        let interrupted = move || counter.replace(counter.get() + 1) >= patience;
        let found = with_interrupt(interrupted, || analyse(&cohort, covariates.view(), &analysis));
        assert_eq!(found.unwrap_err(), Error::Interrupted);
        assert_eq!(asked.get(), patience + 1);
    }
}

#[test]
fn requests_past_the_limits_are_refused() {
    let (subjects, covariates) = simulate_paper(600, 1);
    let cohort = Sample::new(subjects).cohort(&Options::default()).unwrap();
    let refusal = |covariates: &Array2<f64>, analysis: &Analysis| {
        analyse(&cohort, covariates.view(), analysis).unwrap_err().to_string()
    };
    let mut analysis = Analysis::new(Options::risks(&[3.0], &[]));
    assert!(refusal(&Array2::zeros((600, 3000)), &analysis).contains("penalised"));
    analysis.by = Some((0..600).collect());
    assert!(refusal(&covariates, &analysis).contains("the limit is 500"));
    analysis.options = Options::risks(&[3.0], &Vec::from_iter((0..201).map(f64::from)));
    assert!(refusal(&covariates, &analysis).contains("the limit is 200"));
}
