//! One step with a mass for each state, which delayed entry and dropout after illness need.
//! "Masses by state" in docs/method.md has the formulas.

use pulp::Simd;

use super::observed::Observed;
use super::reader::EventReaders;
use super::terms::{LandmarkTerms, Terms};
use super::transitions::{StepTransitions, TransitionReader, by_case};
use super::walk::Stepper;
use crate::conditions::Result;
use crate::data::Move;
use crate::estimand::rate::{
    ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, HEALTHY, ILL, ILLNESS,
};
use crate::nuisance::Occupancy;
use crate::numeric::{Lanes, Span, Width, vectorised};
use crate::spec::Plan;

struct Masses {
    /// v·r.
    healthy: Lanes,
    /// v·r3.
    ill: Lanes,
}

/// Those who were ill by t1.
struct Landmark {
    start: usize,
    /// 1 for subjects seen to fall ill by t1.
    member: Lanes,
    /// Their part of v·r3, from t1 on.
    mass: Lanes,
}

pub(super) struct ByState<'a> {
    /// With no event model, the masses are kept but not read.
    transitions: Option<TransitionReader<'a>>,
    masses: Masses,
    landmarks: Vec<Landmark>,
    first_step: usize,
    /// By step, the share of fatal illnesses that count as deaths of the ill. Empty unless refined.
    delayed: &'a [f64],
}

impl<'a> ByState<'a> {
    pub fn new(
        readers: Option<EventReaders<'a>>,
        observed: &Observed<'_>,
        plan: &'a Plan<'_>,
    ) -> Self {
        let landmark = |&start: &usize| Landmark { start, member: Lanes::ZERO, mass: Lanes::ZERO };
        Self {
            transitions: readers.map(TransitionReader::new),
            masses: Masses { healthy: observed.initial_mass.clone(), ill: Lanes::ZERO },
            landmarks: plan.landmarks.iter().map(landmark).collect(),
            first_step: plan.cohort.first_step(),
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
        let transitions = match &mut self.transitions {
            Some(transitions) => {
                Some(transitions.advance(span, step)?).filter(|_| step >= self.first_step)
            }
            None => None,
        };
        for (landmark, terms) in self.landmarks.iter_mut().zip(&mut terms.landmarks) {
            if step == landmark.start {
                landmark.mass = self.masses.ill.clone();
            }
            if step >= landmark.start {
                landmark.write_terms(span, observed, transitions.as_ref(), terms);
            }
        }
        match transitions {
            Some(mut transitions) => {
                let (masses, delayed) =
                    (&mut self.masses, self.delayed.get(step).map_or(0.0, |share| *share));
                by_case!(
                    transitions,
                    masses.write_terms(span, &transitions, delayed, observed, terms)
                );
            }
            None => terms.start_unaugmented(span, observed),
        }
        self.apply_moves(step, observed, terms);
        if observed.read_censoring(span, step)? {
            for i in span.vectors() {
                let [healthy, ill, _] = observed.grow(span, i);
                (healthy * -1.0).add_to(&mut self.masses.healthy, i);
                (ill * -1.0).add_to(&mut self.masses.ill, i);
                for Landmark { member, mass, .. } in &mut self.landmarks {
                    (ill * span.load(member, i) * -1.0).add_to(mass, i);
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
                let weight = ill * landmark.member.0[lane];
                match kind {
                    Move::FallsIll if step < landmark.start => landmark.member.0[lane] = 1.0,
                    Move::DiesIll if step >= landmark.start => terms.add_event(rate, lane, weight),
                    Move::Censored => landmark.mass.0[lane] += weight,
                    _ => {}
                }
            }
            if kind == Move::Censored {
                self.masses.healthy.0[lane] += healthy;
                self.masses.ill.0[lane] += ill;
            }
        }
    }
}

impl Stepper for ByState<'_> {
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
        self.transitions.is_some()
    }

    fn check_rest(&mut self, width: Width) -> Result<()> {
        self.transitions
            .as_mut()
            .map_or(Ok(()), |transitions| transitions.readers.check_rest(width))
    }
}

impl Masses {
    /// Writes the model's terms and moves the masses past the step's events.
    #[inline(always)]
    fn write_terms<S: Simd>(
        &mut self,
        span: Span<S>,
        transitions: &StepTransitions<'_>,
        delayed: f64,
        observed: &Observed<'_>,
        terms: &mut Terms,
    ) {
        let (possible, active) = (transitions.case.possible, terms.active);
        if !terms.start_augmented(possible) {
            return;
        }
        for i in span.vectors() {
            let (healthy, ill) = (span.load(&self.healthy, i), span.load(&self.ill, i));
            let all_healthy = healthy + span.load_if(observed.any(), &observed.healthy, i);
            let all_ill = ill + span.load_if(observed.any(), &observed.ill, i);
            for (set, at_risk) in
                [(HEALTHY, all_healthy), (ILL, all_ill), (ALIVE, all_healthy + all_ill)]
            {
                if active[set] {
                    at_risk.store(&mut terms.at_risk[set], i);
                }
            }
            let before = Occupancy { healthy, ill };
            let flows = transitions.transition(span, i).flows(possible, before);
            for (rate, events) in [
                (ILLNESS, flows.falling_ill),
                (DEATH_HEALTHY, flows.dying_healthy),
                (DEATH_ILL, flows.dying_ill + flows.fatal * delayed),
                (ANY_DEATH, flows.deaths(possible)),
            ] {
                if terms.live[rate] {
                    events.store(&mut terms.events[rate], i);
                }
            }
            let after = before.after(possible, flows);
            after.healthy.store(&mut self.healthy, i);
            after.ill.store(&mut self.ill, i);
        }
    }
}

impl Landmark {
    #[inline(always)]
    fn write_terms<S: Simd>(
        &mut self,
        span: Span<S>,
        observed: &Observed<'_>,
        transitions: Option<&StepTransitions<'_>>,
        terms: &mut LandmarkTerms,
    ) {
        terms.live = transitions.is_some_and(|transitions| transitions.case.possible.death_ill);
        for i in span.vectors() {
            let observed_ill = span.load(&observed.ill, i) * span.load(&self.member, i);
            let mass = span.load_if(transitions.is_some(), &self.mass, i);
            (observed_ill + mass).store(&mut terms.at_risk, i);
            if let (Some(transitions), true) = (transitions, terms.live) {
                let dying = mass * transitions.transition(span, i).death_ill;
                dying.store(&mut terms.events, i);
                (mass - dying).store(&mut self.mass, i);
            }
        }
    }
}
