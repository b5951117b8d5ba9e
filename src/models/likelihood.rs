//! Maximising a concave log-likelihood, when columns may be aliased or may separate the outcome.

use std::fmt;

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::{Error, Input, Place, Result};

/// The expected gain, per unit of weight, below which a fit has converged.
const CONVERGED: f64 = 1e-13;
/// The information, per unit of weight, below which a standardised column adds nothing.
const ALIASED: f64 = 1e-11;
/// At a finite optimum the last step is tiny. Towards an infinite one, steps never shrink.
const STILL_MOVING: f64 = 1e-2;
const MOST_HALVINGS: usize = 40;

/// Something that a fit worked around. Columns are numbered from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trouble {
    /// The column is constant, or a combination of earlier ones. It was left out.
    Aliased(usize),
    /// The column separates the outcome, so its coefficient is infinite. A large one stands in.
    Separates(usize),
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Aliased(column) => write!(f, "column {column} is aliased, and was left out"),
            Self::Separates(column) => write!(f, "column {column} separates the outcome"),
        }
    }
}

/// Covariates centred and scaled, and weights that sum to 1, so that one tolerance fits all data.
pub(super) struct Standardised {
    pub features: Array2<f64>,
    pub weights: Array1<f64>,
    pub centres: Array1<f64>,
    pub scales: Array1<f64>,
}

impl Standardised {
    pub fn new(features: ArrayView2<'_, f64>, weights: &[f64]) -> Result<Self> {
        Input::Weights.check_each_non_negative(weights, features.nrows())?;
        check_features(features, features.ncols())?;
        let total: f64 = weights.iter().sum();
        crate::error::require(
            total > 0.0 && total.is_finite(),
            "weights",
            "must have a positive, finite sum",
        )?;
        let weights = Array1::from(weights.to_vec()) / total;
        // Shifting by one row first makes a constant column exactly 0.
        let centres = weights.dot(&(&features - &features.row(0))) + features.row(0);
        let centred = &features - &centres;
        let scales = weights
            .dot(&centred.pow2())
            .mapv(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 });
        Ok(Self { features: centred / &scales, weights, centres, scales })
    }
}

pub(super) fn check_features(features: ArrayView2<'_, f64>, columns: usize) -> Result<()> {
    Input::Covariates.check_count(Place::default(), "columns", features.ncols(), columns)?;
    features.indexed_iter().try_for_each(|((row, _), &value)| {
        Input::Covariates.check_finite(Place::subject(row), value)
    })
}

/// Σ weight × x·xᵀ over the rows.
pub(super) fn weighted_square(features: ArrayView2<'_, f64>, weights: &Array1<f64>) -> Array2<f64> {
    features.t().dot(&(&features * &weights.view().insert_axis(Axis(1))))
}

pub(super) struct Likelihood {
    pub value: f64,
    pub score: Array1<f64>,
    pub information: Array2<f64>,
}

impl Likelihood {
    fn information_of(&self, kept: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(kept.len(), kept.len(), |a, b| self.information[(kept[a], kept[b])])
    }

    fn newton_step(&self, kept: &[usize]) -> Option<Array1<f64>> {
        // The ridge keeps the matrix definite as the information of a separating column vanishes.
        let ridge = DMatrix::identity(kept.len(), kept.len()) * CONVERGED / 10.0;
        let score = DVector::from_fn(kept.len(), |a, _| self.score[kept[a]]);
        let solved = (self.information_of(kept) + ridge).cholesky()?.solve(&score);
        let mut step = Array1::zeros(self.score.len());
        kept.iter().zip(&solved).for_each(|(&position, &value)| step[position] = value);
        Some(step)
    }

    /// The positions that add information to those before them.
    fn independent(&self) -> Vec<usize> {
        let mut kept = Vec::new();
        for position in 0..self.score.len() {
            kept.push(position);
            let last = kept.len() - 1;
            let factor = self.information_of(&kept).cholesky();
            if factor.is_none_or(|factor| factor.l_dirty()[(last, last)].powi(2) < ALIASED) {
                kept.pop();
            }
        }
        kept
    }
}

/// The maximum. Troubles name positions in `coefficients`; an aliased one is 0.
pub(super) struct Maximum {
    pub coefficients: Array1<f64>,
    pub troubles: Vec<Trouble>,
}

pub(super) fn maximise(
    what: &str,
    count: usize,
    max_iterations: usize,
    at: impl Fn(&Array1<f64>) -> Likelihood,
) -> Result<Maximum> {
    let mut coefficients = Array1::zeros(count);
    let mut current = at(&coefficients);
    let kept = current.independent();
    let mut iterations = 0;
    loop {
        let give_up = |reason| Error::NotConverged {
            what: what.to_owned(),
            iterations,
            reason,
            residual: current.score.to_vec(),
        };
        let mut step = current
            .newton_step(&kept)
            .ok_or_else(|| give_up("the information is not positive definite"))?;
        if step.dot(&current.score) < CONVERGED {
            let trouble = |position: usize| match kept.contains(&position) {
                false => Some(Trouble::Aliased(position)),
                true => {
                    (step[position].abs() > STILL_MOVING).then_some(Trouble::Separates(position))
                }
            };
            return Ok(Maximum {
                troubles: (0..count).filter_map(trouble).collect(),
                coefficients: coefficients + step,
            });
        }
        if iterations == max_iterations {
            return Err(give_up("it ran out of steps"));
        }
        let mut trials = (0..MOST_HALVINGS).map(|halvings| {
            step /= if halvings == 0 { 1.0 } else { 2.0 };
            let trial = &coefficients + &step;
            (at(&trial), trial)
        });
        let no_worse = trials.find(|(next, _)| {
            let finite = next.value.is_finite() && next.information.iter().all(|x| x.is_finite());
            finite && next.value >= current.value - 10.0 * CONVERGED
        });
        (current, coefficients) =
            no_worse.ok_or_else(|| give_up("no step raises the likelihood"))?;
        iterations += 1;
    }
}
