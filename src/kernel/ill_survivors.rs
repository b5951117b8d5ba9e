//! A group's terms in the weight of those who fall ill at each step, and are alive at each reported time.
//!
//! An observed illness counts by its subject's doubly robust score for being alive, so with the right weights nothing
//! is assumed of how the time of illness bears on death. docs/method.md derives it.

use pulp::Simd;

use super::group::Group;
use super::observed::Observed;
use super::reader::EventReaders;
use super::transitions::TransitionReader;
use crate::conditions::Result;
use crate::data::Move;
use crate::nuisance::{Block, EventModel};
use crate::numeric::{Exponential, HazardLink, Lanes, Span, Width, vectorised};
use crate::spec::Plan;

pub(crate) struct IllSurvivorWalk<'a, 'curves> {
    pub width: Width,
    /// The last step's modelled illnesses that live to the end of the current stretch. Stale unless `has_onsets`.
    pub onsets: Lanes,
    pub has_onsets: bool,
    /// The score for being alive of each subject who was seen to fall ill.
    alive: Lanes,
    /// Those subjects' lanes, each with its step of illness.
    seen_ill: Vec<(usize, usize)>,
    /// The observed weight and the mass of the healthy together.
    healthy: Lanes,
    /// Λ3 from now to the end of the stretch, and its largest value.
    hazard_left: (Lanes, f64),
    observed: Observed<'a>,
    model: Option<(TransitionReader<'a>, EventModel<'a, 'curves>)>,
    rows: &'a [usize],
    first_step: usize,
}

impl<'a, 'curves> IllSurvivorWalk<'a, 'curves> {
    pub fn new(
        plan: &Plan<'a>,
        block: &'a Block<'_, 'curves>,
        rows: &'a [usize],
        arm: usize,
    ) -> Box<Self> {
        let group = Group::new(plan, block, rows, arm);
        let observed = Observed::new(plan, block, group);
        let readers = EventReaders::new(block, group).filter(|_| plan.uses_events());
        Box::new(Self {
            width: Width::new(plan.options.instructions, rows.len()),
            onsets: Lanes::ZERO,
            has_onsets: false,
            alive: Lanes::ZERO,
            seen_ill: Vec::new(),
            healthy: observed.starting_masses(),
            hazard_left: (Lanes::ZERO, 0.0),
            observed,
            model: readers.map(TransitionReader::new).zip(block.event_model(arm)),
            rows,
            first_step: plan.cohort.first_step(),
        })
    }

    /// The event model's chance that the ill live through these `steps`.
    pub fn survival(&self, steps: std::ops::Range<usize>) -> Lanes {
        Lanes::from_values(self.ill_hazards(steps).map(|hazard| (-hazard).exp()))
    }

    fn ill_hazards(
        &self,
        steps: std::ops::Range<usize>,
    ) -> impl Iterator<Item = f64> + use<'_, 'a, 'curves> {
        let of_row = move |&row: &usize| {
            self.model
                .as_ref()
                .map_or(0.0, |(_, model)| model.jumps(row, steps.clone())[3].max(0.0))
        };
        self.rows.iter().map(of_row)
    }

    /// Starts the `steps` from one reported time to the next.
    pub fn start_stretch(&mut self, steps: std::ops::Range<usize>) {
        let left = Lanes::from_values(self.ill_hazards(steps));
        let largest = left.0.iter().copied().fold(0.0, f64::max);
        self.hazard_left = (left, largest);
    }

    /// The lane, step of illness and score of each subject who was seen to fall ill.
    pub fn observed_terms(
        &self,
    ) -> impl Iterator<Item = (usize, usize, f64)> + use<'_, 'a, 'curves> {
        self.seen_ill.iter().map(|&(lane, onset)| (lane, onset, self.alive.0[lane]))
    }

    /// Takes `step`. Steps must be taken in order, from 0.
    pub fn step(&mut self, step: usize) -> Result<()> {
        vectorised!(self.width, |span| self.take_step(span, step))
    }

    #[inline(always)]
    fn take_step<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.move_masses(span, step)?;
        while let Some((kind, lane, (healthy, ill))) = self.observed.next_move(step) {
            match kind {
                Move::Censored => continue,
                Move::FallsIll => {
                    self.alive.0[lane] += healthy;
                    self.seen_ill.push((lane, step));
                }
                _ => self.alive.0[lane] -= ill,
            }
            self.healthy.0[lane] -= healthy;
        }
        self.observed.reweight(span, step)
    }

    #[inline(always)]
    fn move_masses<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        let Some((reader, _)) = &mut self.model else {
            // With no event model, only those who are still observed count.
            self.alive.set(span, [(1.0, &self.observed.ill)]);
            return Ok(());
        };
        let transitions = reader.advance(span, step)?;
        let (possible, has_begun) = (transitions.case.possible, step >= self.first_step);
        self.has_onsets = possible.illness && has_begun;
        let link = Exponential::up_to(self.hazard_left.1);
        for i in span.vectors().filter(|_| possible.any()) {
            let left = span.load(&self.hazard_left.0, i) - transitions.ill_death_jump(span, i);
            left.store(&mut self.hazard_left.0, i);
            if !has_begun {
                continue;
            }
            let transition = transitions.transition(span, i);
            if possible.death_ill {
                let mass = span.load(&self.observed.ill, i) - span.load(&self.alive, i);
                (mass * transition.death_ill).add_to(&mut self.alive, i);
            }
            let mass = span.load(&self.healthy, i) - span.load(&self.observed.healthy, i);
            (mass * (transition.illness + transition.death_healthy) * -1.0)
                .add_to(&mut self.healthy, i);
            if possible.illness {
                let onsets = mass * (transition.illness - transition.fatal_illness).at_least(0.0);
                (onsets * link.probability(left.at_least(0.0)).complement())
                    .store(&mut self.onsets, i);
            }
        }
        Ok(())
    }
}
