//! The chance of being under observation, a step at a time.

use pulp::Simd;

use super::group::Group;
use super::reader::{Jumps, closing_days};
use crate::conditions::{Input, Result};
use crate::nuisance::{Block, Curve};
use crate::numeric::{Exponential, HazardLink, Lanes, Span, Width};

/// No step's chance is below this. Where a risk set empties and fills again, dropout and entry are
/// both certain, and then cancel.
const LEAST: f64 = 1e-15;

/// Each step's chance of escaping a hazard: 1 − c for dropout, and 1 − α for entry.
pub(crate) struct Retention<'a> {
    jumps: Jumps<'a>,
    /// The closing days to come, the next one last.
    closing: Vec<(usize, Lanes)>,
    /// Stale unless the last step moved.
    pub keep: Lanes,
}

impl<'a> Retention<'a> {
    pub fn new(curve: (Input, &'a Curve<'_>), group: Group<'a>) -> Self {
        let closing = closing_days(curve.1, group);
        Self { jumps: Jumps::new(curve, group), closing, keep: Lanes::ONE }
    }

    /// Tells whether any chance is below 1.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<bool> {
        self.jumps.advance(span, step)?;
        let day = self.closing.last().is_some_and(|day| day.0 == step);
        if !self.jumps.any() && !day {
            return Ok(false);
        }
        let (link, levels) = (Exponential::up_to(self.jumps.bound), self.jumps.survival_levels());
        // 1 − chance loses its digits as the chance nears 1.
        let steep = levels.is_none() && self.jumps.bound > 1.0;
        for i in span.vectors() {
            let jump = self.jumps.get(span, i);
            let keep = match levels {
                Some(levels) => jump.over(span.read(levels, i) + jump).complement().at_least(LEAST),
                None if steep => jump,
                None => link.probability(jump).complement(),
            };
            keep.store(&mut self.keep, i);
        }
        if steep || day {
            self.finish(steep, day);
        }
        Ok(true)
    }

    #[cold]
    fn finish(&mut self, from_hazards: bool, closes: bool) {
        let day = self.closing.pop_if(|_| closes).map_or(Lanes::ONE, |day| day.1);
        for (keep, staying) in self.keep.0.iter_mut().zip(day.0) {
            *keep = (staying * if from_hazards { (-*keep).exp() } else { *keep }).max(LEAST);
        }
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.jumps.check_rest(width)
    }
}

/// ρ, the chance of being under observation at the coming step, if healthy.
pub(crate) struct ObservationProbability<'a> {
    dropout: Retention<'a>,
    entry: Option<Retention<'a>>,
    first_step: usize,
    pub chance: Lanes,
}

impl<'a> ObservationProbability<'a> {
    /// `None` if the block has no curves. `chance` is ρ at `first_step`.
    pub fn new(
        block: &'a Block<'_, '_>,
        group: Group<'a>,
        first_step: usize,
        chance: Lanes,
    ) -> Option<Self> {
        let dropout = (Input::Uncensored, &block.arms.get(group.arm)?.uncensored);
        let entry = block.entry(group.arm).map(|curve| Retention::new(curve, group));
        Some(Self { dropout: Retention::new(dropout, group), entry, first_step, chance })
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
            let mut chance = span.load(&self.chance, i);
            if drops {
                chance = chance * span.load(&self.dropout.keep, i);
            }
            if enters {
                chance = chance / span.load(self.not_entering(), i);
            }
            chance.store(&mut self.chance, i);
        }
        Ok((drops || enters, enters))
    }

    /// 1 − α, at a step at which anyone may have entered.
    #[inline(always)]
    pub fn not_entering(&self) -> &Lanes {
        self.entry.as_ref().map_or(&Lanes::ONE, |entry| &entry.keep)
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.dropout.check_rest(width)?;
        self.entry.as_mut().map_or(Ok(()), |entry| entry.check_rest(width))
    }
}
