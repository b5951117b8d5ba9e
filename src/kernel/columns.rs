//! A dense curve's values for a group, a time at a time, whatever the array's memory order.

use ndarray::{ArrayView2, s};
use pulp::Simd;

use crate::numeric::{GROUP, Lanes, Span, WIDEST};

/// Steps that are searched for changes at a time, along the rows of a row-major array.
const TILE: usize = 32;
/// How many columns ahead to prefetch.
const PREFETCH_AHEAD: usize = 1;

enum Layout<'a> {
    /// The whole array. The group's values lie side by side in each column, and are read in place.
    Columns(&'a [f64]),
    /// The group's rows, and for each step of the tile the bits in which some row changed.
    Rows(Vec<&'a [f64]>, Box<[u64; TILE]>),
    Scattered,
}

pub(super) struct Columns<'a> {
    values: ArrayView2<'a, f64>,
    rows: &'a [usize],
    layout: Layout<'a>,
    /// The last two columns gathered, of which `latest` is the later.
    gathered: Box<[Lanes; 2]>,
    latest: bool,
}

impl<'a> Columns<'a> {
    /// The values before the first step, and those of spare lanes, are `start`.
    pub fn new(values: ArrayView2<'a, f64>, rows: &'a [usize], start: f64) -> Self {
        let side_by_side = rows.len() % WIDEST == 0 && rows.is_sorted_by(|a, b| a + 1 == *b);
        let whole_rows = || rows.iter().map(|&row| values.slice_move(s![row, ..]).to_slice());
        let layout = match values.reversed_axes().to_slice().filter(|_| side_by_side) {
            Some(all) => Layout::Columns(all),
            None => whole_rows()
                .collect::<Option<_>>()
                .map_or(Layout::Scattered, |rows| Layout::Rows(rows, Box::new([0; TILE]))),
        };
        let gathered = Box::new([Lanes([start; GROUP]), Lanes([start; GROUP])]);
        Self { values, rows, layout, gathered, latest: false }
    }

    /// Makes `step` ready, and says whether any value differs from the one before it. In most steps of
    /// most curves none does. Steps must come in order, from 0.
    #[inline(always)]
    pub fn fetch<S: Simd>(&mut self, span: Span<S>, step: usize) -> bool {
        let next = &mut self.gathered[usize::from(!self.latest)].0;
        match &mut self.layout {
            Layout::Columns(_) => return self.differs(span, step),
            Layout::Rows(rows, changes) => {
                if step % TILE == 0 {
                    **changes = changes_in_tile(rows, step);
                }
                if changes[step % TILE] == 0 {
                    return false;
                }
                next.iter_mut().zip(rows).for_each(|(lane, row)| *lane = row[step]);
            }
            Layout::Scattered => {
                let column = self.values.column(step);
                next.iter_mut().zip(self.rows).for_each(|(lane, &row)| *lane = column[row]);
            }
        }
        self.latest = !self.latest;
        self.differs(span, step)
    }

    #[inline(always)]
    fn differs<S: Simd>(&self, span: Span<S>, step: usize) -> bool {
        let (now, before) = self.now_and_before(step);
        let ahead = self.in_place(step + PREFETCH_AHEAD).unwrap_or(now).as_ptr();
        let mut differing = span.splat(0.0);
        for (i, (now, before)) in span.vectors().zip(span.pairs(now, before)) {
            prefetch(ahead.wrapping_add(i * S::F64_LANES));
            differing = differing.or_differing_bits(now, before);
        }
        !differing.has_no_bits()
    }

    /// The values at the step last fetched and, if they differ, at the one before.
    #[inline(always)]
    pub fn now_and_before(&self, step: usize) -> (&[f64], &[f64]) {
        let gathered = |which: bool| &self.gathered[usize::from(which)].0[..];
        let before = step.checked_sub(1).and_then(|before| self.in_place(before));
        (
            self.in_place(step).unwrap_or(gathered(self.latest)),
            before.unwrap_or(gathered(!self.latest)),
        )
    }

    #[inline(always)]
    fn in_place(&self, step: usize) -> Option<&'a [f64]> {
        let Layout::Columns(all) = self.layout else { return None };
        let first = step * self.values.nrows() + self.rows[0];
        all.get(first..first + self.rows.len())
    }
}

/// For each step of the tile from `first`, the bits in which any row differs from the step before.
/// The grid's first tile and its short last one count as changing throughout.
#[inline(always)]
fn changes_in_tile(rows: &[&[f64]], first: usize) -> [u64; TILE] {
    let mut changes = [0; TILE];
    for row in rows {
        let window = first.checked_sub(1).and_then(|before| row.get(before..first + TILE));
        let Some(window) = window else { return [1; TILE] };
        for line in (0..TILE).step_by(WIDEST) {
            prefetch(window.as_ptr().wrapping_add(TILE + WIDEST + line));
        }
        for (at, bits) in changes.iter_mut().enumerate() {
            *bits |= window[at + 1].to_bits() ^ window[at].to_bits();
        }
    }
    changes
}

/// Asks for memory ahead of its use: a group's columns lie too far apart for the processor to guess.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn prefetch(address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault, whatever the address.
    #[allow(unsafe_code)]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
}
