//! One time's values of a dense curve for a group, whatever the array's memory order.

use ndarray::{ArrayView2, s};

use super::simd::{GROUP, WIDEST};

/// Steps gathered at a time from an array that cannot be read in place.
const TILE: usize = 16;

pub(super) struct Columns<'a> {
    values: ArrayView2<'a, f64>,
    rows: &'a [usize],
    /// Empty when the group's values lie side by side in each column.
    tile: Vec<[f64; GROUP]>,
}

impl<'a> Columns<'a> {
    /// Spare lanes read as `padding`.
    pub fn new(values: ArrayView2<'a, f64>, rows: &'a [usize], padding: f64) -> Self {
        let in_place = values.strides()[0] == 1
            && rows.len().is_multiple_of(WIDEST)
            && rows.is_sorted_by(|a, b| a + 1 == *b);
        Self { values, rows, tile: vec![[padding; GROUP]; if in_place { 0 } else { TILE }] }
    }

    /// The values at `step`. Steps must be asked for in order, from 0.
    #[inline(always)]
    pub fn at(&mut self, step: usize) -> &[f64] {
        if self.tile.is_empty() {
            prefetch(self.in_place(step + 1));
            return self.in_place(step);
        }
        if step.is_multiple_of(TILE) {
            self.gather(step);
        }
        &self.tile[step % TILE]
    }

    #[inline(always)]
    fn in_place(&self, step: usize) -> &'a [f64] {
        if step >= self.values.ncols() {
            return &[];
        }
        let column = self.values.index_axis_move(ndarray::Axis(1), step).to_slice();
        column.map_or(&[], |column| &column[self.rows[0]..][..self.rows.len()])
    }

    fn gather(&mut self, first: usize) {
        let end = (first + TILE).min(self.values.ncols());
        let window = self.values.slice(s![.., first..end]);
        let ahead = self.values.slice(s![.., end..(end + TILE).min(self.values.ncols())]);
        if window.strides()[1] == 1 {
            for (lane, &row) in self.rows.iter().enumerate().take(GROUP) {
                prefetch(ahead.row(row).to_slice().unwrap_or_default());
                for (column, &value) in self.tile.iter_mut().zip(window.row(row)) {
                    column[lane] = value;
                }
            }
        } else {
            for (column, values) in self.tile.iter_mut().zip(window.columns()) {
                column.iter_mut().zip(self.rows).for_each(|(lane, &row)| *lane = values[row]);
            }
        }
    }
}

/// Asks for memory ahead of its use: a group's columns lie too far apart for the processor to guess.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn prefetch(values: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    for value in values.iter().step_by(WIDEST) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch neither reads nor writes.
        #[allow(unsafe_code)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast());
        }
    }
}
