//! The tuned kernel against the plain reference.

use aipcw::{InstructionSet, Method, Options, Scheme};
use approx::assert_relative_eq;

use crate::random::{estimates, everything, scenario};
use crate::support::reference::increments;
use crate::support::scenario::{FORMS, Scenario};

const LANDMARK: usize = 6;

/// Each estimand's whole raw curve, by the plain recursions.
fn plain_curves(scenario: &Scenario, arm: usize, options: &Options) -> Vec<Vec<f64>> {
    let paper = options.scheme == Scheme::Paper;
    let keep = |increment: f64| if paper { (-increment).exp() } else { (1.0 - increment).max(0.0) };
    let (mut healthy, mut alive, mut ill) = (1.0_f64, 1.0_f64, 1.0_f64);
    let (mut hazards, mut risks, mut areas) = ([0.0; 3], [0.0_f64; 2], [0.0; 2]);
    let step = |(step, rates): (usize, [f64; 5])| {
        // The grid's times are one apart.
        areas = [areas[0] + healthy, areas[1] + alive];
        let [time_healthy, time_alive] = areas.map(|area: f64| area.min(step as f64 + 1.0));
        let before = healthy;
        healthy *= keep(rates[0] + rates[1]);
        alive *= keep(rates[3]);
        ill *= if step < LANDMARK { 1.0 } else { keep(rates[if options.markov { 2 } else { 4 }]) };
        risks = [0, 1].map(|rate| risks[rate] + rates[rate] * if paper { healthy } else { before });
        hazards = [0, 1, 2].map(|rate| hazards[rate] + rates[rate]);
        let values = [
            risks[0],
            risks[1],
            1.0 - ill,
            hazards[0],
            hazards[1],
            hazards[2],
            healthy,
            alive,
            (alive - healthy).max(0.0),
            time_healthy,
            (time_alive - time_healthy).max(0.0),
            time_alive,
        ];
        values[..options.estimands.len()].to_vec()
    };
    increments(scenario, arm, options, LANDMARK).into_iter().enumerate().map(step).collect()
}

fn check(options: &Options) {
    // Gentle curves take the short series and steep ones the halvings. 541 leaves a ragged group.
    // Small cohorts have steps at which only the model, or nothing, has an event.
    for (seed, count, arms, steepness) in [
        (0, 541, 2, 0.05),
        (1, 541, 2, 0.05),
        (2, 96, 3, 2.5),
        (3, 96, 3, 2.5),
        (4, 45, 1, 1.0),
        (6, 30, 2, 0.05),
        (7, 30, 2, 0.05),
    ] {
        let scenario = scenario(seed, count, 37, arms, steepness);
        let expected: Vec<_> = (0..arms).map(|arm| plain_curves(&scenario, arm, options)).collect();
        for (instructions, form) in
            InstructionSet::available().into_iter().flat_map(|set| FORMS.map(|form| (set, form)))
        {
            let mut options = options.clone();
            (options.instructions, options.standard_errors) = (instructions, false);
            let found = estimates(&scenario, form, &options);
            for (arm, curves) in expected.iter().enumerate() {
                for (time, values) in curves.iter().enumerate() {
                    for (estimand, &value) in values.iter().enumerate() {
                        let cell = (estimand, time, arm);
                        assert_relative_eq!(
                            found.values()[cell].unwrap() - found.support().unwrap()[cell].moved,
                            value,
                            epsilon = 1e-10,
                            max_relative = 1e-10
                        );
                    }
                }
            }
        }
    }
}

fn with(method: Method, scheme: Scheme, markov: bool) -> Options {
    let mut options = everything(LANDMARK as f64);
    (options.method, options.scheme, options.markov) = (method, scheme, markov);
    (options.min_propensity, options.min_uncensored) = (0.25, 0.2);
    if scheme == Scheme::Paper {
        options.estimands.truncate(7);
    }
    options
}

#[test]
fn exact_scheme_equals_the_reference() {
    for method in [Method::Aipcw, Method::Ipw, Method::Naive] {
        check(&with(method, Scheme::Exact, true));
    }
}

#[test]
fn landmark_equals_the_reference() {
    for method in [Method::Aipcw, Method::Ipw] {
        check(&with(method, Scheme::Exact, false));
    }
}

#[test]
fn paper_scheme_equals_the_reference() {
    for method in [Method::Aipcw, Method::Ipw] {
        check(&with(method, Scheme::Paper, true));
    }
}

#[test]
fn standard_errors_agree_on_every_instruction_set() {
    let scenario = scenario(5, 300, 20, 2, 1.0);
    let mut options = everything(4.0);
    let best = estimates(&scenario, FORMS[0], &options);
    for instructions in InstructionSet::available() {
        options.instructions = instructions;
        crate::random::assert_same(&estimates(&scenario, FORMS[0], &options), &best);
    }
}
