//! What cannot go with updates or a protocol, and updates that cannot be right.

use aipcw::effects::{Sensitivity, scores};
use aipcw::models::{Analysis, FittedNuisance, Sample, analyse};
use aipcw::{Error, Estimand, Fault, Input, Method, Options, Scheme, Update};
use ndarray::s;

use super::followed;

fn risks() -> Options {
    Options::risks(&[2.0], &[])
}

#[track_caller]
fn assert_refused(error: Option<Error>, setting: &str, words: &str) {
    assert!(
        matches!(&error, Some(Error::Setting { name, reason }) if *name == setting && reason.contains(words)),
        "{error:?} does not refuse `{setting}` for {words}"
    );
}

#[test]
fn what_has_no_form_with_a_history_is_refused() {
    let data = followed(100, 2);
    for (name, sample) in [("updates", data.sample()), ("deviation", data.per_protocol())] {
        let (cohort, covariates) =
            (sample.clone().cohort(&risks()).unwrap(), data.covariates.view());
        let fitted = FittedNuisance::new(&cohort, covariates, &Analysis::new(risks())).unwrap();
        let refused = |change: &dyn Fn(&mut Options), words| {
            let mut options = risks();
            change(&mut options);
            assert_refused(aipcw::estimate(&cohort, &fitted, &options).err(), name, words);
            assert_refused(
                analyse(&cohort, covariates, &Analysis::new(options)).err(),
                name,
                words,
            );
        };
        refused(&|options| options.scheme = Scheme::Paper, "the paper's scheme");
        refused(&|options| options.method = Method::Gcomp, "the g-formula");
        for (estimand, words) in [
            (Estimand::Cif3 { illness_at: 1.0 }, "the Markov CIF3"),
            (Estimand::Lambda1, "Lambda1"),
            (Estimand::Lambda2, "Lambda2"),
            (Estimand::Lambda3, "Lambda3"),
            (Estimand::SurvivalQuantile { probability: 0.2 }, "quantiles"),
        ] {
            refused(&|options| options.estimands.push(estimand), words);
        }
        assert_refused(
            sample.clone().with_entry(&[0.0; 100], 0.0).cohort(&risks()).err(),
            name,
            "delayed entry",
        );
        let visits = Vec::from_iter(data.subjects.iter().map(|_| 0.0));
        assert_refused(sample.with_visits(&visits).cohort(&risks()).err(), name, "last_healthy");
        assert_refused(
            fitted.predict(covariates.slice(s![..5, ..]), &risks()).err(),
            name,
            "predictions",
        );
        assert_refused(scores(&cohort, &fitted, &risks()).err(), name, "scores");
        assert_refused(Sensitivity::new(&cohort, &fitted, &risks()).err(), name, "bounds");
    }
}

#[track_caller]
fn assert_fault(sample: Sample, expected: (Input, Fault)) {
    let error = sample.cohort(&risks()).err();
    assert!(
        matches!(error, Some(Error::Value { input, fault, .. }) if (input, fault) == expected),
        "{error:?} is not {expected:?}"
    );
}

#[test]
fn a_bad_update_is_an_error() {
    let data = followed(100, 2);
    let with = |update| data.sample().with_updates(&[&data.updates[..], &[update]].concat());
    for subject in [100, usize::MAX] {
        let error = with(Update { subject, time: 1.0 }).cohort(&risks()).err();
        assert!(
            matches!(error, Some(Error::Block { subject: named, .. }) if named == subject),
            "{error:?}"
        );
    }
    assert_fault(with(data.updates[0]), (Input::UpdateTime, Fault::Repeated));
    let subject =
        (0..100).find(|&at| data.subjects[at].death && data.deviation[at].is_none()).unwrap();
    for (time, fault) in [
        (data.subjects[subject].death_time + 0.1, Fault::AfterDeath),
        (f64::NAN, Fault::NotFinite),
        (f64::INFINITY, Fault::NotFinite),
        (f64::NEG_INFINITY, Fault::NotFinite),
        (0.0, Fault::NotAfterStart),
        (-1.0, Fault::NotAfterStart),
    ] {
        assert_fault(with(Update { subject, time }), (Input::UpdateTime, fault));
    }
}

#[test]
fn each_update_needs_a_finite_row_of_covariates() {
    let mut data = followed(100, 2);
    let (cohort, analysis) = (data.cohort(), Analysis::new(risks()));
    let error = analyse(&cohort, data.covariates.slice(s![..100, ..]), &analysis).err();
    assert!(
        matches!(error, Some(Error::Shape { input: Input::Covariates, found: 100, .. })),
        "{error:?}"
    );
    data.covariates[(110, 0)] = f64::NAN;
    let error = analyse(&cohort, data.covariates.view(), &analysis).err();
    assert!(matches!(error, Some(Error::Value { fault: Fault::NotFinite, .. })), "{error:?}");
}

#[test]
fn bad_windows_and_deviations_are_errors() {
    let data = followed(100, 2);
    for time in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_refused(
            data.sample().with_windows(&[1.0, time]).cohort(&risks()).err(),
            "windows",
            "finite",
        );
    }
    let alone = Sample::new(data.subjects.clone()).with_windows(&[1.0]);
    assert_refused(alone.cohort(&risks()).err(), "windows", "without updates");

    let error = data.sample().with_deviation(&[None; 99]).cohort(&risks()).err();
    assert!(matches!(error, Some(Error::Shape { input: Input::DeviationTime, .. })), "{error:?}");
    let dead = data.subjects.iter().position(|seen| seen.death).unwrap();
    for (time, fault) in
        [(9.0, Fault::AfterDeath), (f64::NAN, Fault::NotFinite), (-1.0, Fault::Negative)]
    {
        let times = Vec::from_iter((0..100).map(|subject| (subject == dead).then_some(time)));
        assert_fault(data.sample().with_deviation(&times), (Input::DeviationTime, fault));
    }
}
