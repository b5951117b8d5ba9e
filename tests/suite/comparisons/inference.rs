//! Limits, pooling, the bootstrap and the share mediated, by hand.

use aipcw::{Endpoint, Estimand, Estimates, Hazard, Order, Row, Win};
use approx::assert_relative_eq;
use ndarray::{Array3, Array4};

const Z: f64 = 1.959_963_984_540_054;
const RATIOS: [Estimand; 3] = [
    Estimand::HazardRatio { of: Hazard::Death, reference: 0 },
    Estimand::Win { measure: Win::Ratio, reference: 0 },
    Estimand::Win { measure: Win::Odds, reference: 0 },
];

/// Arm 1's value and variance of each estimand, at one time.
fn given(estimands: &[Estimand], numbers: &[(f64, f64)]) -> Estimates {
    let count = estimands.len();
    let values = Array3::from_shape_fn((count, 1, 2), |(index, _, arm)| {
        (arm == 1).then_some(numbers[index].0)
    });
    let covariance = Array4::from_shape_fn((count, 1, 2, 2), |(index, _, a, b)| {
        (a + b == 2).then_some(numbers[index].1)
    });
    Estimates::new(estimands.to_vec(), vec![1.0], values)
        .unwrap()
        .with_covariance(covariance)
        .unwrap()
}

fn only_row(estimates: &Estimates) -> Row {
    let mut rows = estimates.table(0.95).unwrap().rows;
    assert_eq!(rows.len(), 1);
    rows.remove(0)
}

#[test]
fn a_ratios_limits_and_test_are_on_the_log_scale() {
    for ratio in RATIOS {
        // The logarithm has the error log(2) / Z, so the lower limit is 1.
        let row = only_row(&given(&[ratio], &[(2.0, (2.0 * 2.0_f64.ln() / Z).powi(2))]));
        assert_relative_eq!(row.interval.unwrap().low, 1.0, max_relative = 1e-9);
        assert_relative_eq!(row.interval.unwrap().high, 4.0, max_relative = 1e-9);
        assert_relative_eq!(row.p_value.unwrap(), 0.05, max_relative = 1e-8);
    }
}

#[test]
fn ratios_are_pooled_as_logarithms_and_differences_as_they_are() {
    let pooled = |estimand| {
        let fits = [(1.0, 0.04), (4.0, 0.16)].map(|numbers| given(&[estimand], &[numbers]));
        let row = only_row(&Estimates::pool(&fits).unwrap());
        (row.estimate.unwrap(), row.interval.unwrap().std_error.powi(2))
    };
    for ratio in RATIOS {
        // The logarithms have the variances 0.04 and 0.01, and are log(4) apart.
        let variance = 0.025 + 1.5 * 4.0_f64.ln().powi(2) / 2.0;
        assert_relative_eq!(pooled(ratio).0, 2.0, max_relative = 1e-12);
        assert_relative_eq!(pooled(ratio).1, 4.0 * variance, max_relative = 1e-12);
    }
    let (mean, variance) = pooled(Estimand::Win { measure: Win::TimeInFavour, reference: 0 });
    assert_relative_eq!(mean, 2.5, max_relative = 1e-12);
    assert_relative_eq!(variance, 0.1 + 1.5 * 4.5, max_relative = 1e-12);
}

#[test]
fn a_ratios_bootstrap_error_is_that_of_its_logarithm() {
    for ratio in RATIOS {
        let replicates = [1.0, 2.0, 4.0].map(|value| given(&[ratio], &[(value, 1.0)]));
        let row = only_row(&given(&[ratio], &[(3.0, 1.0)]).with_bootstrap(&replicates).unwrap());
        assert_eq!(row.estimate, Some(3.0));
        assert_relative_eq!(
            row.interval.unwrap().std_error,
            3.0 * 2.0_f64.ln(),
            max_relative = 1e-12
        );
    }
}

#[test]
fn the_share_mediated_has_fiellers_limits() {
    let estimands = Estimand::pathways(Endpoint::TimeAlive, Order::DirectFirst, 0);
    // The two parts have the covariance −0.01, so the first has 0.03 with the total.
    let estimates = given(&estimands, &[(2.0, 0.11), (0.5, 0.04), (1.5, 0.09)]);
    let rows = estimates.mediated_shares(0.95).unwrap().rows;
    let (row, variance) = (&rows[0], |share: f64| 0.04 - 2.0 * share * 0.03 + share * share * 0.11);
    assert_eq!((rows.len(), row.estimand, row.arm, row.estimate), (1, estimands[1], 1, Some(0.25)));
    let interval = row.interval.unwrap();
    assert_relative_eq!(interval.std_error, variance(0.25).sqrt() / 2.0, max_relative = 1e-12);
    for (limit, expected) in [(interval.low, Z), (interval.high, -Z)] {
        assert_relative_eq!(
            (0.5 - 2.0 * limit) / variance(limit).sqrt(),
            expected,
            max_relative = 1e-9
        );
    }
}

#[test]
fn there_is_no_share_of_a_total_that_may_be_zero_or_was_not_estimated() {
    let estimands = Estimand::pathways(Endpoint::TimeAlive, Order::DirectFirst, 0);
    // The total is 2.4 errors from 0: p = 0.016.
    let unclear =
        given(&estimands, &[(2.4, 1.0), (0.4, 0.5), (2.0, 0.5)]).mediated_shares(0.95).unwrap();
    assert_eq!((unclear.rows[0].estimate, unclear.rows[0].interval), (None, None));
    let parts_alone = given(&estimands[1..], &[(0.5, 0.04), (1.5, 0.09)]);
    assert!(parts_alone.mediated_shares(0.95).unwrap().rows.is_empty());
    assert!(parts_alone.mediated_shares(1.0).is_err());
}
