//! The estimating equation, as a sum over weighted paths that are listed a batch at a time.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use super::masses::ArmPaths;
use super::{BatchFunction, Path, Settled};
use crate::conditions::{Error, Fault, Input, Place, Result};
use crate::data::Cohort;
use crate::nuisance::NuisanceSource;
use crate::numeric::check_interrupt;

/// Paths in a batch. It bounds the memory, and is large enough to hide the cost of a call into R.
const BATCH: usize = 1 << 16;

pub(super) struct Equation<'a> {
    pub cohort: &'a Cohort,
    pub masses: &'a ArmPaths,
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
        let past_illness = self.function.settled_at() == Settled::AtDeath;
        for (subject, subject_paths) in self.masses.by_subject.iter().enumerate() {
            subject_paths.list(past_illness, |illness_time, death_time, weight| {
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
        check_interrupt()?;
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
}
