//! Vector arithmetic that is written once and compiled for each instruction set.

use std::ops::{Add, Div, Mul, Range, Sub};

use pulp::Simd;

/// Subjects that step through time together. Their state fits the first-level cache, and an odd
/// number of cache lines keeps neighbouring arrays out of each other's cache sets.
pub(crate) const GROUP: usize = 33 * WIDEST;
/// Lanes in the widest vector.
pub(crate) const WIDEST: usize = 8;

/// One number for each subject of a group.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; GROUP]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; GROUP]);
    pub const ONE: Self = Self([1.0; GROUP]);

    pub fn from_values(values: impl Iterator<Item = f64>) -> Self {
        let mut lanes = Self::ZERO;
        lanes.0.iter_mut().zip(values).for_each(|(lane, value)| *lane = value);
        lanes
    }

    /// self ← Σ coefficient × lanes.
    #[inline(always)]
    pub fn set<S: Simd, const N: usize>(&mut self, span: Span<S>, terms: [(f64, &Self); N]) {
        for i in span.vectors() {
            span.combine(span.splat(0.0), &terms, i).store(self, i);
        }
    }

    /// self ← keep × self + Σ coefficient × lanes.
    #[inline(always)]
    pub fn update<S: Simd, const N: usize>(
        &mut self,
        span: Span<S>,
        keep: f64,
        terms: [(f64, &Self); N],
    ) {
        for i in span.vectors() {
            span.combine(span.load(self, i) * keep, &terms, i).store(self, i);
        }
    }

    #[inline(always)]
    pub fn sum<S: Simd>(&self, span: Span<S>) -> f64 {
        // Separate totals let the additions overlap.
        let mut totals = [span.splat(0.0); 4];
        let fours = S::as_simd_f64s(&self.0).0[span.vectors()].chunks_exact(4);
        let rest = fours.remainder();
        for four in fours {
            for (total, &value) in totals.iter_mut().zip(four) {
                *total = *total + span.wrap(value);
            }
        }
        for &value in rest {
            totals[0] = totals[0] + span.wrap(value);
        }
        ((totals[0] + totals[1]) + (totals[2] + totals[3])).sum()
    }
}

/// The vectors that cover a group.
#[derive(Clone, Copy)]
pub(crate) struct Span<S> {
    simd: S,
    lanes: usize,
}

impl<S: Simd> Span<S> {
    #[inline(always)]
    pub fn new(simd: S, lanes: usize) -> Self {
        Self { simd, lanes }
    }

    /// `lanes` never exceeds `GROUP`, but the `min` lets the compiler drop every index check.
    #[inline(always)]
    pub fn vectors(self) -> Range<usize> {
        0..self.lanes.min(GROUP) / S::F64_LANES
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Vector<S> {
        self.wrap(self.simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn load(self, lanes: &Lanes, i: usize) -> Vector<S> {
        self.read(&lanes.0, i)
    }

    /// As [`Self::load`], for lanes that count as 0 unless `live`.
    #[inline(always)]
    pub fn load_if(self, live: bool, lanes: &Lanes, i: usize) -> Vector<S> {
        if live { self.load(lanes, i) } else { self.splat(0.0) }
    }

    #[inline(always)]
    pub fn read(self, values: &[f64], i: usize) -> Vector<S> {
        self.wrap(S::as_simd_f64s(values).0[i])
    }

    /// The vectors of two slices, side by side.
    #[inline(always)]
    pub fn pairs<'a>(
        self,
        left: &'a [f64],
        right: &'a [f64],
    ) -> impl Iterator<Item = (Vector<S>, Vector<S>)> + 'a {
        let pairs = S::as_simd_f64s(left).0.iter().zip(S::as_simd_f64s(right).0);
        pairs.map(
            #[inline(always)]
            move |(&left, &right)| (self.wrap(left), self.wrap(right)),
        )
    }

    /// Σ left × right, for slices of any one length.
    #[inline(always)]
    pub fn dot(self, left: &[f64], right: &[f64]) -> f64 {
        let ((left, left_rest), (right, right_rest)) =
            (S::as_simd_f64s(left), S::as_simd_f64s(right));
        let mut totals = [self.splat(0.0); 2];
        for (&left, &right) in left.iter().zip(right) {
            totals = [totals[1], self.wrap(left).mul_add(self.wrap(right), totals[0])];
        }
        let rest: f64 = left_rest.iter().zip(right_rest).map(|(left, right)| left * right).sum();
        (totals[0] + totals[1]).sum() + rest
    }

    #[inline(always)]
    fn combine(self, start: Vector<S>, terms: &[(f64, &Lanes)], i: usize) -> Vector<S> {
        let mut total = start;
        for &(coefficient, lanes) in terms {
            total = self.load(lanes, i).mul_add(self.splat(coefficient), total);
        }
        total
    }

    #[inline(always)]
    fn wrap(self, values: S::f64s) -> Vector<S> {
        Vector { simd: self.simd, values }
    }
}

/// One machine vector of subjects.
#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd> {
    simd: S,
    values: S::f64s,
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    fn with(self, values: S::f64s) -> Self {
        Self { values, ..self }
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Self {
        self.with(self.simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes, i: usize) {
        S::as_mut_simd_f64s(&mut lanes.0).0[i] = self.values;
    }

    #[inline(always)]
    pub fn add_to(self, lanes: &mut Lanes, i: usize) {
        (self + self.with(S::as_simd_f64s(&lanes.0).0[i])).store(lanes, i);
    }

    /// self × factor + addend, fused where the machine can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(self.simd.mul_add_e_f64s(self.values, factor.values, addend.values))
    }

    /// 1 − self.
    #[inline(always)]
    pub fn complement(self) -> Self {
        self.splat(1.0) - self
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f64s(self.values, other.values))
    }

    #[inline(always)]
    pub fn at_least(self, floor: f64) -> Self {
        self.max(self.splat(floor))
    }

    #[inline(always)]
    pub fn at_most(self, ceiling: f64) -> Self {
        self.min(self.splat(ceiling))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.simd.min_f64s(self.values, other.values))
    }

    /// self / divisor for a divisor that is not negative, with 0 / 0 = 0.
    #[inline(always)]
    pub fn over(self, divisor: Self) -> Self {
        self / divisor.at_least(f64::MIN_POSITIVE)
    }

    /// `then` where self ≥ `other`; `otherwise` elsewhere, and where either is NaN.
    #[inline(always)]
    pub fn if_at_least(self, other: Self, then: Self, otherwise: Self) -> Self {
        let mask = self.simd.greater_than_or_equal_f64s(self.values, other.values);
        self.with(self.simd.select_f64s(mask, then.values, otherwise.values))
    }

    /// self | (left ^ right), bit by bit.
    #[inline(always)]
    pub fn or_differing_bits(self, left: Self, right: Self) -> Self {
        self.with(self.simd.or_f64s(self.values, self.simd.xor_f64s(left.values, right.values)))
    }

    #[inline(always)]
    pub fn has_no_bits(self) -> bool {
        let lanes: &[u64] = pulp::bytemuck::cast_slice(std::slice::from_ref(&self.values));
        lanes.iter().fold(0, |bits, lane| bits | lane) == 0
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.reduce_sum_f64s(self.values)
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.simd.reduce_max_f64s(self.values)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $name for Vector<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$instruction(self.values, other.values))
            }
        }

        impl<S: Simd> $name<f64> for Vector<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.splat(other))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
