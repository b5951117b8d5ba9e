//! Maximising a concave log-likelihood, when columns may be aliased or may separate the outcome.

use std::fmt;

use ndarray::{Array1, Array2};

use crate::conditions::{Error, Result};
use crate::numeric::{Cholesky, Workers};

/// The expected gain, per unit of weight, below which a fit has converged.
const CONVERGED: f64 = 1e-13;
/// The information, per unit of weight, below which a standardised column adds nothing.
const ALIASED: f64 = 1e-11;
/// At a finite optimum the last step is tiny. Towards an infinite one, steps never shrink.
const STILL_MOVING: f64 = 1e-2;
const MOST_HALVINGS: usize = 40;
/// A step may spread the scores by this much, or double their spread. From 0, Newton's first step for a
/// small group that separates would go hundreds of times too far.
const LONGEST_STEP: f64 = 5.0;
/// A model that separates stops here, where the risks of its events can still be told apart in the kernel.
const WIDEST_SPREAD: f64 = 250.0;
const FEWEST_SAMPLED: usize = 20_000;
/// A prime, so that data in a repeating order are still sampled evenly.
const SAMPLED_EVERY: usize = 17;

/// Something that a fit worked around. Columns are numbered from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trouble {
    /// The column is constant, or a combination of earlier ones. It was left out.
    Aliased(usize),
    /// The column separates the outcome, so its coefficient is infinite. A large one stands in.
    Separates(usize),
    /// A hazard has fewer events than coefficients.
    FewEvents,
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Aliased(column) => write!(f, "column {column} is aliased, and was left out"),
            Self::Separates(column) => write!(f, "column {column} separates the outcome"),
            Self::FewEvents => {
                f.write_str("there are fewer events than coefficients, too few to estimate them")
            }
        }
    }
}

pub(super) struct Likelihood {
    pub value: f64,
    pub score: Array1<f64>,
    pub information: Array2<f64>,
}

/// The maximum. Troubles name positions in `coefficients`; an aliased one is 0.
pub(super) struct Maximum {
    pub coefficients: Array1<f64>,
    pub troubles: Vec<Trouble>,
}

/// A concave log-likelihood in some coefficients.
pub(super) trait Objective {
    fn at(&self, coefficients: &Array1<f64>, workers: &Workers<'_>) -> Result<Likelihood>;

    /// How far apart the coefficients put the scores that must stay in range.
    fn spread(&self, coefficients: &Array1<f64>) -> f64;
}

pub(super) fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}

/// The rows of a large fit whose own maximum is its start. That saves about two of five passes over all the rows.
pub(super) fn starting_rows(count: usize, columns: usize) -> Option<Vec<usize>> {
    (count >= FEWEST_SAMPLED.max(2000 * columns))
        .then(|| (0..count).step_by(SAMPLED_EVERY).collect())
}

/// Climbs from the given `coefficients`. Where one is infinite, the result is as near to that limit as makes no difference.
pub(super) fn maximise(
    what: &str,
    mut coefficients: Array1<f64>,
    max_iterations: usize,
    (objective, workers): (&impl Objective, &Workers<'_>),
) -> Result<Maximum> {
    let (count, mut current) = (coefficients.len(), objective.at(&coefficients, workers)?);
    let kept = Cholesky::new(&current.information, &Vec::from_iter(0..count), 0.0, ALIASED).kept;
    let mut iterations = 0;
    loop {
        let give_up = |reason| Error::NotConverged {
            what: what.to_owned(),
            iterations,
            reason,
            residual: current.score.to_vec(),
        };
        // The ridge keeps the matrix definite as the information of a separating column vanishes.
        let factor =
            Cholesky::new(&current.information, &kept, CONVERGED / 10.0, CONVERGED / 100.0);
        let mut step = factor.solve(&current.score);
        let (spread, converged) =
            (objective.spread(&coefficients), step.dot(&current.score) < CONVERGED);
        let is_moving = |position: usize| {
            step[position].abs() > STILL_MOVING || !factor.kept.contains(&position)
        };
        if converged || spread >= WIDEST_SPREAD {
            let trouble = |position: usize| match kept.contains(&position) {
                false => Some(Trouble::Aliased(position)),
                true => is_moving(position).then_some(Trouble::Separates(position)),
            };
            let troubles: Vec<Trouble> = (0..count).filter_map(trouble).collect();
            if !troubles.iter().any(|trouble| matches!(trouble, Trouble::Separates(_))) && converged
            {
                coefficients += &step;
            }
            return Ok(Maximum { troubles, coefficients });
        }
        if iterations == max_iterations {
            return Err(give_up("it ran out of steps"));
        }
        let room = spread.max(LONGEST_STEP).min(WIDEST_SPREAD + LONGEST_STEP - spread);
        step *= (room / objective.spread(&step)).min(1.0);
        let mut no_worse = None;
        for _ in 0..MOST_HALVINGS {
            let trial = &coefficients + &step;
            let next = objective.at(&trial, workers)?;
            let finite = next.value.is_finite() && next.information.iter().all(|x| x.is_finite());
            if finite && next.value >= current.value - 10.0 * CONVERGED {
                no_worse = Some((next, trial));
                break;
            }
            step /= 2.0;
        }
        (current, coefficients) =
            no_worse.ok_or_else(|| give_up("no step raises the likelihood"))?;
        iterations += 1;
    }
}
