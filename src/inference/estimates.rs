//! Estimates by estimand, time and arm, with what is known of their errors.

use std::fmt;

use ndarray::{Array3, Array4, ArrayView3, ArrayView4, Axis};

use super::replicates::{check_alike, spread};
use super::{Compared, Contrast, Interval, Row, Table, check_reference, compare, critical_value};
use crate::error::require;
use crate::too_many_lacking;
use crate::{Estimand, Input, Place, Result};

/// An estimand's position, a time's position and an arm.
pub(super) type Cell = (usize, usize, usize);

/// Estimates by estimand, time and arm. It prints as a table with 95% intervals.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(try_from = "Unchecked")
)]
pub struct Estimates {
    estimands: Vec<Estimand>,
    times: Vec<f64>,
    values: Array3<Option<f64>>,
    covariance: Option<Array4<Option<f64>>>,
    /// For pooled fits: their number, and the part of the covariance that is due to imputation.
    imputation: Option<(usize, Array4<Option<f64>>)>,
}

/// Stored estimates, whose shapes have yet to be checked.
#[cfg(feature = "serde")]
#[derive(serde::Deserialize)]
struct Unchecked {
    estimands: Vec<Estimand>,
    times: Vec<f64>,
    values: Array3<Option<f64>>,
    covariance: Option<Array4<Option<f64>>>,
    imputation: Option<(usize, Array4<Option<f64>>)>,
}

#[cfg(feature = "serde")]
impl TryFrom<Unchecked> for Estimates {
    type Error = crate::Error;

    fn try_from(stored: Unchecked) -> Result<Self> {
        let mut estimates = Self::new(stored.estimands, stored.times, stored.values)?;
        if let Some(covariance) = stored.covariance {
            estimates = estimates.with_covariance(covariance)?;
        }
        match stored.imputation {
            Some((count, between)) => estimates.with_imputation(count, between),
            None => Ok(estimates),
        }
    }
}

impl Estimates {
    /// Estimates from their values, indexed by estimand, time and arm.
    ///
    /// # Errors
    /// If the shapes disagree, or a value is not finite.
    pub fn new(
        estimands: Vec<Estimand>,
        times: Vec<f64>,
        values: Array3<Option<f64>>,
    ) -> Result<Self> {
        Input::Estimates.check_count(
            Place::default(),
            "estimands",
            values.dim().0,
            estimands.len(),
        )?;
        Input::Estimates.check_count(Place::default(), "times", values.dim().1, times.len())?;
        for ((_, time, arm), value) in values.indexed_iter() {
            Input::Estimates.check_finite(Place::arm(arm).at(times[time]), value.unwrap_or(0.0))?;
        }
        Ok(Self { estimands, times, values, covariance: None, imputation: None })
    }

    /// Sets the covariance between arms, indexed by estimand, time, arm and arm.
    ///
    /// # Errors
    /// If its shape is wrong, or a value is not finite.
    pub fn with_covariance(self, covariance: Array4<Option<f64>>) -> Result<Self> {
        self.check_covariance(&covariance)?;
        Ok(Self { covariance: Some(covariance), imputation: None, ..self })
    }

    /// Marks the estimates as pooled from `count` imputations. `between` is the part of the
    /// covariance that is due to them, and sets the degrees of freedom.
    ///
    /// # Errors
    /// If `count` is below 2, or `between` is no valid covariance.
    pub fn with_imputation(self, count: usize, between: Array4<Option<f64>>) -> Result<Self> {
        require(count >= 2, "imputations", "must number at least 2")?;
        self.check_covariance(&between)?;
        Ok(Self { imputation: Some((count, between)), ..self })
    }

    /// Takes the covariance from bootstrap replicates. Where more than a tenth of them lack an
    /// estimate, the rest would understate the error, and there is none.
    ///
    /// # Errors
    /// If there are fewer than two replicates, or one has other estimands, times or arms.
    pub fn with_bootstrap(self, replicates: &[Self]) -> Result<Self> {
        check_alike(&self, replicates, "replicates")?;
        let covariance = spread(replicates, |lacking| too_many_lacking(lacking, replicates.len()));
        self.with_covariance(covariance)
    }

    /// Pools fits to multiply imputed data by Rubin's rules.
    ///
    /// The estimate is the mean of the M fits. The covariance is W + (1 + 1/M)·B, from the mean W of
    /// theirs and the covariance B between them. Intervals use Student's t on
    /// (M − 1)·(1 + W / ((1 + 1/M)·B))² degrees of freedom.
    ///
    /// # Errors
    /// If there are fewer than two fits, one has no standard errors, or they differ in shape.
    pub fn pool(fits: &[Self]) -> Result<Self> {
        let first =
            fits.first().ok_or_else(|| crate::Error::setting("fits", "must number at least 2"))?;
        check_alike(first, fits, "fits")?;
        let covariances: Vec<_> = fits.iter().filter_map(Self::covariance).collect();
        require(covariances.len() == fits.len(), "fits", "must all have standard errors")?;
        let count = fits.len() as f64;
        let mean = |values: &mut dyn Iterator<Item = Option<f64>>| {
            Some(values.sum::<Option<f64>>()? / count)
        };
        let values = Array3::from_shape_fn(first.values.dim(), |cell| {
            mean(&mut fits.iter().map(|fit| fit.values[cell]))
        });
        let between =
            spread(fits, |lacking| lacking > 0).mapv(|value| Some((1.0 + 1.0 / count) * value?));
        let total = Array4::from_shape_fn(between.dim(), |cell| {
            Some(mean(&mut covariances.iter().map(|within| within[cell]))? + between[cell]?)
        });
        Self::new(first.estimands.clone(), first.times.clone(), values)?
            .with_covariance(total)?
            .with_imputation(fits.len(), between)
    }

    /// The estimands.
    pub fn estimands(&self) -> &[Estimand] {
        &self.estimands
    }

    /// The times.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The number of arms.
    pub fn arm_count(&self) -> usize {
        self.values.len_of(Axis(2))
    }

    /// The estimates, indexed by estimand, time and arm. `None` where no data bear on one.
    pub fn values(&self) -> ArrayView3<'_, Option<f64>> {
        self.values.view()
    }

    /// The covariance between arms, indexed by estimand, time, arm and arm.
    pub fn covariance(&self) -> Option<ArrayView4<'_, Option<f64>>> {
        self.covariance.as_ref().map(|covariance| covariance.view())
    }

    /// For pooled fits, what [`Self::with_imputation`] was given.
    pub fn imputation(&self) -> Option<(usize, ArrayView4<'_, Option<f64>>)> {
        self.imputation.as_ref().map(|(count, between)| (*count, between.view()))
    }

    /// One estimate. `None` if it was not asked for, or no data bear on it.
    pub fn get(&self, estimand: Estimand, time: f64, arm: usize) -> Option<f64> {
        let index = self.estimands.iter().position(|&other| other == estimand)?;
        let time = self.times.iter().position(|&other| other == time)?;
        *self.values.get((index, time, arm))?
    }

    /// Each arm's estimates, with intervals at the confidence `level` on each estimand's own
    /// [`scale`](Estimand::scale).
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn table(&self, level: f64) -> Result<Table> {
        let normal = critical_value(level, f64::INFINITY)?;
        let row = |cell: Cell| {
            let variance =
                |covariance: &Array4<Option<f64>>| covariance[(cell.0, cell.1, cell.2, cell.2)];
            let degrees = self.degrees(variance);
            Ok(self
                .row(cell, degrees.map_or(Ok(normal), |degrees| critical_value(level, degrees))?))
        };
        Ok(Table { level, rows: self.cells(None).map(row).collect::<Result<_>>()? })
    }

    /// Each other arm against arm `reference`. Errors come from the covariance by the delta method,
    /// and a ratio's interval and test are on the log scale.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1, or `reference` is not one of two or more arms.
    pub fn contrasts(&self, contrast: Contrast, reference: usize, level: f64) -> Result<Table> {
        let normal = critical_value(level, f64::INFINITY)?;
        check_reference(reference, self.arm_count())?;
        let row = |cell: Cell| {
            let compared = self.compared(cell, contrast, reference);
            let degrees = self
                .degrees(|covariance| contrast_variance(covariance, compared?, cell, reference));
            let critical = degrees.map_or(Ok(normal), |degrees| critical_value(level, degrees))?;
            let row = self.contrast_row(cell, contrast, reference, critical);
            let test = |(compared, interval): (Compared, Interval)| {
                compared.p_value(interval.std_error, degrees.unwrap_or(f64::INFINITY))
            };
            Ok(Row { p_value: compared.zip(row.interval).and_then(test), ..row })
        };
        Ok(Table { level, rows: self.cells(Some(reference)).map(row).collect::<Result<_>>()? })
    }

    /// Cells in the order of a table's rows.
    pub(super) fn cells(&self, but_arm: Option<usize>) -> impl Iterator<Item = Cell> + use<> {
        let (estimands, times, arms) = self.values.dim();
        let cells = ndarray::indices((estimands, arms, times)).into_iter();
        cells
            .filter(move |cell| Some(cell.1) != but_arm)
            .map(|(estimand, arm, time)| (estimand, time, arm))
    }

    pub(super) fn row(&self, cell: Cell, critical: f64) -> Row {
        let (estimand, time, estimate) =
            (self.estimands[cell.0], self.times[cell.1], self.values[cell]);
        let variance =
            self.covariance.as_ref().and_then(|all| all[(cell.0, cell.1, cell.2, cell.2)]);
        let interval = estimate.zip(variance).map(|(value, variance)| {
            Interval::new(value, variance.max(0.0).sqrt(), estimand.scale(), critical)
                .within(value, estimand.ceiling(time))
        });
        Row { estimand, arm: cell.2, contrast: None, time, estimate, interval, p_value: None }
    }

    pub(super) fn contrast_row(
        &self,
        cell: Cell,
        contrast: Contrast,
        reference: usize,
        critical: f64,
    ) -> Row {
        let compared = self.compared(cell, contrast, reference);
        let interval = compared.and_then(|compared| {
            let variance = contrast_variance(self.covariance.as_ref()?, compared, cell, reference)?;
            compared.interval(variance.sqrt(), critical)
        });
        let estimate = compared.map(|compared| compared.value);
        Row {
            contrast: Some((contrast, reference)),
            estimate,
            interval,
            ..self.row(cell, critical)
        }
    }

    pub(super) fn compared(
        &self,
        cell: Cell,
        contrast: Contrast,
        reference: usize,
    ) -> Option<Compared> {
        compare(contrast, self.values[cell]?, self.values[(cell.0, cell.1, reference)]?)
    }

    /// Rubin's degrees of freedom for a pooled estimate whose variance is `variance` of a covariance.
    fn degrees(&self, variance: impl Fn(&Array4<Option<f64>>) -> Option<f64>) -> Option<f64> {
        let (count, between) = self.imputation.as_ref()?;
        let (total, between) = (variance(self.covariance.as_ref()?)?, variance(between)?);
        (between > 0.0).then(|| (count - 1) as f64 * (total / between).max(1.0).powi(2))
    }

    fn check_covariance(&self, covariance: &Array4<Option<f64>>) -> Result<()> {
        let (estimands, times, arms) = self.values.dim();
        let fits = covariance.dim() == (estimands, times, arms, arms);
        require(fits, "covariance", "must be indexed by estimand, time, arm and arm")?;
        require(
            covariance.iter().flatten().all(|value| value.is_finite()),
            "covariance",
            "must be finite",
        )
    }
}

fn contrast_variance(
    covariance: &Array4<Option<f64>>,
    compared: Compared,
    cell: Cell,
    reference: usize,
) -> Option<f64> {
    let at = |a: usize, b: usize| covariance[(cell.0, cell.1, a, b)];
    let (own, cross, other) =
        (at(cell.2, cell.2)?, at(cell.2, reference)?, at(reference, reference)?);
    Some(compared.variance(|a, b| [own, cross, other][a + b]))
        .filter(|variance| variance.is_finite())
}

impl fmt::Display for Estimates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table(0.95).map_err(|_| fmt::Error)?.fmt(f)
    }
}
