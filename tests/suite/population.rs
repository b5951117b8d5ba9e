//! A whole discrete population, listed with its exact probabilities as case weights.

use aipcw::{AfterIllness, Cohort, Curve, Nuisance, Subject, TimeGrid};
use ndarray::{Array1, Array2, array};

use crate::support::scenario::{Arm, Form, Proportional, Scenario};

/// Events come at times 1 to 4. Whoever is left is censored at 5.
pub const LAST: usize = 4;
pub const NEVER: usize = usize::MAX;
const STRATA: [f64; 2] = [0.375, 0.625];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Right {
    EventModel,
    Weights,
    Neither,
}

#[derive(Clone, Copy)]
pub struct Population {
    pub arms: usize,
    /// If not, death comes sooner after a late illness, which no event model here can describe.
    pub markov: bool,
}

/// A full life: the covariate, the two times, and its probability.
pub type Life = (usize, usize, usize, f64);

/// The curves are, in order, censoring and the three transitions.
fn risk(curve: usize, stratum: usize, arm: usize, right: bool) -> f64 {
    let true_risk = [[0.6, 1.5], [0.7, 1.9], [1.4, 0.5], [0.5, 2.0]][curve][stratum]
        * (1.0 + 0.25 * arm as f64);
    if right { true_risk } else { 1.3 / true_risk }
}

fn baseline(curve: usize) -> Array1<f64> {
    [
        array![0.2, 0.3, 0.55, 0.7, 0.7],
        array![0.3, 0.5, 0.6, 0.9, 0.9],
        array![0.1, 0.25, 0.3, 0.5, 0.5],
        array![0.2, 0.5, 0.7, 1.1, 1.1],
    ][curve]
        .clone()
}

fn jump(curve: usize, stratum: usize, arm: usize, time: usize) -> f64 {
    let baseline = baseline(curve);
    risk(curve, stratum, arm, true)
        * (baseline[time - 1] - if time > 1 { baseline[time - 2] } else { 0.0 })
}

/// h0, the chance of dying in the step in which one falls ill.
fn fatality(stratum: usize, time: usize) -> f64 {
    0.1 + 0.3 * stratum as f64 + 0.05 * time as f64
}

/// Λ0 by stratum and step.
fn fatal_hazard(arm: usize) -> Array2<f64> {
    let mut hazard = Array2::from_shape_fn((2, LAST + 1), |(stratum, step)| {
        let [illness, death] = [1, 2].map(|curve| jump(curve, stratum, arm, step + 1));
        let falls_ill = -(-illness - death).exp_m1() * illness / (illness + death).max(1e-300);
        -(-falls_ill * fatality(stratum, step + 1)).ln_1p()
    });
    hazard.accumulate_axis_inplace(ndarray::Axis(1), |before, now| *now += before);
    hazard
}

/// The law of the first of `times` at which an event with the given hazard comes.
fn first_event(
    times: std::ops::RangeInclusive<usize>,
    hazard: impl Fn(usize) -> f64,
) -> Vec<(usize, f64)> {
    let (mut law, mut left) = (Vec::new(), 1.0);
    for time in times {
        law.push((time, left * -(-hazard(time)).exp_m1()));
        left *= (-hazard(time)).exp();
    }
    law.push((NEVER, left));
    law
}

impl Population {
    pub fn propensity(self, stratum: usize, arm: usize) -> f64 {
        let odds = |arm: usize| 1.0 + 2.0 * ((arm + stratum) % self.arms) as f64;
        odds(arm) / (0..self.arms).map(odds).sum::<f64>()
    }

    /// Every life that could be led in `arm`.
    pub fn lives(self, arm: usize) -> Vec<Life> {
        let mut lives = Vec::new();
        for (stratum, share) in STRATA.into_iter().enumerate() {
            let jump = |curve: usize, time: usize| jump(curve, stratum, arm, time);
            for (first, chance) in first_event(1..=LAST, |time| jump(1, time) + jump(2, time)) {
                let to_illness = if first == NEVER {
                    0.0
                } else {
                    jump(1, first) / (jump(1, first) + jump(2, first))
                };
                lives.push((stratum, NEVER, first, share * chance * (1.0 - to_illness)));
                if first != NEVER {
                    let frailty = if self.markov { 1.0 } else { (first * first) as f64 / 2.0 };
                    let deaths = first_event(first + 1..=LAST, |time| frailty * jump(3, time));
                    let at_once = fatality(stratum, first);
                    let later =
                        deaths.into_iter().map(|(death, then)| (death, (1.0 - at_once) * then));
                    lives.extend(later.chain([(first, at_once)]).map(|(death, then)| {
                        (stratum, first, death, share * chance * to_illness * then)
                    }));
                }
            }
        }
        lives
    }

    /// The mean of a function of (covariate, T1, T2), had everyone taken `arm`.
    pub fn mean(self, arm: usize, value: impl Fn(usize, usize, usize) -> f64) -> f64 {
        self.lives(arm)
            .into_iter()
            .map(|(stratum, onset, death, chance)| chance * value(stratum, onset, death))
            .sum()
    }

    /// What is seen of the population, with right or wrong curves, and each row's covariate.
    pub fn observe(self, right: Right) -> (Scenario, Vec<usize>) {
        let mut rows: Vec<(usize, Subject, f64)> = Vec::new();
        for arm in 0..self.arms {
            for (stratum, onset, death, chance) in self.lives(arm) {
                for (dropout, then) in first_event(1..=LAST, |time| jump(0, stratum, arm, time)) {
                    let end = death.min(dropout).min(LAST + 1);
                    let subject = Subject {
                        illness_time: onset.min(end) as f64,
                        illness: onset <= end,
                        death_time: end as f64,
                        death: death == end,
                        arm,
                    };
                    let weight = self.propensity(stratum, arm) * chance * then;
                    match rows.iter_mut().find(|row| row.0 == stratum && row.1 == subject) {
                        Some(row) => row.2 += weight,
                        None => rows.push((stratum, subject, weight)),
                    }
                }
            }
        }
        let strata: Vec<usize> = rows.iter().map(|row| row.0).collect();
        let grid = TimeGrid::new((1..=LAST + 1).map(|time| time as f64).collect()).unwrap();
        let cohort = Cohort::new(rows.iter().map(|row| row.1).collect(), grid).unwrap();
        let arm = |arm: usize| {
            let curve = |curve: usize, right: bool| Proportional {
                risk: strata.iter().map(|&stratum| risk(curve, stratum, arm, right)).collect(),
                baseline: baseline(curve),
            };
            let [illness, death, third] =
                [1, 2, 3].map(|number| curve(number, right == Right::EventModel));
            let propensity = |&stratum: &usize| {
                self.propensity(if right == Right::Weights { stratum } else { 1 - stratum }, arm)
            };
            Arm {
                propensity: strata.iter().map(propensity).collect(),
                censoring: curve(0, right == Right::Weights),
                illness,
                death,
                third,
            }
        };
        let cohort = cohort.with_weights(rows.iter().map(|row| row.2).collect()).unwrap();
        (Scenario { cohort, arms: (0..self.arms).map(arm).collect(), from_survival: false }, strata)
    }

    /// The observed population's curves with the true S2 in place of Λ3.
    pub fn with_true_survival(
        self,
        scenario: &Scenario,
        strata: &[usize],
        form: Form,
    ) -> Nuisance<'static> {
        let in_arm = |arm: usize| {
            let alive = |(stratum, step): (usize, usize)| {
                self.mean(arm, |z, _, death| f64::from(z == stratum && death > step + 1))
                    / STRATA[stratum]
            };
            let alive = Array2::from_shape_fn((2, LAST + 1), alive);
            let curve = match form {
                Form::Factored => {
                    Curve::stratified(Array1::ones(strata.len()), -alive.ln(), strata.to_vec())
                }
                _ => Curve::dense(alive.select(ndarray::Axis(0), strata)),
            };
            let mut nuisance = scenario.arm(arm, form);
            nuisance.events.as_mut().unwrap().after_illness = AfterIllness::Survival(curve);
            nuisance
        };
        Nuisance::new((0..self.arms).map(in_arm).collect())
    }

    /// Every way to hand over the observed population's curves.
    pub fn nuisances(self, scenario: &Scenario, strata: &[usize]) -> Vec<Nuisance<'static>> {
        let forms = crate::support::scenario::FORMS.into_iter();
        let fatal = |form: Form, arm: usize| match form {
            Form::Factored => {
                Curve::stratified(Array1::ones(strata.len()), fatal_hazard(arm), strata.to_vec())
            }
            _ => Curve::dense(fatal_hazard(arm).select(ndarray::Axis(0), strata)),
        };
        forms
            .flat_map(|form| {
                let by_arm = || (0..self.arms).map(|arm| fatal(form, arm)).collect();
                [scenario.nuisance(form), self.with_true_survival(scenario, strata, form)]
                    .map(|nuisance| nuisance.with_fatal_illness(by_arm()))
            })
            .collect()
    }
}
