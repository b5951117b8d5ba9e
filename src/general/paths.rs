//! The estimating equation, as a sum over weighted paths that are listed a batch at a time.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use super::masses::Masses;
use super::{BatchFunction, Path, Settled};
use crate::{Cohort, Error, Fault, Input, NuisanceSource, Place, Result};

/// Paths in a batch. It bounds the memory, and is large enough to hide the cost of a call into R.
const BATCH: usize = 1 << 16;
const NEVER: f64 = f64::INFINITY;

pub(super) struct Equation<'a> {
    pub cohort: &'a Cohort,
    pub masses: &'a Masses,
    pub function: &'a dyn BatchFunction,
    pub source: &'a dyn NuisanceSource,
}

/// The equation at several θ.
pub(super) struct Evaluated {
    /// Σ weight × U, by θ and parameter.
    pub totals: Array2<f64>,
    /// At the first θ: Σ |weight × U|, against which a residual is judged.
    pub sizes: Array1<f64>,
    /// At the first θ: each unit's part of the total, by parameter.
    pub by_unit: Array2<f64>,
}

impl Equation<'_> {
    pub fn evaluate(&self, thetas: ArrayView2<'_, f64>) -> Result<Evaluated> {
        let mut evaluated = Evaluated {
            totals: Array2::zeros(thetas.dim()),
            sizes: Array1::zeros(thetas.ncols()),
            by_unit: Array2::zeros((self.cohort.unit_count(), thetas.ncols())),
        };
        let (mut paths, mut weights) = (Vec::new(), Vec::new());
        let subjects = self.cohort.subjects().len();
        for subject in 0..subjects {
            self.list(subject, |illness_time, death_time, weight| {
                if weight != 0.0 {
                    paths.push(Path { subject, arm: self.masses.arm, illness_time, death_time });
                    weights.push(weight);
                }
            });
            if paths.len() >= BATCH || (subject + 1 == subjects && !paths.is_empty()) {
                self.add_batch(&mut evaluated, thetas, &paths, &weights)?;
                paths.clear();
                weights.clear();
            }
        }
        Ok(evaluated)
    }

    fn add_batch(
        &self,
        evaluated: &mut Evaluated,
        thetas: ArrayView2<'_, f64>,
        paths: &[Path],
        weights: &[f64],
    ) -> Result<()> {
        if self.source.interrupted() {
            return Err(Error::Interrupted);
        }
        let (values, input) = (self.function.values(thetas, paths)?, Input::EstimatingFunction);
        input.check_count(Place::default(), "sets of values", values.dim().0, thetas.nrows())?;
        input.check_count(Place::default(), "columns", values.dim().1, thetas.ncols())?;
        input.check_count(Place::default(), "rows", values.dim().2, paths.len())?;
        for ((theta, parameter), total) in evaluated.totals.indexed_iter_mut() {
            let values = values.slice(s![theta, parameter, ..]);
            *total += values.dot(&ArrayView1::from(weights));
            if !total.is_finite() {
                let (path, &value) = paths
                    .iter()
                    .zip(values)
                    .find(|(_, value)| !value.is_finite())
                    .unwrap_or((&paths[0], total));
                return Err(input.fault(
                    Place::arm(path.arm).of(path.subject),
                    value,
                    Fault::NotFinite,
                ));
            }
            if theta == 0 {
                for ((path, weight), value) in paths.iter().zip(weights).zip(values) {
                    evaluated.by_unit[(self.cohort.unit(path.subject), parameter)] +=
                        weight * value;
                    evaluated.sizes[parameter] += (weight * value).abs();
                }
            }
        }
        Ok(())
    }

    /// Calls `path` with the two times and the weight of each of a subject's paths.
    fn list(&self, subject: usize, mut path: impl FnMut(f64, f64, f64)) {
        let (seen, ends) = (self.cohort.subjects()[subject], self.masses.ends[subject]);
        let cells = self.masses.cells(subject);
        let timed = || self.masses.times.iter().copied().zip(cells);
        path(NEVER, NEVER, ends.stays_healthy);
        timed().for_each(|(time, cell)| path(NEVER, time, cell.dies_healthy));
        if !seen.illness {
            path(NEVER, seen.death_time, ends.seen_death);
        }
        let seen_ill_death = if seen.illness { ends.seen_death } else { 0.0 };
        if self.function.settled_at() == Settled::AtFirstEvent {
            let later_deaths: f64 = cells.iter().map(|cell| cell.dies_after_seen_illness).sum();
            path(
                seen.illness_time,
                NEVER,
                seen_ill_death + later_deaths + ends.outlives_seen_illness,
            );
            return timed().for_each(|(time, cell)| {
                path(time, NEVER, cell.falls_ill_and_dies + cell.falls_ill_and_lives)
            });
        }
        path(seen.illness_time, seen.death_time, seen_ill_death);
        path(seen.illness_time, NEVER, ends.outlives_seen_illness);
        for (position, (onset, cell)) in timed().enumerate() {
            path(seen.illness_time, onset.max(seen.illness_time), cell.dies_after_seen_illness);
            path(onset, onset, cell.falls_ill_and_dies);
            let mut alive = cell.falls_ill_and_lives;
            for (time, later) in timed().skip(position + 1) {
                path(onset, time, alive * (1.0 - later.ill_survival));
                alive *= later.ill_survival;
            }
            path(onset, NEVER, alive);
        }
    }
}
