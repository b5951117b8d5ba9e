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
    pub law: TransitionReader<'a>,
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
    /// The part of the model's ill who fell ill by t1.
    part: Lanes,
}

pub(super) struct Exact<'a> {
    pub augmentation: Option<Augmentation<'a>>,
    landmarks: Vec<Landmark>,
    /// By step, the share of fatal illnesses that count as deaths of the ill. Empty unless refined.
    delayed: &'a [f64],
}

impl<'a> Exact<'a> {
    pub fn new(
        law: Option<TransitionReader<'a>>,
        observed: &Observed<'_>,
        plan: &'a Plan<'_>,
    ) -> Self {
        let start = &observed.unexplained;
        let landmark = |&start: &usize| Landmark { start, member: Lanes::ZERO, part: Lanes::ONE };
        Self {
            augmentation: law.map(|law| Augmentation {
                law,
                masses: Masses { healthy: start.clone(), alive: start.clone() },
            }),
            landmarks: plan.landmarks.iter().map(landmark).collect(),
            delayed: plan.within().map_or(&[], |within| &within.delayed),
        }
    }

    #[inline(always)]
    fn take<S: Simd>(
        &mut self,
        span: Span<S>,
        step: usize,
        observed: &mut Observed<'_>,
        terms: &mut Terms,
    ) -> Result<()> {
        let model = match &mut self.augmentation {
            Some(Augmentation { law, masses }) => Some((law.advance(span, step)?, masses)),
            None => None,
        };
        for (landmark, terms) in self.landmarks.iter_mut().zip(&mut terms.landmarks) {
            if step >= landmark.start {
                landmark.write_terms(span, observed, model.as_ref(), terms);
            }
        }
        match model {
            Some((mut law, masses)) => {
                let delayed = self.delayed.get(step).copied().unwrap_or(0.0);
                by_case!(law, masses.write_terms(span, law, delayed, observed, terms))
            }
            None => terms.start_unaugmented(span, observed),
        }
        self.make_moves(step, observed, terms);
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
    fn make_moves(&mut self, step: usize, observed: &mut Observed<'_>, terms: &mut Terms) {
        while let Some((made, lane, (healthy, ill))) = observed.next_move(step) {
            terms.add_move(made, lane, healthy + ill);
            for (landmark, rate) in self.landmarks.iter_mut().zip(FIRST_LANDMARK..) {
                match made {
                    Move::FallsIll if step < landmark.start => landmark.member.0[lane] = 1.0,
                    Move::DiesIll if step >= landmark.start => {
                        terms.add_event(rate, lane, ill * landmark.member.0[lane]);
                    }
                    _ => {}
                }
            }
            // A censored subject hands its whole weight to the event model.
            if let (Move::Censored, Some(augmentation)) = (made, &mut self.augmentation) {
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
        vectorised!(width, |span| self.take(span, step, observed, terms))
    }

    fn is_augmented(&self) -> bool {
        self.augmentation.is_some()
    }

    fn check_rest(&mut self, width: Width) -> Result<()> {
        self.augmentation.as_mut().map_or(Ok(()), |own| own.law.readers.check_rest(width))
    }
}

impl Masses {
    /// Writes the model's terms and moves the masses past the step's events.
    #[inline(always)]
    fn write_terms<S: Simd>(
        &mut self,
        span: Span<S>,
        mut law: StepTransitions<'_>,
        delayed: f64,
        observed: &Observed<'_>,
        terms: &mut Terms,
    ) {
        let (case, wanted, any_observed) = (law.case.possible, terms.wanted, observed.any());
        let all_deaths = case.any_death() && terms.any_death;
        if !terms.start_augmented(case) {
            return;
        }
        for i in span.vectors() {
            let if_alive = law.pass(span, i);
            let (healthy, alive) = (span.load(&self.healthy, i), span.load(&self.alive, i));
            let seen_healthy = span.load_if(any_observed, &observed.healthy, i);
            let seen_ill = span.load_if(any_observed, &observed.ill, i);
            if wanted[HEALTHY] {
                (seen_healthy + healthy).store(&mut terms.at_risk[HEALTHY], i);
            }
            if wanted[ILL] {
                alive.mul_add(if_alive.share, seen_ill).store(&mut terms.at_risk[ILL], i);
            }
            if wanted[ALIVE] {
                (seen_healthy + seen_ill + alive).store(&mut terms.at_risk[ALIVE], i);
            }
            let before = Occupancy::healthy(healthy);
            let of_healthy = if_alive.transition.flows(case, before);
            if case.illness {
                of_healthy.falling_ill.store(&mut terms.events[ILLNESS], i);
            }
            if case.death_healthy {
                of_healthy.dying_healthy.store(&mut terms.events[DEATH_HEALTHY], i);
            }
            if case.illness || case.death_healthy {
                before.after(case, of_healthy).healthy.store(&mut self.healthy, i);
            }
            let Flows { dying_ill, fatal, .. } = if_alive.flows;
            if case.fatal_illness {
                (alive * (dying_ill + fatal * delayed)).store(&mut terms.events[DEATH_ILL], i);
            } else if case.death_ill {
                (alive * dying_ill).store(&mut terms.events[DEATH_ILL], i);
            }
            let dying = alive * if_alive.flows.deaths(case);
            if case.any_death() {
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
        terms.live = model.is_some_and(|(law, _)| law.case.possible.death_ill);
        for i in span.vectors() {
            let mut at_risk = span.load(&observed.ill, i) * span.load(&self.member, i);
            if let Some((law, masses)) = model {
                let (if_alive, part) = (law.if_alive(span, i), span.load(&self.part, i));
                let mass = span.load(&masses.alive, i) * part;
                at_risk = mass.mul_add(if_alive.share, at_risk);
                (mass * if_alive.flows.dying_ill).store(&mut terms.events, i);
                if law.case.possible.illness || law.case.possible.fatal_illness {
                    dilute(part, if_alive).store(&mut self.part, i);
                }
            }
            at_risk.store(&mut terms.at_risk, i);
        }
    }
}

/// Those who fall ill now make a landmark's members a smaller part of the ill.
#[inline(always)]
fn dilute<S: Simd>(part: Vector<S>, IfAlive { share, flows, .. }: IfAlive<S>) -> Vector<S> {
    let staying = (share - flows.dying_ill).at_least(0.0);
    let ill = staying + (flows.falling_ill - flows.fatal);
    part.splat(0.0).if_at_least(ill, part, (part * staying.over(ill)).at_most(1.0))
}
