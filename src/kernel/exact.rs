//! One step of the exact scheme. At a tied time, events come before censoring.

use pulp::Simd;

use super::law::{Chances, Flags, Law, by_flags};
use super::observed::{Move, Observed};
use super::simd::{Lanes, Span};
use super::terms::{LandmarkTerms, Terms};
use crate::Result;
use crate::rate::{
    ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, HEALTHY, ILL, ILLNESS,
};

/// The augmentation: weight that the event model carries forward in place of observed subjects.
pub(super) struct Augmentation<'a> {
    pub law: Law<'a>,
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
}

impl<'a> Exact<'a> {
    pub fn new(law: Option<Law<'a>>, observed: &Observed<'_>, landmarks: &[usize]) -> Self {
        let start = &observed.unexplained;
        let landmark = |&start: &usize| Landmark { start, member: Lanes::ZERO, part: Lanes::ONE };
        Self {
            augmentation: law.map(|law| Augmentation {
                law,
                healthy: start.clone(),
                alive: start.clone(),
            }),
            landmarks: landmarks.iter().map(landmark).collect(),
        }
    }

    #[inline(always)]
    pub fn step<S: Simd>(
        &mut self,
        span: Span<S>,
        step: usize,
        observed: &mut Observed<'_>,
        terms: &mut Terms,
    ) -> Result<()> {
        if let Some(augmentation) = &mut self.augmentation {
            augmentation.law.advance(span, step)?;
        }
        for (landmark, terms) in self.landmarks.iter_mut().zip(&mut terms.landmarks) {
            if step >= landmark.start {
                landmark.write_terms(span, observed, self.augmentation.as_ref(), terms);
            }
        }
        match &mut self.augmentation {
            Some(augmentation) => by_flags!(augmentation.law.chances, |flags| augmentation
                .write_terms(span, flags, observed, terms)),
            None => terms.start_unaugmented(span, observed),
        }
        self.make_moves(step, observed, terms);
        if observed.read_censoring(span, step)? {
            for i in span.vectors() {
                let [healthy, ill, _] = observed.grow(span, i);
                if let Some(augmentation) = &mut self.augmentation {
                    (healthy * -1.0).add_to(&mut augmentation.healthy, i);
                    ((healthy + ill) * -1.0).add_to(&mut augmentation.alive, i);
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
                augmentation.healthy.0[lane] += healthy;
                augmentation.alive.0[lane] += healthy + ill;
            }
        }
    }
}

impl Augmentation<'_> {
    /// Writes the model's terms and moves the masses past the step's events.
    #[inline(always)]
    fn write_terms<S: Simd>(
        &mut self,
        span: Span<S>,
        flags: Flags,
        observed: &Observed<'_>,
        terms: &mut Terms,
    ) {
        let chances = &self.law.chances;
        let (any_illness, any_death_healthy, any_death_ill) = flags;
        let (any_dying, any_observed, any_death) =
            (any_death_healthy || any_death_ill, observed.any(), terms.any_death);
        terms.live = [any_illness, any_death_healthy, any_death_ill, any_dying && any_death];
        for i in span.vectors() {
            let (mut healthy, alive) = (span.load(&self.healthy, i), span.load(&self.alive, i));
            let share = span.load(&chances.share, i);
            let seen_healthy = span.load_if(any_observed, &observed.healthy, i);
            let seen_ill = span.load_if(any_observed, &observed.ill, i);
            (seen_healthy + healthy).store(&mut terms.at_risk[HEALTHY], i);
            alive.mul_add(share, seen_ill).store(&mut terms.at_risk[ILL], i);
            if any_death {
                (seen_healthy + seen_ill + alive).store(&mut terms.at_risk[ALIVE], i);
            }
            let (at_risk, mut dying) = (healthy, span.splat(0.0));
            if any_illness {
                let falling_ill = at_risk * span.load(&chances.illness, i);
                falling_ill.store(&mut terms.events[ILLNESS], i);
                healthy = healthy - falling_ill;
            }
            if any_death_healthy {
                let chance = span.load(&chances.death_healthy, i);
                (at_risk * chance).store(&mut terms.events[DEATH_HEALTHY], i);
                healthy = healthy - at_risk * chance;
                dying = alive * share.complement() * chance;
            }
            if any_death_ill {
                let dying_ill = alive * span.load(&chances.death_ill, i);
                dying_ill.store(&mut terms.events[DEATH_ILL], i);
                dying = dying + dying_ill;
            }
            if any_illness || any_death_healthy {
                healthy.store(&mut self.healthy, i);
            }
            if any_dying {
                (alive - dying).store(&mut self.alive, i);
                if any_death {
                    dying.store(&mut terms.events[ANY_DEATH], i);
                }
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
        augmentation: Option<&Augmentation<'_>>,
        terms: &mut LandmarkTerms,
    ) {
        terms.live =
            augmentation.is_some_and(|augmentation| augmentation.law.chances.any_death_ill);
        for i in span.vectors() {
            let mut at_risk = span.load(&observed.ill, i) * span.load(&self.member, i);
            if let Some(Augmentation { law, alive, .. }) = augmentation {
                let mass = span.load(alive, i) * span.load(&self.part, i);
                at_risk = mass.mul_add(span.load(&law.chances.share, i), at_risk);
                (mass * span.load(&law.chances.death_ill, i)).store(&mut terms.events, i);
            }
            at_risk.store(&mut terms.at_risk, i);
        }
        if let Some(augmentation) = augmentation {
            self.dilute(span, &augmentation.law.chances);
        }
    }

    /// Those who fall ill now make the landmark's members a smaller part of the ill.
    #[inline(always)]
    fn dilute<S: Simd>(&mut self, span: Span<S>, chances: &Chances) {
        if !chances.any_illness {
            return;
        }
        for i in span.vectors() {
            let (share, part) = (span.load(&chances.share, i), span.load(&self.part, i));
            let staying =
                (share - span.load_if(chances.any_death_ill, &chances.death_ill, i)).at_least(0.0);
            let arriving = share.complement() * span.load(&chances.illness, i);
            let diluted = part * staying.over(staying + arriving);
            span.splat(0.0).if_at_least(arriving, part, diluted).store(&mut self.part, i);
        }
    }
}
