//! The event model's own estimates, subject by subject.

use ndarray::Array4;

use crate::conditions::{Error, Result, require};
use crate::data::Cohort;
use crate::estimand::rate::{DEATH_HEALTHY, ILLNESS};
use crate::estimand::{Estimand, RiskSet, StateCurve};
use crate::nuisance::{EventModel, Nuisance, Occupancy, Possible, Transition};
use crate::numeric::require_memory;
use crate::spec::{Method, Options, Plan, refuse_functionals};

/// One subject's curves so far.
#[derive(Clone, Default)]
struct Prediction {
    states: Occupancy<f64>,
    /// The areas under those.
    times: Occupancy<f64>,
    incidences: [f64; 2],
    hazards: [f64; 3],
    /// For each CIF3, the probability of being alive.
    since_illness: Vec<f64>,
}

impl Prediction {
    fn wait(&mut self, span: f64) {
        self.times.healthy += span * self.states.healthy;
        self.times.ill += span * self.states.ill;
    }

    /// Takes one step, and gives h3.
    fn step(&mut self, transition: Transition<f64>, from_survival: bool) -> f64 {
        let possible = Possible { from_survival, ..Possible::ALL };
        let flows = transition.flows(possible, self.states);
        let death_ill = match from_survival {
            true => (flows.dying_ill / self.states.ill.max(1e-12)).clamp(-1.0, 1.0),
            false => transition.death_ill,
        };
        self.incidences[ILLNESS] += flows.falling_ill;
        self.incidences[DEATH_HEALTHY] += flows.dying_healthy;
        self.states = self.states.after(possible, flows).non_negative();
        let increments = [transition.illness, transition.death_healthy, death_ill];
        self.hazards.iter_mut().zip(increments).for_each(|(sum, increment)| *sum += increment);
        death_ill
    }

    fn value(&self, plan: &Plan<'_>, estimand: Estimand) -> f64 {
        let definition = estimand.definition();
        let Occupancy { healthy, ill } =
            if definition.is_area() { self.times } else { self.states };
        let term = |(sign, curve): (f64, StateCurve)| {
            sign * match curve {
                StateCurve::Incidence(rate) => self.incidences[rate],
                StateCurve::Hazard(rate) => self.hazards[rate],
                StateCurve::Healthy => healthy,
                StateCurve::Alive => healthy + ill,
                StateCurve::DeathAfterIllness { illness_at } => {
                    1.0 - self.since_illness[plan.ill_curve(illness_at)]
                }
            }
        };
        definition.terms().map(term).sum::<f64>().clamp(0.0, estimand.ceiling(f64::INFINITY))
    }
}

impl Nuisance<'_> {
    /// The event model's estimates for each of its rows, by estimand, time, arm and row. The rows may be
    /// new subjects; the curves are on the grid of the `cohort` that they were fitted to.
    ///
    /// A value is NaN past its arm's follow-up, and beyond illness if no one was followed there.
    ///
    /// # Errors
    /// If an option is out of range, or a curve is absent, has the wrong shape or runs the wrong way.
    pub fn predict(&self, cohort: &Cohort, options: &Options) -> Result<Array4<f64>> {
        cohort.refuse_history("predictions, which would need a model of the covariates too")?;
        refuse_functionals(options, "predictions")?;
        let options = Options { standard_errors: false, ..options.clone() };
        let (plan, points) = (Plan::new(cohort, &options)?, cohort.grid().points());
        let ((estimands, times, arms), block) = (plan.shape(), self.as_block());
        block.check(cohort, Method::Gcomp)?;
        let rows = block.subjects.len();
        require(rows > 0, "events", "must hold curves for one subject or more")?;
        let bytes = 24.0 * (estimands * times * arms) as f64 * rows as f64;
        require_memory(bytes, "the predictions", "ask for fewer times or subjects")?;
        let mut values = Array4::from_elem((estimands, times, arms, rows), f64::NAN);
        let beyond_illness = !cohort.ends_at_illness();
        for arm in 0..arms {
            let model: EventModel<'_, '_> =
                block.event_model(arm).ok_or(Error::setting("events", "must hold curves"))?;
            block
                .curves(arm)
                .try_for_each(|(input, curve)| curve.check_values(input, arm, points))?;
            let follow_up = cohort.follow_up(arm);
            for row in 0..rows {
                let mut prediction = Prediction {
                    states: Occupancy::healthy(1.0),
                    since_illness: vec![1.0; plan.ill_curves.len()],
                    ..Prediction::default()
                };
                let (mut now, mut taken) = (cohort.start(), cohort.first_step());
                for (at, report) in
                    plan.reports.iter().enumerate().filter(|(_, report)| report.time <= follow_up)
                {
                    for (step, &point) in points.iter().enumerate().take(report.steps).skip(taken) {
                        let time =
                            plan.within().map_or(point, |within| within.centres[step]).max(now);
                        prediction.wait(time - std::mem::replace(&mut now, time));
                        let dying = prediction.step(
                            model.transition(model.jumps(row, step..step + 1)),
                            model.is_from_survival(),
                        );
                        let curves = prediction.since_illness.iter_mut().zip(&plan.ill_curves);
                        curves
                            .filter(|(_, curve)| step >= curve.start)
                            .for_each(|(alive, _)| *alive *= 1.0 - dying);
                    }
                    prediction.wait(report.time - std::mem::replace(&mut now, report.time));
                    taken = report.steps;
                    for (index, &estimand) in options.estimands.iter().enumerate() {
                        if beyond_illness || estimand.risk_set() == RiskSet::Healthy {
                            values[(index, at, arm, row)] = prediction.value(&plan, estimand);
                        }
                    }
                }
            }
        }
        Ok(values)
    }
}
