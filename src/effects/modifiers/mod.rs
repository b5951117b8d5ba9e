//! Regressing the scores' differences on covariates.

mod units;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::conditions::{Error, Input, Place, Result, require};
use crate::data::Cohort;
use crate::effects::Scores;
use crate::estimand::Scale;
use crate::inference::{Interval, check_reference, pooled_covariance};
use crate::numeric::{critical_value, invert, p_value};
use units::Units;

/// With this many effective units, the usual large-sample errors serve.
const MANY: f64 = 50.0;
/// With fewer effective units than this, scores are often alike by chance, and the variance too small.
const VERY_FEW: f64 = 15.0;

/// The best linear approximation to how a difference between arms varies with covariates.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// One for each column. They are NaN if an arm has no estimate.
    pub coefficients: Array1<f64>,
    /// The sandwich's, over units: subjects or clusters. A coefficient with under 50 effective units
    /// is corrected for their leverage, and one with under 15 has at least the pooled variance. One
    /// that has a [lone unit](Self::lone_units) has NaN.
    pub covariance: Array2<f64>,
    /// For each coefficient, Student's degrees of freedom.
    pub degrees: Array1<f64>,
    /// For each coefficient, the effective number of units that it rests on.
    pub effective_units: Array1<f64>,
    /// For each coefficient, any unit without which it could not be estimated: the position of a
    /// subject, or the number of a cluster. Such a coefficient has no error, interval or p-value.
    pub lone_units: Vec<Option<usize>>,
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
        design.indexed_iter().try_for_each(|(at, &value)| {
            Input::Covariates.check_finite(Place::subject(at.0), value)
        })?;

        let [of_arm, other] = arms.map(|arm| self.values.slice(s![cell.0, cell.1, arm, ..]));
        let weights = Array1::from(cohort.weights().to_vec());
        let weighted = |(row, weight): (usize, &f64)| {
            if *weight > 0.0 { weight * (of_arm[row] - other[row]) } else { 0.0 }
        };
        let outcomes: Array1<f64> = weights.iter().enumerate().map(weighted).collect();
        let masses = weights * Array1::from(self.masses.clone());
        let square = design.t().dot(&(&design * &masses.view().insert_axis(Axis(1))));
        let bread = invert(&square)
            .ok_or_else(|| Error::setting("formula", "has constant or collinear terms"))?;
        let coefficients = bread.dot(&outcomes.dot(&design));
        let residuals = outcomes - design.dot(&coefficients) * &masses;
        let units = Units::new(cohort, design.view(), masses.view(), bread.view());
        Ok(Regression::with_errors(coefficients, &residuals, cohort, &units))
    }
}

impl Regression {
    fn with_errors(
        coefficients: Array1<f64>,
        residuals: &Array1<f64>,
        cohort: &Cohort,
        units: &Units<'_>,
    ) -> Self {
        let (width, count) = (coefficients.len(), cohort.unit_count() as f64);
        let effective_units = Array1::from_shape_fn(width, |column| units.effective_count(column));
        // Rounding error must not decide on which side a whole number of equal units falls.
        let is_under = |column: usize, limit: f64| effective_units[column] < limit - 1e-6;
        let (few, many): (Vec<_>, Vec<_>) = (0..width).partition(|&column| is_under(column, MANY));
        let spare = (count - width as f64).max(1.0);
        let mut influence = units.influence(residuals);
        let mut degrees = Array1::from_elem(width, f64::INFINITY);
        for column in many.into_iter().filter(|_| cohort.is_clustered()) {
            influence.column_mut(column).mapv_inplace(|value| value * (count / spare).sqrt());
            degrees[column] = spare;
        }
        units.correct_for_leverage(&mut influence, &few);
        let mut covariance = influence.t().dot(&influence);
        for column in few {
            degrees[column] = (effective_units[column] - 1.0).clamp(1.0, spare);
            if is_under(column, VERY_FEW) {
                let variance = &mut covariance[(column, column)];
                *variance = variance.max(units.pooled_variance(column, residuals));
            }
        }
        let lone_units = units.lone_units();
        for column in (0..width).filter(|&column| lone_units[column].is_some()) {
            covariance.row_mut(column).fill(f64::NAN);
            covariance.column_mut(column).fill(f64::NAN);
        }
        Self { coefficients, covariance, degrees, effective_units, lone_units }
    }

    /// Pools regressions on imputed data by Rubin's rules. A coefficient's units are the fewest
    /// that it has in any.
    ///
    /// # Errors
    /// If there are fewer than two, or their lengths differ.
    pub fn pool(all: &[Self]) -> Result<Self> {
        let rows: Vec<_> = all.iter().map(|fit| fit.coefficients.view()).collect();
        let each = ndarray::stack(Axis(0), &rows)
            .map_err(|_| Error::setting("fits", "must have the same terms"))?;
        let within: Vec<_> = all.iter().map(|fit| fit.covariance.view()).collect();
        let (covariance, count) = (pooled_covariance(each.view(), &within)?, all.len() as f64);
        let between = each.var_axis(Axis(0), 1.0) * (1.0 + 1.0 / count) / covariance.diag();
        let least = |part: fn(&Self) -> &Array1<f64>| {
            Array1::from_shape_fn(each.ncols(), |column| {
                all.iter().map(|fit| part(fit)[column]).fold(f64::INFINITY, f64::min)
            })
        };
        let lone_unit = |column: usize| all.iter().find_map(|fit| fit.lone_units[column]);
        Ok(Self {
            coefficients: each.sum_axis(Axis(0)) / count,
            covariance,
            degrees: 1.0 / (between.pow2() / (count - 1.0) + 1.0 / least(|fit| &fit.degrees)),
            effective_units: least(|fit| &fit.effective_units),
            lone_units: (0..each.ncols()).map(lone_unit).collect(),
        })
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
