//! Going through a refined grid's steps again, with the observed events at their exact times.
//!
//! The kernel's sums give each step's start and totals. What the event model adds to a total is
//! spread over the times at which anyone, in any arm, had that event.

use super::increments::Increment;
use crate::data::{Counts, Event, Move, StepEvents};
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, ILLNESS};
use crate::kernel::Sums;
use crate::spec::Plan;

/// One arm's view of one step.
struct Step<'a> {
    plan: &'a Plan<'a>,
    arm: usize,
    /// Each subject's weight on falling ill, and on leaving.
    weights: &'a [[f64; 2]],
    events: &'a [Event],
    /// By rate: the model's events, for each one observed in any arm.
    modelled: [f64; 4],
}

fn counts_for(rate: usize, made: Move) -> bool {
    match rate {
        ILLNESS => made == Move::FallsIll,
        DEATH_HEALTHY => made == Move::DiesHealthy,
        DEATH_ILL => made == Move::DiesIll,
        _ => made != Move::FallsIll,
    }
}

pub(super) fn refine(
    (plan, within): (&Plan<'_>, &StepEvents),
    (arm, weights): (usize, &[[f64; 2]]),
    sums: &Sums,
    counts: &[Counts],
    increments: &mut [Vec<Increment>],
) {
    for (index, &end) in plan.cohort.grid().points()[..plan.steps].iter().enumerate() {
        let mut step =
            Step { plan, arm, weights, events: within.events(index), modelled: [0.0; 4] };
        step.modelled = std::array::from_fn(|rate| {
            let of_rate = || step.events.iter().filter(|event| counts_for(rate, event.made));
            let observed: f64 = of_rate().map(|event| step.observed(event)).sum();
            (sums.get(index, rate).0 - observed) / of_rate().count().max(1) as f64
        });
        for rate in [ILLNESS, DEATH_HEALTHY, ANY_DEATH] {
            step.time_events(rate, end, sums.get(index, rate).1, &mut increments[rate][index]);
        }
        if step.events.iter().any(|event| event.made == Move::DiesIll) {
            let at_risk = (sums.get(index, DEATH_ILL).1, counts[DEATH_ILL].at_risk[index]);
            increments[DEATH_ILL][index] = step.death_ill(at_risk);
        }
    }
}

impl Step<'_> {
    fn is_in_arm(&self, event: &Event) -> bool {
        self.plan.cohort.subjects()[event.subject].arm == self.arm
    }

    fn observed(&self, event: &Event) -> f64 {
        let weight = self.weights[event.subject][usize::from(event.made != Move::FallsIll)];
        if self.is_in_arm(event) { weight } else { 0.0 }
    }

    fn weight(&self, rate: usize, events: &[Event]) -> f64 {
        let of_rate = events.iter().filter(|event| counts_for(rate, event.made));
        of_rate.map(|event| self.observed(event) + self.modelled[rate]).sum()
    }

    fn by_time(&self) -> impl Iterator<Item = &[Event]> {
        self.events.chunk_by(|a, b| a.time == b.time)
    }

    /// No one joins these risk sets, so the step's probability is unchanged. Only its hazard and timing change.
    fn time_events(&self, rate: usize, end: f64, at_risk: f64, increment: &mut Increment) {
        if increment.per_event == 0.0 {
            return;
        }
        let (mut left, mut first_order) = (at_risk, 0.0);
        let (mut hazard, mut lead, mut exposed, mut count) = (0.0, 0.0, 0.0, 0.0);
        for events in self.by_time() {
            let weight = self.weight(rate, events);
            hazard += Increment::exact(weight, left).value;
            first_order += weight / at_risk;
            let seen = events.iter().filter(|event| counts_for(rate, event.made)).count() as f64;
            (exposed, count) = (exposed + seen * left, count + seen);
            lead += weight / at_risk * (end - events[0].time);
            left -= match rate {
                ANY_DEATH => weight,
                _ => weight + self.weight(ILLNESS + DEATH_HEALTHY - rate, events),
            };
        }
        (increment.hazard, increment.lead) = (increment.value + hazard - first_order, lead);
        if count > 0.0 {
            increment.sums.1 = exposed / count;
        }
    }

    /// The product limit over the step's times, as the ill come and go.
    fn death_ill(&self, (mut at_risk, mut seen): (f64, i64)) -> Increment {
        let deaths = |events: &[Event]| {
            events.iter().filter(|event| event.made == Move::DiesIll).count() as f64
        };
        let all_deaths = deaths(self.events);
        // `slope` is the derivative of the step's chance in its events.
        let (mut total, mut keep, mut slope) = (Increment::default(), 1.0, 0.0);
        for events in self.by_time() {
            let dying = self.weight(DEATH_ILL, events);
            if seen > 0 {
                let now = Increment::exact(dying, at_risk);
                let per_event = now.per_event * deaths(events) / all_deaths;
                total.hazard += now.value;
                total.cut += now.cut;
                total.sums.0 += dying;
                total.sums.1 += at_risk * deaths(events) / all_deaths;
                total.per_event += per_event;
                total.per_at_risk += now.per_at_risk;
                slope = slope * (1.0 - now.value) + keep * per_event;
                keep *= 1.0 - now.value;
            }
            at_risk -= dying;
            for event in events {
                let subject = &self.plan.cohort.subjects()[event.subject];
                if event.made == Move::FallsIll && subject.illness_time < subject.death_time {
                    at_risk += self.observed(event) + self.modelled[ILLNESS];
                    seen += i64::from(self.is_in_arm(event));
                }
                seen -= i64::from(event.made == Move::DiesIll && self.is_in_arm(event));
            }
        }
        let damping = if total.per_event > 0.0 { 1.0 - slope / total.per_event } else { 0.0 };
        Increment { value: 1.0 - keep, damping, ..total }
    }
}
