//! A number for each of eight estimates, which the compiler keeps in vectors.

use std::ops::{Add, AddAssign, Mul, Sub};

pub(crate) const WIDE: usize = 8;

#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Wide(pub [f64; WIDE]);

impl Wide {
    pub const ZERO: Self = Self([0.0; WIDE]);
}

impl AddAssign for Wide {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        for lane in 0..WIDE {
            self.0[lane] += other.0[lane];
        }
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl Sub for Wide {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        for lane in 0..WIDE {
            self.0[lane] -= other.0[lane];
        }
        self
    }
}

impl Mul<f64> for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: f64) -> Self {
        for lane in 0..WIDE {
            self.0[lane] *= factor;
        }
        self
    }
}

/// Lane by lane.
impl Mul for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, other: Self) -> Self {
        for lane in 0..WIDE {
            self.0[lane] *= other.0[lane];
        }
        self
    }
}

/// total ← total + factor × other.
#[inline(always)]
pub(crate) fn add_scaled(total: &mut [Wide], factor: f64, other: &[Wide]) {
    for (total, &other) in total.iter_mut().zip(other) {
        *total += other * factor;
    }
}

/// Solves `information` × x = `rows`, in place. A column whose pivot is at most 10⁻¹⁰ of its
/// entry in `sizes` is taken as collinear, and gets 0.
pub(crate) fn solve_symmetric(mut information: Vec<f64>, sizes: &[f64], rows: &mut [Vec<Wide>]) {
    let count = sizes.len();
    for pivot in 0..count {
        let diagonal = information[pivot * count + pivot];
        let inverse = if diagonal > 1e-10 * sizes[pivot] { 1.0 / diagonal } else { 0.0 };
        let pivot_row: Vec<f64> =
            information[pivot * count..][..count].iter().map(|entry| entry * inverse).collect();
        let solved: Vec<Wide> = rows[pivot].iter().map(|&entry| entry * inverse).collect();
        for (row, values) in
            information.chunks_exact_mut(count).enumerate().filter(|&(row, _)| row != pivot)
        {
            let factor = values[pivot];
            values.iter_mut().zip(&pivot_row).for_each(|(value, entry)| *value -= factor * entry);
            add_scaled(&mut rows[row], -factor, &solved);
        }
        information[pivot * count..][..count].copy_from_slice(&pivot_row);
        rows[pivot] = solved;
    }
}
