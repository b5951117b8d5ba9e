//! Bounds under hidden confounding, with their limits.

use crate::conditions::{Result, require};
use crate::estimand::Estimand;
use crate::inference::{Contrast, Estimates, check_reference};
use crate::numeric::critical_value;

/// The bounds at one γ.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Bounds {
    gamma: f64,
    ends: Estimates,
}

/// The bounds of one estimate, or of one difference from the reference arm.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct BoundRow {
    /// What is bounded.
    pub estimand: Estimand,
    /// The arm.
    pub arm: usize,
    /// The time.
    pub time: f64,
    /// The lower and the upper bound. `None` where no data bear on them.
    pub bounds: Option<(f64, f64)>,
    /// The lower bound's lower limit, and the upper bound's upper one.
    pub limits: Option<(f64, f64)>,
}

impl Bounds {
    /// Bounds from their [ends](Self::ends).
    ///
    /// # Errors
    /// If γ is below 1 or not finite, or the ends are odd in number.
    pub fn new(gamma: f64, ends: Estimates) -> Result<Self> {
        check_gamma(gamma)?;
        require(ends.arm_count() % 2 == 0, "ends", "must be two for each arm")?;
        Ok(Self { gamma, ends })
    }

    /// The most by which a hidden variable changes the odds of an arm.
    pub fn gamma(&self) -> f64 {
        self.gamma
    }

    /// The bounds as estimates: arm a's lower one stands as arm 2a, and its upper one as 2a + 1.
    pub fn ends(&self) -> &Estimates {
        &self.ends
    }

    /// Rows in the order estimand, arm, time: of each arm, or of its difference from `reference`.
    /// Each limit is one-sided, with the quantile of the two-sided `level`.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1, or `reference` is not one of the arms.
    pub fn rows(&self, reference: Option<usize>, level: f64) -> Result<Vec<BoundRow>> {
        let (z, (estimands, times, ends)) =
            (critical_value(level, f64::INFINITY)?, self.ends.values().dim());
        reference.map_or(Ok(()), |reference| check_reference(reference, ends / 2))?;
        let row = |(estimand, arm, time): (usize, usize, usize)| {
            let [lower, upper] = [0, 1].map(|side| {
                let cell = (estimand, time, 2 * arm + side);
                match reference {
                    None => self.ends.row(cell, z),
                    Some(other) => {
                        self.ends.contrast_row(cell, Contrast::Difference, 2 * other + 1 - side, z)
                    }
                }
            });
            let limits =
                lower.interval.zip(upper.interval).map(|(lower, upper)| (lower.low, upper.high));
            BoundRow {
                estimand: lower.estimand,
                arm,
                time: lower.time,
                bounds: lower.estimate.zip(upper.estimate),
                limits,
            }
        };
        let cells = ndarray::indices((estimands, ends / 2, times)).into_iter();
        Ok(cells.filter(|cell| Some(cell.1) != reference).map(row).collect())
    }
}

pub(super) fn check_gamma(gamma: f64) -> Result<()> {
    require((1.0..=1e6).contains(&gamma), "gamma", "must be from 1 to a million")
}
