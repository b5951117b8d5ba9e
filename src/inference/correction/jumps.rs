//! The jumps that one subject's hazards make over a cell.

use std::ops::Range;

use crate::nuisance::Block;

/// Positions among a cell's jumps. The first four are Λ1, Λ2, Λ0 and Λ3.
pub(super) const DROPOUT: usize = 4;
pub(super) const ILL_DROPOUT: usize = 5;
pub(super) const ENTRY: usize = 6;
pub(super) const HAZARDS: usize = 7;

/// The kernel keeps each probability of not dropping out, and of not having entered, above exp(−this).
const LARGEST_JUMP: f64 = 34.538_776_394_910_684;

#[derive(Clone, Copy, Default)]
pub(super) struct Jumps {
    pub hazards: [f64; HAZARDS],
    /// The further jumps of dropout on a closing day, for the healthy and for the ill.
    pub closing: [f64; 2],
}

impl Jumps {
    /// Reads [`DROPOUT`], [`ILL_DROPOUT`] or [`ENTRY`]. Returns the whole jump, capped as in the kernel,
    /// and whether it is under the cap and so has a derivative.
    #[inline(always)]
    pub fn read(
        &mut self,
        hazard: usize,
        block: &Block<'_, '_>,
        (row, arm): (usize, usize),
        cell: &Range<usize>,
    ) -> (f64, bool) {
        let mut closing = 0.0;
        if hazard == ENTRY {
            let Some((_, curve)) = block.entry(arm) else { return (0.0, false) };
            self.hazards[ENTRY] = curve.hazard(row, cell.end) - curve.hazard(row, cell.start);
        } else {
            let curve = match hazard {
                DROPOUT => &block.arms[arm].uncensored,
                _ => block.ill_uncensored(arm).1,
            };
            self.hazards[hazard] =
                curve.dropout_hazard(row, cell.end) - curve.dropout_hazard(row, cell.start);
            for (_, uncensored) in curve.closing.iter().filter(|day| cell.contains(&day.0)) {
                closing -= uncensored[row].max(f64::MIN_POSITIVE).ln();
            }
            self.closing[hazard - DROPOUT] = closing;
        }
        let whole = self.hazards[hazard] + closing;
        (whole.min(LARGEST_JUMP), whole < LARGEST_JUMP)
    }
}
