//! The part of each unit's influence that comes through the onset model.
//!
//! An estimate moves with the logarithm of a path's share by that path's influence. So its gradient in the model's
//! parameters is Σ influence × score over the paths, and a unit's part is its influence on the parameters times that.

use ndarray::{Array2, Axis};

use crate::conditions::{Result, require};
use crate::nuisance::OnsetPaths;
use crate::numeric::{PartialSum, Width, require_memory, vectorised};
use crate::spec::{Cell, Plan};

/// Each estimate's gradient in the parameters, by estimand, time and arm.
pub(super) struct OnsetGradient(Vec<f64>);

impl PartialSum for OnsetGradient {
    const PARTS: usize = 8;

    fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }
}

pub(super) struct OnsetCorrection<'a> {
    /// By path and parameter, in row order.
    scores: &'a [f64],
    /// By unit and parameter.
    influence: Array2<f64>,
    shape: (usize, usize, usize),
    width: Width,
    pub gradient: OnsetGradient,
}

impl<'a> OnsetCorrection<'a> {
    /// With a gradient of 0.
    pub fn new(plan: &Plan<'_>, paths: &'a OnsetPaths) -> Result<Self> {
        let (subjects, parameters) = (plan.cohort.of_subjects(), paths.scores.ncols());
        let is_whole =
            parameters > 0 && paths.influence.dim() == (subjects.subjects().len(), parameters);
        require(
            is_whole && paths.scores.is_standard_layout(),
            "paths",
            "must have their scores and influence",
        )?;
        let (estimands, times, arms) = plan.shape();
        let bytes = 64.0 * (estimands * times * arms * parameters) as f64;
        require_memory(bytes, "counting the onset model", "ask for fewer times or estimands")?;
        let mut influence = Array2::zeros((subjects.unit_count(), parameters));
        for (subject, row) in paths.influence.axis_iter(Axis(0)).enumerate() {
            influence.row_mut(subjects.unit(subject)).scaled_add(1.0, &row);
        }
        let (scores, width) =
            (paths.scores.as_slice().unwrap_or(&[]), Width::new(plan.options.instructions, 0));
        Ok(Self {
            scores,
            influence,
            shape: plan.shape(),
            width,
            gradient: OnsetGradient(Vec::new()),
        })
    }

    pub fn zero_gradient(&self) -> OnsetGradient {
        OnsetGradient(vec![
            0.0;
            self.shape.0 * self.shape.1 * self.shape.2 * self.influence.ncols()
        ])
    }

    fn place(&self, (estimand, time, arm): Cell) -> std::ops::Range<usize> {
        let first =
            ((estimand * self.shape.1 + time) * self.shape.2 + arm) * self.influence.ncols();
        first..first + self.influence.ncols()
    }

    /// Adds to a `gradient` the `influences` of some `paths` on one estimate.
    pub fn add_paths(
        &self,
        gradient: &mut OnsetGradient,
        cell: Cell,
        paths: &[usize],
        influences: &[f64],
    ) {
        let totals = &mut gradient.0[self.place(cell)];
        vectorised!(self.width, |_span| {
            for (&path, &influence) in paths.iter().zip(influences) {
                let scores = &self.scores[path * totals.len()..][..totals.len()];
                totals
                    .iter_mut()
                    .zip(scores)
                    .for_each(|(total, score)| *total += influence * score);
            }
        });
    }

    /// Adds the `units`' part to their `influences` on one estimate.
    pub fn add(&self, cell: Cell, units: &[usize], influences: &mut [f64]) {
        let (gradient, all) =
            (&self.gradient.0[self.place(cell)], self.influence.as_slice().unwrap_or(&[]));
        vectorised!(self.width, |span| {
            for (influence, &unit) in influences.iter_mut().zip(units) {
                *influence += span.dot(gradient, &all[unit * gradient.len()..][..gradient.len()]);
            }
        });
    }
}
