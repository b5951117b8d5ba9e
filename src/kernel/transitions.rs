//! A group's transition probabilities under the event model, a step at a time.

use pulp::Simd;

use super::reader::{AfterIllnessReader, EventReaders, Scaled};
use crate::conditions::Result;
use crate::nuisance::{Flows, Occupancy, Possible, Transition};
use crate::numeric::{Exponential, HazardLink, Lanes, Span, Vector};

/// Compiles `$body` once for each common [`Case`], so that unused terms drop out. With continuous times
/// nearly every step has no jump or one small one, and on a coarse grid it has all three.
macro_rules! by_case {
    ($step:ident, $body:expr) => {
        by_case!($step, $body, NO_JUMP ILLNESS DEATH_HEALTHY DEATH_ILL ALL ALL_FATAL)
    };
    ($step:ident, $body:expr, $($case:ident)*) => {
        $(if $step.case == $crate::kernel::Case::$case {
            $step.case = $crate::kernel::Case::$case;
            $body
        } else)* {
            $body
        }
    };
}
pub(super) use by_case;

/// Which transitions a step has, and how large their hazards are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Case {
    pub possible: Possible,
    link: Exponential,
}

impl Case {
    pub const NO_JUMP: Self = Self::small(Possible::NONE);
    pub const ILLNESS: Self = Self::small(Possible { illness: true, ..Possible::NONE });
    pub const DEATH_HEALTHY: Self = Self::small(Possible { death_healthy: true, ..Possible::NONE });
    pub const DEATH_ILL: Self = Self::small(Possible { death_ill: true, ..Possible::NONE });
    pub const ALL: Self = Self::small(Possible { fatal_illness: false, ..Possible::ALL });
    pub const ALL_FATAL: Self = Self::small(Possible::ALL);

    const fn small(possible: Possible) -> Self {
        Self { possible, link: Exponential::DIRECT }
    }
}

/// One step of a vector of subjects who are known only to be alive.
#[derive(Clone, Copy)]
pub(crate) struct IfAlive<S: Simd> {
    pub transition: Transition<Vector<S>>,
    /// The probability of being ill before the step.
    pub share: Vector<S>,
    /// The probability of each transition. Its `dying_ill` is q.
    pub flows: Flows<Vector<S>>,
}

pub(crate) struct TransitionReader<'a> {
    pub readers: EventReaders<'a>,
    /// The probability of being ill, if alive. Unlike those of the two states, it cannot underflow.
    share: Lanes,
    /// s, the probability of being healthy. Only the form with S2 needs it.
    healthy: Lanes,
}

/// The transitions of one step. A reader that uses the share must [`pass`](Self::pass) every vector
/// before the next step.
pub(crate) struct StepTransitions<'reader> {
    pub case: Case,
    /// Of Λ1, Λ2, Λ0 and Λ3.
    jumps: [Scaled<'reader>; 4],
    illness_first: bool,
    /// S2 now and before.
    alive: (&'reader Lanes, &'reader Lanes),
    share: &'reader mut Lanes,
    healthy: &'reader mut Lanes,
}

impl<'a> TransitionReader<'a> {
    pub fn new(readers: EventReaders<'a>) -> Self {
        Self { readers, share: Lanes::ZERO, healthy: Lanes::ONE }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<StepTransitions<'_>> {
        self.readers.advance(span, step)?;
        let EventReaders { illness, death, after_illness, fatal, illness_first } = &self.readers;
        let (fatal, fatal_bound) =
            fatal.as_ref().map_or((Scaled::NONE, 0.0), |fatal| (fatal.scaled(), fatal.bound));
        let healthy_die = death.any() || fatal_bound > 0.0;
        let (after_illness, levels) = match after_illness {
            AfterIllnessReader::Hazard(jumps) => (&**jumps, None),
            AfterIllnessReader::Survival(levels) => (&levels.jumps, Some(levels.get())),
        };
        let ill_bound = if levels.is_none() { after_illness.bound } else { 0.0 };
        let possible = Possible {
            illness: illness.any(),
            death_healthy: death.any(),
            death_ill: after_illness.any() || (levels.is_some() && healthy_die),
            fatal_illness: fatal_bound > 0.0,
            from_survival: levels.is_some()
                && (illness.any() || healthy_die || after_illness.any()),
        };
        let link = Exponential::up_to(ill_bound.max(illness.bound + death.bound).max(fatal_bound));
        Ok(StepTransitions {
            case: Case { possible, link },
            jumps: [illness.scaled(), death.scaled(), fatal, after_illness.scaled()],
            illness_first: *illness_first,
            alive: levels.unwrap_or((&Lanes::ONE, &Lanes::ONE)),
            share: &mut self.share,
            healthy: &mut self.healthy,
        })
    }
}

impl StepTransitions<'_> {
    #[inline(always)]
    pub fn transition<S: Simd>(&self, span: Span<S>, i: usize) -> Transition<Vector<S>> {
        let (Case { possible, link }, [illness, death, fatal, after_illness]) =
            (self.case, self.jumps);
        let death_ill = match (possible.death_ill, possible.from_survival) {
            (false, _) => span.splat(0.0),
            (true, false) => link.probability(after_illness.get(span, i)),
            // Once S2 is 0 it falls no further.
            (true, true) => {
                let (now, before) = (span.load(self.alive.0, i), span.load(self.alive.1, i));
                (before - now).at_least(0.0).over(before)
            }
        };
        let jumps = [illness.get(span, i), death.get(span, i), fatal.get(span, i)];
        Transition::new(possible, link, self.illness_first, jumps, death_ill)
    }

    /// The jump in Λ3.
    #[inline(always)]
    pub fn ill_death_jump<S: Simd>(&self, span: Span<S>, i: usize) -> Vector<S> {
        self.jumps[3].get(span, i)
    }

    #[inline(always)]
    pub fn if_alive<S: Simd>(&self, span: Span<S>, i: usize) -> IfAlive<S> {
        let (transition, share) = (self.transition(span, i), span.load(self.share, i));
        IfAlive {
            transition,
            share,
            flows: transition.flows(self.case.possible, Occupancy::alive(share)),
        }
    }

    /// As [`Self::if_alive`], and moves the vector's share past the step.
    #[inline(always)]
    pub fn pass<S: Simd>(&mut self, span: Span<S>, i: usize) -> IfAlive<S> {
        let (step, Case { possible, link }) = (self.if_alive(span, i), self.case);
        if possible.from_survival {
            self.share_from_survival(span, i, step.transition).store(self.share, i);
        } else if possible.any() {
            let after = Occupancy::alive(step.share).after(possible, step.flows);
            // Small probabilities leave most of each state, so they need no guard.
            let share = match (
                possible.any_death(),
                link == Exponential::DIRECT && !possible.fatal_illness,
            ) {
                (false, _) => after.ill,
                (true, true) => after.ill / (after.ill + after.healthy),
                (true, false) => after.ill_share(),
            };
            share.store(self.share, i);
        }
        step
    }

    /// share = max(0, 1 − s / S2). Where S2 is 0, so is the share.
    #[inline(always)]
    fn share_from_survival<S: Simd>(
        &mut self,
        span: Span<S>,
        i: usize,
        transition: Transition<Vector<S>>,
    ) -> Vector<S> {
        let leaving = transition.illness + transition.death_healthy;
        let healthy = span.load(self.healthy, i) * leaving.complement().at_least(0.0);
        healthy.store(self.healthy, i);
        let alive = span.load(self.alive.0, i);
        (alive - healthy).at_least(0.0).over(alive)
    }
}
