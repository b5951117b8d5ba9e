//! Updates and a protocol beside the other features of an analysis, and their cautions.

use aipcw::models::{Analysis, Sample, analyse};
use aipcw::{Caution, Cohort, Estimand, Estimates, Method, RiskSet, Target};
use approx::assert_abs_diff_eq;
use ndarray::Array2;

use super::{CLOSES, Followed, TIMES, WINDOWS, analysis, followed, with_errors};

fn on_a_small_grid(data: &Followed) -> Cohort {
    data.per_protocol().with_grid_size(30).cohort(&analysis().options).unwrap()
}

/// Each estimate is within `errors` standard errors of the `usual` one, and its own is within a `factor` of that.
#[track_caller]
fn assert_near(estimates: &Estimates, usual: &Estimates, errors: f64, factor: f64) {
    for (found, usual) in with_errors(estimates).into_iter().zip(with_errors(usual)) {
        assert!((found.0 - usual.0).abs() <= errors * found.1, "{found:?} against {usual:?}");
        assert!(
            (usual.1 / factor..=usual.1 * factor).contains(&found.1),
            "{found:?} against {usual:?}"
        );
    }
}

#[test]
fn the_bootstrap_keeps_the_estimates_and_agrees_on_their_errors() {
    let (data, mut resampled) = (followed(400, 2), analysis());
    resampled.bootstrap = Some(40);
    let cohort = on_a_small_grid(&data);
    let analysed = analyse(&cohort, data.covariates.view(), &resampled).unwrap();
    assert_eq!(analysed.failed_replicates, []);
    assert_near(&analysed.fit.estimates, &data.fit(&cohort, &analysis()).estimates, 0.0, 1.5);
}

#[test]
fn folds_and_boosting_agree_with_one_cox_fit() {
    let (data, mut folded) = (followed(400, 2), analysis());
    folded.folds = 3;
    let (cohort, mut boosted) = (on_a_small_grid(&data), Analysis::boosted(analysis().options));
    boosted.folds = 2;
    let usual = data.fit(&cohort, &analysis()).estimates;
    for other in [folded, boosted] {
        assert_near(&data.fit(&cohort, &other).estimates, &usual, 1.0, 1.5);
    }
}

#[test]
fn subgroups_that_are_alike_agree_with_the_whole() {
    let (data, mut analysis) = (followed(600, 2), analysis());
    analysis.by = Some((0..600).map(|subject| subject % 2).collect());
    let analysed = analyse(&on_a_small_grid(&data), data.covariates.view(), &analysis).unwrap();
    assert_eq!(analysed.subgroups.len(), 2);
    assert_ne!(analysed.subgroups[0].estimates, analysed.subgroups[1].estimates);
    for subgroup in &analysed.subgroups {
        assert_near(&subgroup.estimates, &analysed.fit.estimates, 3.0, 2.0);
    }
}

#[test]
fn each_target_is_near_everyone_where_the_arms_are_much_alike() {
    let data = followed(400, 2);
    let cohort = on_a_small_grid(&data);
    let everyone = data.fit(&cohort, &analysis()).estimates;
    for target in [Target::Arm(1), Target::NotArm(1), Target::Overlap] {
        let mut analysis = analysis();
        analysis.options.target = target;
        let estimates = data.fit(&cohort, &analysis).estimates;
        assert_ne!(estimates, everyone);
        assert_near(&estimates, &everyone, 1.5, 1.5);
    }
}

#[test]
fn with_three_arms_the_states_of_each_add_up() {
    let data = followed(600, 3);
    let estimates = data.fit(&on_a_small_grid(&data), &analysis()).estimates;
    assert_eq!(estimates.arm_count(), 3);
    assert!(with_errors(&estimates).iter().all(|&(value, error)| value >= 0.0 && error < 0.2));
    for (arm, time) in (0..3).flat_map(|arm| TIMES.map(|time| (arm, time))) {
        let at = |estimand| estimates.get(estimand, time, arm).unwrap();
        assert_abs_diff_eq!(
            at(Estimand::Cif1) + at(Estimand::Cif2) + at(Estimand::EventFree),
            1.0,
            epsilon = 1e-12
        );
        assert_abs_diff_eq!(
            at(Estimand::EventFree) + at(Estimand::Ill),
            at(Estimand::Survival),
            epsilon = 1e-12
        );
    }
}

#[test]
fn an_ordinary_cohort_has_no_caution() {
    let data = followed(600, 2);
    for sample in [data.sample(), data.per_protocol()] {
        for method in [Method::Aipcw, Method::Ipw] {
            let mut analysis = analysis();
            analysis.options.method = method;
            let cohort = sample.clone().with_grid_size(100).cohort(&analysis.options).unwrap();
            assert_eq!(data.fit(&cohort, &analysis).cautions, []);
        }
    }
}

#[test]
fn a_state_with_too_few_to_follow_is_named() {
    let mut data = followed(400, 2);
    // In arm 1, all but three of those who are ill at the first window's end have left by then.
    let ill = (0..400).filter(|&subject| {
        let seen = data.subjects[subject];
        seen.arm == 1 && seen.illness_time < WINDOWS[0] && seen.death_time > WINDOWS[0]
    });
    for (rank, subject) in Vec::from_iter(ill).into_iter().enumerate() {
        data.deviation[subject] =
            (rank >= 3).then_some((data.subjects[subject].illness_time + WINDOWS[0]) / 2.0);
    }
    let cautions = data.fit(&data.cohort(), &analysis()).cautions;
    let few = Vec::from_iter(cautions.iter().filter(|caution| caution.kind() == "few_to_follow"));
    assert!(
        matches!(few[..], [&Caution::FewToFollow { arm: 1, set: RiskSet::Ill, observed: 3, time, share, .. }]
            if time <= WINDOWS[0] && time > 0.95 && share >= 0.02),
        "{cautions:?}"
    );
}

#[test]
fn weights_that_collapse_are_named() {
    let (data, mut analysis) = (followed(400, 2), analysis());
    let heavy =
        data.subjects.iter().position(|seen| seen.arm == 1 && seen.death_time == CLOSES).unwrap();
    analysis.options.min_propensity = 0.0;
    analysis.known_propensities = Some(Array2::from_shape_fn((400, 2), |(subject, arm)| {
        if subject == heavy { [0.998, 0.002][arm] } else { 0.5 }
    }));
    let sample =
        Sample::new(data.subjects.clone()).with_updates(&data.updates).with_windows(&WINDOWS);
    let cautions = data.fit(&sample.cohort(&analysis.options).unwrap(), &analysis).cautions;
    let collapses =
        Vec::from_iter(cautions.iter().filter(|caution| caution.kind() == "weights_collapse"));
    let staying =
        data.subjects.iter().filter(|seen| seen.arm == 1 && seen.death_time > WINDOWS[0]).count();
    assert!(
        matches!(collapses[..], [&Caution::WeightsCollapse { arm: 1, observed, effective, time, .. }]
            if observed == staying && effective < 5.0 && time <= WINDOWS[0]),
        "{cautions:?}"
    );
}
