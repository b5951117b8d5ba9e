//! On a listed population, the estimate is the truth if either set of models is right.

use aipcw::{Estimand, Estimates, estimate};
use approx::assert_abs_diff_eq;

use crate::population::{LAST, NEVER, Population, Right};
use crate::random::{estimates, everything};
use crate::support::scenario::Form;

const ILLNESS_AT: usize = 1;
const CIF3: Estimand = Estimand::Cif3 { illness_at: ILLNESS_AT as f64 };

fn fits(population: Population, right: Right, markov: bool) -> Vec<Estimates> {
    let (scenario, strata) = population.observe(right);
    let mut options = everything(ILLNESS_AT as f64);
    options.markov = markov;
    let fit = |nuisance: &aipcw::Nuisance<'_>| {
        estimate(&scenario.cohort, nuisance, &options).unwrap().estimates
    };
    population.nuisances(&scenario, &strata).iter().map(fit).collect()
}

fn chance(population: Population, arm: usize, event: impl Fn(usize, usize) -> bool) -> f64 {
    population.mean(arm, |_, onset, death| f64::from(event(onset, death)))
}

fn true_increments(population: Population, arm: usize, t: usize) -> [(Estimand, f64); 3] {
    let healthy = chance(population, arm, |onset, death| onset.min(death) >= t);
    let ill =
        chance(population, arm, |onset, death| onset < t && death >= t).max(f64::MIN_POSITIVE);
    [
        (Estimand::Lambda1, chance(population, arm, |onset, _| onset == t) / healthy),
        (
            Estimand::Lambda2,
            chance(population, arm, |onset, death| onset == NEVER && death == t) / healthy,
        ),
        (Estimand::Lambda3, chance(population, arm, |onset, death| onset < t && death == t) / ill),
    ]
}

fn true_landmark(population: Population, arm: usize, t: usize) -> f64 {
    let ill = chance(population, arm, |onset, death| onset <= ILLNESS_AT && death > ILLNESS_AT);
    chance(population, arm, |onset, death| onset <= ILLNESS_AT && death > ILLNESS_AT && death <= t)
        / ill
}

fn cases() -> impl Iterator<Item = (Population, Right)> {
    [1, 2, 3].into_iter().flat_map(|arms| {
        [Right::EventModel, Right::Weights].map(|right| (Population { arms, markov: true }, right))
    })
}

fn arms_and_times(population: Population) -> impl Iterator<Item = (usize, usize)> {
    (0..population.arms).flat_map(|arm| (1..=LAST).map(move |t| (arm, t)))
}

#[test]
fn each_increment_is_the_truth() {
    for (population, right) in cases() {
        for fit in fits(population, right, true) {
            for (arm, t) in arms_and_times(population) {
                for (estimand, truth) in true_increments(population, arm, t) {
                    let at = |t: usize| fit.get(estimand, t as f64, arm).unwrap_or(0.0);
                    assert_abs_diff_eq!(at(t) - at(t - 1), truth, epsilon = 1e-15);
                }
            }
        }
    }
}

#[test]
fn every_estimand_is_the_truth() {
    for (population, right) in cases() {
        for fit in fits(population, right, false) {
            for (arm, t) in arms_and_times(population) {
                let time_healthy =
                    population.mean(arm, |_, onset, death| onset.min(death).min(t) as f64);
                let time_alive = population.mean(arm, |_, _, death| death.min(t) as f64);
                let truths = [
                    (Estimand::Cif1, chance(population, arm, |onset, _| onset <= t)),
                    (
                        Estimand::Cif2,
                        chance(population, arm, |onset, death| onset == NEVER && death <= t),
                    ),
                    (CIF3, true_landmark(population, arm, t)),
                    (
                        Estimand::EventFree,
                        chance(population, arm, |onset, death| onset.min(death) > t),
                    ),
                    (Estimand::Survival, chance(population, arm, |_, death| death > t)),
                    (
                        Estimand::Ill,
                        chance(population, arm, |onset, death| onset <= t && death > t),
                    ),
                    (Estimand::TimeHealthy, time_healthy),
                    (Estimand::TimeAlive, time_alive),
                    (Estimand::TimeIll, time_alive - time_healthy),
                ];
                for (estimand, truth) in truths {
                    assert_abs_diff_eq!(
                        fit.get(estimand, t as f64, arm).unwrap(),
                        truth,
                        epsilon = 1e-14
                    );
                }
            }
        }
    }
}

#[test]
fn with_both_sets_wrong_the_estimate_is_wrong() {
    let population = Population { arms: 2, markov: true };
    let fit = estimates(&population.observe(Right::Neither).0, Form::Factored, &everything(1.0));
    let truth = chance(population, 0, |onset, _| onset <= 3);
    assert!((fit.get(Estimand::Cif1, 3.0, 0).unwrap() - truth).abs() > 0.01);
}

#[test]
fn an_event_model_without_fatal_illness_does_not_protect_survival() {
    let population = Population { arms: 2, markov: true };
    let fit = estimates(&population.observe(Right::EventModel).0, Form::Factored, &everything(1.0));
    let truth = chance(population, 0, |_, death| death > 3);
    assert!((fit.get(Estimand::Survival, 3.0, 0).unwrap() - truth).abs() > 0.01);
}

#[test]
fn without_the_markov_property_only_the_landmark_is_right() {
    let population = Population { arms: 2, markov: false };
    for (landmark, markov) in
        fits(population, Right::Weights, false).iter().zip(fits(population, Right::Weights, true))
    {
        for arm in 0..2 {
            let truth = true_landmark(population, arm, LAST);
            assert_abs_diff_eq!(
                landmark.get(CIF3, LAST as f64, arm).unwrap(),
                truth,
                epsilon = 1e-14
            );
            assert!((markov.get(CIF3, LAST as f64, arm).unwrap() - truth).abs() > 0.05);
        }
    }
}
