//! Results as rows, and their printed form.

use std::fmt;

use super::interval::{Contrast, Interval};
use crate::estimand::{Estimand, Scale};

/// One estimate, or one contrast of two arms.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Row {
    /// What is estimated.
    pub estimand: Estimand,
    /// The arm.
    pub arm: usize,
    /// For a contrast, its kind and the reference arm.
    pub contrast: Option<(Contrast, usize)>,
    /// The time.
    pub time: f64,
    /// `None` where no data bear on it, or a ratio is undefined.
    pub estimate: Option<f64>,
    /// `None` where there is no estimate or no standard error.
    pub interval: Option<Interval>,
    /// For a contrast with a positive standard error, the two-sided p-value of no effect.
    pub p_value: Option<f64>,
}

/// Rows in the order estimand, arm, time. It prints as a table, with four decimals or as many
/// as the format asks for, as in `{:.8}`.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Table {
    /// The confidence level of the intervals.
    pub level: f64,
    /// The rows.
    pub rows: Vec<Row>,
}

/// `value` to `digits` decimals, with no sign if that shows as 0.
fn decimals(value: f64, digits: usize) -> String {
    let size = format!("{:.digits$}", value.abs());
    if value < 0.0 && size.contains(|digit| !matches!(digit, '0' | '.')) {
        format!("-{size}")
    } else {
        size
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(4);
        let number = |value: Option<f64>| {
            value.map_or_else(|| "-".to_owned(), |value| decimals(value, digits))
        };
        let interval = format!("{}% interval", (1e6 * self.level).round() / 1e4);
        let width = self.rows.iter().map(|row| row.estimand.to_string().len()).fold(14, usize::max);
        write!(
            f,
            "{:<width$}{:>6}{:>11}{:>10}{:>11}{interval:>20}",
            "estimand", "arm", "time", "estimate", "std.error"
        )?;
        if self.rows.iter().any(|row| row.contrast.is_some()) {
            write!(f, "{:>9}", "p.value")?;
        }
        for row in &self.rows {
            let arm = match row.contrast {
                None => row.arm.to_string(),
                Some((Contrast::Difference, reference)) => format!("{} - {reference}", row.arm),
                Some((Contrast::Ratio, reference)) => format!("{} / {reference}", row.arm),
            };
            let (time, estimate) = ((1e4 * row.time).round() / 1e4, number(row.estimate));
            let [error, low, high] = [
                row.interval.map(|i| i.std_error),
                row.interval.map(|i| i.low),
                row.interval.map(|i| i.high),
            ]
            .map(number);
            write!(
                f,
                "\n{:<width$}{arm:>6} {time:>10} {estimate:>9} {error:>10} {low:>9} {high:>9}",
                row.estimand
            )?;
            if row.contrast.is_some() {
                write!(f, " {:>8}", number(row.p_value))?;
            }
        }
        Ok(())
    }
}

impl Row {
    /// For a difference in a probability, how many must take the arm in place of the reference for one
    /// more to be spared, or to be alive or healthy. A negative number is that needed to harm.
    ///
    /// Its limits are the reciprocals of the difference's. Where those hold 0, the interval runs from
    /// the first limit up through infinity, and comes back to the second from below.
    pub fn number_needed(&self) -> Option<(f64, Option<(f64, f64)>)> {
        let is_difference = matches!(self.contrast, Some((Contrast::Difference, _)));
        let value =
            self.estimate.filter(|_| is_difference && self.estimand.scale() == Scale::LogLog)?;
        let sign = if self.estimand.rises() == Some(false) { 1.0 } else { -1.0 };
        let limits = self.interval.map(|interval| {
            let (low, high) = (sign * interval.low, sign * interval.high);
            (1.0 / low.max(high), 1.0 / low.min(high))
        });
        Some((1.0 / (sign * value + 0.0), limits))
    }
}
