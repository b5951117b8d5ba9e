//! Balance and its printed companions, by hand.

use aipcw::ndarray::{Array3, array};
use aipcw::{Cohort, Estimand, Estimates, Subject, TimeGrid, covariate_balance};

fn six() -> Cohort {
    let (mut subjects, _): (Vec<Subject>, _) = aipcw::simulate_paper(6, 1);
    subjects.iter_mut().enumerate().for_each(|(row, subject)| subject.arm = row / 3);
    let grid = TimeGrid::full(&subjects).unwrap();
    Cohort::new(subjects, grid).unwrap()
}

#[test]
fn balance_has_weighted_means_and_variances_and_skips_what_is_missing() {
    let covariates =
        array![[1.0, 7.0], [2.0, 7.0], [3.0, 7.0], [2.0, 7.0], [6.0, 7.0], [f64::NAN, 7.0]];
    let found =
        covariate_balance(&six(), covariates.view(), &[1.0, 1.0, 1.0, 3.0, 1.0, 9.0]).unwrap();
    let (treated, constant) = (found[(0, 1)], found[(1, 1)]);
    // The mean is (3·2 + 6) / 4, and the variance 3 / (1 − 10/16). Unweighted, the mean squares are 2/3 and 4.
    let expected = [3.0, 8.0, 1.0 / (7.0_f64 / 3.0).sqrt(), 8.0];
    let values = [treated.mean, treated.variance, treated.difference, treated.variance_ratio];
    assert!(
        values.iter().zip(expected).all(|(own, right)| (own - right).abs() < 1e-12),
        "{values:?}"
    );
    assert_eq!((constant.mean, constant.difference), (7.0, 0.0));
}

#[test]
fn a_difference_that_rounds_to_zero_has_no_sign() {
    let values = Array3::from_shape_vec((1, 1, 2), vec![Some(0.3), Some(0.29999)]).unwrap();
    let estimates = Estimates::new(vec![Estimand::Cif1], vec![1.0], values).unwrap();
    let table = estimates.contrasts(aipcw::Contrast::Difference, 0, 0.95).unwrap();
    assert!(format!("{table}").contains(" 0.0000"));
    assert!(format!("{table:.5}").contains("-0.00001"));
}
