//! Maximising the onset model's likelihood, which need not be concave, by damped Newton steps.

use ndarray::{Array1, Array2, Axis};

use super::likelihood::{Evaluation, Likelihood};
use crate::conditions::{Error, Result};
use crate::numeric::{Cholesky, check_interrupt};

const MOST_ITERATIONS: usize = 200;
/// The expected gain in log-likelihood, for each unit of mean weight, below which the fit has converged.
const CONVERGED: f64 = 1e-10;
/// A step moves no standardised parameter further than this.
const LONGEST_STEP: f64 = 2.0;
/// The precision of a normal prior on each standardised parameter. It only keeps finite those that the data would
/// send to infinity.
const RIDGE: f64 = 1e-5;
/// The precision of a normal prior on a spline's bend at each knot, in log hazard over the pieces beside it.
const SMOOTHING: f64 = 1.0;

/// The parameters, and the inverse of their information. `scales` standardise them, and one of 0 stays at its `start`.
pub(super) fn maximise(
    likelihood: &Likelihood<'_>,
    start: &Array1<f64>,
    scales: &[f64],
) -> Result<(Array1<f64>, Array2<f64>)> {
    let (count, unit) = (start.len(), likelihood.records.mean_weight());
    let per_scale: Array1<f64> =
        scales.iter().map(|&scale| if scale > 0.0 { 1.0 / scale } else { 0.0 }).collect();
    let (all, prior) = (Vec::from_iter(0..count), prior_precision(likelihood, start));
    // `moved` is the standardised distance from the start.
    let evaluate = |moved: &Array1<f64>| {
        let Evaluation { value, score, information } =
            likelihood.at(&(start + &(moved * &per_scale)));
        let pull = prior.dot(moved);
        Evaluation {
            value: value / unit - pull.dot(moved) / 2.0,
            score: score * &per_scale / unit - pull,
            information: information * &per_scale * per_scale.view().insert_axis(Axis(1)) / unit
                + &prior,
        }
    };
    let (mut moved, mut damping) = (Array1::zeros(count), 0.0_f64);
    let mut current = evaluate(&moved);
    for _ in 0..MOST_ITERATIONS {
        check_interrupt()?;
        let factor = loop {
            let factor = Cholesky::new(&current.information, &all, damping, RIDGE / 100.0);
            if factor.kept.len() == count || !damping.is_finite() {
                break factor;
            }
            damping = (4.0 * damping).max(RIDGE);
        };
        let mut step = factor.solve(&current.score);
        let gain = step.dot(&current.score);
        if gain < CONVERGED && damping == 0.0 {
            let mut inverse = Array2::<f64>::eye(count);
            for mut row in inverse.rows_mut() {
                let solved = factor.solve(&row.to_owned());
                row.assign(&solved);
            }
            let inverse = inverse * &per_scale * per_scale.view().insert_axis(Axis(1)) / unit;
            return Ok((start + &((moved + step) * &per_scale), inverse));
        }
        step *=
            (LONGEST_STEP / step.abs().fold(0.0, |longest: f64, &size| longest.max(size))).min(1.0);
        let trial = evaluate(&(&moved + &step));
        // Near the maximum, a gain is lost in the rounding of the sum.
        let is_finite =
            trial.value.is_finite() && trial.information.iter().all(|entry| entry.is_finite());
        if is_finite && trial.value >= current.value - 1e-13 * current.value.abs() {
            (moved, current, damping) =
                (moved + step, trial, if damping > RIDGE { damping / 16.0 } else { 0.0 });
        } else {
            damping = (8.0 * damping).max(gain / step.dot(&step));
        }
    }
    Err(Error::NotConverged {
        what: "the onset model".to_owned(),
        iterations: MOST_ITERATIONS,
        reason: "the data may not tell its hazards apart. Give it fewer covariates, or a simpler baseline",
        residual: vec![current.score.abs().fold(0.0, |largest: f64, &size| largest.max(size))],
    })
}

fn prior_precision(likelihood: &Likelihood<'_>, start: &Array1<f64>) -> Array2<f64> {
    let mut precision = Array2::eye(start.len()) * RIDGE;
    for (first, knots) in likelihood.splines(start) {
        for (position, three) in knots.windows(3).enumerate() {
            let share = (three[1] - three[0]) / (three[2] - three[0]);
            let bend = [2.0 * (1.0 - share), -2.0, 2.0 * share];
            for (a, b) in ndarray::indices((3, 3)) {
                precision[(first + position + a, first + position + b)] +=
                    SMOOTHING * bend[a] * bend[b];
            }
        }
    }
    precision
}
