//! Influence by brute force, and intervals by hand.

use aipcw::{
    BandOptions, Contrast, Estimand, Estimates, Method, Options, RiskSet, Scheme, bands, influence,
};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use ndarray::{Array3, Array4, Axis, s};

use crate::random::{estimates, everything, reweigh, scenario};
use crate::support::scenario::{FORMS, Form, Scenario};

const NORMAL_975: f64 = 1.959_963_984_540_054;

fn check_derivatives(base: &Scenario, options: &Options) {
    let found = influence(&base.cohort, &base.nuisance(Form::Factored), options).unwrap();
    let fit = estimates(base, Form::Factored, options);
    let (central, support) = (fit.values().mapv(Option::unwrap), fit.support().unwrap());
    let mut compared = 0;
    for subject in (0..base.cohort.subjects().len()).step_by(7) {
        let [up, down] = [1.0 + 1e-6, 1.0 - 1e-6].map(|factor| {
            let mut weights = base.cohort.weights().to_vec();
            weights[subject] *= factor;
            estimates(&reweigh(base, weights), Form::Factored, options)
                .values()
                .mapv(Option::unwrap)
        });
        for ((estimand, time, arm), &value) in central.indexed_iter() {
            // Influence is that of the raw curve, and a value held at a bound has none to compare. Nor has
            // one past a clipped increment, whose error is kept though its derivative is 0.
            let rivals = support.slice(s![.., time, arm]).into_iter().zip(fit.estimands());
            let set = fit.estimands()[estimand].risk_set();
            let clipped = rivals
                .filter(|own| own.1.risk_set() == set || set == RiskSet::Alive)
                .any(|own| own.0.clipped > 1e-9);
            let moved = support[(estimand, time, arm)].moved.abs() >= 1e-12;
            if value != 0.0 && value != 1.0 && !moved && !clipped {
                let derivative = (up[(estimand, time, arm)] - down[(estimand, time, arm)]) / 2e-6;
                assert_relative_eq!(
                    found[(estimand, time, arm, subject)],
                    derivative,
                    epsilon = 1e-7,
                    max_relative = 1e-5
                );
                compared += 1;
            }
        }
    }
    assert!(compared > 100);
}

#[test]
fn influence_is_the_derivative_in_the_case_weight() {
    for (seed, method, markov) in [
        (0, Method::Aipcw, true),
        (1, Method::Aipcw, false),
        (2, Method::Aipcw, false),
        (3, Method::Ipw, true),
        (4, Method::Naive, false),
    ] {
        let mut options = everything(2.0);
        (options.times, options.method, options.markov) =
            (Some(vec![3.0, 5.5, 8.0]), method, markov);
        check_derivatives(&scenario(seed, 120, 8, 2, 0.8), &options);
    }
}

#[test]
fn a_clipped_increment_does_not_shrink_the_error() {
    let mut emptied = 0;
    for seed in 0..40 {
        let mut options = everything(2.0);
        options.estimands = vec![Estimand::EventFree, Estimand::Survival];
        let fit = estimates(&scenario(seed, 30, 6, 2, 4.0), Form::Factored, &options);
        let (support, covariance) = (fit.support().unwrap(), fit.covariance().unwrap());
        for ((estimand, time, arm), own) in support.indexed_iter().filter(|own| own.0.1 > 0) {
            let error = |time: usize| covariance[(estimand, time, arm, arm)].unwrap().sqrt();
            let is_clipped = own.clipped > support[(estimand, time - 1, arm)].clipped + 1e-6;
            if is_clipped && fit.values()[(estimand, time, arm)].unwrap() - own.moved < 1e-12 {
                assert!(
                    error(time) > 0.7 * error(time - 1),
                    "{seed}: {} after {}",
                    error(time),
                    error(time - 1)
                );
                emptied += 1;
            }
        }
    }
    assert!(emptied > 10);
}

#[test]
fn influence_is_the_derivative_in_the_paper_scheme() {
    for (seed, method) in
        [(0, Method::Aipcw), (1, Method::Aipcw), (2, Method::Ipw), (3, Method::Naive)]
    {
        let mut options = everything(2.0);
        options.estimands.truncate(7);
        (options.scheme, options.method) = (Scheme::Paper, method);
        check_derivatives(&scenario(seed, 90, 8, 2, 0.8), &options);
    }
}

#[test]
fn covariance_is_the_sum_over_cluster_totals() {
    let base = scenario(5, 900, 8, 2, 1.0);
    let options = everything(2.0);
    let by_subject = influence(&base.cohort, &base.nuisance(Form::Factored), &options).unwrap();
    // One cluster spans several groups of subjects, and the others share groups.
    let clusters: Vec<usize> =
        (0..900).map(|row| if row % 3 == 0 { row % 50 } else { 50 }).collect();
    let mut totals = Array4::<f64>::zeros((12, 8, 2, 51));
    for (subject, &cluster) in clusters.iter().enumerate() {
        totals
            .index_axis_mut(Axis(3), cluster)
            .scaled_add(1.0, &by_subject.index_axis(Axis(3), subject));
    }
    // Bell and McCaffrey's factor, from each cluster's share of the arm's weight.
    for (arm, mut totals) in totals.axis_iter_mut(Axis(2)).enumerate() {
        let mut held = ndarray::Array1::<f64>::zeros(51);
        for row in (0..900).filter(|&row| base.cohort.subjects()[row].arm == arm) {
            held[clusters[row]] += base.cohort.weights()[row] / base.arms[arm].propensity[row];
        }
        totals /= &(1.0 - &held / held.sum()).sqrt();
    }
    let expected = Array4::from_shape_fn((12, 8, 2, 2), |(e, t, a, b)| {
        totals.slice(s![e, t, a, ..]).dot(&totals.slice(s![e, t, b, ..]))
    });
    let clustered =
        Scenario { cohort: base.cohort.clone().with_clusters(&clusters).unwrap(), ..base };
    for form in FORMS {
        assert_relative_eq!(
            estimates(&clustered, form, &options).covariance().unwrap().mapv(Option::unwrap),
            expected,
            epsilon = 1e-12,
            max_relative = 1e-9
        );
    }
}

fn two_risks(risks: [f64; 2]) -> Estimates {
    let values = Array3::from_shape_fn((1, 1, 2), |(_, _, arm)| Some(risks[arm]));
    let covariance =
        Array4::from_shape_fn((1, 1, 2, 2), |(_, _, a, b)| Some([0.0009, 0.0002, 0.0016][a + b]));
    Estimates::new(vec![Estimand::Cif1], vec![1.0], values)
        .unwrap()
        .with_covariance(covariance)
        .unwrap()
}

#[test]
fn intervals_are_on_their_stated_scales() {
    let fit = two_risks([0.2, 0.4]);
    let risk = fit.table(0.95).unwrap().rows[0].interval.unwrap();
    let width = NORMAL_975 * 0.03 / (0.2 * -0.2_f64.ln());
    assert_abs_diff_eq!((-risk.low.ln()).ln(), (-0.2_f64.ln()).ln() + width, epsilon = 1e-9);
    assert_abs_diff_eq!((-risk.high.ln()).ln(), (-0.2_f64.ln()).ln() - width, epsilon = 1e-9);

    let difference = fit.contrasts(Contrast::Difference, 0, 0.95).unwrap().rows[0];
    assert_abs_diff_eq!(
        difference.interval.unwrap().low,
        0.2 - NORMAL_975 * 0.0021_f64.sqrt(),
        epsilon = 1e-9
    );
    // 2 * pnorm(-0.2 / sqrt(0.0021)) in R.
    assert_relative_eq!(difference.p_value.unwrap(), 1.274_967e-5, max_relative = 1e-5);

    let ratio = fit.contrasts(Contrast::Ratio, 0, 0.95).unwrap().rows[0].interval.unwrap();
    let log_error = (0.0016 / 0.16 + 0.0009 / 0.04 - 2.0 * 0.0002 / 0.08_f64).sqrt();
    assert_abs_diff_eq!(ratio.high, 2.0 * (NORMAL_975 * log_error).exp(), epsilon = 1e-9);
    assert_eq!(
        two_risks([0.0, 0.4]).contrasts(Contrast::Ratio, 0, 0.95).unwrap().rows[0].estimate,
        None
    );
}

#[test]
fn pooling_and_the_bootstrap_use_the_sample_covariance() {
    let fits = [0.2, 0.25, 0.3].map(|risk| two_risks([risk, 0.4]));
    let pooled = Estimates::pool(&fits).unwrap().table(0.95).unwrap().rows[0];
    assert_abs_diff_eq!(pooled.estimate.unwrap(), 0.25, epsilon = 1e-15);
    assert_abs_diff_eq!(
        pooled.interval.unwrap().std_error.powi(2),
        0.0009 + 4.0 / 3.0 * 0.0025,
        epsilon = 1e-15
    );
    let resampled =
        two_risks([0.2, 0.4]).with_bootstrap(&fits).unwrap().table(0.95).unwrap().rows[0];
    assert_abs_diff_eq!(resampled.interval.unwrap().std_error, 0.05, epsilon = 1e-15);
}

#[test]
fn a_band_is_pointwise_at_one_time_and_within_bonferroni_at_several() {
    // More subjects than buckets, so that they are pooled.
    let base = scenario(6, 1500, 10, 2, 0.5);
    for (times, lowest, highest) in
        [(vec![5.0], 1.0, 1.04), (vec![2.0, 4.0, 6.0, 8.0], 1.1, 2.498 / NORMAL_975)]
    {
        // A value that the running maximum moved would get a wider interval.
        let mut options = Options::risks(&times, &[]);
        options.monotone = false;
        let fit = estimates(&base, Form::Factored, &options);
        let mut band = BandOptions::default();
        band.draws = 4000;
        let drawn =
            bands(&fit, &base.cohort, &base.nuisance(Form::Factored), &options, band).unwrap();
        for row in drawn.contrasts(Contrast::Difference, 0, 0.95).unwrap().rows {
            let interval = row.interval.unwrap();
            let widening = (interval.high - interval.low) / (2.0 * NORMAL_975 * interval.std_error);
            assert!((lowest - 1e-9..highest).contains(&widening), "{widening}");
        }
    }
}

#[test]
fn replicate_and_pooled_covariance_matrices_by_hand() {
    let replicates = ndarray::array![[1.0, 2.0], [2.0, 6.0], [3.0, 4.0]];
    let between = aipcw::replicate_covariance(replicates.view()).unwrap();
    assert_eq!(between, ndarray::array![[1.0, 1.0], [1.0, 4.0]]);
    let within = [1.0, 2.0, 6.0].map(|variance| ndarray::Array2::eye(2) * variance);
    let within = within.each_ref().map(|matrix| matrix.view());
    let total = aipcw::pooled_covariance(replicates.view(), &within).unwrap();
    approx::assert_abs_diff_eq!(
        total,
        ndarray::array![[13.0, 4.0], [4.0, 25.0]] / 3.0,
        epsilon = 1e-14
    );
    assert!(aipcw::pooled_covariance(replicates.view(), &within[..2]).is_err());
}

#[test]
fn results_print_as_a_table() {
    let printed =
        two_risks([0.2, 0.4]).contrasts(Contrast::Difference, 0, 0.95).unwrap().to_string();
    let lines: Vec<Vec<&str>> =
        printed.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(
        lines[0],
        ["estimand", "arm", "time", "estimate", "std.error", "95%", "interval", "p.value"]
    );
    assert_eq!(
        lines[1],
        ["CIF1", "1", "-", "0", "1", "0.2000", "0.0458", "0.1102", "0.2898", "0.0000"]
    );
}

#[cfg(feature = "serde")]
#[test]
fn results_survive_serialisation_and_damage_is_refused() {
    let fit = estimates(
        &scenario(7, 60, 5, 2, 1.0),
        Form::Factored,
        &Options::risks(&[3.0, 9.0], &[1.0]),
    );
    let text = serde_json::to_string(&fit).unwrap();
    assert_eq!(serde_json::from_str::<Estimates>(&text).unwrap(), fit);
    let error = serde_json::from_str::<Estimates>(&text.replace("[3.0,9.0]", "[3.0]")).unwrap_err();
    assert!(error.to_string().contains("has 2 times, but needs 1"));
}
