//! 1 − exp(−x) on vectors, as cheaply as the size of x allows.

use pulp::Simd;

use super::simd::Vector;

/// Up to here the series below is exact to rounding.
const SMALL: f64 = 1.0 / 32.0;
/// Past here exp(−x) is lost against 1.
const SATURATED: f64 = 40.0;

/// Turns hazard increments into chances, for increments up to a known bound.
///
/// A larger x is halved until it is small, and the chance h is doubled back by h ← h·(2 − h),
/// which does not magnify errors.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Decay {
    halvings: u32,
    shrink: f64,
}

impl Decay {
    #[inline(always)]
    pub fn up_to(bound: f64) -> Self {
        let mut decay = Self { halvings: 0, shrink: 1.0 };
        while bound.min(SATURATED) * decay.shrink > SMALL {
            decay = Self { halvings: decay.halvings + 1, shrink: decay.shrink / 2.0 };
        }
        decay
    }

    /// 1 − exp(−x).
    #[inline(always)]
    pub fn chance<S: Simd>(self, x: Vector<S>) -> Vector<S> {
        if self.halvings == 0 {
            return x * series(x);
        }
        let small = x.at_most(SATURATED) * self.shrink;
        let mut chance = small * series(small);
        for _ in 0..self.halvings {
            chance = chance * (chance.splat(2.0) - chance);
        }
        chance
    }

    /// (1 − exp(−x)) / x, which shares a chance out between causes. At x = 0 it is finite.
    #[inline(always)]
    pub fn chance_per_hazard<S: Simd>(self, x: Vector<S>) -> Vector<S> {
        if self.halvings == 0 { series(x) } else { self.chance(x).over(x) }
    }
}

/// The Taylor series of (1 − exp(−x)) / x to x⁷, in pairs so that the products overlap.
#[inline(always)]
fn series<S: Simd>(x: Vector<S>) -> Vector<S> {
    let square = x * x;
    let first = x.mul_add(x.splat(-1.0 / 2.0), x.splat(1.0));
    let second = x.mul_add(x.splat(-1.0 / 24.0), x.splat(1.0 / 6.0));
    let third = x.mul_add(x.splat(-1.0 / 720.0), x.splat(1.0 / 120.0));
    let fourth = x.mul_add(x.splat(-1.0 / 40320.0), x.splat(1.0 / 5040.0));
    square.mul_add(square.mul_add(square.mul_add(fourth, third), second), first)
}
