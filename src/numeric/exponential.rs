//! From a hazard increment x to its probability 1 − exp(−x), as cheaply as the size of x allows.

use pulp::Simd;

use super::simd::Vector;

/// Up to here the series below is exact to rounding.
const SMALL: f64 = 1.0 / 32.0;
/// The polynomial that interpolates (1 − exp(−x)) / x at six Chebyshev points of [0, `SMALL`], by rising
/// power. Taylor's series would need two more terms.
const SERIES: [f64; 6] = [
    1.0,
    -0.499_999_999_999_794_5,
    0.166_666_666_589_934_34,
    -0.041_666_656_184_053_41,
    0.008_332_685_687_128_472,
    -0.001_370_423_225_739_366_8,
];
/// Past here 1 − exp(−x) rounds to 1.
const SATURATED: f64 = 40.0;

/// Turns hazard increments into probabilities.
pub(crate) trait HazardLink<T>: Copy {
    /// Whether every increment is known to be small, so that no sum of their probabilities can reach 1.
    fn is_small(self) -> bool;

    /// 1 − exp(−x).
    fn probability(self, x: T) -> T;

    /// (1 − exp(−x)) / x, which shares a probability out between causes. At x = 0 it is finite.
    fn probability_per_hazard(self, x: T) -> T;
}

/// The link for one increment of any size.
#[derive(Clone, Copy)]
pub(crate) struct AnySize;

impl HazardLink<f64> for AnySize {
    #[inline(always)]
    fn is_small(self) -> bool {
        false
    }

    /// Most increments are small, and the series is then exact to 2·10⁻¹⁴ of the result.
    #[inline(always)]
    fn probability(self, hazard: f64) -> f64 {
        if hazard > 1.0 / 16.0 {
            return -(-hazard).exp_m1();
        }
        let (x, square) = (hazard.max(0.0), hazard * hazard);
        let high_terms =
            1.0 / 120.0 - x * (1.0 / 720.0) + square * (1.0 / 5040.0 - x * (1.0 / 40320.0));
        x * (1.0 - x * 0.5 + square * (1.0 / 6.0 - x * (1.0 / 24.0) + square * high_terms))
    }

    #[inline(always)]
    fn probability_per_hazard(self, x: f64) -> f64 {
        self.probability(x) / x.max(f64::MIN_POSITIVE)
    }
}

/// The link for vectors, for increments up to a known bound.
///
/// A larger x is halved until it is small, and the probability h is doubled back by h ← h·(2 − h),
/// which does not magnify errors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Exponential {
    halvings: u32,
    scale: f64,
}

impl Exponential {
    /// For increments that need no halving.
    pub const DIRECT: Self = Self { halvings: 0, scale: 1.0 };

    #[inline(always)]
    pub fn up_to(bound: f64) -> Self {
        let mut link = Self::DIRECT;
        while bound.min(SATURATED) * link.scale > SMALL {
            link = Self { halvings: link.halvings + 1, scale: link.scale / 2.0 };
        }
        link
    }
}

impl<S: Simd> HazardLink<Vector<S>> for Exponential {
    #[inline(always)]
    fn is_small(self) -> bool {
        self.halvings == 0
    }

    #[inline(always)]
    fn probability(self, x: Vector<S>) -> Vector<S> {
        if self.halvings == 0 {
            return x * series(x);
        }
        let small = x.at_most(SATURATED) * self.scale;
        let mut probability = small * series(small);
        for _ in 0..self.halvings {
            probability = probability * (probability.splat(2.0) - probability);
        }
        probability
    }

    #[inline(always)]
    fn probability_per_hazard(self, x: Vector<S>) -> Vector<S> {
        if self.halvings == 0 { series(x) } else { self.probability(x).over(x) }
    }
}

/// (1 − exp(−x)) / x, in pairs of terms so that the products overlap.
#[inline(always)]
fn series<S: Simd>(x: Vector<S>) -> Vector<S> {
    let square = x * x;
    let first = x.mul_add(x.splat(SERIES[1]), x.splat(SERIES[0]));
    let second = x.mul_add(x.splat(SERIES[3]), x.splat(SERIES[2]));
    let third = x.mul_add(x.splat(SERIES[5]), x.splat(SERIES[4]));
    square.mul_add(square.mul_add(third, second), first)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::numeric::Span;

    #[test]
    fn a_chance_is_exact_to_rounding_under_any_bound() {
        let span = Span::new(pulp::Scalar::new(), 1);
        for x in (-3000..600).map(|power| (f64::from(power) / 100.0).exp()) {
            for bound in [x, 1e3] {
                let probability = Exponential::up_to(bound).probability(span.splat(x)).sum();
                assert_relative_eq!(
                    probability,
                    -(-x).exp_m1(),
                    epsilon = 0.0,
                    max_relative = 2e-15
                );
            }
        }
    }
}
