//! Regressing the scores' differences on covariates.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::Scores;
use crate::error::require;
use crate::inference::linear::invert;
use crate::inference::{check_reference, critical_value, p_value};
use crate::{Cohort, Error, Input, Interval, Place, Result, Scale, pooled_covariance};

/// The best linear approximation to how a difference between arms varies with covariates.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// One for each column. They are NaN if an arm has no estimate.
    pub coefficients: Array1<f64>,
    /// The sandwich's, over subjects or clusters.
    pub covariance: Array2<f64>,
    /// For each coefficient, Student's degrees of freedom.
    pub degrees: Array1<f64>,
}

impl Scores {
    /// Regresses `arms[0]`'s scores less `arms[1]`'s on `design`, which needs a column of ones for an
    /// intercept. `cell` holds the positions of the estimand and of the time.
    ///
    /// # Errors
    /// If a position is out of range; if the estimand is a CIF3 or a hazard, whose scores are no
    /// outcomes; or if `design` has not one finite row for each subject, or has collinear columns.
    pub fn regress(
        &self,
        cohort: &Cohort,
        cell: (usize, usize),
        arms: [usize; 2],
        design: ArrayView2<'_, f64>,
    ) -> Result<Regression> {
        let (estimands, times, arm_count, count) = self.values.dim();
        arms.iter().try_for_each(|&arm| check_reference(arm, arm_count))?;
        require(
            cell.0 < estimands && cell.1 < times,
            "cell",
            "must be an estimand and a time of the scores",
        )?;
        let reason = "must be a state's chance or mean time: the scores of CIF3 and of the hazards are not outcomes of \
                      their subjects. Use subgroups for those";
        require(self.estimates.estimands()[cell.0].is_a_mean(), "estimand", reason)?;
        for found in [design.nrows(), cohort.subjects().len()] {
            Input::Covariates.check_count(Place::default(), "rows", found, count)?;
        }
        design
            .indexed_iter()
            .try_for_each(|(at, &own)| Input::Covariates.check_finite(Place::subject(at.0), own))?;

        let [own, other] = arms.map(|arm| self.values.slice(s![cell.0, cell.1, arm, ..]));
        let weights = Array1::from(cohort.weights().to_vec());
        let weighted = |(row, weight): (usize, &f64)| {
            if *weight > 0.0 { weight * (own[row] - other[row]) } else { 0.0 }
        };
        let outcomes: Array1<f64> = weights.iter().enumerate().map(weighted).collect();
        let masses = weights * Array1::from(self.masses.clone());
        let square = design.t().dot(&(&design * &masses.view().insert_axis(Axis(1))));
        let bread = invert(&square)
            .ok_or_else(|| Error::setting("formula", "has constant or collinear terms"))?;
        let coefficients = bread.dot(&outcomes.dot(&design));
        let residuals = outcomes - design.dot(&coefficients) * masses;
        let mut by_unit = Array2::zeros((cohort.unit_count(), design.ncols()));
        for (row, &residual) in residuals.iter().enumerate() {
            by_unit.row_mut(cohort.unit(row)).scaled_add(residual, &design.row(row));
        }
        let influence = by_unit.dot(&bread);
        let spare = (cohort.unit_count() as f64 - design.ncols() as f64).max(1.0);
        let (factor, degrees) = if cohort.is_clustered() {
            (cohort.unit_count() as f64 / spare, spare)
        } else {
            (1.0, f64::INFINITY)
        };
        let degrees = Array1::from_elem(design.ncols(), degrees);
        Ok(Regression { coefficients, covariance: influence.t().dot(&influence) * factor, degrees })
    }
}

impl Regression {
    /// Pools regressions on imputed data by Rubin's rules.
    ///
    /// # Errors
    /// If there are fewer than two, or their lengths differ.
    pub fn pool(all: &[Self]) -> Result<Self> {
        let rows: Vec<_> = all.iter().map(|own| own.coefficients.view()).collect();
        let each = ndarray::stack(Axis(0), &rows)
            .map_err(|_| Error::setting("fits", "must have the same terms"))?;
        let within: Vec<_> = all.iter().map(|own| own.covariance.view()).collect();
        let (covariance, count) = (pooled_covariance(each.view(), &within)?, all.len() as f64);
        let between = each.var_axis(Axis(0), 1.0) * (1.0 + 1.0 / count) / covariance.diag();
        let degrees = 1.0 / (between.pow2() / (count - 1.0) + 1.0 / &all[0].degrees);
        Ok(Self { coefficients: each.sum_axis(Axis(0)) / count, covariance, degrees })
    }

    /// Each coefficient's interval and p-value, where it has one.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn tests(&self, level: f64) -> Result<Vec<Option<(Interval, f64)>>> {
        let test = |(column, &value): (usize, &f64)| {
            let (error, degrees) = (self.covariance[(column, column)].sqrt(), self.degrees[column]);
            let interval =
                Interval::new(value, error, Scale::Plain, critical_value(level, degrees)?);
            Ok((error > 0.0).then(|| (interval, p_value((value / error).abs(), degrees))))
        };
        self.coefficients.iter().enumerate().map(test).collect()
    }
}
