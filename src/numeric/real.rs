//! Arithmetic that is written once, for one subject or for a machine vector of them.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

use super::simd::Vector;

/// A number, or a vector of numbers.
pub(crate) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    /// `value` in every lane. A vector needs `self` to know its instruction set.
    fn constant(self, value: f64) -> Self;

    fn larger(self, other: Self) -> Self;

    fn smaller(self, other: Self) -> Self;

    /// self / divisor for a divisor that is not negative, with 0 / 0 = 0.
    fn divided_by(self, divisor: Self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        self.max(other)
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        self.min(other)
    }

    #[inline(always)]
    fn divided_by(self, divisor: Self) -> Self {
        self / divisor.max(f64::MIN_POSITIVE)
    }
}

impl<S: Simd> Real for Vector<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        self.splat(value)
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        self.max(other)
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        self.min(other)
    }

    #[inline(always)]
    fn divided_by(self, divisor: Self) -> Self {
        self.over(divisor)
    }
}
