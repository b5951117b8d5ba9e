//! How many subjects or clusters each coefficient rests on, and what its error must allow for.
//!
//! The working model is that scores are independent and have one variance.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::data::Cohort;

/// A regression's design, seen by independent unit.
pub(super) struct Units<'a> {
    cohort: &'a Cohort,
    design: ArrayView2<'a, f64>,
    weights: ArrayView1<'a, f64>,
    /// Each subject's mass times its case weight.
    masses: ArrayView1<'a, f64>,
    bread: ArrayView2<'a, f64>,
    /// By subject and coefficient: how far a weighted score moves the coefficient.
    loads: Array2<f64>,
}

impl<'a> Units<'a> {
    pub fn new(
        cohort: &'a Cohort,
        design: ArrayView2<'a, f64>,
        masses: ArrayView1<'a, f64>,
        bread: ArrayView2<'a, f64>,
    ) -> Self {
        let (weights, loads) = (cohort.weights().into(), design.dot(&bread));
        Self { cohort, design, weights, masses, bread, loads }
    }

    fn totals(&self, by_subject: &Array1<f64>) -> Array1<f64> {
        let mut totals = Array1::zeros(self.cohort.unit_count());
        by_subject
            .iter()
            .enumerate()
            .for_each(|(row, value)| totals[self.cohort.unit(row)] += value);
        totals
    }

    /// By unit and coefficient: the sum of the subjects' loads, each times its entry of `factors`.
    pub fn influence(&self, factors: &Array1<f64>) -> Array2<f64> {
        self.row_totals(self.loads.view(), factors)
    }

    fn row_totals(&self, rows: ArrayView2<'_, f64>, factors: &Array1<f64>) -> Array2<f64> {
        let mut totals = Array2::zeros((self.cohort.unit_count(), rows.ncols()));
        for (row, &factor) in factors.iter().enumerate() {
            totals.row_mut(self.cohort.unit(row)).scaled_add(factor, &rows.row(row));
        }
        totals
    }

    /// Each unit's part of the working variance of a sum with these `loads`.
    fn working_variances(&self, loads: ArrayView1<'_, f64>) -> Array1<f64> {
        self.totals(&(&loads * &self.weights).pow2())
    }

    /// One over the sum of the units' squared shares of the coefficient's working variance.
    pub fn effective_count(&self, column: usize) -> f64 {
        let parts = self.working_variances(self.loads.column(column));
        1.0 / (&parts / parts.sum()).pow2().sum()
    }

    /// Bell and McCaffrey's correction of these `columns` of the units' `influence`.
    pub fn correct_for_leverage(&self, influence: &mut Array2<f64>, columns: &[usize]) {
        // A single subject's load cancels, so one set of factors serves every coefficient.
        let shared = (!self.cohort.is_clustered() && !columns.is_empty())
            .then(|| self.leverage_factors(Array1::ones(self.weights.len()).view()));
        for &column in columns {
            let factors = || self.leverage_factors(self.loads.column(column));
            let mut values = influence.column_mut(column);
            values *= &shared.clone().unwrap_or_else(factors);
        }
    }

    /// What restores each unit's working variance, of which the fit hides a part. With equal weights
    /// it is 1 / √(1 − leverage).
    fn leverage_factors(&self, loads: ArrayView1<'_, f64>) -> Array1<f64> {
        // Below this, the part that shows is rounding error.
        const LEAST_SHOWN: f64 = 1e-10;
        let whole = self.working_variances(loads);
        let squares = self.weights.pow2();
        let meat = self.design.t().dot(&(&self.design * &squares.view().insert_axis(Axis(1))));
        let fitted = self.influence(&(&loads * &self.masses));
        let cross = self.row_totals(self.design, &(&loads * &squares));
        let shown = &whole + ((fitted.dot(&meat) - cross * 2.0) * fitted).sum_axis(Axis(1));
        (shown / whole).mapv(|share| 1.0 / share.max(LEAST_SHOWN).sqrt())
    }

    /// The coefficient's variance if all subjects had one variance, and all pairs within a cluster
    /// one covariance. `residuals` are weighted.
    pub fn pooled_variance(&self, column: usize, residuals: &Array1<f64>) -> f64 {
        let squares_and_products = |values: &Array1<f64>| {
            let squares = values.pow2();
            (squares.sum(), (self.totals(values).pow2() - self.totals(&squares)).sum())
        };
        let seen = squares_and_products(residuals);
        let counted = squares_and_products(&self.weights.to_owned());
        let loaded = squares_and_products(&(&self.loads.column(column) * &self.weights));
        let covariance = if counted.1 > 0.0 { (seen.1 / counted.1).max(0.0) } else { 0.0 };
        seen.0 / counted.0 * loaded.0 + covariance * loaded.1
    }

    /// For each coefficient, a unit without which it could not be estimated. The fit passes through
    /// such a unit, so no residual shows its variance.
    pub fn lone_units(&self) -> Vec<Option<usize>> {
        // Squaring this often leaves only the directions whose leverage is 1 to seven digits.
        const SQUARINGS: usize = 24;
        const NEGLIGIBLE: f64 = 1e-4;
        let leverages = (&self.loads * &self.design).sum_axis(Axis(1)) * self.masses;
        let mut lone = vec![None; self.design.ncols()];
        let totals = self.totals(&leverages);
        for (unit, _) in
            totals.iter().enumerate().filter(|&(_, &leverage)| leverage > 1.0 - NEGLIGIBLE)
        {
            let rows: Vec<_> =
                (0..leverages.len()).filter(|&row| self.cohort.unit(row) == unit).collect();
            let masses = self.masses.select(Axis(0), &rows).insert_axis(Axis(1));
            let loads = self.loads.select(Axis(0), &rows) * masses;
            let hat = loads.t().dot(&self.design.select(Axis(0), &rows));
            let unseen = (0..SQUARINGS).fold(hat, |power, _| power.dot(&power)).dot(&self.bread);
            for (lone_unit, share) in lone.iter_mut().zip(&unseen.diag() / &self.bread.diag()) {
                *lone_unit = lone_unit.or((share > NEGLIGIBLE).then_some(unit));
            }
        }
        lone
    }
}
