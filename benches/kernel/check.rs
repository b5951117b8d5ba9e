//! What each benchmark's answer must be before it is timed.

use aipcw::{Estimand, Estimates, Options, Scheme};

use crate::support::reference::{Rates, increments};
use crate::support::scenario::Scenario;

/// The simulation's hazard of illness, and of death once ill, in each arm.
const RATES: [f64; 2] = [0.2, 0.3];

fn steps_through(scenario: &Scenario, time: f64) -> usize {
    scenario.cohort.grid().points().partition_point(|&point| point <= time)
}

/// An estimand at `time`, by the plain recursions.
fn plain_value(
    rates: &[Rates],
    scenario: &Scenario,
    scheme: Scheme,
    estimand: Estimand,
    time: f64,
) -> f64 {
    let paper = scheme == Scheme::Paper;
    let keep = |increment: f64| if paper { (-increment).exp() } else { (1.0 - increment).max(0.0) };
    let landmark = steps_through(scenario, estimand.illness_at().unwrap_or(0.0));
    let (mut healthy, mut alive, mut ill, mut last) = (1.0, 1.0, 1.0, 0.0);
    let (mut risks, mut hazards, mut areas) = ([0.0; 2], [0.0; 3], [0.0; 2]);
    let points = &scenario.cohort.grid().points()[..steps_through(scenario, time)];
    for (step, (rates, &point)) in rates.iter().zip(points).enumerate() {
        areas = [areas[0] + healthy * (point - last), areas[1] + alive * (point - last)];
        let before = healthy;
        healthy *= keep(rates[0] + rates[1]);
        alive *= keep(rates[3]);
        ill *= if step < landmark { 1.0 } else { keep(rates[2]) };
        risks = [0, 1].map(|rate| risks[rate] + rates[rate] * if paper { healthy } else { before });
        hazards = [0, 1, 2].map(|rate| hazards[rate] + rates[rate]);
        last = point;
    }
    areas = [areas[0] + healthy * (time - last), areas[1] + alive * (time - last)];
    match estimand.name() {
        "CIF1" => risks[0],
        "CIF2" => risks[1],
        "CIF3" => 1.0 - ill,
        "Lambda1" => hazards[0],
        "Lambda2" => hazards[1],
        "Lambda3" => hazards[2],
        "event_free" => healthy,
        "survival" => alive,
        "ill" => (alive - healthy).max(0.0),
        "time_healthy" => areas[0],
        "time_ill" => (areas[1] - areas[0]).max(0.0),
        "time_alive" => areas[1],
        name => panic!("{name} has no plain value"),
    }
}

/// The reference's risks at time 3 are near the simulation's true ones.
pub fn reference(by_arm: &[Vec<Rates>], scenario: &Scenario) {
    let margin = 5.0 / (scenario.cohort.subjects().len() as f64).sqrt();
    for (rates, rate) in by_arm.iter().zip(RATES) {
        let ill = (1.0 - (-1.9 * rate * 3.0).exp()) / 1.9;
        let truths = [ill, 0.9 * ill, 1.0 - (-2.5 * rate).exp()];
        for (estimand, truth) in Options::risks(&[], &[0.5]).estimands.into_iter().zip(truths) {
            let found = plain_value(rates, scenario, Scheme::Exact, estimand, 3.0);
            assert!((found - truth).abs() < margin, "{estimand:?} is {found}, but truly {truth}");
        }
    }
}

/// The kernel's estimates are the reference's, and any errors are of the size of a share's.
pub fn kernel(found: &Estimates, scenario: &Scenario, options: &Options) {
    let root = (scenario.cohort.subjects().len() as f64).sqrt();
    let by_arm = [0, 1].map(|arm| increments(scenario, arm, options, usize::MAX));
    for (cell, value) in found.values().indexed_iter() {
        let (estimand, time) = (found.estimands()[cell.0], found.times()[cell.1]);
        let Some(value) = value else {
            // No one is followed to the last time.
            assert!(cell.1 > 0, "{estimand:?} has no estimate at {time}");
            continue;
        };
        let raw = value - found.support().unwrap()[cell].moved;
        let expected = plain_value(&by_arm[cell.2], scenario, options.scheme, estimand, time);
        assert!((raw - expected).abs() < 1e-8, "{estimand:?} at {time} is {raw}, not {expected}");
    }
    let rows = found.table(0.95).unwrap().rows.into_iter();
    for row in rows.filter(|row| options.standard_errors && row.time == found.times()[0]) {
        let spread = row.interval.map_or(f64::NAN, |own| own.std_error * root);
        assert!((0.3..3.0).contains(&spread), "the error is of the wrong size in {row:?}");
    }
}
