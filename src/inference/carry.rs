//! Carrying a group's influence through the risk recursions, by the product rule.

use pulp::Simd;

use crate::Estimand;
use crate::data::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};
use crate::estimand::{ArmCurves, Increment, Limit};
use crate::estimate::plan::Plan;
use crate::kernel::simd::{Lanes, Span};
use crate::kernel::terms::Terms;

/// The influence on a survival curve, and on the area under it.
#[derive(Clone)]
struct Survival {
    level: Lanes,
    /// Up to `since`, if it is wanted.
    area: Option<Lanes>,
    since: f64,
}

impl Survival {
    fn new(with_area: bool) -> Self {
        Self { level: Lanes::ZERO, area: with_area.then_some(Lanes::ZERO), since: 0.0 }
    }

    #[inline(always)]
    fn step<S: Simd, const N: usize>(
        &mut self,
        span: Span<S>,
        time: f64,
        keep: f64,
        terms: [(f64, &Lanes); N],
    ) {
        if let Some(area) = &mut self.area {
            area.update(span, 1.0, [(time - self.since, &self.level)]);
            self.since = time;
        }
        self.level.update(span, keep, terms);
    }

    fn area(&self, sign: f64, time: f64) -> [(f64, &Lanes); 2] {
        [
            (sign, self.area.as_ref().unwrap_or(&Lanes::ZERO)),
            (sign * (time - self.since), &self.level),
        ]
    }
}

/// Each subject's influence on one arm's curves, so far.
pub(super) struct Carry {
    /// φ, the influence on this step's increments: those of the first two rates, or a later one.
    increment: [Lanes; 2],
    incidence: [Lanes; 2],
    /// Those that are wanted.
    hazard: [Option<Lanes>; 3],
    healthy: Survival,
    alive: Survival,
    ill: Vec<Lanes>,
}

impl Carry {
    pub fn new(plan: &Plan<'_>) -> Box<Self> {
        use Estimand::{Lambda1, Lambda2, Lambda3, TimeAlive, TimeHealthy, TimeIll};
        let wanted = |estimand: Estimand| plan.options.estimands.contains(&estimand);
        Box::new(Self {
            increment: [Lanes::ZERO; 2],
            incidence: [Lanes::ZERO; 2],
            hazard: [Lambda1, Lambda2, Lambda3].map(|hazard| wanted(hazard).then_some(Lanes::ZERO)),
            healthy: Survival::new(wanted(TimeHealthy) || wanted(TimeIll)),
            alive: Survival::new(wanted(TimeAlive) || wanted(TimeIll)),
            ill: vec![Lanes::ZERO; plan.ill_curves.len()],
        })
    }

    #[inline(always)]
    pub fn step<S: Simd>(
        &mut self,
        span: Span<S>,
        plan: &Plan<'_>,
        curves: &ArmCurves,
        step: usize,
        terms: &Terms,
    ) {
        let time =
            plan.within().map_or(plan.cohort.grid().points(), |within| &within.centres)[step];
        let right_continuous = plan.options.scheme.rules().is_right_continuous();
        self.leave_healthy(span, right_continuous, curves, step, time, terms);
        for rate in DEATH_ILL..plan.rate_count() {
            if !on_increment(
                span,
                &mut self.increment[0],
                curves.increments[rate][step],
                terms,
                rate,
            ) {
                continue;
            }
            let increment = &self.increment[0];
            if rate == ANY_DEATH {
                let Limit { carried, base, .. } = curves.alive[step];
                self.alive.step(span, time, carried, [(-base, increment)]);
                continue;
            }
            if let (true, Some(hazard)) = (rate < FIRST_LANDMARK, &mut self.hazard[DEATH_ILL]) {
                hazard.update(span, 1.0, [(1.0, increment)]);
            }
            for ((curve, limits), level) in
                plan.ill_curves.iter().zip(&curves.ill).zip(&mut self.ill)
            {
                if curve.rate == rate && step >= curve.start {
                    let slope = limits[step].base * (1.0 - curves.increments[rate][step].damping);
                    level.update(span, limits[step].carried, [(-slope, increment)]);
                }
            }
        }
    }

    #[inline(always)]
    fn leave_healthy<S: Simd>(
        &mut self,
        span: Span<S>,
        right_continuous: bool,
        curves: &ArmCurves,
        step: usize,
        time: f64,
        terms: &Terms,
    ) {
        let mut moving = [false; 2];
        for rate in [ILLNESS, DEATH_HEALTHY] {
            moving[rate] = on_increment(
                span,
                &mut self.increment[rate],
                curves.increments[rate][step],
                terms,
                rate,
            );
        }
        if !right_continuous {
            self.add_incidence(span, curves, step, moving);
        }
        let (Limit { carried: keep, base, .. }, [illness, death]) =
            (curves.healthy[step], &self.increment);
        match moving {
            [false, false] => return,
            [true, true] => self.healthy.step(span, time, keep, [(-base, illness), (-base, death)]),
            [only_illness, _] => self.healthy.step(
                span,
                time,
                keep,
                [(-base, if only_illness { illness } else { death })],
            ),
        }
        if right_continuous {
            self.add_incidence(span, curves, step, moving);
        }
    }

    #[inline(always)]
    fn add_incidence<S: Simd>(
        &mut self,
        span: Span<S>,
        curves: &ArmCurves,
        step: usize,
        moving: [bool; 2],
    ) {
        for rate in [ILLNESS, DEATH_HEALTHY] {
            if moving[rate] {
                let (value, increment) = (curves.taken(rate, step), &self.increment[rate]);
                self.incidence[rate].update(
                    span,
                    1.0,
                    [(value, &self.healthy.level), (curves.healthy[step].base, increment)],
                );
                if let Some(hazard) = &mut self.hazard[rate] {
                    hazard.update(span, 1.0, [(1.0, increment)]);
                }
            }
        }
    }

    /// Writes the influence on `estimand` at `time`, which is before the next step.
    #[inline(always)]
    pub fn write<S: Simd>(
        &self,
        span: Span<S>,
        plan: &Plan<'_>,
        estimand: Estimand,
        time: f64,
        out: &mut Lanes,
    ) {
        let hazard = |rate: usize| self.hazard[rate].as_ref().unwrap_or(&Lanes::ZERO);
        let only = match estimand {
            Estimand::Cif1 => (1.0, &self.incidence[ILLNESS]),
            Estimand::Cif2 => (1.0, &self.incidence[DEATH_HEALTHY]),
            Estimand::Cif3 { illness_at } => (-1.0, &self.ill[plan.ill_curve(illness_at)]),
            Estimand::Lambda1 => (1.0, hazard(ILLNESS)),
            Estimand::Lambda2 => (1.0, hazard(DEATH_HEALTHY)),
            Estimand::Lambda3 => (1.0, hazard(DEATH_ILL)),
            Estimand::EventFree => (1.0, &self.healthy.level),
            Estimand::Survival => (1.0, &self.alive.level),
            Estimand::Ill => {
                return out.set(span, [(1.0, &self.alive.level), (-1.0, &self.healthy.level)]);
            }
            Estimand::TimeHealthy => return out.set(span, self.healthy.area(1.0, time)),
            Estimand::TimeAlive => return out.set(span, self.alive.area(1.0, time)),
            Estimand::TimeIll => {
                out.set(span, self.alive.area(1.0, time));
                return out.update(span, 1.0, self.healthy.area(-1.0, time));
            }
        };
        out.set(span, [only]);
    }
}

/// Writes the influence on an increment, unless that and the increment are both 0.
#[inline(always)]
fn on_increment<S: Simd>(
    span: Span<S>,
    out: &mut Lanes,
    increment: Increment,
    terms: &Terms,
    rate: usize,
) -> bool {
    let at_risk = (increment.per_at_risk, terms.at_risk(rate));
    match terms.events(rate).filter(|_| increment.per_event != 0.0) {
        Some(events) => out.set(span, [at_risk, (increment.per_event, events)]),
        None if increment.value == 0.0 => return false,
        None => out.set(span, [at_risk]),
    }
    true
}
