//! Each caution about a comparison comes when it is due, and not on an ordinary cohort.

use aipcw::models::Sample;
use aipcw::{Caution, Endpoint, Estimand, Hazard, Method, Order, Subject, simulate_paper};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{fit, fit_without_covariates, options, pathways, subject};

const ILLNESS: Estimand = Estimand::HazardRatio { of: Hazard::Illness, reference: 0 };

/// 600 subjects who are followed to time 3. `onset` turns an arm and a unit exponential into a time of illness. The
/// healthy and the ill die at the rate 0.2.
fn trial(onset: impl Fn(usize, f64) -> f64) -> Vec<Subject> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let draw = |row: usize| {
        let [for_illness, for_death] = [(); 2].map(|()| -(1.0 - random.random::<f64>()).ln());
        let (onset, death) = (onset(row % 2, for_illness), for_death / 0.2);
        subject(
            row % 2,
            Some(onset).filter(|&onset| onset < death.min(3.0)),
            death.min(3.0),
            death < 3.0,
        )
    };
    (0..600).map(draw).collect()
}

#[test]
fn an_ordinary_cohort_has_no_caution() {
    let mut options =
        options([Estimand::hazard_ratios(0), Estimand::wins(0), pathways(0)].concat(), &[2.5]);
    options.count_models = false;
    let proportional = trial(|arm, draw| draw / [0.4, 0.25][arm]);
    assert_eq!(fit_without_covariates(proportional, &options).cautions, []);
    let (subjects, covariates) = simulate_paper(600, 1);
    assert_eq!(
        fit(&Sample::new(subjects).cohort(&options).unwrap(), &covariates, &options).cautions,
        []
    );
}

#[test]
fn hazards_that_cross_are_not_proportional() {
    // Arm 1 has a Weibull hazard, which rises for a shape above 1.
    for (shape, expected) in [(2.5, true), (0.4, false)] {
        let subjects = trial(|arm, draw| 2.0 * draw.powf([1.0, 1.0 / shape][arm]));
        let mut options = options(Estimand::hazard_ratios(0), &[2.0, 2.5]);
        options.count_models = false;
        let fit = fit_without_covariates(subjects, &options);
        assert!(
            matches!(fit.cautions[..], [Caution::NotProportional { arm: 1, estimand: ILLNESS, time: 2.5, rises, .. }] if rises == expected),
            "{:?}",
            fit.cautions
        );
        assert_eq!(fit.estimates.non_proportional_hazards(), fit.cautions);
    }
}

#[test]
fn under_five_events_in_an_arm_are_few() {
    // Arm 0 has an illness at each of the times 0.1 to 2, and arm 1 at each of 0.5 to 2.5.
    let seen = |row: usize| {
        let (arm, number) = (row / 40, (row % 40 + 1) as f64);
        subject(arm, (number <= [20.0, 5.0][arm]).then_some(number / [10.0, 2.0][arm]), 3.0, false)
    };
    let through = Estimand::pathways(Endpoint::TimeHealthy, Order::DirectFirst, 0)[1];
    for estimand in [ILLNESS, Estimand::wins(0)[0], through] {
        let few = |times: &[f64]| {
            let cautions = fit_without_covariates(
                (0..80).map(seen).collect(),
                &options(vec![estimand], times),
            )
            .cautions;
            Vec::from_iter(cautions.into_iter().filter(|caution| caution.kind() == "few_events"))
        };
        let found = few(&[1.0, 2.0, 2.5]);
        assert!(
            matches!(found[..], [Caution::FewEvents { arm: 1, time: 2.0, events: 4.0, .. }]),
            "{found:?}"
        );
        assert_eq!(few(&[2.5]), []);
    }
}

#[test]
fn arms_whose_illnesses_hardly_overlap_have_extreme_ratios() {
    // The few who fall ill in arm 1 must stand for nearly all of arm 0.
    let subjects = trial(|arm, draw| draw / [2.0, 0.08][arm]);
    let mut options =
        options(Estimand::pathways(Endpoint::Survival, Order::DirectFirst, 0), &[2.5]);
    options.standard_errors = false;
    let extreme = |options: &aipcw::Options| {
        let cautions = fit_without_covariates(subjects.clone(), options).cautions;
        cautions.into_iter().find(|caution| caution.kind() == "extreme_ratios")
    };
    let Some(Caution::ExtremeRatios { arm: 1, before, after, .. }) = extreme(&options) else {
        panic!("{:?}", extreme(&options));
    };
    assert!((before - 300.0).abs() < 1e-6 && after < 75.0, "{before} and {after}");
    // The g-formula has no weights.
    options.method = Method::Gcomp;
    assert_eq!(extreme(&options), None);
}
