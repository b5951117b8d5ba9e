//! The delta method: propagating a group's influence through the risk recursions, by the product rule.

use pulp::Simd;

use super::curves::{ArmCurves, ProductLimitStep};
use super::functionals::{FunctionalGradient, Functionals};
use super::increments::Increment;
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};
use crate::estimand::{Reading, StateCurve};
use crate::kernel::Terms;
use crate::numeric::{Lanes, Span};
use crate::spec::{Cell, Plan};

/// The influence on a survival curve, and on the area under it.
#[derive(Clone)]
struct Survival {
    level: Lanes,
    /// The area up to `since`, if an estimand needs it.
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
pub(crate) struct DeltaMethod<'a> {
    /// φ, the influence on this step's increments: those of the first two rates, or a later one.
    increment: [Lanes; 2],
    incidence: [Lanes; 2],
    /// Only the cumulative hazards that an estimand needs.
    hazard: [Option<Lanes>; 3],
    healthy: Survival,
    alive: Survival,
    ill: Vec<Lanes>,
    /// The functionals that depend on this arm, each with the influence on it so far.
    functionals: Vec<(&'a FunctionalGradient, Lanes)>,
}

impl<'a> DeltaMethod<'a> {
    pub fn new(plan: &Plan<'_>, functionals: &'a Functionals, arm: usize) -> Box<Self> {
        let is_read = |curve: StateCurve, as_area: bool| {
            let mut definitions =
                plan.options.estimands.iter().map(|estimand| estimand.definition());
            definitions
                .any(|read| read.is_area() == as_area && read.terms().any(|term| term.1 == curve))
        };
        Box::new(Self {
            increment: [Lanes::ZERO; 2],
            incidence: [Lanes::ZERO; 2],
            hazard: std::array::from_fn(|rate| {
                is_read(StateCurve::Hazard(rate), false).then_some(Lanes::ZERO)
            }),
            healthy: Survival::new(is_read(StateCurve::Healthy, true)),
            alive: Survival::new(is_read(StateCurve::Alive, true)),
            functionals: functionals.in_arm(arm).map(|gradient| (gradient, Lanes::ZERO)).collect(),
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
        let time = plan.step_times()[step];
        for (gradient, total) in &mut self.functionals {
            for (rate, slopes) in &gradient.slopes {
                let [per_event, per_at_risk] = slopes.get(step).copied().unwrap_or([0.0; 2]);
                let at_risk = (per_at_risk, terms.at_risk(*rate));
                match terms.events(*rate).filter(|_| per_event != 0.0) {
                    Some(events) => total.update(span, 1.0, [at_risk, (per_event, events)]),
                    None if per_at_risk != 0.0 => total.update(span, 1.0, [at_risk]),
                    None => {}
                }
            }
        }
        let right_continuous = plan.options.scheme.is_right_continuous();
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
                let ProductLimitStep { propagated, base, .. } = curves.alive[step];
                self.alive.step(span, time, propagated, [(-base, increment)]);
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
                    level.update(span, limits[step].propagated, [(-slope, increment)]);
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
        let (ProductLimitStep { propagated: keep, base, .. }, [illness, death]) =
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

    /// Writes the influence through this arm on the estimate in `cell`, whose time is before the next step.
    #[inline(always)]
    pub fn write<S: Simd>(&self, span: Span<S>, plan: &Plan<'_>, cell: Cell, out: &mut Lanes) {
        let (definition, time) =
            (plan.options.estimands[cell.0].definition(), plan.reports[cell.1].time);
        match definition.reading {
            Reading::Level => {
                let first = self.level(plan, definition.weight, definition.curve);
                match definition.other {
                    None => out.set(span, [first]),
                    Some((weight, curve)) => {
                        out.set(span, [first, self.level(plan, weight, curve)])
                    }
                }
            }
            Reading::Area => {
                let of =
                    |curve| if curve == StateCurve::Alive { &self.alive } else { &self.healthy };
                out.set(span, of(definition.curve).area(definition.weight, time));
                if let Some((weight, curve)) = definition.other {
                    out.update(span, 1.0, of(curve).area(weight, time));
                }
            }
            Reading::Functional(..) => {
                let found = self.functionals.iter().find(|(gradient, _)| gradient.cell == cell);
                out.set(span, [(1.0, found.map_or(&Lanes::ZERO, |(_, total)| total))]);
            }
        }
    }

    /// The influence on `sign` times a curve, as a factor and lanes.
    #[inline(always)]
    fn level(&self, plan: &Plan<'_>, sign: f64, curve: StateCurve) -> (f64, &Lanes) {
        match curve {
            StateCurve::Incidence(rate) => (sign, &self.incidence[rate]),
            StateCurve::Hazard(rate) => (sign, self.hazard[rate].as_ref().unwrap_or(&Lanes::ZERO)),
            StateCurve::Healthy => (sign, &self.healthy.level),
            StateCurve::Alive => (sign, &self.alive.level),
            StateCurve::DeathAfterIllness { illness_at } => {
                (-sign, &self.ill[plan.ill_curve(illness_at)])
            }
        }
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
