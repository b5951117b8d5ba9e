//! The probability of being under observation, a step at a time.

use pulp::Simd;

use super::group::Group;
use super::reader::{Jumps, closing_days};
use crate::conditions::{Input, Result};
use crate::nuisance::{Block, Curve};
use crate::numeric::{Exponential, HazardLink, Lanes, Span, Width, pop_if};

/// The floor of a step's retention. Where a risk set empties and fills again, dropout and entry are
/// both certain, and then cancel.
const MIN_RETENTION: f64 = 1e-15;

/// Each step's probability of no event: 1 − c for dropout, and 1 − α for entry.
pub(crate) struct Retention<'a> {
    jumps: Jumps<'a>,
    /// The closing days to come, the next one last.
    closing: Vec<(usize, Lanes)>,
    /// Valid only if the last `advance` returned true.
    pub retained: Lanes,
}

impl<'a> Retention<'a> {
    pub fn new(curve: (Input, &'a Curve<'_>), group: Group<'a>) -> Self {
        let closing = closing_days(curve.1, group);
        Self { jumps: Jumps::new(curve, group), closing, retained: Lanes::ONE }
    }

    /// Tells whether any probability is below 1.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<bool> {
        self.jumps.advance(span, step)?;
        let closes = self.closing.last().is_some_and(|&(closing_day, _)| closing_day == step);
        if !self.jumps.any() && !closes {
            return Ok(false);
        }
        let (link, levels) = (Exponential::up_to(self.jumps.bound), self.jumps.survival_levels());
        // 1 − p loses precision as p nears 1, so for large jumps `finish` takes exp(−jump) directly.
        let large_jumps = levels.is_none() && self.jumps.bound > 1.0;
        for i in span.vectors() {
            let jump = self.jumps.get(span, i);
            let retained = match levels {
                Some(levels) => {
                    jump.over(span.read(levels, i) + jump).complement().at_least(MIN_RETENTION)
                }
                None if large_jumps => jump,
                None => link.probability(jump).complement(),
            };
            retained.store(&mut self.retained, i);
        }
        if large_jumps || closes {
            self.finish(large_jumps, closes);
        }
        Ok(true)
    }

    #[cold]
    fn finish(&mut self, from_hazards: bool, closes: bool) {
        let closing_day =
            pop_if(&mut self.closing, |_| closes).map_or(Lanes::ONE, |(_, retention)| retention);
        for (retained, on_closing) in self.retained.0.iter_mut().zip(closing_day.0) {
            *retained = (on_closing * if from_hazards { (-*retained).exp() } else { *retained })
                .max(MIN_RETENTION);
        }
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.jumps.check_rest(width)
    }
}

/// ρ, the probability of being under observation at the coming step, if healthy.
pub(crate) struct ObservationProbability<'a> {
    dropout: Retention<'a>,
    entry: Option<Retention<'a>>,
    first_step: usize,
    pub probability: Lanes,
}

impl<'a> ObservationProbability<'a> {
    /// `None` if the block has no curves. `probability` is ρ at `first_step`.
    pub fn new(
        block: &'a Block<'_, '_>,
        group: Group<'a>,
        first_step: usize,
        probability: Lanes,
    ) -> Option<Self> {
        let dropout = (Input::Uncensored, &block.arms.get(group.arm)?.uncensored);
        let entry = block.entry(group.arm).map(|curve| Retention::new(curve, group));
        Some(Self { dropout: Retention::new(dropout, group), entry, first_step, probability })
    }

    /// ρ ← ρ·(1 − c) / (1 − α). Tells whether it moved, and whether anyone may have entered.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<(bool, bool)> {
        let drops = self.dropout.advance(span, step)? && step >= self.first_step;
        let enters = match &mut self.entry {
            Some(entry) => entry.advance(span, step)? && step >= self.first_step,
            None => false,
        };
        for i in span.vectors().filter(|_| drops || enters) {
            let mut probability = span.load(&self.probability, i);
            if drops {
                probability = probability * span.load(&self.dropout.retained, i);
            }
            if enters {
                probability = probability / span.load(self.not_entering(), i);
            }
            probability.store(&mut self.probability, i);
        }
        Ok((drops || enters, enters))
    }

    /// 1 − α, at a step at which anyone may have entered.
    #[inline(always)]
    pub fn not_entering(&self) -> &Lanes {
        self.entry.as_ref().map_or(&Lanes::ONE, |entry| &entry.retained)
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.dropout.check_rest(width)?;
        self.entry.as_mut().map_or(Ok(()), |entry| entry.check_rest(width))
    }
}
