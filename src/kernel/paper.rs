//! One step of the paper scheme: the continuous-time closed forms, read literally.

use pulp::Simd;

use super::observed::Observed;
use super::reader::{AfterIllnessReader, EventReaders};
use super::terms::Terms;
use super::walk::Stepper;
use crate::conditions::Result;
use crate::data::Move;
use crate::estimand::rate::{DEATH_HEALTHY, DEATH_ILL, HEALTHY, ILL, ILLNESS};
use crate::numeric::{Exponential, HazardLink, Lanes, Span, Width, vectorised};

/// The floor of the model's state probabilities, which this scheme divides by.
pub(crate) const STATE_FLOOR: f64 = 0.01;

/// The event model's state probabilities, before the floor.
pub(crate) struct ModelStates<'a> {
    pub readers: EventReaders<'a>,
    /// s.
    pub healthy: Lanes,
    /// P.
    pub ill: Lanes,
    /// S2.
    pub alive: Lanes,
    /// S2(k−1) − S2(k), after the floor.
    dying: Lanes,
}

pub(super) struct Paper<'a> {
    pub states: Option<ModelStates<'a>>,
    /// v·Q2.
    healthy_factor: Lanes,
    /// v·Q3.
    alive_factor: Lanes,
}

impl<'a> Paper<'a> {
    pub fn new(readers: Option<EventReaders<'a>>, observed: &Observed<'_>) -> Self {
        let start = &observed.initial_mass;
        Self {
            states: readers.map(ModelStates::new),
            healthy_factor: start.clone(),
            alive_factor: start.clone(),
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
        if let Some(states) = &mut self.states {
            states.advance(span, step)?;
        }
        // Weights are right-continuous here, so they grow before the step's terms are taken.
        if observed.read_censoring(span, step)? {
            for i in span.vectors() {
                let [_, _, growth] = observed.grow(span, i);
                if let Some(states) = &self.states {
                    let healthy = span.load(&observed.healthy, i) * growth * -1.0;
                    let alive = healthy - span.load(&observed.ill, i) * growth;
                    (healthy / span.load(&states.healthy, i).at_least(STATE_FLOOR))
                        .add_to(&mut self.healthy_factor, i);
                    (alive / span.load(&states.alive, i).at_least(STATE_FLOOR))
                        .add_to(&mut self.alive_factor, i);
                }
            }
        }
        if let Some(states) = &self.states {
            for lane in observed.censored_at(step) {
                let (healthy, ill) = (observed.healthy.0[lane], observed.ill.0[lane]);
                self.healthy_factor.0[lane] += healthy / states.healthy.0[lane].max(STATE_FLOOR);
                self.alive_factor.0[lane] +=
                    (healthy + ill) / states.alive.0[lane].max(STATE_FLOOR);
            }
            self.write_terms(span, states, observed, terms);
        } else {
            terms.start_unaugmented(span, observed);
        }
        while let Some((kind, lane, (healthy, ill))) = observed.next_move(step) {
            // The paper's dN3 counts a death on the day of illness, though the subject was never at risk of it.
            let counted = if kind == Move::DiesOnFallingIll { Move::DiesIll } else { kind };
            terms.add_move(counted, lane, healthy + ill);
        }
        Ok(())
    }

    #[inline(always)]
    fn write_terms<S: Simd>(
        &self,
        span: Span<S>,
        states: &ModelStates<'_>,
        observed: &Observed<'_>,
        terms: &mut Terms,
    ) {
        let EventReaders { illness, death, .. } = &states.readers;
        terms.live = [illness.any(), death.any(), true, false];
        for i in span.vectors() {
            let healthy = span.load(&states.healthy, i).at_least(STATE_FLOOR);
            let mass = span.load(&self.healthy_factor, i) * healthy;
            (span.load(&observed.healthy, i) + mass).store(&mut terms.at_risk[HEALTHY], i);
            (mass * illness.get(span, i)).store(&mut terms.events[ILLNESS], i);
            (mass * death.get(span, i)).store(&mut terms.events[DEATH_HEALTHY], i);
            let factor = span.load(&self.alive_factor, i);
            let ill = span.load(&states.ill, i).at_least(STATE_FLOOR);
            factor.mul_add(ill, span.load(&observed.ill, i)).store(&mut terms.at_risk[ILL], i);
            let dying_ill =
                (span.load(&states.dying, i) - healthy * death.get(span, i)).at_least(0.0);
            (factor * dying_ill).store(&mut terms.events[DEATH_ILL], i);
        }
    }
}

impl Stepper for Paper<'_> {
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
        self.states.is_some()
    }

    fn check_rest(&mut self, width: Width) -> Result<()> {
        self.states.as_mut().map_or(Ok(()), |states| states.readers.check_rest(width))
    }
}

impl<'a> ModelStates<'a> {
    pub fn new(readers: EventReaders<'a>) -> Self {
        Self {
            readers,
            healthy: Lanes::ONE,
            ill: Lanes::ZERO,
            alive: Lanes::ONE,
            dying: Lanes::ZERO,
        }
    }

    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        self.readers.advance(span, step)?;
        let EventReaders { illness, death, after_illness, .. } = &self.readers;
        if illness.any() || death.any() {
            let link = Exponential::up_to(illness.bound + death.bound);
            for i in span.vectors() {
                let leaving = link.probability(illness.get(span, i) + death.get(span, i));
                (span.load(&self.healthy, i) * leaving.complement()).store(&mut self.healthy, i);
            }
        }
        let link = Exponential::up_to(if let AfterIllnessReader::Hazard(hazard) = after_illness {
            hazard.bound
        } else {
            0.0
        });
        for i in span.vectors() {
            let healthy = span.load(&self.healthy, i);
            let (ill, alive) = match after_illness {
                AfterIllnessReader::Hazard(hazard) => {
                    let mut ill = span.load(&self.ill, i);
                    if hazard.any() {
                        ill = ill * link.probability(hazard.get(span, i)).complement();
                    }
                    ill = healthy.mul_add(illness.get(span, i), ill);
                    (ill, healthy + ill)
                }
                AfterIllnessReader::Survival(levels) => {
                    let alive = span.load(levels.get().0, i);
                    (alive - healthy, alive)
                }
            };
            (span.load(&self.alive, i).at_least(STATE_FLOOR) - alive.at_least(STATE_FLOOR))
                .store(&mut self.dying, i);
            ill.store(&mut self.ill, i);
            alive.store(&mut self.alive, i);
        }
        Ok(())
    }
}
