//! Estimands that compare an arm with a reference: their rows, the share mediated, and the test of proportional hazards.

use ndarray::ArrayView4;

use super::estimates::Estimates;
use super::interval::{Contrast, Interval};
use super::table::{Row, Table};
use crate::conditions::{Caution, Result};
use crate::estimand::{Comparison, Estimand, Path};
use crate::numeric::{critical_value, p_value, student_quantile};
use crate::spec::Cell;

/// A total effect, or a trend in a hazard ratio, is clearly not 0 below this p-value.
const CLEAR: f64 = 0.01;
/// A trend matters if it multiplies the hazard ratio by this. A large cohort would find any.
const MARKED_TREND: f64 = 1.5;
/// A standard error under this is rounding error, and supports no test.
const ROUNDING: f64 = 1e-10;

impl Estimates {
    /// `z` is the normal quantile, which is stretched to the row's degrees of freedom.
    pub(super) fn comparison_row(
        &self,
        cell: Cell,
        (reference, kind): (usize, Comparison),
        z: f64,
    ) -> Row {
        let (estimand, estimate) = (self.estimands()[cell.0], self.values()[cell]);
        let degrees = self.comparison_degrees(cell, reference);
        let found = estimate.zip(self.variance(cell).map(f64::sqrt));
        let interval = found.map(|(value, std_error)| {
            let wald =
                Interval::new(value, std_error, estimand.scale(), student_quantile(z, degrees));
            if kind == Comparison::Share { wald.within(value, 1.0) } else { wald }
        });
        let tested =
            found.filter(|&(_, std_error)| std_error > ROUNDING && kind != Comparison::Share);
        let p_value = tested.map(|(value, std_error)| {
            let (scale, scaled_error) = estimand.scale().at(value, std_error);
            p_value((scale.apply(value) / scaled_error).abs(), degrees)
        });
        let contrast =
            if kind == Comparison::Ratio { Contrast::Ratio } else { Contrast::Difference };
        let (contrast, time) = (Some((contrast, reference)), self.times()[cell.1]);
        Row { estimand, arm: cell.2, contrast, time, estimate, interval, p_value }
    }

    /// Each arm is taken to bring variance in inverse proportion to its number of clusters.
    fn comparison_degrees(&self, (estimand, time, arm): Cell, reference: usize) -> f64 {
        let clustered = self.cluster_degrees().map(|degrees| {
            let arms = [arm, reference];
            degrees.of_contrast(arms, arms.map(|arm| 1.0 / (1.0 + degrees.0[(arm, arm)])))
        });
        self.all_degrees(clustered, |all: ArrayView4<'_, Option<f64>>| {
            all[(estimand, time, arm, arm)]
        })
    }

    /// The share of each total effect that goes through illness, with Fieller's limits at the confidence `level`.
    ///
    /// There is a row for each row of the [table](Self::table) that is a part through illness, if its total and direct
    /// parts were estimated too, as with [`Estimand::pathways`]. It has an estimate only where the total is clearly
    /// not 0 (p < 0.01). A share below 0 or above 1 means that the two parts pull in opposite directions.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn mediated_shares(&self, level: f64) -> Result<Table> {
        let z = critical_value(level, f64::INFINITY)?;
        let row = |cell: Cell| {
            let Estimand::Pathway { endpoint, path: Path::ThroughIllness, order, reference } =
                self.estimands()[cell.0]
            else {
                return None;
            };
            let sibling = |path| {
                let wanted = Estimand::Pathway { endpoint, path, order, reference };
                Some((self.estimands().iter().position(|&other| other == wanted)?, cell.1, cell.2))
            };
            let (total, direct) = (sibling(Path::Total)?, sibling(Path::Direct)?);
            let critical = student_quantile(z, self.comparison_degrees(total, reference));
            let is_clear = self.row(total, z).p_value.is_some_and(|p| p < CLEAR);
            let share = self.fieller([cell, total, direct], critical).filter(|_| is_clear);
            let (estimate, interval) = (share.map(|share| share.0), share.map(|share| share.1));
            Some(Row { estimate, interval, p_value: None, ..self.row(cell, z) })
        };
        Ok(Table { level, rows: self.cells(None).filter_map(row).collect() })
    }

    /// A part over the total, with the shares s at which part − s·total is within `critical` errors of 0.
    fn fieller(&self, cells: [Cell; 3], critical: f64) -> Option<(f64, Interval)> {
        let (part, total) = (self.values()[cells[0]]?, self.values()[cells[1]]?);
        let [of_part, of_total, of_rest] = cells.map(|cell| self.variance(cell));
        let (of_part, of_total) = (of_part?, of_total?);
        let (share, covariance) = (part / total, (of_part + of_total - of_rest?) / 2.0);
        let variance = (of_part - 2.0 * share * covariance + share * share * of_total).max(0.0);
        let square = critical * critical;
        let (a, b) = (total * total - square * of_total, part * total - square * covariance);
        let root = (b * b - a * (part * part - square * of_part)).max(0.0).sqrt();
        let limits = if a > 0.0 {
            ((b - root) / a, (b + root) / a)
        } else {
            (f64::NEG_INFINITY, f64::INFINITY)
        };
        Some((share, Interval::between(variance.sqrt() / total.abs(), limits)))
    }

    /// A caution for each hazard and arm whose ratio clearly moves, up to the last time at which its
    /// [trend](Estimand::HazardRatioTrend) was estimated. A fit has these among its own; pooled estimates do not.
    pub fn non_proportional_hazards(&self) -> Vec<Caution> {
        let of_curve = |(index, arm): (usize, usize)| {
            let Estimand::HazardRatioTrend { of, reference } = self.estimands()[index] else {
                return None;
            };
            let last = (0..self.times().len())
                .rev()
                .find(|&time| self.variance((index, time, arm)).is_some())?;
            let Row { estimate, p_value, time, .. } = self.row((index, last, arm), 1.0);
            let (trend, estimand) = (estimate?, Estimand::HazardRatio { of, reference });
            let is_marked = p_value? < CLEAR && trend.abs() > MARKED_TREND.ln();
            is_marked.then_some(Caution::NotProportional {
                arm,
                estimand,
                time,
                rises: trend > 0.0,
            })
        };
        ndarray::indices((self.estimands().len(), self.arm_count()))
            .into_iter()
            .filter_map(of_curve)
            .collect()
    }
}
