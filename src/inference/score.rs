//! Intervals and tests that keep their level when events are few or absent.
//!
//! One estimate gets Wilson's score interval on its effective sample size. Contrasts combine two of
//! those by the method of variance estimates recovery (Newcombe; Zou and Donner).

use super::interval::Contrast;
use crate::diagnostics::Support;
use crate::estimand::Inverse;
use crate::numeric::midpoint;

/// Wald's limits are used from 20 events on, if the value is also √10 standard errors from its bounds.
const PLENTY: (f64, f64) = (20.0, 10.0);
/// The sample size implied by a standard error is capped at this multiple of the support's size.
const MOST_GAIN: f64 = 4.0;
const BISECTIONS: usize = 60;
/// Past this many standard errors, a p-value is 0.
const FARTHEST: f64 = 40.0;

/// An estimate between 0 and `ceiling`, which is infinite for a hazard.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point<'a> {
    pub value: f64,
    pub variance: f64,
    pub ceiling: f64,
    pub support: Support,
    /// Whether its risk set grows from nothing. An event among the first few then moves it a long way, and
    /// most samples have none, so its error is skewed however many events come later.
    pub starts_empty: bool,
    /// For a functional that moves in jumps, what its limits are read from.
    pub inverse: Option<&'a Inverse>,
}

impl Point<'_> {
    /// A mean time at the very start has no room to vary.
    fn is_definite(self) -> bool {
        self.ceiling <= 0.0 || self.support.is_definite()
    }

    pub fn is_plentiful(self) -> bool {
        let margin = self.value.min(self.ceiling - self.value);
        let unit = if self.ceiling.is_finite() { self.ceiling } else { 1.0 };
        let one_subject = unit / self.support.size.max(1.0);
        let far_inside = margin >= one_subject && margin * margin >= PLENTY.1 * self.variance;
        let steady =
            self.variance > 10.0 * self.support.missed && !self.was_moved() && !self.starts_empty;
        let many = self.support.events >= PLENTY.0 && far_inside && steady;
        self.inverse.is_none() && (self.is_definite() || many)
    }

    /// Where events are few, Agresti and Coull's variance, which does not vanish with them.
    pub fn least_variance(self) -> f64 {
        let (size, unit) =
            (self.support.size + 4.0, if self.ceiling.is_finite() { self.ceiling } else { 1.0 });
        let share = (self.value / unit * self.support.size + 2.0) / size;
        let spread = if self.ceiling.is_finite() { share * (1.0 - share) } else { share };
        if self.inverse.is_some() || (Self { starts_empty: false, ..self }).is_plentiful() {
            0.0
        } else {
            unit * unit * spread / size
        }
    }

    fn was_moved(self) -> bool {
        let distance = self.support.moved.abs().max(self.support.clipped * self.ceiling.min(1.0));
        4.0 * distance * distance > self.variance + 1e-24
    }

    /// The limits at `z` standard errors. They hold the raw value's too, if that is far off.
    pub fn limits(self, z: f64) -> (f64, f64) {
        if let Some(inverse) = self.inverse {
            return inverse.limits(Some(self.value), z * self.variance.sqrt());
        }
        if self.is_definite() {
            return (self.value, self.value);
        }
        let raw = self.value - if self.was_moved() { self.support.moved } else { 0.0 };
        let low = self.limit(self.value.min(raw), -z);
        (low.min(self.value), self.limit(self.value.max(raw), z).max(self.value))
    }

    /// The θ with (θ − value)² = z²·V(θ), on the side of z's sign.
    ///
    /// V is the estimate's variance at the value. Where the binomial variance is larger at θ, V gains
    /// the difference for the support's size, so an error that events did not make is not multiplied
    /// up. Where it is smaller, V shrinks in proportion, with a correction for continuity.
    fn limit(self, value: f64, z: f64) -> f64 {
        let (unit, bend) = if self.ceiling.is_finite() { (self.ceiling, 1.0) } else { (1.0, 0.0) };
        let binomial = |p: f64| p * (1.0 - bend * p);
        let (p, size) = (value.clamp(0.0, self.ceiling) / unit, self.support.size);
        let variance = (self.variance / unit / unit + self.support.missed)
            .max(binomial(p) / (MOST_GAIN * size));
        let solve = |p: f64, variance: f64, size: f64| {
            let (square, middle) = (1.0 + bend * z * z / size, z * z * (0.5 - bend * p) / size);
            p + (middle + z.signum() * (middle * middle + square * z * z * variance).sqrt())
                / square
        };
        let wider = solve(p, variance, size);
        if binomial(p) == 0.0 || binomial(wider) >= binomial(p) {
            return (unit * wider).clamp(0.0, self.ceiling);
        }
        let size = binomial(p) / variance;
        let corrected = (p + z.signum() * 0.5 / size).clamp(0.0, self.ceiling / unit);
        (unit * solve(corrected, binomial(corrected) / size, size)).clamp(0.0, self.ceiling)
    }
}

/// An arm's estimate and the reference's.
pub(super) struct Pair<'a> {
    pub points: [Point<'a>; 2],
    pub covariance: f64,
}

impl Pair<'_> {
    /// The limits of the arm's value less `factor` times the reference's.
    fn gap_limits(
        &self,
        [(a_low, a_high), (b_low, b_high)]: [(f64, f64); 2],
        factor: f64,
    ) -> (f64, f64) {
        let [a, b] = self.points;
        let spread = (a.variance * b.variance).sqrt().max(f64::MIN_POSITIVE);
        // With few events, the errors' correlation comes from the models, and says little of the counts.
        let trust = (a.support.events.min(b.support.events) / PLENTY.0).min(1.0);
        let correlation = (self.covariance / spread).clamp(-1.0, 1.0) * trust.min(0.99);
        let combine = |x: f64, y: f64| match (x + y).is_finite() {
            true => (x * x + y * y - 2.0 * correlation * x * y).max(0.0).sqrt(),
            false => f64::INFINITY,
        };
        let gap = a.value - factor * b.value;
        (
            gap - combine(a.value - a_low, factor * (b_high - b.value)),
            gap + combine(a_high - a.value, factor * (b.value - b_low)),
        )
    }

    pub fn limits(&self, contrast: Contrast, z: f64) -> (f64, f64) {
        let each = self.points.map(|point| point.limits(z));
        if contrast == Contrast::Difference {
            return self.gap_limits(each, 1.0);
        }
        // A ratio ρ is excluded if the limits of arm − ρ·reference exclude 0. Bisecting on atan ρ covers ρ = ∞.
        let centre = self.points[0].value.max(0.0).atan2(self.points[1].value);
        let below = |angle: f64| self.gap_limits(each, angle.tan()).0 > 0.0;
        let within = |angle: f64| self.gap_limits(each, angle.tan()).1 >= 0.0;
        let high = match each[1].0 > 0.0 {
            true => last_true(centre, std::f64::consts::FRAC_PI_2, within).tan(),
            false => f64::INFINITY,
        };
        (if each[0].0 > 0.0 { last_true(0.0, centre, below).tan() } else { 0.0 }, high)
    }

    /// The z at which the limits of either contrast just reach no effect.
    pub fn statistic(&self) -> f64 {
        last_true(0.0, FARTHEST, |z| {
            let (low, high) = self.gap_limits(self.points.map(|point| point.limits(z)), 1.0);
            low > 0.0 || high < 0.0
        })
    }
}

fn last_true(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..BISECTIONS {
        let middle = midpoint(low, high);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
