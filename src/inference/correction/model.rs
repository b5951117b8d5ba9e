//! A fitted model with its design columns, and the position of its rows in the gradient.

use super::jumps::{DROPOUT, ENTRY, ILL_DROPOUT};
use crate::data::{Cohort, Outcome, Spell};
use crate::nuisance::{Design, FittedModel, Fitting, LARGEST_SCORE, Role};
use crate::numeric::{add_multiple, dot, midpoint};

#[derive(Clone)]
pub(super) struct Model<'a> {
    pub fitted: &'a FittedModel,
    pub design: &'a Design<'a>,
    pub cohort: &'a Cohort,
    folds: &'a [usize],
    /// The columns that were fitted, each with a value near its middle.
    pub columns: Vec<(usize, f64)>,
    /// For those columns. For the treatment, each arm's in turn.
    pub coefficients: Vec<f64>,
    /// The score at which the risk is 1.
    centre: f64,
    /// The position of its hazard among a cell's jumps, or `None` for the treatment.
    pub hazard: Option<usize>,
    pub strata: usize,
    /// How many cells its baseline has.
    pub cells: usize,
    /// Its first row in the gradient: those of its coefficients, and then by stratum and cell.
    pub first_row: usize,
}

impl<'a> Model<'a> {
    /// With `shared_dropout`, a model of everyone's dropout serves the ill alone.
    pub fn new(
        cohort: &'a Cohort,
        fitting: &'a Fitting<'a>,
        fitted: &'a FittedModel,
        (cells, first_row): (usize, usize),
        shared_dropout: bool,
    ) -> Self {
        const ROWS_FOR_MIDDLE: usize = 256;
        let (design, layout) = (&fitting.designs[fitted.design], (fitted.role, cohort.arm_count()));
        let width = design.width(layout.0, layout.1);
        let rows = || {
            (0..cohort.subjects().len())
                .filter(|&row| cohort.whole_weights()[row] > 0.0)
                .take(ROWS_FOR_MIDDLE)
        };
        let (mut totals, mut x) = (vec![0.0; width], Vec::new());
        for row in rows() {
            design.read(layout, cohort.subject_of(row), cohort.subjects()[row].arm, &mut x);
            add_multiple(&mut totals, 1.0, &x);
        }
        let count = rows().count() as f64;
        let middle = |column: usize| {
            if (fitted.role, column) == (Role::Treatment, 0) { 0.0 } else { totals[column] / count }
        };
        let used = (0..width).filter(|&column| fitted.coefficients[column].is_finite());
        let columns: Vec<(usize, f64)> = used.map(|column| (column, middle(column))).collect();
        let sets = fitted.coefficients.chunks(width.max(1));
        Self {
            coefficients: sets
                .flat_map(|set| columns.iter().map(|&(column, _)| set[column]))
                .collect(),
            centre: 0.0,
            hazard: hazard_of(fitted.role, shared_dropout),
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
        self.fitted.fold.is_none_or(|fold| self.folds[self.cohort.subject_of(subject)] == fold)
    }

    pub fn was_fitted_to(&self, subject: usize) -> bool {
        self.cohort.whole_weights()[subject] > 0.0
            && self.fitted.fold != Some(self.folds[self.cohort.subject_of(subject)])
    }

    /// Centres the scores midway between those of the subjects with events, as the fit did. If the model
    /// separates, the bound on the risks then clamps the same subjects.
    pub fn centre_on(&mut self, spells: &[Spell]) {
        let (mut x, mut range) = (Vec::new(), (f64::INFINITY, f64::NEG_INFINITY));
        for (subject, spell) in spells.iter().enumerate() {
            if spell.event && !spell.is_empty() && self.was_fitted_to(subject) {
                self.read(subject, self.cohort.subjects()[subject].arm, &mut x);
                let score = dot(&x, &self.coefficients);
                range = (range.0.min(score), range.1.max(score));
            }
        }
        self.centre = if range.0 <= range.1 { midpoint(range.0, range.1) } else { 0.0 };
    }

    /// Writes a subject's centred columns, as if in `arm`.
    #[inline(always)]
    pub fn read(&self, subject: usize, arm: usize, x: &mut Vec<f64>) {
        let layout = (self.fitted.role, self.cohort.arm_count());
        self.design.read(layout, self.cohort.subject_of(subject), arm, x);
        for (at, &(column, middle)) in self.columns.iter().enumerate() {
            x[at] = x[column] - middle;
        }
        x.truncate(self.columns.len());
    }

    #[inline(always)]
    pub fn stratum(&self, subject: usize, arm: usize) -> usize {
        self.design.stratum(self.cohort.subject_of(subject), arm)
    }

    #[inline(always)]
    pub fn risk(&self, x: &[f64]) -> f64 {
        (dot(x, &self.coefficients) - self.centre).clamp(-LARGEST_SCORE, LARGEST_SCORE).exp()
    }
}

pub(super) fn hazard_of(role: Role, shared_dropout: bool) -> Option<usize> {
    let (Role::Hazard(outcome) | Role::Closing(outcome, _)) = role else { return None };
    match outcome {
        Outcome::Illness => Some(0),
        Outcome::DeathIfSpared | Outcome::DeathHealthy => Some(1),
        Outcome::FatalIllness => Some(2),
        Outcome::DeathIll => Some(3),
        Outcome::Censoring if shared_dropout => Some(ILL_DROPOUT),
        Outcome::Censoring | Outcome::CensoringHealthy => Some(DROPOUT),
        Outcome::CensoringIll => Some(ILL_DROPOUT),
        Outcome::Entry => Some(ENTRY),
        _ => None,
    }
}

/// square ← square + factor × left·rightᵀ.
#[inline(always)]
pub(super) fn add_outer(square: &mut [f64], factor: f64, left: &[f64], right: &[f64]) {
    for (row, &left) in square.chunks_exact_mut(right.len().max(1)).zip(left) {
        row.iter_mut().zip(right).for_each(|(entry, right)| *entry += factor * left * right);
    }
}
