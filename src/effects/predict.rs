//! The event model's own estimates, subject by subject.

use ndarray::Array4;

use crate::error::require;
use crate::estimate::plan::Plan;
use crate::nuisance::{EventModel, Moves};
use crate::{Cohort, Error, Estimand, Nuisance, Options, Result, require_memory};

/// One subject's values so far.
#[derive(Clone, Default)]
struct Course {
    healthy: f64,
    ill: f64,
    risks: [f64; 2],
    hazards: [f64; 3],
    /// Healthy and ill.
    times: [f64; 2],
    /// For each CIF3, the chance of being alive.
    since_illness: Vec<f64>,
}

impl Course {
    fn wait(&mut self, span: f64) {
        self.times = [self.times[0] + span * self.healthy, self.times[1] + span * self.ill];
    }

    /// Gives h3.
    fn step(&mut self, moves: Moves, from_survival: bool) -> f64 {
        let Self { healthy, ill, .. } = *self;
        let dying_ill = match from_survival {
            true => (healthy + ill) * moves.third - healthy * (moves.death + moves.fatal),
            false => ill * moves.third,
        };
        let after = if from_survival { dying_ill / ill.max(1e-12) } else { moves.third };
        self.risks =
            [self.risks[0] + healthy * moves.illness, self.risks[1] + healthy * moves.death];
        self.ill = (ill - dying_ill + healthy * (moves.illness - moves.fatal)).max(0.0);
        self.healthy = healthy * (1.0 - moves.illness - moves.death).max(0.0);
        let after = after.clamp(-1.0, 1.0);
        self.hazards
            .iter_mut()
            .zip([moves.illness, moves.death, after])
            .for_each(|(sum, own)| *sum += own);
        after
    }

    fn value(&self, plan: &Plan<'_>, estimand: Estimand) -> f64 {
        match estimand {
            Estimand::Cif1 => self.risks[0],
            Estimand::Cif2 => self.risks[1],
            Estimand::Cif3 { illness_at } => {
                (1.0 - self.since_illness[plan.ill_curve(illness_at)]).clamp(0.0, 1.0)
            }
            Estimand::Lambda1 => self.hazards[0],
            Estimand::Lambda2 => self.hazards[1],
            Estimand::Lambda3 => self.hazards[2].max(0.0),
            Estimand::EventFree => self.healthy,
            Estimand::Survival => (self.healthy + self.ill).min(1.0),
            Estimand::Ill => self.ill,
            Estimand::TimeHealthy => self.times[0],
            Estimand::TimeIll => self.times[1],
            Estimand::TimeAlive => self.times[0] + self.times[1],
        }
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
        let options = Options { standard_errors: false, ..options.clone() };
        let (plan, points) = (Plan::new(cohort, &options)?, cohort.grid().points());
        let ((estimands, times, arms), block) = (plan.shape(), self.as_block());
        block.check(cohort, crate::Method::Gcomp)?;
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
                let mut course = Course {
                    healthy: 1.0,
                    since_illness: vec![1.0; plan.ill_curves.len()],
                    ..Course::default()
                };
                let (mut now, mut taken) = (cohort.start(), cohort.first_step());
                for (at, report) in
                    plan.reports.iter().enumerate().filter(|own| own.1.time <= follow_up)
                {
                    for (step, &point) in points.iter().enumerate().take(report.steps).skip(taken) {
                        let time =
                            plan.within().map_or(point, |within| within.centres[step]).max(now);
                        course.wait(time - std::mem::replace(&mut now, time));
                        let dying = course.step(
                            model.moves(model.jumps(row, step..step + 1)),
                            model.is_from_survival(),
                        );
                        let curves = course.since_illness.iter_mut().zip(&plan.ill_curves);
                        curves
                            .filter(|own| step >= own.1.start)
                            .for_each(|own| *own.0 *= 1.0 - dying);
                    }
                    course.wait(report.time - std::mem::replace(&mut now, report.time));
                    taken = report.steps;
                    for (index, &estimand) in options.estimands.iter().enumerate() {
                        if beyond_illness || estimand.risk_set() == crate::RiskSet::Healthy {
                            values[(index, at, arm, row)] = course.value(&plan, estimand);
                        }
                    }
                }
            }
        }
        Ok(values)
    }
}
