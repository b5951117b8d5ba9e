//! Each subject's score for weights alone.
//!
//! There are no masses, so nothing is handed on. Each increment is a weighted share of those at risk, and a subject's
//! effect on it is carried forwards through the product limits.

use super::course::{Course, Setting, StepTotals, Track};
use super::run::Run;
use super::scores::{DEAD_HEALTHY, DEAD_ILL, HEALTHY_NOW, ILL_NOW, TIME_HEALTHY, TIME_ILL};
use crate::conditions::Result;
use crate::nuisance::Possible;
use crate::numeric::{PartialSum, Wide, Workers};
use crate::spec::Report;

/// An arm's curves at one time, or their derivatives in a subject's case weight.
#[derive(Debug, Clone, Copy, Default)]
struct Levels {
    healthy: f64,
    /// In a landmark's run, among those who were ill then.
    alive: f64,
    fallen_ill: f64,
    dead_healthy: f64,
    time_healthy: f64,
    time_alive: f64,
}

/// One step of the arm as a whole. The arrays are of illness, of death without it, and of death.
#[derive(Debug, Clone, Copy)]
struct ArmStep {
    duration: f64,
    healthy: f64,
    alive: f64,
    increments: [f64; 3],
    per_at_risk: [f64; 3],
}

struct Followed(Vec<(Course<1>, Levels)>);

impl PartialSum for Followed {
    const PARTS: usize = 16;

    fn merge(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
    }
}

/// Gives a run's scores at increasing times.
pub(super) struct WeightedReader<'a> {
    setting: Setting<'a>,
    workers: &'a Workers<'a>,
    /// Each subject's v·b.
    masses: &'a [f64],
    steps: Vec<ArmStep>,
    /// The arm's subjects after the steps taken.
    followed: Vec<(Course<1>, Levels)>,
    taken: usize,
}

/// The events and those at risk, for each of a step's increments.
#[inline]
fn shares(setting: Setting<'_>, step: usize, totals: StepTotals) -> [(f64, f64); 3] {
    let StepTotals { before, flows } = totals;
    let deaths = match setting.ill_by {
        usize::MAX => (flows.deaths(Possible::ALL), before.healthy + before.ill),
        start if step >= start => (flows.dying_ill, before.ill),
        _ => (0.0, 0.0),
    };
    [(flows.falling_ill, before.healthy), (flows.dying_healthy, before.healthy), deaths]
}

impl Levels {
    /// Takes derivatives through a `step`, in which the subject has the `own` events and weight at risk.
    #[inline]
    fn advance(&mut self, step: &ArmStep, own: [(f64, f64); 3]) {
        let [illness, death_healthy, death] = step.increments;
        let [of_illness, of_death_healthy, of_death] = std::array::from_fn(|at| {
            (own[at].0 - step.increments[at] * own[at].1) * step.per_at_risk[at]
        });
        self.time_healthy += step.duration * self.healthy;
        self.time_alive += step.duration * self.alive;
        let falling_ill = self.healthy * illness + step.healthy * of_illness;
        let dying_healthy = self.healthy * death_healthy + step.healthy * of_death_healthy;
        self.fallen_ill += falling_ill;
        self.dead_healthy += dying_healthy;
        self.healthy -= falling_ill + dying_healthy;
        self.alive -= self.alive * death + step.alive * of_death;
    }
}

impl<'a> WeightedReader<'a> {
    pub fn new(
        setting: Setting<'a>,
        workers: &'a Workers<'a>,
        run: &Run,
        masses: &'a [f64],
    ) -> Self {
        let (mut healthy, mut alive, mut steps) = (1.0, 1.0, Vec::new());
        for (step, &totals) in run.totals.iter().enumerate() {
            let shares = shares(setting, step, totals);
            let per_at_risk = shares.map(|(_, all)| if all > 0.0 { 1.0 / all } else { 0.0 });
            let increments = std::array::from_fn(|at| shares[at].0 * per_at_risk[at]);
            let duration = setting.clock(step + 1) - setting.clock(step);
            steps.push(ArmStep { duration, healthy, alive, increments, per_at_risk });
            healthy *= 1.0 - increments[0] - increments[1];
            alive *= 1.0 - increments[2];
        }
        let followed = run.windows[0].carriers.iter().map(|carrier| {
            let course = Course {
                stretch: carrier.stretch,
                observation: carrier.observation,
                tracks: [Track { multiple: 1.0, ..Track::default() }],
                uncensored_at: (None, None),
            };
            (course, Levels::default())
        });
        Self { setting, workers, masses, steps, followed: followed.collect(), taken: 0 }
    }

    fn advance_to(&mut self, end: usize) -> Result<()> {
        let (setting, steps, taken) = (self.setting, &self.steps, self.taken);
        let stretches = setting.plan.cohort.history().map_or(&[][..], |history| &history.stretches);
        let advance = |(course, levels): &mut (Course<1>, Levels)| {
            let mut start = taken;
            while start < end {
                course.stretch += usize::from(stretches[course.stretch].steps.end <= start);
                let due = start..end.min(stretches[course.stretch].steps.end);
                start = due.end;
                course.advance(setting, due, |step, totals| {
                    levels.advance(&steps[step], shares(setting, step, totals));
                });
            }
        };
        // A few steps are over before threads would have started.
        if end < taken + 8 {
            self.followed.iter_mut().for_each(advance);
        } else {
            let advanced = self.workers.total(&self.followed, |followed, stop| {
                let mut followed = followed.to_vec();
                followed.iter_mut().try_for_each(|one| stop.check().map(|()| advance(one)))?;
                Ok(Followed(followed))
            });
            self.followed = advanced?.0;
        }
        self.taken = end.max(taken);
        Ok(())
    }

    /// By subject. They differ from those of the doubly robust estimator by a multiple of the masses, which has no
    /// influence. In a landmark's run everyone starts as ill, and only that lane is filled.
    pub fn at(&mut self, report: Report) -> Result<Vec<Wide>> {
        self.advance_to(report.steps)?;
        let (population, rest) =
            (self.masses.iter().sum::<f64>(), report.time - self.setting.clock(report.steps));
        let mut scores = vec![Wide::ZERO; self.masses.len()];
        let is_landmark = self.setting.ill_by != usize::MAX;
        if is_landmark {
            scores.iter_mut().zip(self.masses).for_each(|(score, &mass)| score.0[ILL_NOW] = mass);
        }
        for (course, levels) in &self.followed {
            let mut lanes = Wide::ZERO;
            if is_landmark {
                lanes.0[ILL_NOW] = levels.alive;
            } else {
                let ill = levels.alive - levels.healthy;
                (lanes.0[HEALTHY_NOW], lanes.0[ILL_NOW]) = (levels.healthy, ill);
                lanes.0[DEAD_HEALTHY] = levels.dead_healthy;
                lanes.0[DEAD_ILL] = levels.fallen_ill - ill;
                lanes.0[TIME_HEALTHY] = levels.time_healthy + rest * levels.healthy;
                lanes.0[TIME_ILL] = levels.time_alive - levels.time_healthy + rest * ill;
            }
            scores[self.setting.plan.cohort.hazard_row(course.stretch).0] += lanes * population;
        }
        Ok(scores)
    }
}
