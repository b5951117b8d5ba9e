//! One step of the exact scheme. At a tied time, events come before censoring.

use pulp::Simd;

use super::observed::Observed;
use super::terms::{LandmarkTerms, Terms};
use super::transitions::{IfAlive, StepTransitions, TransitionReader, by_case};
use super::walk::Stepper;
use crate::conditions::Result;
use crate::data::Move;
use crate::estimand::rate::{
    ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, HEALTHY, ILL, ILLNESS,
};
use crate::nuisance::{Flows, Occupancy};
use crate::numeric::{Lanes, Span, Vector, Width, vectorised};
use crate::spec::Plan;

/// The augmentation: weight that the event model carries forward in place of observed subjects.
pub(super) struct Augmentation<'a> {
    pub transitions: TransitionReader<'a>,
    masses: Masses,
}

struct Masses {
    /// v·r.
    healthy: Lanes,
    /// v·r2.
    alive: Lanes,
}

/// Those who were ill by t1.
struct Landmark {
    start: usize,
    /// 1 for subjects seen to fall ill by t1.
    member: Lanes,
    /// Among the ill under the event model, the share who fell ill by t1.
    member_share: Lanes,
}

pub(super) struct Exact<'a> {
    pub augmentation: Option<Augmentation<'a>>,
    landmarks: Vec<Landmark>,
    /// By step, the share of fatal illnesses that count as deaths of the ill. Empty unless refined.
    delayed: &'a [f64],
}

impl<'a> Exact<'a> {
    pub fn new(
        transitions: Option<TransitionReader<'a>>,
        observed: &Observed<'_>,
        plan: &'a Plan<'_>,
    ) -> Self {
        let start = &observed.initial_mass;
        let landmark =
            |&start: &usize| Landmark { start, member: Lanes::ZERO, member_share: Lanes::ONE };
        Self {
            augmentation: transitions.map(|transitions| Augmentation {
                transitions,
                masses: Masses { healthy: start.clone(), alive: start.clone() },
            }),
            landmarks: plan.landmarks.iter().map(landmark).collect(),
            delayed: plan.within().map_or(&[], |within| &within.delayed),
        }
    }

    #[inline(always)]
    fn take_step<S: Simd>(
        &mut self,
        span: Span<S>,
        step: usize,
        observed: &mut Observed<'_>,
        terms: &mut Terms,
    ) -> Result<()> {
        let model = match &mut self.augmentation {
            Some(Augmentation { transitions, masses }) => {
                Some((transitions.advance(span, step)?, masses))
            }
            None => None,
        };
        for (landmark, terms) in self.landmarks.iter_mut().zip(&mut terms.landmarks) {
            if step >= landmark.start {
                landmark.write_terms(span, observed, model.as_ref(), terms);
            }
        }
        match model {
            Some((mut transitions, masses)) => {
                let delayed = self.delayed.get(step).copied().unwrap_or(0.0);
                by_case!(
                    transitions,
                    masses.write_terms(span, transitions, delayed, observed, terms)
                )
            }
            None => terms.start_unaugmented(span, observed),
        }
        self.apply_moves(step, observed, terms);
        if observed.read_censoring(span, step)? {
            for i in span.vectors() {
                let [healthy, ill, _] = observed.grow(span, i);
                if let Some(augmentation) = &mut self.augmentation {
                    (healthy * -1.0).add_to(&mut augmentation.masses.healthy, i);
                    ((healthy + ill) * -1.0).add_to(&mut augmentation.masses.alive, i);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn apply_moves(&mut self, step: usize, observed: &mut Observed<'_>, terms: &mut Terms) {
        while let Some((kind, lane, (healthy, ill))) = observed.next_move(step) {
            terms.add_move(kind, lane, healthy + ill);
            for (landmark, rate) in self.landmarks.iter_mut().zip(FIRST_LANDMARK..) {
                match kind {
                    Move::FallsIll if step < landmark.start => landmark.member.0[lane] = 1.0,
                    Move::DiesIll if step >= landmark.start => {
                        terms.add_event(rate, lane, ill * landmark.member.0[lane]);
                    }
                    _ => {}
                }
            }
            // A censored subject hands its whole weight to the event model.
            if let (Move::Censored, Some(augmentation)) = (kind, &mut self.augmentation) {
                augmentation.masses.healthy.0[lane] += healthy;
                augmentation.masses.alive.0[lane] += healthy + ill;
            }
        }
    }
}

impl Stepper for Exact<'_> {
    fn step(
        &mut self,
        width: Width,
        step: usize,
        observed: &mut Observed<'_>,
        terms: &mut Terms,
    ) -> Result<()> {
        vectorised!(width, |span| self.take_step(span, step, observed, terms))
    }

    fn is_augmented(&self) -> bool {
        self.augmentation.is_some()
    }

    fn check_rest(&mut self, width: Width) -> Result<()> {
        self.augmentation
            .as_mut()
            .map_or(Ok(()), |augmentation| augmentation.transitions.readers.check_rest(width))
    }
}

impl Masses {
    /// Writes the model's terms and moves the masses past the step's events.
    #[inline(always)]
    fn write_terms<S: Simd>(
        &mut self,
        span: Span<S>,
        mut transitions: StepTransitions<'_>,
        delayed: f64,
        observed: &Observed<'_>,
        terms: &mut Terms,
    ) {
        let (possible, active, any_observed) =
            (transitions.case.possible, terms.active, observed.any());
        let all_deaths = possible.any_death() && terms.any_death;
        if !terms.start_augmented(possible) {
            return;
        }
        for i in span.vectors() {
            let if_alive = transitions.pass(span, i);
            let (healthy, alive) = (span.load(&self.healthy, i), span.load(&self.alive, i));
            let observed_healthy = span.load_if(any_observed, &observed.healthy, i);
            let observed_ill = span.load_if(any_observed, &observed.ill, i);
            if active[HEALTHY] {
                (observed_healthy + healthy).store(&mut terms.at_risk[HEALTHY], i);
            }
            if active[ILL] {
                alive.mul_add(if_alive.share, observed_ill).store(&mut terms.at_risk[ILL], i);
            }
            if active[ALIVE] {
                (observed_healthy + observed_ill + alive).store(&mut terms.at_risk[ALIVE], i);
            }
            let before = Occupancy::healthy(healthy);
            let of_healthy = if_alive.transition.flows(possible, before);
            if possible.illness {
                of_healthy.falling_ill.store(&mut terms.events[ILLNESS], i);
            }
            if possible.death_healthy {
                of_healthy.dying_healthy.store(&mut terms.events[DEATH_HEALTHY], i);
            }
            if possible.illness || possible.death_healthy {
                before.after(possible, of_healthy).healthy.store(&mut self.healthy, i);
            }
            let Flows { dying_ill, fatal, .. } = if_alive.flows;
            if possible.fatal_illness {
                (alive * (dying_ill + fatal * delayed)).store(&mut terms.events[DEATH_ILL], i);
            } else if possible.death_ill {
                (alive * dying_ill).store(&mut terms.events[DEATH_ILL], i);
            }
            let dying = alive * if_alive.flows.deaths(possible);
            if possible.any_death() {
                (alive - dying).store(&mut self.alive, i);
            }
            if all_deaths {
                dying.store(&mut terms.events[ANY_DEATH], i);
            }
        }
    }
}

impl Landmark {
    #[inline(always)]
    fn write_terms<S: Simd>(
        &mut self,
        span: Span<S>,
        observed: &Observed<'_>,
        model: Option<&(StepTransitions<'_>, &mut Masses)>,
        terms: &mut LandmarkTerms,
    ) {
        terms.live = model.is_some_and(|(transitions, _)| transitions.case.possible.death_ill);
        for i in span.vectors() {
            let mut at_risk = span.load(&observed.ill, i) * span.load(&self.member, i);
            if let Some((transitions, masses)) = model {
                let (if_alive, member_share) =
                    (transitions.if_alive(span, i), span.load(&self.member_share, i));
                let mass = span.load(&masses.alive, i) * member_share;
                at_risk = mass.mul_add(if_alive.share, at_risk);
                (mass * if_alive.flows.dying_ill).store(&mut terms.events, i);
                if transitions.case.possible.illness || transitions.case.possible.fatal_illness {
                    next_member_share(member_share, if_alive).store(&mut self.member_share, i);
                }
            }
            at_risk.store(&mut terms.at_risk, i);
        }
    }
}

/// A landmark's share of the ill after a step: it shrinks as others fall ill.
#[inline(always)]
fn next_member_share<S: Simd>(
    member_share: Vector<S>,
    IfAlive { share, flows, .. }: IfAlive<S>,
) -> Vector<S> {
    let still_ill = (share - flows.dying_ill).at_least(0.0);
    let ill = still_ill + (flows.falling_ill - flows.fatal);
    member_share.splat(0.0).if_at_least(
        ill,
        member_share,
        (member_share * still_ill.over(ill)).at_most(1.0),
    )
}
