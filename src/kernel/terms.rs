//! Each subject's terms in the estimating equations of one step.

use pulp::Simd;

use super::active::ActiveRiskSets;
use super::observed::Observed;
use crate::data::Move;
use crate::estimand::rate::{
    ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, HEALTHY, ILL, ILLNESS, risk_set,
};
use crate::nuisance::Possible;
use crate::numeric::{Lanes, Span};

/// An increment is Σ events / Σ at risk, so these are its numerator and denominator terms.
pub(crate) struct Terms {
    /// By rate. Stale, and to be read as 0, unless `live`.
    pub events: [Lanes; FIRST_LANDMARK],
    pub live: [bool; FIRST_LANDMARK],
    /// By risk set. Stale unless `active`.
    pub at_risk: [Lanes; risk_set(FIRST_LANDMARK)],
    pub active: ActiveRiskSets,
    pub landmarks: Vec<LandmarkTerms>,
    /// Whether the rate of any death is needed.
    pub any_death: bool,
}

#[derive(Clone)]
pub(crate) struct LandmarkTerms {
    pub events: Lanes,
    pub live: bool,
    pub at_risk: Lanes,
}

impl Terms {
    pub fn new(landmarks: usize, any_death: bool) -> Self {
        let landmark = LandmarkTerms { events: Lanes::ZERO, live: false, at_risk: Lanes::ZERO };
        Self {
            events: [Lanes::ZERO; FIRST_LANDMARK],
            live: [false; FIRST_LANDMARK],
            at_risk: [Lanes::ZERO; risk_set(FIRST_LANDMARK)],
            active: [true; risk_set(FIRST_LANDMARK)],
            landmarks: vec![landmark; landmarks],
            any_death,
        }
    }

    /// A rate's numerator terms, or `None` if all are 0.
    #[inline(always)]
    pub fn events(&self, rate: usize) -> Option<&Lanes> {
        match rate.checked_sub(FIRST_LANDMARK) {
            None => self.live[rate].then_some(&self.events[rate]),
            Some(index) => self.landmarks[index].live.then_some(&self.landmarks[index].events),
        }
    }

    #[inline(always)]
    pub fn at_risk(&self, rate: usize) -> &Lanes {
        match rate.checked_sub(FIRST_LANDMARK) {
            None => &self.at_risk[risk_set(rate)],
            Some(index) => &self.landmarks[index].at_risk,
        }
    }

    /// Marks the rates that the `possible` transitions will write. Tells whether there is any term to write.
    #[inline(always)]
    pub fn start_augmented(&mut self, possible: Possible) -> bool {
        let ill_deaths = possible.death_ill || possible.fatal_illness;
        self.live = [
            possible.illness,
            possible.death_healthy,
            ill_deaths,
            possible.any_death() && self.any_death,
        ];
        possible.any() || self.active != [false; risk_set(FIRST_LANDMARK)]
    }

    /// Starts a step with no augmentation: the observed risk sets, and no event yet.
    #[inline(always)]
    pub fn start_unaugmented<S: Simd>(&mut self, span: Span<S>, observed: &Observed<'_>) {
        self.live = [false; FIRST_LANDMARK];
        for i in span.vectors() {
            let (healthy, ill) = (span.load(&observed.healthy, i), span.load(&observed.ill, i));
            healthy.store(&mut self.at_risk[HEALTHY], i);
            ill.store(&mut self.at_risk[ILL], i);
            (healthy + ill).store(&mut self.at_risk[ALIVE], i);
        }
    }

    /// Adds an observed event.
    #[inline(always)]
    pub fn add_event(&mut self, rate: usize, lane: usize, weight: f64) {
        let (events, live) = match rate.checked_sub(FIRST_LANDMARK) {
            None => (&mut self.events[rate], &mut self.live[rate]),
            Some(index) => {
                let landmark = &mut self.landmarks[index];
                (&mut landmark.events, &mut landmark.live)
            }
        };
        if !std::mem::replace(live, true) {
            events.0.fill(0.0);
        }
        events.0[lane] += weight;
    }

    /// Adds an observed move to each rate that counts it, except those of landmarks.
    #[inline(always)]
    pub fn add_move(&mut self, kind: Move, lane: usize, weight: f64) {
        match kind {
            Move::FallsIll => return self.add_event(ILLNESS, lane, weight),
            Move::Censored => return,
            Move::DiesHealthy => self.add_event(DEATH_HEALTHY, lane, weight),
            Move::DiesIll => self.add_event(DEATH_ILL, lane, weight),
            Move::DiesOnFallingIll => {}
        }
        if self.any_death {
            self.add_event(ANY_DEATH, lane, weight);
        }
    }
}
