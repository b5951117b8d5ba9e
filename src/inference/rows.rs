//! The rows of a table: each estimate or contrast with the interval that its support calls for.

use super::estimates::Estimates;
use super::interval::{Compared, Contrast, Interval, compare};
use super::score::{Pair, Point};
use super::table::Row;
use crate::estimand::StateCurve;
use crate::estimand::rate::DEATH_ILL;
use crate::numeric::{p_value, student_quantile};
use crate::spec::Cell;
use ndarray::ArrayView4;

impl Estimates {
    /// `z` is the normal quantile, which is stretched to the row's degrees of freedom.
    pub(crate) fn row(&self, cell: Cell, z: f64) -> Row {
        let (estimand, time) = (self.estimands()[cell.0], self.times()[cell.1]);
        if let Some(comparison) = estimand.comparison() {
            return self.comparison_row(cell, comparison, z);
        }
        let estimate = self.values()[cell];
        let variance = |all: ArrayView4<'_, Option<f64>>| all[(cell.0, cell.1, cell.2, cell.2)];
        let interval = self.covariance().and_then(variance).and_then(|cell_variance| {
            let clustered = self.degrees().map(|degrees| degrees[(cell.2, cell.2)]);
            let critical = student_quantile(z, self.all_degrees(clustered, variance));
            let std_error = cell_variance.max(0.0).sqrt();
            if let Some(inverse) = self.inverse(cell) {
                // A value that lies beyond the data can still have a lower limit.
                let (low, high) = inverse.limits(estimate, critical * std_error);
                return low.is_finite().then_some(Interval::between(std_error, (low, high)));
            }
            let wald = Interval::new(estimate?, std_error, estimand.scale(), critical);
            Some(match self.point(cell).filter(|point| !point.is_plentiful()) {
                Some(point) => Interval::between(std_error, point.limits(critical)),
                None => wald.within(estimate?, estimand.ceiling(time - self.start())),
            })
        });
        Row { estimand, arm: cell.2, contrast: None, time, estimate, interval, p_value: None }
    }

    pub(crate) fn contrast_row(
        &self,
        cell: Cell,
        contrast: Contrast,
        reference: usize,
        z: f64,
    ) -> Row {
        let compared = self.compared(cell, contrast, reference);
        let tested = compared.and_then(|compared| self.test(cell, compared, reference, z));
        Row {
            estimand: self.estimands()[cell.0],
            arm: cell.2,
            contrast: Some((contrast, reference)),
            time: self.times()[cell.1],
            estimate: compared.map(|compared| compared.value),
            interval: tested.map(|tested| tested.0),
            p_value: tested.and_then(|tested| tested.1),
        }
    }

    pub(super) fn compared(
        &self,
        cell: Cell,
        contrast: Contrast,
        reference: usize,
    ) -> Option<Compared> {
        let [value, other] = [cell.2, reference].map(|arm| self.values()[(cell.0, cell.1, arm)]);
        // No estimand is below 0, but a caller's own values may be.
        let value = value.filter(|&value| contrast == Contrast::Difference || value >= 0.0);
        let (value, other) = (value?, other?);
        let is_nil = contrast == Contrast::Ratio && self.is_nil((cell.0, cell.1, reference), value);
        compare(contrast, value, if is_nil { 0.0 } else { other })
    }

    /// Whether a value is 0 up to rounding or model residue, so that `above` cannot be divided by it.
    fn is_nil(&self, cell: Cell, above: f64) -> bool {
        const ROUNDING: f64 = 1e-9;
        const WITHOUT_EVENTS: f64 = 1e-3;
        let Some((support, value)) = self.support().zip(self.values()[cell]) else { return false };
        let size = self.estimands()[cell.0].ceiling(self.times()[cell.1]).min(1.0);
        value < ROUNDING * size || (support[cell].events == 0.0 && value < WITHOUT_EVENTS * above)
    }

    /// A contrast's interval and p-value.
    fn test(
        &self,
        cell: Cell,
        compared: Compared,
        reference: usize,
        z: f64,
    ) -> Option<(Interval, Option<f64>)> {
        let arms = [cell.2, reference];
        let parts = |all: ArrayView4<'_, Option<f64>>| {
            let at = |a: usize, b: usize| all[(cell.0, cell.1, arms[a], arms[b])];
            Some([at(0, 0)?, at(0, 1)?, at(1, 1)?])
        };
        let variance = |all: ArrayView4<'_, Option<f64>>| {
            let parts = parts(all)?;
            Some(compared.variance(|a, b| parts[a + b])).filter(|variance| variance.is_finite())
        };
        let ([arm_variance, covariance, other], std_error) =
            (parts(self.covariance()?)?, variance(self.covariance()?)?.sqrt());
        let clustered = self
            .cluster_degrees()
            .map(|degrees| compared.degrees(degrees, arms, [arm_variance, other]));
        let degrees = self.all_degrees(clustered, variance);
        let points = self
            .point(cell)
            .zip(self.point((cell.0, cell.1, reference)))
            .map(<[Point<'_>; 2]>::from);
        match points.filter(|points| !points.iter().all(|point| point.is_plentiful())) {
            Some(points) => {
                let pair = Pair { points, covariance };
                let (low, high) = pair.limits(compared.contrast, student_quantile(z, degrees));
                // The search for a ratio's limits can stop a rounding error short of it.
                let limits = (low.min(compared.value), high.max(compared.value));
                Some((
                    Interval::between(std_error, limits),
                    Some(p_value(pair.statistic(), degrees)),
                ))
            }
            None => Some((
                compared.interval(std_error, student_quantile(z, degrees))?,
                compared.p_value(std_error, degrees),
            )),
        }
    }

    /// The variance below which a Wald test should not go.
    pub(crate) fn least_variance(&self, cell: Cell) -> f64 {
        self.point(cell).map_or(0.0, Point::least_variance)
    }

    /// `None` for a smooth functional, whose limits are always Wald's.
    fn point(&self, cell: Cell) -> Option<Point<'_>> {
        let (estimand, inverse) = (self.estimands()[cell.0], self.inverse(cell));
        if estimand.is_functional() && inverse.is_none() {
            return None;
        }
        Some(Point {
            value: self.values()[cell]?,
            variance: self.covariance()?[(cell.0, cell.1, cell.2, cell.2)]?.max(0.0),
            ceiling: estimand.ceiling(self.times()[cell.1] - self.start()),
            support: self.support()?[cell],
            starts_empty: estimand.definition().curve == StateCurve::Hazard(DEATH_ILL),
            inverse,
        })
    }

    /// The clusters' degrees of freedom, combined with Rubin's for pooled fits. `variance` reads the
    /// row's variance from a covariance.
    pub(super) fn all_degrees(
        &self,
        clustered: Option<f64>,
        variance: impl Fn(ArrayView4<'_, Option<f64>>) -> Option<f64>,
    ) -> f64 {
        let imputed = self.imputation().and_then(|(count, between)| {
            let (total, between) = (variance(self.covariance()?)?, variance(between)?);
            (between > 0.0).then(|| (count - 1) as f64 * (total / between).max(1.0).powi(2))
        });
        1.0 / [clustered, imputed]
            .into_iter()
            .flatten()
            .fold(0.0, |sum, degrees| sum + 1.0 / degrees)
    }
}
