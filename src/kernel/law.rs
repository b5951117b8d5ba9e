//! The event model in discrete time: each subject's chances at the current step.

use pulp::Simd;

use super::decay::Decay;
use super::reader::{EventReaders, Levels, Third};
use super::simd::{Lanes, Span};
use crate::Result;

/// Runs `$body` with `$flags` bound to the three flags of `$chances`. With continuous times at most
/// one is up, so those cases are compiled apart, with no branch in their loops.
macro_rules! by_flags {
    ($chances:expr, |$flags:pat_param| $body:expr) => {
        match $chances.flags() {
            (false, false, false) => by_flags!(@ (false, false, false), $flags, $body),
            (true, false, false) => by_flags!(@ (true, false, false), $flags, $body),
            (false, true, false) => by_flags!(@ (false, true, false), $flags, $body),
            (false, false, true) => by_flags!(@ (false, false, true), $flags, $body),
            several => by_flags!(@ several, $flags, $body),
        }
    };
    (@ $values:expr, $flags:pat_param, $body:expr) => {{
        let $flags = $values;
        $body
    }};
}
pub(super) use by_flags;

/// Whether there is any chance of illness, of death without it, and of death after it.
pub(crate) type Flags = (bool, bool, bool);

/// Chances at one step. Those whose flag is down are 0, and their lanes are stale.
pub(crate) struct Chances {
    /// h1: of falling ill, if healthy.
    pub illness: Lanes,
    /// h2: of dying, if healthy.
    pub death_healthy: Lanes,
    /// q: of dying ill, if alive. From S2 it may be negative.
    pub death_ill: Lanes,
    /// Of being ill before this step, if alive. Always valid.
    pub share: Lanes,
    pub any_illness: bool,
    pub any_death_healthy: bool,
    pub any_death_ill: bool,
}

pub(crate) struct Law<'a> {
    pub readers: EventReaders<'a>,
    pub chances: Chances,
    /// s, the chance of being healthy. Only the form with S2 needs it.
    healthy: Lanes,
}

impl<'a> Law<'a> {
    pub fn new(readers: EventReaders<'a>) -> Self {
        let chances = Chances {
            illness: Lanes::ZERO,
            death_healthy: Lanes::ZERO,
            death_ill: Lanes::ZERO,
            share: Lanes::ZERO,
            any_illness: false,
            any_death_healthy: false,
            any_death_ill: false,
        };
        Self { readers, chances, healthy: Lanes::ONE }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        let chances = &mut self.chances;
        if chances.any_illness || chances.any_death_healthy || chances.any_death_ill {
            match &self.readers.third {
                Third::Hazard(_) => by_flags!(chances, |flags| chances.carry_share(span, flags)),
                Third::Survival(alive) => {
                    chances.derive_share(span, &mut self.healthy, alive.get().0)
                }
            }
        }
        self.readers.advance(span, step)?;
        let EventReaders { illness, death, third } = &self.readers;
        (chances.any_illness, chances.any_death_healthy) = (illness.any(), death.any());
        if illness.any() != death.any() {
            let (hazard, chance) = if illness.any() {
                (illness, &mut chances.illness)
            } else {
                (death, &mut chances.death_healthy)
            };
            let decay = Decay::up_to(hazard.bound);
            for i in span.vectors() {
                decay.chance(hazard.get(span, i)).store(chance, i);
            }
        } else if illness.any() {
            let decay = Decay::up_to(illness.bound + death.bound);
            for i in span.vectors() {
                let (to_illness, to_death) = (illness.get(span, i), death.get(span, i));
                let factor = decay.chance_per_hazard(to_illness + to_death);
                (to_illness * factor).store(&mut chances.illness, i);
                (to_death * factor).store(&mut chances.death_healthy, i);
            }
        }
        match third {
            Third::Hazard(hazard) => {
                chances.any_death_ill = hazard.any();
                if hazard.any() {
                    let decay = Decay::up_to(hazard.bound);
                    for i in span.vectors() {
                        let chance = decay.chance(hazard.get(span, i));
                        (span.load(&chances.share, i) * chance).store(&mut chances.death_ill, i);
                    }
                }
            }
            Third::Survival(alive) => chances.derive_death_ill(span, alive),
        }
        Ok(())
    }
}

impl Chances {
    /// Moves the share past the last step. Carrying the share, not s and p, cannot underflow.
    #[inline(always)]
    fn carry_share<S: Simd>(&mut self, span: Span<S>, flags: Flags) {
        let (any_illness, any_death_healthy, any_death_ill) = flags;
        for i in span.vectors() {
            let share = span.load(&self.share, i);
            let fell_ill = share.complement() * span.load_if(any_illness, &self.illness, i);
            if !any_death_healthy && !any_death_ill {
                (share + fell_ill).store(&mut self.share, i);
                continue;
            }
            let died = share.complement() * span.load_if(any_death_healthy, &self.death_healthy, i);
            let ill = share - span.load_if(any_death_ill, &self.death_ill, i) + fell_ill;
            let healthy = (share.complement() - fell_ill - died).at_least(0.0);
            ill.over(ill + healthy).store(&mut self.share, i);
        }
    }

    /// share = max(0, 1 − s / S2), after the last step. Where S2 is 0, so is the share.
    #[inline(always)]
    fn derive_share<S: Simd>(&mut self, span: Span<S>, healthy: &mut Lanes, alive: &Lanes) {
        let (any_illness, any_death_healthy, _) = self.flags();
        for i in span.vectors() {
            let left = span.load_if(any_illness, &self.illness, i)
                + span.load_if(any_death_healthy, &self.death_healthy, i);
            let stayed = span.load(healthy, i) * left.complement().at_least(0.0);
            stayed.store(healthy, i);
            let alive = span.load(alive, i);
            (alive - stayed).at_least(0.0).over(alive).store(&mut self.share, i);
        }
    }

    /// q = 1 − S2(k) / S2(k−1) − (1 − share)·h2. Once S2 is 0 it falls no further.
    #[inline(always)]
    fn derive_death_ill<S: Simd>(&mut self, span: Span<S>, alive: &Levels<'_>) {
        self.any_death_ill = alive.jumps.any() || self.any_death_healthy;
        if !self.any_death_ill {
            return;
        }
        let ((now, before), any_death_healthy) = (alive.get(), self.any_death_healthy);
        for i in span.vectors() {
            let before = span.load(before, i);
            let dying = (before - span.load(now, i)).at_least(0.0).over(before);
            let healthy = span.load(&self.share, i).complement();
            let dying_healthy = healthy * span.load_if(any_death_healthy, &self.death_healthy, i);
            (dying - dying_healthy).store(&mut self.death_ill, i);
        }
    }

    /// Copies of the flags, which a loop can keep in registers.
    #[inline(always)]
    pub fn flags(&self) -> Flags {
        (self.any_illness, self.any_death_healthy, self.any_death_ill)
    }
}
