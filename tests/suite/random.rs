//! Seeded random cohorts and curves, and ways to rearrange and compare them.

use aipcw::{Cohort, Estimand, Estimates, Options, Subject, TimeGrid};
use approx::assert_relative_eq;
use ndarray::{Array1, Axis};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::scenario::{Arm, Form, Proportional, Scenario};

/// A cohort on the times 1 to `steps`. Curves jump at about half of them, `steepness` in all.
pub fn scenario(seed: u64, count: usize, steps: usize, arms: usize, steepness: f64) -> Scenario {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let subject = |index: usize| {
        let death_time = if index < arms { steps } else { random.random_range(1..=steps) };
        let illness = random.random_bool(0.5);
        let illness_time = if illness { random.random_range(1..=death_time) } else { death_time };
        let arm = if index < arms { index } else { random.random_range(0..arms) };
        Subject {
            illness_time: illness_time as f64,
            illness,
            death_time: death_time as f64,
            death: random.random_bool(0.7),
            arm,
        }
    };
    let subjects = (0..count).map(subject).collect();
    let grid = TimeGrid::new((1..=steps).map(|step| step as f64).collect()).unwrap();
    let weights = (0..count).map(|_| random.random_range(0.5..2.0)).collect();
    let cohort = Cohort::new(subjects, grid).unwrap().with_weights(weights).unwrap();
    let arm = |_| {
        let [censoring, illness, death, third] = std::array::from_fn(|_| {
            let mut baseline = Array1::from_shape_simple_fn(steps, || {
                random.random_range(-4.0..4.0_f64).max(0.0) * steepness / steps as f64
            });
            baseline.accumulate_axis_inplace(Axis(0), |before, now| *now += before);
            Proportional {
                risk: Array1::from_shape_simple_fn(count, || random.random_range(0.3..2.0)),
                baseline,
            }
        });
        let propensity = Array1::from_shape_simple_fn(count, || {
            if arms == 1 { 1.0 } else { random.random_range(0.2..0.8) }
        });
        Arm { propensity, censoring, illness, death, third }
    };
    Scenario { cohort, arms: (0..arms).map(arm).collect(), from_survival: seed % 2 == 1 }
}

/// The same scenario with only `rows`, in that order.
pub fn select(scenario: &Scenario, rows: &[usize]) -> Scenario {
    let cohort = &scenario.cohort;
    let subjects = rows.iter().map(|&row| cohort.subjects()[row]).collect();
    let weights = rows.iter().map(|&row| cohort.weights()[row]).collect();
    let cohort =
        Cohort::new(subjects, cohort.grid().clone()).unwrap().with_weights(weights).unwrap();
    let mut selected = Scenario { cohort, ..scenario.clone() };
    for arm in &mut selected.arms {
        for values in [
            &mut arm.propensity,
            &mut arm.censoring.risk,
            &mut arm.illness.risk,
            &mut arm.death.risk,
            &mut arm.third.risk,
        ] {
            *values = values.select(Axis(0), rows);
        }
    }
    selected
}

pub fn reweigh(scenario: &Scenario, weights: Vec<f64>) -> Scenario {
    Scenario { cohort: scenario.cohort.clone().with_weights(weights).unwrap(), ..scenario.clone() }
}

/// Whole raw curves of every estimand.
pub fn everything(illness_at: f64) -> Options {
    let mut options = Options::default();
    options.estimands = Estimand::all(&[illness_at]);
    (options.monotone, options.carry_forward) = (false, true);
    options
}

pub fn estimates(scenario: &Scenario, form: Form, options: &Options) -> Estimates {
    aipcw::estimate(&scenario.cohort, &scenario.nuisance(form), options).unwrap().estimates
}

pub fn assert_same_values(left: &Estimates, right: &Estimates) {
    assert_relative_eq!(
        left.values().mapv(Option::unwrap),
        right.values().mapv(Option::unwrap),
        epsilon = 1e-10,
        max_relative = 1e-10
    );
}

pub fn assert_same(left: &Estimates, right: &Estimates) {
    assert_same_values(left, right);
    let [left, right] =
        [left, right].map(|estimates| estimates.covariance().unwrap().mapv(Option::unwrap));
    assert_relative_eq!(left, right, epsilon = 1e-10, max_relative = 1e-9);
}
