//! A dense curve's values for a group, a time at a time, whatever the array's memory order.

use ndarray::{ArrayView2, s};

use super::simd::{GROUP, Lanes, WIDEST};

/// Steps gathered at a time from an array that cannot be read in place.
const TILE: usize = 16;

pub(super) struct Columns<'a> {
    values: ArrayView2<'a, f64>,
    rows: &'a [usize],
    /// The whole array, if the group's values lie side by side in each of its columns.
    in_place: Option<&'a [f64]>,
    /// The values before the tile and then, unless they are read in place, those of its steps.
    tile: Vec<Lanes>,
}

impl<'a> Columns<'a> {
    /// The values before the first step, and those of spare lanes, are `start`.
    pub fn new(values: ArrayView2<'a, f64>, rows: &'a [usize], start: f64) -> Self {
        let side_by_side =
            rows.len().is_multiple_of(WIDEST) && rows.is_sorted_by(|a, b| a + 1 == *b);
        let in_place = values.reversed_axes().to_slice().filter(|_| side_by_side);
        let tile = vec![Lanes([start; GROUP]); if in_place.is_some() { 1 } else { TILE + 1 }];
        Self { values, rows, in_place, tile }
    }

    /// Makes `step` ready. Steps must come in order, from 0.
    #[inline(always)]
    pub fn fetch(&mut self, step: usize) {
        if self.in_place.is_none() && step.is_multiple_of(TILE) {
            self.gather(step);
        }
    }

    /// The values at the step last fetched, and at the one before.
    #[inline(always)]
    pub fn now_and_before(&self, step: usize) -> (&[f64], &[f64]) {
        match (self.in_place, step) {
            (None, _) => (&self.tile[step % TILE + 1].0, &self.tile[step % TILE].0),
            (Some(_), 0) => (self.column(0), &self.tile[0].0),
            (Some(_), _) => (self.column(step), self.column(step - 1)),
        }
    }

    /// The group's part of a column that is read in place, and otherwise nothing.
    #[inline(always)]
    pub fn column(&self, step: usize) -> &'a [f64] {
        let first = step * self.values.nrows() + self.rows[0];
        self.in_place.and_then(|all| all.get(first..first + self.rows.len())).unwrap_or_default()
    }

    fn gather(&mut self, first: usize) {
        self.tile.swap(0, TILE);
        let end = (first + TILE).min(self.values.ncols());
        let window = self.values.slice(s![.., first..end]);
        let ahead = self.values.slice(s![.., end..(end + TILE).min(self.values.ncols())]);
        if window.strides()[1] == 1 {
            for (lane, &row) in self.rows.iter().enumerate().take(GROUP) {
                ahead.row(row).iter().step_by(WIDEST).for_each(|value| prefetch(value));
                for (column, &value) in self.tile[1..].iter_mut().zip(window.row(row)) {
                    column.0[lane] = value;
                }
            }
        } else {
            for (column, values) in self.tile[1..].iter_mut().zip(window.columns()) {
                column.0.iter_mut().zip(self.rows).for_each(|(lane, &row)| *lane = values[row]);
            }
        }
    }
}

/// Asks for memory ahead of its use: a group's columns lie too far apart for the processor to guess.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(super) fn prefetch(address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault, whatever the address.
    #[allow(unsafe_code)]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
}
