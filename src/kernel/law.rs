//! The event model in discrete time: each subject's chances at the current step.

use pulp::Simd;

use super::decay::Decay;
use super::reader::{EventReaders, Scaled, Third};
use super::simd::{Lanes, Span, Vector};
use crate::Result;

/// Runs `$body` with `$step` known to be of its case. With continuous times nearly every step is
/// still or has one small jump, and on a coarse grid it has all three, so those are compiled apart.
macro_rules! by_case {
    ($step:ident, $body:expr) => {
        by_case!($step, $body, STILL ILLNESS DEATH_HEALTHY DEATH_ILL ALL ALL_FATAL)
    };
    ($step:ident, $body:expr, $($case:ident)*) => {
        $(if $step.case == $crate::kernel::law::Case::$case {
            $step.case = $crate::kernel::law::Case::$case;
            $body
        } else)* {
            $body
        }
    };
}
pub(super) use by_case;

/// Which chances a step has, and how to work them out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Case {
    pub illness: bool,
    pub death_healthy: bool,
    pub death_ill: bool,
    pub fatal_illness: bool,
    /// Whether the third curve is S2, at a step that is not still.
    from_survival: bool,
    decay: Decay,
}

impl Case {
    pub const STILL: Self = Self {
        illness: false,
        death_healthy: false,
        death_ill: false,
        fatal_illness: false,
        from_survival: false,
        decay: Decay::DIRECT,
    };
    pub const ILLNESS: Self = Self { illness: true, ..Self::STILL };
    pub const DEATH_HEALTHY: Self = Self { death_healthy: true, ..Self::STILL };
    pub const DEATH_ILL: Self = Self { death_ill: true, ..Self::STILL };
    pub const ALL: Self = Self { illness: true, death_healthy: true, ..Self::DEATH_ILL };
    pub const ALL_FATAL: Self = Self { fatal_illness: true, ..Self::ALL };

    #[inline(always)]
    pub fn any_death(self) -> bool {
        self.death_healthy || self.death_ill || self.fatal_illness
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.illness || self.any_death()
    }
}

/// The chances of one vector of subjects.
#[derive(Clone, Copy)]
pub(crate) struct Chances<S: Simd> {
    /// h1: of falling ill, if healthy.
    pub illness: Vector<S>,
    /// h2: of dying, if healthy.
    pub death_healthy: Vector<S>,
    /// h1·h0: of falling ill and dying, if healthy. Fitted apart from h1, it may exceed it.
    pub fatal_illness: Vector<S>,
    /// q: of dying ill, if alive. From S2 it may be negative.
    pub death_ill: Vector<S>,
    /// Of being ill before this step, if alive.
    pub share: Vector<S>,
}

pub(crate) struct Law<'a> {
    pub readers: EventReaders<'a>,
    share: Lanes,
    /// s, the chance of being healthy. Only the form with S2 needs it.
    healthy: Lanes,
}

/// The law at one step. Its reader must [`pass`](Self::pass) every vector before the next step.
pub(crate) struct Step<'law> {
    pub case: Case,
    jumps: [Scaled<'law>; 4],
    illness_first: bool,
    /// S2 now and before.
    alive: (&'law Lanes, &'law Lanes),
    share: &'law mut Lanes,
    healthy: &'law mut Lanes,
}

impl<'a> Law<'a> {
    pub fn new(readers: EventReaders<'a>) -> Self {
        Self { readers, share: Lanes::ZERO, healthy: Lanes::ONE }
    }

    /// A law from Λ3 whose `death_ill` is h3, the chance of the ill themselves. It must not be passed.
    pub fn by_state(readers: EventReaders<'a>) -> Self {
        Self { share: Lanes::ONE, ..Self::new(readers) }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<Step<'_>> {
        self.readers.advance(span, step)?;
        let EventReaders { illness, death, third, fatal, illness_first } = &self.readers;
        let (fatal, fatal_bound) =
            fatal.as_ref().map_or((Scaled::NONE, 0.0), |fatal| (fatal.scaled(), fatal.bound));
        let healthy_die = death.any() || fatal_bound > 0.0;
        let (third, levels) = match third {
            Third::Hazard(jumps) => (&**jumps, None),
            Third::Survival(levels) => (&levels.jumps, Some(levels.get())),
        };
        let third_bound = if levels.is_none() { third.bound } else { 0.0 };
        let case = Case {
            illness: illness.any(),
            death_healthy: death.any(),
            death_ill: third.any() || (levels.is_some() && healthy_die),
            fatal_illness: fatal_bound > 0.0,
            from_survival: levels.is_some() && (illness.any() || healthy_die || third.any()),
            decay: Decay::up_to(third_bound.max(illness.bound + death.bound).max(fatal_bound)),
        };
        Ok(Step {
            case,
            jumps: [illness.scaled(), death.scaled(), third.scaled(), fatal],
            illness_first: *illness_first,
            alive: levels.unwrap_or((&Lanes::ONE, &Lanes::ONE)),
            share: &mut self.share,
            healthy: &mut self.healthy,
        })
    }
}

impl Step<'_> {
    #[inline(always)]
    pub fn chances<S: Simd>(&self, span: Span<S>, i: usize) -> Chances<S> {
        let (case, [illness, death, third, fatal]) = (self.case, self.jumps);
        let (none, share) = (span.splat(0.0), span.load(self.share, i));
        let (illness, death_healthy) = match (case.illness, case.death_healthy) {
            (false, false) => (none, none),
            (true, false) => (case.decay.chance(illness.get(span, i)), none),
            (false, true) => (none, case.decay.chance(death.get(span, i))),
            (true, true) if self.illness_first => {
                let illness = case.decay.chance(illness.get(span, i));
                (illness, illness.complement() * case.decay.chance(death.get(span, i)))
            }
            (true, true) => {
                let (to_illness, to_death) = (illness.get(span, i), death.get(span, i));
                let factor = case.decay.chance_per_hazard(to_illness + to_death);
                (to_illness * factor, to_death * factor)
            }
        };
        let fatal_illness = match (case.fatal_illness, case.decay == Decay::DIRECT) {
            (false, _) => none,
            (true, true) => case.decay.chance(fatal.get(span, i)),
            (true, false) => case.decay.chance(fatal.get(span, i)).min(death_healthy.complement()),
        };
        let death_ill = match (case.death_ill, case.from_survival) {
            (false, _) => none,
            (true, false) => share * case.decay.chance(third.get(span, i)),
            // q = 1 − S2(k) / S2(k−1) − (1 − share)·(h2 + h1·h0). Once S2 is 0 it falls no further.
            (true, true) => {
                let (now, before) = (span.load(self.alive.0, i), span.load(self.alive.1, i));
                (before - now).at_least(0.0).over(before)
                    - share.complement() * (death_healthy + fatal_illness)
            }
        };
        Chances { illness, death_healthy, fatal_illness, death_ill, share }
    }

    /// Gives a vector's chances, and moves its share past the step.
    #[inline(always)]
    pub fn pass<S: Simd>(&mut self, span: Span<S>, i: usize) -> Chances<S> {
        let chances = self.chances(span, i);
        if self.case.from_survival {
            self.derive_share(span, i, chances).store(self.share, i);
        } else if self.case.any() {
            self.carry_share(chances).store(self.share, i);
        }
        chances
    }

    /// Carrying the share, not s and p, cannot underflow.
    #[inline(always)]
    fn carry_share<S: Simd>(&self, chances: Chances<S>) -> Vector<S> {
        let at_risk = chances.share.complement();
        let (mut healthy, mut ill) = (at_risk, chances.share);
        if self.case.death_ill {
            ill = ill - chances.death_ill;
        }
        if self.case.illness {
            let falling_ill = at_risk * chances.illness;
            (healthy, ill) = (healthy - falling_ill, ill + falling_ill);
        }
        if self.case.death_healthy {
            healthy = healthy - at_risk * chances.death_healthy;
        }
        if self.case.fatal_illness {
            ill = (ill - at_risk * chances.fatal_illness).at_least(0.0);
        }
        // Chances this small leave most of each state, so no floor is needed.
        match (self.case.any_death(), self.case.decay == Decay::DIRECT) {
            (false, _) => ill,
            (true, true) => ill / (ill + healthy),
            (true, false) => ill.over(ill + healthy.at_least(0.0)),
        }
    }

    /// share = max(0, 1 − s / S2). Where S2 is 0, so is the share.
    #[inline(always)]
    fn derive_share<S: Simd>(&mut self, span: Span<S>, i: usize, chances: Chances<S>) -> Vector<S> {
        let left = chances.illness + chances.death_healthy;
        let stayed = span.load(self.healthy, i) * left.complement().at_least(0.0);
        stayed.store(self.healthy, i);
        let alive = span.load(self.alive.0, i);
        (alive - stayed).at_least(0.0).over(alive)
    }
}
