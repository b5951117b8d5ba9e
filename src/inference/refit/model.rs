//! A fitted model with its columns at hand, and the place of its gradient.

use super::life::DROPOUT;
use crate::nuisance::{Design, FittedModel, Fitting, Role};
use crate::{Cohort, Outcome};

/// Keeps a separated model's risks, and their products, finite.
const LARGEST_PREDICTOR: f64 = 150.0;

pub(super) struct Model<'a> {
    pub fitted: &'a FittedModel,
    pub design: &'a Design<'a>,
    pub cohort: &'a Cohort,
    folds: &'a [usize],
    /// The columns that were fitted, each with a value near its middle.
    pub columns: Vec<(usize, f64)>,
    /// For those columns. For the treatment, each arm's in turn.
    pub coefficients: Vec<f64>,
    pub strata: usize,
    /// How many cells its baseline has.
    pub cells: usize,
    /// Its first row in the gradient: those of its coefficients, and then by stratum and cell.
    pub first_row: usize,
}

impl<'a> Model<'a> {
    pub fn new(
        cohort: &'a Cohort,
        fitting: &'a Fitting<'a>,
        fitted: &'a FittedModel,
        cells: usize,
        first_row: usize,
    ) -> Self {
        const ROWS_FOR_MIDDLE: usize = 256;
        let (design, layout) = (&fitting.designs[fitted.design], (fitted.role, cohort.arm_count()));
        let width = design.width(layout.0, layout.1);
        let rows = || {
            (0..fitting.folds.len())
                .filter(|&row| cohort.whole_weights()[row] > 0.0)
                .take(ROWS_FOR_MIDDLE)
        };
        let middle = |column: usize| {
            let total: f64 = rows()
                .map(|row| design.value(layout, row, cohort.subjects()[row].arm, column))
                .sum();
            if (fitted.role, column) == (Role::Treatment, 0) {
                0.0
            } else {
                total / rows().count() as f64
            }
        };
        let used = (0..width).filter(|&column| fitted.coefficients[column].is_finite());
        let columns: Vec<(usize, f64)> = used.map(|column| (column, middle(column))).collect();
        let sets = fitted.coefficients.chunks(width.max(1));
        Self {
            coefficients: sets.flat_map(|set| columns.iter().map(|own| set[own.0])).collect(),
            strata: design.stratum_count(),
            cells: match fitted.role {
                Role::Treatment => 0,
                Role::Closing(..) => 1,
                Role::Hazard(_) => cells,
            },
            fitted,
            design,
            cohort,
            folds: &fitting.folds,
            columns,
            first_row,
        }
    }

    pub fn rows(&self) -> usize {
        self.coefficients.len() + self.strata * self.cells
    }

    pub fn predicts(&self, subject: usize) -> bool {
        self.fitted.fold.is_none_or(|fold| self.folds[subject] == fold)
    }

    pub fn was_fitted_to(&self, subject: usize) -> bool {
        self.cohort.whole_weights()[subject] > 0.0 && self.fitted.fold != Some(self.folds[subject])
    }

    /// The position of its hazard among a life's jumps.
    pub fn hazard(&self) -> Option<usize> {
        let (Role::Hazard(outcome) | Role::Closing(outcome, _)) = self.fitted.role else {
            return None;
        };
        match outcome {
            Outcome::Illness => Some(0),
            Outcome::DeathIfSpared | Outcome::DeathHealthy => Some(1),
            Outcome::FatalIllness => Some(2),
            Outcome::DeathIll => Some(3),
            Outcome::Censoring | Outcome::CensoringHealthy => Some(DROPOUT),
            Outcome::CensoringIll => Some(DROPOUT + 1),
            _ => None,
        }
    }

    /// Writes a subject's centred columns, as if in `arm`.
    #[inline(always)]
    pub fn read(&self, subject: usize, arm: usize, x: &mut Vec<f64>) {
        let layout = (self.fitted.role, self.cohort.arm_count());
        x.clear();
        x.extend(
            self.columns
                .iter()
                .map(|&(column, middle)| self.design.value(layout, subject, arm, column) - middle),
        );
    }

    #[inline(always)]
    pub fn risk(&self, x: &[f64]) -> f64 {
        dot(x, &self.coefficients).clamp(-LARGEST_PREDICTOR, LARGEST_PREDICTOR).exp()
    }
}

#[inline(always)]
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

/// square ← square + factor × left·rightᵀ.
#[inline(always)]
pub(super) fn add_outer(square: &mut [f64], factor: f64, left: &[f64], right: &[f64]) {
    for (row, &left) in square.chunks_exact_mut(right.len().max(1)).zip(left) {
        row.iter_mut().zip(right).for_each(|(own, right)| *own += factor * left * right);
    }
}
