//! On a listed population, a comparison is the truth whenever enough of the models are right.

use aipcw::models::{Analysis, HazardLearner, HazardModel, HazardTask, analyse};
use aipcw::{
    AfterIllness, Cohort, Curve, Estimand, Estimates, EventCurves, Method, Nuisance, Options,
    Target, estimate,
};
use ndarray::{Array1, Array2, Axis};

use super::truth::{Truth, chances};
use super::{all_three, pathways, ratios_and_wins};
use crate::population::{LAST, Population, Right};
use crate::saturated::{Blind, Grouped};
use crate::support::scenario::{FORMS, Form};

const TIMES: [f64; 2] = [2.0, 4.0];
const MARKOV: Population = Population { arms: 2, markov: true };
const NOT_MARKOV: Population = Population { arms: 2, markov: false };
const THREE_ARMS: Population = Population { arms: 3, markov: true };

fn options(estimands: Vec<Estimand>, times: &[f64]) -> Options {
    let mut options = super::options(estimands, times);
    options.standard_errors = false;
    options
}

/// Which models are right.
#[derive(Clone, Copy, Debug)]
struct Models {
    weights: bool,
    illness: bool,
    deaths: bool,
}

const WEIGHTS: Models = Models { weights: true, illness: false, deaths: false };
const ILLNESS: Models = Models { weights: false, illness: true, deaths: false };
const DEATHS: Models = Models { weights: false, illness: false, deaths: true };
const EVENTS: Models = Models { illness: true, ..DEATHS };
const WEIGHTS_AND_ILLNESS: Models = Models { illness: true, ..WEIGHTS };
const WEIGHTS_AND_DEATHS: Models = Models { deaths: true, ..WEIGHTS };
const ANY_TWO: [Models; 3] = [EVENTS, WEIGHTS_AND_ILLNESS, WEIGHTS_AND_DEATHS];

/// The observed cohort, its curves and each row's stratum. A wrong model has the other stratum's chances in the next
/// arm, shrunk.
fn observe(
    population: Population,
    models: Models,
    form: Form,
) -> (Cohort, Nuisance<'static>, Vec<usize>) {
    let (scenario, strata) =
        population.observe(if models.weights { Right::Weights } else { Right::Neither });
    let in_arm = |arm: usize| {
        let (own, next) = (population.lives(arm), population.lives((arm + 1) % population.arms));
        let chance = |kind: usize, stratum, t| match if kind == 0 {
            models.illness
        } else {
            models.deaths
        } {
            true => chances(&own, stratum, t)[kind],
            false => 0.7 * chances(&next, 1 - stratum, t)[kind],
        };
        let [illness, death, fatal, death_ill] = [0, 1, 2, 3].map(|kind| {
            let mut hazard = Array2::from_shape_fn((2, LAST + 1), |(stratum, step)| {
                let struck = if kind == 2 { chance(0, stratum, step + 1) } else { 1.0 };
                -(-struck * chance(kind, stratum, step + 1)).ln_1p()
            });
            hazard.accumulate_axis_inplace(Axis(1), |before, now| *now += before);
            match form {
                Form::Factored => {
                    Curve::stratified(Array1::ones(strata.len()), hazard, strata.clone())
                }
                _ => Curve::dense(hazard.select(Axis(0), &strata)),
            }
        });
        let mut nuisance = scenario.arm(arm, form);
        nuisance.events =
            Some(EventCurves { illness, death, after_illness: AfterIllness::Hazard(death_ill) });
        (nuisance, fatal)
    };
    let (arms, fatal) = (0..population.arms).map(in_arm).unzip();
    let nuisance = Nuisance::new(arms).with_fatal_illness(fatal).with_illness_first();
    (scenario.cohort, nuisance, strata)
}

fn estimates(population: Population, models: Models, options: &Options) -> Estimates {
    let (cohort, nuisance, _) = observe(population, models, Form::Factored);
    estimate(&cohort, &nuisance, options).unwrap().estimates
}

/// The largest distance from the truth, and where it is.
fn worst_error(found: &Estimates, truth: Truth) -> (f64, String) {
    let errors = found.values().into_iter().zip(ndarray::indices(found.values().dim()));
    let errors = errors.filter_map(|(value, (index, at, arm))| {
        let (estimand, t) = (found.estimands()[index], found.times()[at] as usize);
        if estimand.reference() == Some(arm) {
            assert_eq!(*value, None);
            return None;
        }
        let error =
            value.map_or(f64::INFINITY, |value| (value - truth.value(estimand, t, arm)).abs());
        Some((error, format!("{estimand} at {t} in arm {arm}")))
    });
    errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

#[track_caller]
fn assert_true(found: &Estimates, truth: Truth, case: impl std::fmt::Debug) {
    let (error, place) = worst_error(found, truth);
    println!("{case:?}: {error:.1e}");
    assert!(error < 1e-12, "{case:?}: {place} is off by {error:e}");
}

/// Each family, with each least set of models that protects it.
fn protected(reference: usize) -> impl Iterator<Item = (Models, Options)> {
    let either = [WEIGHTS, EVENTS].map(|models| (models, ratios_and_wins(reference)));
    let any_two = ANY_TWO.map(|models| (models, pathways(reference)));
    either
        .into_iter()
        .chain(any_two)
        .map(|(models, estimands)| (models, options(estimands, &TIMES)))
}

#[test]
fn enough_right_models_give_the_truth_in_any_form() {
    for (models, options) in protected(0) {
        for form in FORMS {
            let (cohort, nuisance, _) = observe(MARKOV, models, form);
            let found = estimate(&cohort, &nuisance, &options).unwrap().estimates;
            assert_true(&found, Truth::of(MARKOV), (models, form));
        }
    }
}

#[test]
fn hazards_that_share_the_chance_of_leaving_health_give_the_truth() {
    for (right, estimands) in
        [(Right::EventModel, all_three(0)), (Right::Weights, ratios_and_wins(0))]
    {
        let (scenario, strata) = MARKOV.observe(right);
        // Every other one gives S2.
        for nuisance in MARKOV.nuisances(&scenario, &strata).iter().step_by(2) {
            let found = estimate(&scenario.cohort, nuisance, &options(estimands.clone(), &TIMES));
            assert_true(&found.unwrap().estimates, Truth::of(MARKOV), right);
        }
    }
}

#[test]
fn hazard_ratios_take_an_event_model_that_gives_survival() {
    for right in [Right::EventModel, Right::Weights] {
        let (scenario, strata) = MARKOV.observe(right);
        for nuisance in MARKOV.nuisances(&scenario, &strata).iter().skip(1).step_by(2) {
            let found = estimate(&scenario.cohort, nuisance, &options(super::ratios(0), &TIMES));
            assert_true(&found.unwrap().estimates, Truth::of(MARKOV), right);
        }
    }
}

#[test]
fn too_few_right_models_give_a_wrong_answer() {
    let cases = [WEIGHTS, ILLNESS, DEATHS].map(|models| (models, pathways(0))).into_iter();
    let families = [super::ratios(0), Estimand::wins(0)];
    for (models, mut estimands) in cases.chain(families.map(|family| (DEATHS, family))) {
        estimands.retain(|estimand| !estimand.name().contains("total"));
        let found = estimates(MARKOV, models, &options(estimands, &TIMES));
        let (error, place) = worst_error(&found, Truth::of(MARKOV));
        assert!(error > 0.01 && error.is_finite(), "{models:?}: {place} is off by {error}");
    }
}

#[test]
fn right_weights_need_no_markov_property() {
    for (models, estimands) in [(WEIGHTS, ratios_and_wins(0)), (WEIGHTS_AND_ILLNESS, pathways(0))] {
        let found = estimates(NOT_MARKOV, models, &options(estimands, &TIMES));
        assert_true(&found, Truth::of(NOT_MARKOV), models);
    }
}

#[test]
fn weighting_alone_gives_the_truth_with_right_weights() {
    let mut options = options(ratios_and_wins(0), &TIMES);
    options.method = Method::Ipw;
    for population in [MARKOV, NOT_MARKOV] {
        assert_true(
            &estimates(population, WEIGHTS, &options),
            Truth::of(population),
            population.markov,
        );
    }
}

#[test]
fn the_g_formula_gives_the_truth_with_a_right_event_model() {
    let mut options = options(all_three(1), &TIMES);
    options.method = Method::Gcomp;
    assert_true(&estimates(THREE_ARMS, EVENTS, &options), Truth::of(THREE_ARMS), EVENTS);
}

#[test]
fn any_of_three_arms_can_be_the_reference() {
    for (models, options) in protected(1).chain(protected(2)) {
        assert_true(&estimates(THREE_ARMS, models, &options), Truth::of(THREE_ARMS), models);
    }
}

#[test]
fn each_target_has_its_own_truth() {
    let propensity = |stratum, arm| THREE_ARMS.propensity(stratum, arm);
    let overlap = |stratum| 1.0 / (0..3).map(|arm| 1.0 / propensity(stratum, arm)).sum::<f64>();
    let targets = [
        (Target::Arm(0), [0, 1].map(|stratum| propensity(stratum, 0))),
        (Target::Arm(1), [0, 1].map(|stratum| propensity(stratum, 1))),
        (Target::NotArm(2), [0, 1].map(|stratum| 1.0 - propensity(stratum, 2))),
        (Target::Overlap, [0, 1].map(overlap)),
    ];
    for (target, tilt) in targets {
        // The propensity defines the overlap, so it must be right.
        for (models, mut options) in
            protected(1).filter(|case| case.0.weights || target != Target::Overlap)
        {
            options.target = target;
            let truth = Truth { population: THREE_ARMS, tilt };
            assert_true(&estimates(THREE_ARMS, models, &options), truth, (target, models));
        }
    }
}

#[test]
fn a_subgroup_has_its_own_truth() {
    for (models, options) in protected(0) {
        let (cohort, nuisance, strata) = observe(MARKOV, models, Form::Factored);
        let members = cohort.subgroup(&Vec::from_iter(strata.iter().map(|&own| own == 1))).unwrap();
        let found = estimate(&members, &nuisance, &options).unwrap().estimates;
        assert_true(&found, Truth { population: MARKOV, tilt: [0.0, 1.0] }, models);
    }
}

#[test]
fn delayed_entry_and_dropout_that_changes_with_illness_give_the_truth() {
    let (cohort, covariates) = crate::entry::observe();
    let cases = [
        (Method::Aipcw, true, true, all_three(0)),
        (Method::Aipcw, false, true, all_three(0)),
        (Method::Aipcw, true, false, ratios_and_wins(0)),
        (Method::Ipw, true, false, ratios_and_wins(0)),
        (Method::Gcomp, false, true, all_three(0)),
    ];
    for (method, weights, events, estimands) in cases {
        let learner = |right: bool| Box::new(Grouped(2 * usize::from(right)));
        let mut analysis = Analysis::new(options(estimands, &TIMES));
        (analysis.options.method, analysis.events) = (method, learner(events));
        (analysis.censoring, analysis.entry) = (learner(weights), learner(weights));
        analysis.ill_censoring = Some(learner(weights));
        if !weights {
            analysis.treatment = Box::new(Blind);
        }
        let found = analyse(&cohort, covariates.view(), &analysis).unwrap().fit.estimates;
        assert_true(&found, Truth::of(crate::entry::POPULATION), (method, weights, events));
    }
}

/// Right for the one hazard whose events have this total weight, and blind for the others.
struct RightFor(f64);

impl HazardLearner for RightFor {
    fn fit(&self, task: &HazardTask<'_>) -> aipcw::Result<Box<dyn HazardModel>> {
        let events = task.spells.iter().zip(task.weights).filter(|(spell, _)| spell.event);
        let total: f64 = events.map(|(_, weight)| weight).sum();
        Grouped(2 * usize::from((total / self.0 - 1.0).abs() < 1e-9)).fit(task)
    }
}

#[test]
fn pathways_under_delayed_entry_need_no_model_of_death() {
    let (cohort, covariates) = crate::entry::observe();
    let ill = cohort.subjects().iter().zip(cohort.weights()).filter(|(seen, _)| seen.illness);
    let mut analysis = Analysis::new(options(pathways(0), &TIMES));
    analysis.events = Box::new(RightFor(ill.map(|(_, weight)| weight).sum()));
    (analysis.censoring, analysis.entry) = (Box::new(Grouped(2)), Box::new(Grouped(2)));
    analysis.ill_censoring = Some(Box::new(Grouped(2)));
    let found = analyse(&cohort, covariates.view(), &analysis).unwrap().fit.estimates;
    assert_true(&found, Truth::of(crate::entry::POPULATION), WEIGHTS_AND_ILLNESS);
}
