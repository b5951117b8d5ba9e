//! Bad input gives a typed error that says where it lies, and nothing panics.

use aipcw::{
    Cohort, Curve, Error, Estimand, Fault, Input, Method, Nuisance, NuisanceSource, Options, Place,
    Scheme, Subject, TimeGrid, estimate,
};
use ndarray::{Array1, Array2};

use crate::random::{everything, scenario};
use crate::support::scenario::{FORMS, Form, Scenario};

fn fault(error: &Error) -> (Input, Fault, Place) {
    match error {
        Error::Value { input, fault, place, .. } => (*input, *fault, *place),
        other => panic!("not a fault in a value: {other}"),
    }
}

fn refusal(scenario: &Scenario, nuisance: &dyn NuisanceSource) -> Error {
    estimate(&scenario.cohort, nuisance, &Options::risks(&[2.0], &[1.0])).unwrap_err()
}

#[test]
fn a_bad_dense_value_is_located_even_past_the_last_reported_time() {
    let base = scenario(1, 600, 20, 2, 1.0);
    let cases = [
        (Input::IllnessHazard, f64::NAN, Fault::NotFinite),
        (Input::IllnessHazard, f64::INFINITY, Fault::NotFinite),
        (Input::IllnessHazard, -0.1, Fault::Negative),
        (Input::IllnessHazard, 1e-9, Fault::Falls),
        (Input::Uncensored, 1.5, Fault::NotProbability),
        (Input::Uncensored, -0.1, Fault::NotProbability),
        (Input::Uncensored, 1.0, Fault::Rises),
        (Input::Uncensored, f64::NAN, Fault::NotFinite),
    ];
    for ((input, value, expected), column_major) in
        cases.into_iter().flat_map(|case| [(case, true), (case, false)])
    {
        let (mut arm, survival) = (base.arm(1, Form::Factored), input == Input::Uncensored);
        let mut values = if survival { &base.arms[1].censoring } else { &base.arms[1].illness }
            .expand(survival, column_major);
        values[(300, 17)] = value;
        *(if survival { &mut arm.uncensored } else { &mut arm.events.as_mut().unwrap().illness }) =
            Curve::dense(values);
        let error = refusal(&base, &Nuisance::new(vec![base.arm(0, Form::Factored), arm]));
        assert_eq!(
            fault(&error),
            (input, expected, Place { arm: Some(1), subject: Some(300), time: Some(18.0) })
        );
    }
}

#[test]
fn bad_propensities_risks_and_baselines_are_located() {
    let damaged = |damage: fn(&mut Scenario)| {
        let mut base = scenario(0, 20, 6, 2, 1.0);
        damage(&mut base);
        refusal(&base, &base.nuisance(Form::Factored)).to_string()
    };
    assert_eq!(
        damaged(|s| s.arms[0].propensity[3] = 1.2),
        "the propensity of subject 3 in arm 0 is 1.2, which is outside [0, 1]"
    );
    assert_eq!(
        damaged(|s| s.arms[1].death.risk[4] = -1.0),
        "the cumulative hazard Lambda2 of subject 4 in arm 1 is -1, which is negative"
    );
    assert!(
        damaged(|s| s.arms[1].third.baseline[4] = 9.0)
            .starts_with("the cumulative hazard Lambda3 in arm 1 at time 6 is")
    );
    assert_eq!(
        damaged(|s| s.arms[0].propensity = Array1::zeros(5)),
        "the propensity in arm 0 has 5 entries, but needs 20"
    );
    assert_eq!(damaged(|s| s.arms.truncate(1)), "the nuisance has 1 arms, but needs 2");
}

#[test]
fn wrong_shapes_and_incomplete_blocks_are_refused() {
    let base = scenario(0, 20, 6, 1, 1.0);
    let with_censoring = |uncensored| {
        Nuisance::new(vec![aipcw::ArmNuisance { uncensored, ..base.arm(0, Form::Factored) }])
    };
    let narrow = refusal(&base, &with_censoring(Curve::dense(Array2::ones((20, 5)))));
    assert!(matches!(narrow, Error::Shape { input: Input::Uncensored, expected: 6, found: 5, .. }));
    let stray = refusal(
        &base,
        &with_censoring(Curve::stratified(Array1::ones(20), Array2::zeros((2, 6)), vec![2; 20])),
    );
    assert_eq!(fault(&stray).1, Fault::NoSuchStratum);
    assert_eq!(refusal(&base, &()).to_string(), "subject 0 has no nuisance curves");
    assert_eq!(
        refusal(&base, &vec![base.nuisance(Form::Factored); 2]).to_string(),
        "subject 0 has curves in more than one row"
    );
}

#[test]
fn a_zero_probability_with_no_floor_is_refused() {
    let mut base = scenario(0, 20, 6, 2, 1.0);
    base.arms[0].propensity[0] = 0.0;
    let mut options = Options::risks(&[2.0], &[]);
    options.min_propensity = 0.0;
    let error = estimate(&base.cohort, &base.nuisance(Form::Factored), &options).unwrap_err();
    assert_eq!(fault(&error).1, Fault::InfiniteWeight);
}

#[test]
fn bad_cohorts_and_grids_are_refused() {
    let good = Subject { illness_time: 1.0, illness: true, death_time: 2.0, death: true, arm: 0 };
    let cohort =
        |second: Subject| Cohort::new(vec![good, second], TimeGrid::new(vec![1.0, 2.0]).unwrap());
    let cases = [
        (Subject { illness_time: 3.0, ..good }, Input::IllnessTime, Fault::AfterDeath),
        (Subject { illness_time: -1.0, ..good }, Input::IllnessTime, Fault::Negative),
        (Subject { death_time: f64::NAN, ..good }, Input::DeathTime, Fault::NotFinite),
        (Subject { death_time: 1.5, ..good }, Input::DeathTime, Fault::OffGrid),
        (Subject { illness: false, ..good }, Input::IllnessTime, Fault::Gap),
    ];
    for (subject, input, expected) in cases {
        assert_eq!(
            fault(&cohort(subject).unwrap_err()),
            (input, expected, Place { subject: Some(1), ..Place::default() })
        );
    }
    assert_eq!(
        cohort(Subject { arm: usize::MAX, ..good }).unwrap_err(),
        Error::EmptyArm { arm: 1 }
    );
    assert_eq!(
        cohort(Subject { arm: 1, ..good }).unwrap().with_weights(vec![0.0, 1.0]).unwrap_err(),
        Error::EmptyArm { arm: 0 }
    );
    assert_eq!(
        fault(&cohort(good).unwrap().with_weights(vec![1.0, -1.0]).unwrap_err()).1,
        Fault::Negative
    );
    assert_eq!(fault(&TimeGrid::new(vec![2.0, 1.0]).unwrap_err()).1, Fault::NotIncreasing);
    assert!(matches!(TimeGrid::full(&[]), Err(Error::Setting { name: "grid", .. })));
}

#[test]
fn bad_options_are_named() {
    let base = scenario(0, 20, 6, 2, 1.0);
    let named = |change: fn(&mut Options)| {
        let mut options = everything(1.0);
        change(&mut options);
        match estimate(&base.cohort, &base.nuisance(Form::Factored), &options) {
            Err(Error::Setting { name, .. }) => name,
            other => panic!("{other:?}"),
        }
    };
    assert_eq!(named(|options| options.times = Some(vec![2.0, 1.0])), "times");
    assert_eq!(named(|options| options.times = Some(vec![f64::NAN])), "times");
    assert_eq!(
        named(|options| options.estimands = vec![Estimand::Cif3 { illness_at: -1.0 }]),
        "illness_at"
    );
    assert_eq!(named(|options| options.min_propensity = 0.6), "min_propensity");
    assert_eq!(named(|options| options.min_uncensored = f64::NAN), "min_uncensored");
    assert_eq!(named(|options| options.threads = Some(0)), "threads");
    assert_eq!(named(|options| options.scheme = Scheme::Paper), "scheme");
}

#[test]
fn tiny_cohorts_with_wild_curves_keep_every_risk_in_range() {
    for seed in 0..150 {
        let base = scenario(
            seed,
            3 + seed as usize % 9,
            1 + seed as usize % 5,
            1 + seed as usize % 3,
            [0.0, 1.0, 30.0, 1e6][seed as usize % 4],
        );
        let mut options = everything(1.0);
        (options.method, options.markov) =
            ([Method::Aipcw, Method::Ipw][seed as usize / 7 % 2], seed / 5 % 2 == 0);
        let fit = estimate(&base.cohort, &base.nuisance(FORMS[seed as usize / 3 % 3]), &options)
            .unwrap()
            .estimates;
        for row in fit
            .table(0.95)
            .unwrap()
            .rows
            .iter()
            .filter(|row| row.estimand.scale() == aipcw::Scale::LogLog)
        {
            let (estimate, interval) = (row.estimate.unwrap(), row.interval.unwrap());
            assert!(
                [0.0, interval.low, estimate, interval.high, 1.0].is_sorted(),
                "seed {seed}: {row:?}"
            );
        }
    }
}

#[test]
fn a_source_can_interrupt_the_kernel() {
    struct Impatient(Nuisance<'static>);
    impl NuisanceSource for Impatient {
        fn visit_blocks(
            &self,
            visit: &mut dyn FnMut(&Nuisance<'_>) -> aipcw::Result<()>,
        ) -> aipcw::Result<()> {
            visit(&self.0)
        }

        fn interrupted(&self) -> bool {
            true
        }
    }
    let base = scenario(0, 50_000, 50_000, 1, 1.0);
    let source = Impatient(base.nuisance(Form::Factored));
    assert_eq!(estimate(&base.cohort, &source, &Options::default()), Err(Error::Interrupted));
}

#[test]
fn influence_values_that_cannot_fit_are_refused_with_their_size() {
    let base = scenario(0, 200_000, 100_000, 1, 1.0);
    let error = aipcw::influence(&base.cohort, &base.nuisance(Form::Factored), &everything(1.0))
        .unwrap_err();
    assert!(matches!(error, Error::TooLarge { bytes, .. } if bytes > 1e12), "{error}");
}
