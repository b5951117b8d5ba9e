//! Each refusal is an error that names its cause.

use aipcw::models::{Analysis, FittedNuisance, Sample, analyse};
use aipcw::{
    BandOptions, Cohort, Error, Estimand, Method, Options, Scheme, Update, bands, estimate,
    simulate_paper,
};

use super::{options, pathways, ratios};
use crate::pipeline::{Shape, data};
use crate::random::scenario;
use crate::support::scenario::Form;

fn families(reference: usize) -> [(&'static str, Options); 3] {
    [
        ("hazard ratios", ratios(reference)),
        ("wins", Estimand::wins(reference)),
        ("pathways", pathways(reference)),
    ]
    .map(|(name, estimands)| (name, options(estimands, &[2.0])))
}

#[track_caller]
fn assert_refused<T>(result: aipcw::Result<T>, setting: &str, words: &str) {
    let error = result.err();
    assert!(
        matches!(&error, Some(Error::Setting { name, reason }) if *name == setting && reason.contains(words)),
        "{error:?} does not refuse `{setting}` for {words}"
    );
}

fn cohort(shape: Shape) -> Cohort {
    data(60, shape).0
}

#[test]
fn a_comparison_needs_two_arms_and_a_reference_among_them() {
    let one_arm = scenario(2, 30, 4, 1, 1.0).cohort;
    for ((_, first), (_, third)) in families(0).into_iter().zip(families(2)) {
        assert_refused(first.check(&one_arm), "estimands", "two or more arms");
        assert_refused(third.check(&cohort(Shape::Plain)), "reference", "one of the arms");
    }
}

#[test]
fn the_papers_scheme_has_no_comparisons() {
    for (_, mut options) in families(0) {
        options.scheme = Scheme::Paper;
        assert_refused(options.check(&cohort(Shape::Plain)), "scheme", options.estimands[0].name());
    }
}

#[test]
fn pathways_need_the_event_model() {
    for method in [Method::Ipw, Method::Naive] {
        let mut options = options(pathways(0), &[2.0]);
        options.method = method;
        assert_refused(options.check(&cohort(Shape::Plain)), "method", "pathways");
    }
}

#[test]
fn wins_and_pathways_cannot_read_an_event_model_that_gives_survival() {
    let scenario = scenario(1, 60, 4, 2, 1.0);
    assert!(scenario.from_survival);
    for (name, options) in &families(0)[1..] {
        assert_refused(
            estimate(&scenario.cohort, &scenario.nuisance(Form::Factored), options),
            "events",
            name,
        );
    }
}

#[test]
fn naive_wins_are_refused_under_delayed_entry() {
    let mut options = options(Estimand::wins(0), &[2.0]);
    options.method = Method::Naive;
    assert_refused(options.check(&cohort(Shape::Entry)), "method", "delayed entry");
    options.estimands = ratios(0);
    options.check(&cohort(Shape::Entry)).unwrap();
}

#[test]
fn covariates_that_change_are_refused() {
    let (subjects, mut covariates) = simulate_paper(60, 1);
    let subject = subjects.iter().position(|seen| seen.illness_time > 1.0).unwrap();
    covariates.push_row(ndarray::array![0.1, 0.2].view()).unwrap();
    let sample = Sample::new(subjects).with_updates(&[Update { subject, time: 1.0 }]);
    let cohort = sample.cohort(&Options::risks(&[2.0], &[])).unwrap();
    for (name, options) in families(0) {
        assert_refused(
            analyse(&cohort, covariates.view(), &Analysis::new(options)),
            "updates",
            name,
        );
    }
}

#[test]
fn a_comparison_has_no_band() {
    let (cohort, covariates) = data(60, Shape::Plain);
    for (_, mut options) in families(0) {
        options.count_models = false;
        let analysis = Analysis::new(options.clone());
        let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        let estimates = estimate(&cohort, &fitted, &options).unwrap().estimates;
        let found = bands(&estimates, &cohort, &fitted, &options, BandOptions::default());
        assert_refused(found, "estimands", "no band");
    }
}

#[test]
fn a_utility_is_from_zero_to_one() {
    for utility in [-0.1, 1.1, f64::NAN] {
        let options = options(vec![Estimand::TimeQuality { utility }], &[2.0]);
        assert_refused(options.check(&cohort(Shape::Plain)), "utility", "from 0 to 1");
    }
}
