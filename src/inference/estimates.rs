//! Estimates by estimand, time and arm, with what is known of their errors.

use std::fmt;

use ndarray::{Array3, Array4, ArrayView2, ArrayView3, ArrayView4, Axis, s};

use super::clusters::Degrees;
use super::interval::{Contrast, check_reference};
use super::replicates::{check_alike, spread};
use super::resample::too_many_lacking;
use super::table::Table;
use crate::conditions::{Caution, Input, Place, Result, require};
use crate::diagnostics::Support;
use crate::estimand::{Estimand, Inverse, Scale};
use crate::numeric::critical_value;
use crate::spec::Cell;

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
    support: Option<Array3<Support>>,
    degrees: Option<Degrees>,
    /// Present if any estimate's limits come from inverting a curve.
    inverses: Option<Array3<Inverse>>,
    start: f64,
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
    #[serde(default)]
    support: Option<Array3<Support>>,
    #[serde(default)]
    degrees: Option<Degrees>,
    #[serde(default)]
    inverses: Option<Array3<Inverse>>,
    #[serde(default)]
    start: f64,
}

#[cfg(feature = "serde")]
impl TryFrom<Unchecked> for Estimates {
    type Error = crate::conditions::Error;

    fn try_from(stored: Unchecked) -> Result<Self> {
        let mut estimates =
            Self::new(stored.estimands, stored.times, stored.values)?.with_start(stored.start)?;
        if let Some(covariance) = stored.covariance {
            estimates = estimates.with_covariance(covariance)?;
        }
        if let Some(support) = stored.support {
            estimates = estimates.with_support(support)?;
        }
        if let Some(degrees) = stored.degrees {
            estimates = estimates.with_degrees(degrees.0.view())?;
        }
        if let Some(inverses) = stored.inverses {
            estimates = estimates.with_inverses(inverses)?;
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
        Ok(Self {
            estimands,
            times,
            values,
            covariance: None,
            imputation: None,
            support: None,
            degrees: None,
            inverses: None,
            start: 0.0,
        })
    }

    /// Sets the [time from which mean times count](Self::start).
    ///
    /// # Errors
    /// If it is not finite.
    pub fn with_start(self, start: f64) -> Result<Self> {
        require(start.is_finite(), "start", "must be finite")?;
        Ok(Self { start, ..self })
    }

    /// The cohort's [start](crate::Cohort::start), from which mean times count.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// Sets what each estimate rests on. Without it, intervals are those for many events.
    ///
    /// # Errors
    /// If its shape is not that of the values, or a number in it is not finite.
    pub fn with_support(self, support: Array3<Support>) -> Result<Self> {
        let finite = support.iter().flat_map(|support| support.to_array()).all(f64::is_finite);
        let valid = finite && support.dim() == self.values.dim();
        require(valid, "support", "must be finite, and indexed by estimand, time and arm")?;
        Ok(Self { support: Some(support), ..self })
    }

    pub(crate) fn with_inverses(self, inverses: Array3<Inverse>) -> Result<Self> {
        require(
            inverses.dim() == self.values.dim(),
            "inverses",
            "must be indexed by estimand, time and arm",
        )?;
        Ok(Self {
            inverses: inverses.iter().any(|inverse| !inverse.0.is_empty()).then_some(inverses),
            ..self
        })
    }

    pub(crate) fn inverse(&self, cell: Cell) -> Option<&Inverse> {
        self.inverses.as_ref().map(|all| &all[cell]).filter(|inverse| !inverse.0.is_empty())
    }

    /// The variance of the estimate in `cell`, if it has both a value and an error.
    pub(crate) fn variance(&self, cell: Cell) -> Option<f64> {
        self.values[cell].and(self.covariance.as_ref()?[(cell.0, cell.1, cell.2, cell.2)])
    }

    /// Sets the clusters' [degrees of freedom](Self::degrees).
    ///
    /// # Errors
    /// If their shape is wrong, or one is below 1.
    pub fn with_degrees(self, degrees: ArrayView2<'_, f64>) -> Result<Self> {
        Ok(Self { degrees: Some(Degrees::new(degrees, self.arm_count())?), ..self })
    }

    /// Sets the covariance between arms, indexed by estimand, time, arm and arm.
    ///
    /// # Errors
    /// If its shape is wrong, or a value is not finite.
    pub fn with_covariance(self, covariance: Array4<Option<f64>>) -> Result<Self> {
        self.check_covariance(&covariance)?;
        Ok(Self { covariance: Some(covariance), imputation: None, ..self })
    }

    /// Arms 0, 2, 4 and so on.
    pub(crate) fn every_other_arm(&self) -> Self {
        let of_pairs = |all: &Array4<Option<f64>>| all.slice(s![.., .., ..;2, ..;2]).to_owned();
        Self {
            values: self.values.slice(s![.., .., ..;2]).to_owned(),
            covariance: self.covariance.as_ref().map(of_pairs),
            imputation: self
                .imputation
                .as_ref()
                .map(|(count, between)| (*count, of_pairs(between))),
            support: self.support.as_ref().map(|all| all.slice(s![.., .., ..;2]).to_owned()),
            degrees: self
                .degrees
                .as_ref()
                .map(|all| Degrees(all.0.slice(s![..;2, ..;2]).to_owned())),
            ..self.clone()
        }
    }

    pub(crate) fn forget_errors(&mut self, arm: usize) {
        let cells = self.covariance.iter_mut().flat_map(|covariance| covariance.indexed_iter_mut());
        let is_against = |estimand: usize| self.estimands[estimand].reference() == Some(arm);
        cells
            .filter(|(cell, _)| cell.2 == arm || cell.3 == arm || is_against(cell.0))
            .for_each(|(_, entry)| *entry = None);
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
    /// estimate, the rest would understate the error, and there is none. Few clusters enlarge it.
    ///
    /// # Errors
    /// If there are fewer than two replicates, or one has other estimands, times or arms.
    pub fn with_bootstrap(self, replicates: &[Self]) -> Result<Self> {
        check_alike(&self, replicates, "replicates")?;
        let logged = Vec::from_iter(replicates.iter().map(Self::with_log_ratios));
        let mut covariance = spread(&logged, |lacking| too_many_lacking(lacking, replicates.len()));
        self.scale_ratios(&mut covariance, |ratio| ratio);
        if let Some(degrees) = &self.degrees {
            for ((estimand, _, a, b), entry) in covariance.indexed_iter_mut() {
                let factor = |arm| match self.estimands[estimand].reference() {
                    Some(reference) => degrees.bootstrap_factor_between([arm, reference]),
                    None => degrees.bootstrap_factor(arm),
                };
                *entry = entry.map(|value| value * factor(a) * factor(b));
            }
        }
        self.with_covariance(covariance)
    }

    /// Multiplies a covariance of ratios, such as hazard ratios, by a `factor` of each of the two.
    fn scale_ratios(&self, covariance: &mut Array4<Option<f64>>, factor: fn(f64) -> f64) {
        for ((estimand, time, a, b), entry) in covariance.indexed_iter_mut() {
            if self.estimands[estimand].scale() == Scale::Log {
                let of = |arm: usize| self.values[(estimand, time, arm)].map(factor);
                *entry = entry.zip(of(a).zip(of(b))).map(|(entry, (a, b))| entry * a * b);
            }
        }
    }

    fn map_ratios(&mut self, change: fn(f64) -> f64) {
        let curves = self.values.outer_iter_mut().zip(&self.estimands);
        for (mut values, _) in curves.filter(|(_, estimand)| estimand.scale() == Scale::Log) {
            values.mapv_inplace(|value| value.map(change).filter(|value| value.is_finite()));
        }
    }

    /// Ratios are skewed, so they are pooled and resampled as logarithms.
    fn with_log_ratios(&self) -> Self {
        let mut logged = self.clone();
        logged
            .covariance
            .iter_mut()
            .for_each(|covariance| self.scale_ratios(covariance, f64::recip));
        logged.map_ratios(f64::ln);
        logged
    }

    /// After [`Self::with_bootstrap`], a caution if some estimates were left with no error.
    pub(crate) fn review_bootstrap(&self) -> Option<Caution> {
        // Λ3 is in every default request and often lacks errors, which would hide the other gaps.
        let counts = |estimand: usize| {
            self.estimands[estimand] != Estimand::Lambda3 || self.estimands.len() == 1
        };
        let lacks_error = |cell: Cell| {
            counts(cell.0) && self.values[cell].is_some() && self.variance(cell).is_none()
        };
        let mut times: Vec<f64> = self
            .cells(None)
            .filter(|&cell| lacks_error(cell))
            .map(|cell| self.times[cell.1])
            .collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        (!times.is_empty()).then_some(Caution::BootstrapGaps { times })
    }

    /// Pools fits to multiply imputed data by Rubin's rules.
    ///
    /// The estimate is the mean of the M fits. The covariance is W + (1 + 1/M)·B, from the mean W of
    /// theirs and the covariance B between them. Intervals use Student's t on
    /// (M − 1)·(1 + W / ((1 + 1/M)·B))² degrees of freedom. Hazard ratios and win ratios are pooled as logarithms.
    ///
    /// # Errors
    /// If there are fewer than two fits, one has no standard errors, or they differ in shape.
    pub fn pool(fits: &[Self]) -> Result<Self> {
        let fits = &Vec::from_iter(fits.iter().map(Self::with_log_ratios));
        let first = fits
            .first()
            .ok_or_else(|| crate::conditions::Error::setting("fits", "must number at least 2"))?;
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
        let mut between =
            spread(fits, |lacking| lacking > 0).mapv(|value| Some((1.0 + 1.0 / count) * value?));
        let mut total = Array4::from_shape_fn(between.dim(), |cell| {
            Some(mean(&mut covariances.iter().map(|within| within[cell]))? + between[cell]?)
        });
        let supports: Option<Vec<_>> = fits.iter().map(Self::support).collect();
        let support = supports.map(|all| {
            Array3::from_shape_fn(values.dim(), |cell| {
                let total = |field: usize| {
                    all.iter().map(|support| support[cell].to_array()[field]).sum::<f64>()
                };
                Support::from_array(std::array::from_fn(|field| total(field) / count))
            })
        });
        let inverses = Array3::from_shape_fn(values.dim(), |cell| {
            let each: Option<Vec<_>> = fits.iter().map(|fit| fit.inverse(cell)).collect();
            each.map_or_else(Inverse::default, |each| Inverse::mean(&each))
        });
        let mut pooled = Self::new(first.estimands.clone(), first.times.clone(), values)?
            .with_inverses(inverses)?;
        pooled.map_ratios(f64::exp);
        pooled.scale_ratios(&mut total, |ratio| ratio);
        pooled.scale_ratios(&mut between, |ratio| ratio);
        Self { support, degrees: first.degrees.clone(), start: first.start, ..pooled }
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

    /// What each estimate rests on, indexed by estimand, time and arm.
    pub fn support(&self) -> Option<ArrayView3<'_, Support>> {
        self.support.as_ref().map(|support| support.view())
    }

    /// With clusters, the degrees of freedom by arm and arm: the effective number of clusters that the
    /// two have, less 1. A contrast has Welch's, up to that number.
    pub fn degrees(&self) -> Option<ArrayView2<'_, f64>> {
        self.degrees.as_ref().map(|degrees| degrees.0.view())
    }

    pub(super) fn cluster_degrees(&self) -> Option<&Degrees> {
        self.degrees.as_ref()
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
    /// [`scale`](Estimand::scale). Where events are few they are Wilson's score intervals instead.
    ///
    /// A comparison, such as a hazard ratio, has a row with Wald's limits and a p-value for each arm but its reference.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn table(&self, level: f64) -> Result<Table> {
        let normal = critical_value(level, f64::INFINITY)?;
        Ok(Table { level, rows: self.cells(None).map(|cell| self.row(cell, normal)).collect() })
    }

    /// Each other arm against arm `reference`. Errors come from the covariance by the delta method,
    /// and a ratio's interval and test are on the log scale. Where events are few, limits and
    /// tests are recovered from the two arms' score intervals instead. Estimands that compare arms already are left to [`Self::table`].
    ///
    /// # Errors
    /// If `level` is not between 0 and 1, or `reference` is not one of two or more arms.
    pub fn contrasts(&self, contrast: Contrast, reference: usize, level: f64) -> Result<Table> {
        let normal = critical_value(level, f64::INFINITY)?;
        check_reference(reference, self.arm_count())?;
        let row = |cell: Cell| self.contrast_row(cell, contrast, reference, normal);
        Ok(Table { level, rows: self.cells(Some(reference)).map(row).collect() })
    }

    /// Cells in the order of a table's rows: of the estimates, or of their contrasts with `but_arm`.
    pub(crate) fn cells(&self, but_arm: Option<usize>) -> impl Iterator<Item = Cell> + '_ {
        let (estimands, times, arms) = self.values.dim();
        let has_row = move |&(estimand, arm, _): &Cell| match self.estimands[estimand].reference() {
            Some(reference) => arm != reference && but_arm.is_none(),
            None => Some(arm) != but_arm,
        };
        let cells = ndarray::indices((estimands, arms, times)).into_iter();
        cells.filter(has_row).map(|(estimand, arm, time)| (estimand, time, arm))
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

impl fmt::Display for Estimates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table(0.95).map_err(|_| fmt::Error)?.fmt(f)
    }
}
