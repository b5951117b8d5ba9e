//! A group's scores in a crossed world: one arm's hazard of illness, with another's hazards of death.
//!
//! Each subject's mass moves by the event model's transitions. The subjects of the first arm correct its illnesses, and
//! those of the second its deaths, each weighted to resemble the crossed world. docs/method.md derives it.

use pulp::Simd;

use super::group::Group;
use super::observed::Observed;
use super::reader::EventReaders;
use super::transitions::TransitionReader;
use crate::conditions::{Error, Result};
use crate::data::Move;
use crate::estimand::{Definition, StateCurve, World};
use crate::nuisance::{Block, EventModel, LARGEST_RATIO, OnsetSpans, Transition};
use crate::numeric::{GROUP, Lanes, Span, Width, vectorised};
use crate::spec::Plan;

/// Positions of the arm that gives the illnesses, and of the one that gives the deaths.
const ILLNESS_ARM: usize = 0;
const DEATH_ARM: usize = 1;

/// What is kept of each subject, as positions in [`CrossedWalk::states`].
const HEALTHY: usize = 0;
const ILL: usize = 1;
const DEAD_HEALTHY: usize = 2;
const TIME_HEALTHY: usize = 3;
const TIME_ILL: usize = 4;
pub(crate) const CROSSED_STATES: usize = 5;

/// An estimand as weights on those.
pub(crate) fn state_weights(definition: Definition) -> [f64; CROSSED_STATES] {
    let mut weights = [0.0; CROSSED_STATES];
    let [healthy, ill] =
        if definition.is_area() { [TIME_HEALTHY, TIME_ILL] } else { [HEALTHY, ILL] };
    for (weight, curve) in definition.terms() {
        let states: &[usize] = match curve {
            StateCurve::Healthy => &[healthy],
            StateCurve::Alive => &[healthy, ill],
            _ => &[DEAD_HEALTHY],
        };
        states.iter().for_each(|&state| weights[state] += weight);
    }
    weights
}

pub(crate) struct CrossedWalk<'a, 'curves> {
    pub width: Width,
    /// v·b.
    pub masses: Lanes,
    pub states: [Lanes; CROSSED_STATES],
    /// The time up to which the mean times are summed.
    now: f64,
    /// For the healthy of each arm, how much likelier their path is in the crossed world: now, and a step ago.
    ratios: [Lanes; 2],
    earlier_ratios: [Lanes; 2],
    /// The same for a subject's path up to its illness or exit, and NaN until then.
    final_ratios: Lanes,
    observed: [Observed<'a>; 2],
    readers: [TransitionReader<'a>; 2],
    models: [EventModel<'a, 'curves>; 2],
    spans: &'a OnsetSpans,
    rows: &'a [usize],
    plan: &'a Plan<'a>,
}

impl<'a, 'curves> CrossedWalk<'a, 'curves> {
    pub fn new(
        plan: &'a Plan<'a>,
        block: &'a Block<'_, 'curves>,
        rows: &'a [usize],
        (world, spans): (World, &'a OnsetSpans),
    ) -> Result<Box<Self>> {
        let groups = world.arms().map(|arm| Group::new(plan, block, rows, arm));
        let read = |group: Group<'a>| {
            let found = EventReaders::new(block, group).zip(block.event_model(group.arm));
            found.ok_or_else(|| Error::setting("events", "must hold curves for pathways"))
        };
        let (first, second) = (read(groups[0])?, read(groups[1])?);
        let observed = groups.map(|group| Observed::new(plan, block, group));
        let mut states = [Lanes::ZERO; CROSSED_STATES];
        states[HEALTHY] = observed[0].starting_masses();
        Ok(Box::new(Self {
            width: Width::new(plan.options.instructions, rows.len()),
            masses: states[HEALTHY].clone(),
            states,
            now: plan.cohort.start(),
            ratios: [Lanes::ONE; 2],
            earlier_ratios: [Lanes::ONE; 2],
            final_ratios: Lanes([f64::NAN; GROUP]),
            observed,
            readers: [first.0, second.0].map(TransitionReader::new),
            models: [first.1, second.1],
            spans,
            rows,
            plan,
        }))
    }

    /// The ratio that a subject's weight has come to be multiplied by. `side` is the position of its arm in the world.
    pub fn ratio(&self, lane: usize, side: usize) -> f64 {
        let at_exit = self.final_ratios.0[lane];
        if at_exit.is_nan() { self.ratios[side].0[lane] } else { at_exit }
    }

    /// Takes `step`. Steps must be taken in order, from 0.
    pub fn step(&mut self, step: usize) -> Result<()> {
        vectorised!(self.width, |span| {
            self.wait(span, self.plan.step_times()[step]);
            self.move_masses(span, step)?;
            self.apply_moves(step);
            self.observed[ILLNESS_ARM].reweight(span, step)?;
            self.observed[DEATH_ARM].reweight(span, step)
        })
    }

    /// Takes the mean times on to `time`.
    #[inline(always)]
    pub fn wait<S: Simd>(&mut self, span: Span<S>, time: f64) {
        let [healthy, ill, _, time_healthy, time_ill] = &mut self.states;
        let elapsed = (time - self.now).max(0.0);
        time_healthy.update(span, 1.0, [(elapsed, healthy)]);
        time_ill.update(span, 1.0, [(elapsed, ill)]);
        self.now = self.now.max(time);
    }

    /// The step as if no one observed had an event in it.
    #[inline(always)]
    fn move_masses<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        let [first, second] = &mut self.readers;
        let (first, second) = (first.advance(span, step)?, second.advance(span, step)?);
        if step < self.plan.cohort.first_step() {
            return Ok(());
        }
        let (of_illness, of_death) = (first.case.possible, second.case.possible);
        let falls_ill = of_illness.illness || of_death.illness;
        let dies_healthy = of_illness.death_healthy || of_death.death_healthy;
        let untied = if falls_ill && dies_healthy { self.plan.untied_share(step) } else { 0.0 };
        let [healthy, ill, dead, ..] = &mut self.states;
        for i in span.vectors() {
            let (own, other) = (first.transition(span, i), second.transition(span, i));
            let mut ratios = [span.load(&self.ratios[0], i), span.load(&self.ratios[1], i)];
            ratios[0].store(&mut self.earlier_ratios[0], i);
            ratios[1].store(&mut self.earlier_ratios[1], i);
            if of_death.death_ill {
                // Until a subject falls ill its weight is 0 and its ratio NaN, which the comparison turns into 0.
                let (ratio, zero) = (span.load(&self.final_ratios, i), span.splat(0.0));
                let seen = span.load(&self.observed[DEATH_ARM].ill, i)
                    * ratio.if_at_least(zero, ratio, zero);
                ((seen - span.load(ill, i)) * other.death_ill).add_to(ill, i);
            }
            let mut spared = span.load(healthy, i);
            if untied > 0.0 {
                // Within a refined grid's step illness does not come first, but competes with death. So each arm's
                // chance of one holds half of that arm's hazard of the other, which this exchanges for the world's.
                let (mass, death) = (spared * (untied / 2.0), other.death_if_spared());
                let falling_ill = mass * own.illness * (own.death_if_spared() - death);
                let dying = mass * death * (own.illness - other.illness);
                falling_ill.add_to(ill, i);
                dying.add_to(dead, i);
                spared = spared - falling_ill - dying;
            }
            if falls_ill {
                let seen = span.load(&self.observed[ILLNESS_ARM].healthy, i) * ratios[0];
                let falling_ill = (spared - seen) * own.illness;
                let surviving = match of_death.fatal_illness && self.plan.crosses_fatal_illness() {
                    true => falling_ill * other.death_if_struck().complement(),
                    false => falling_ill,
                };
                surviving.add_to(ill, i);
                spared = spared - falling_ill;
                let sparing = ratios[1] * own.illness.complement();
                ratios[1] = sparing.over(other.illness.complement()).at_most(LARGEST_RATIO);
                ratios[1].store(&mut self.ratios[1], i);
            }
            if dies_healthy {
                let (seen, death) =
                    (span.load(&self.observed[DEATH_ARM].healthy, i), other.death_if_spared());
                let dying = (spared - seen * ratios[1]) * death;
                dying.add_to(dead, i);
                spared = spared - dying;
                let living =
                    (ratios[0] * death.complement()).over(own.death_if_spared().complement());
                living.at_most(LARGEST_RATIO).store(&mut self.ratios[0], i);
            }
            spared.store(healthy, i);
        }
        Ok(())
    }

    /// Adds what the step's observed events change.
    #[inline(always)]
    fn apply_moves(&mut self, step: usize) {
        while let Some((kind, lane, (weight, _))) = self.observed[ILLNESS_ARM].next_move(step) {
            let ratio = self.earlier_ratios[ILLNESS_ARM].0[lane];
            if self.final_ratios.0[lane].is_nan() {
                self.final_ratios.0[lane] = ratio;
            }
            if kind == Move::FallsIll {
                let transition = self.transition_of_deaths(lane, step);
                self.add_healthy_deaths(lane, -weight * ratio * transition.death_if_spared());
                self.states[HEALTHY].0[lane] -= weight * ratio;
                self.states[ILL].0[lane] += weight * ratio * (1.0 - transition.death_if_struck());
            }
        }
        while let Some((kind, lane, (healthy, ill))) = self.observed[DEATH_ARM].next_move(step) {
            let if_spared = self.ratios[DEATH_ARM].0[lane];
            match kind {
                Move::FallsIll => {
                    let transition = self.transition_of_deaths(lane, step);
                    let onset = self.spans.ratio(self.models, self.rows[lane], step);
                    let ratio = (self.earlier_ratios[DEATH_ARM].0[lane] * onset).min(LARGEST_RATIO);
                    self.final_ratios.0[lane] = ratio;
                    // It was counted among the spared, and belongs among the struck.
                    self.add_healthy_deaths(
                        lane,
                        healthy * if_spared * transition.death_if_spared(),
                    );
                    self.states[ILL].0[lane] += healthy * ratio * transition.death_if_struck();
                }
                Move::DiesHealthy => self.add_healthy_deaths(lane, healthy * if_spared),
                Move::DiesIll | Move::DiesOnFallingIll => {
                    self.states[ILL].0[lane] -= ill * self.final_ratios.0[lane];
                }
                Move::Censored => {}
            }
            if self.final_ratios.0[lane].is_nan() {
                self.final_ratios.0[lane] = if_spared;
            }
        }
    }

    fn transition_of_deaths(&self, lane: usize, step: usize) -> Transition<f64> {
        let model = self.models[DEATH_ARM];
        let transition = model.transition(model.jumps(self.rows[lane], step..step + 1));
        transition.keeping_fatal_illness(self.plan.crosses_fatal_illness())
    }

    fn add_healthy_deaths(&mut self, lane: usize, weight: f64) {
        self.states[HEALTHY].0[lane] -= weight;
        self.states[DEAD_HEALTHY].0[lane] += weight;
    }
}
