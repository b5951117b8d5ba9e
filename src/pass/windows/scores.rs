//! Each subject's score, from reading a run backwards.
//!
//! A unit of weight is worth its own flows, its future, and what the masses that it makes are worth. A mass that is handed
//! on is worth the regression of the takers' futures at its features. The takers' residuals enter as far as they gained,
//! which makes a score the estimate's exact derivative in the subject's case weight.

use super::course::{Course, Setting, Track};
use super::handover::{FEATURES, combine};
use super::run::{Carrier, Run};
use crate::conditions::Result;
use crate::nuisance::Occupancy;
use crate::numeric::{PartialSum, Wide, Workers};
use crate::spec::Report;

/// The lanes of a score.
pub(super) const HEALTHY_NOW: usize = 0;
pub(super) const ILL_NOW: usize = 1;
pub(super) const DEAD_HEALTHY: usize = 2;
pub(super) const DEAD_ILL: usize = 3;
pub(super) const TIME_HEALTHY: usize = 4;
pub(super) const TIME_ILL: usize = 5;

/// The tracks of a carrier's weight, of a unit of r, and of a unit of r3.
const INPUTS: usize = 3;

struct Courses(Vec<Course<INPUTS>>);

impl PartialSum for Courses {
    const PARTS: usize = 16;

    fn merge(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
    }
}

/// Gives a run's scores at increasing times.
pub(super) struct ScoreReader<'a> {
    setting: Setting<'a>,
    workers: &'a Workers<'a>,
    run: &'a Run,
    /// For each window that has begun, its carriers after the steps taken.
    courses: Vec<Vec<Course<INPUTS>>>,
    taken: usize,
}

fn unit_inputs(carrier: &Carrier) -> Course<INPUTS> {
    let of_mass = |healthy, ill| Track { masses: Occupancy { healthy, ill }, ..Track::default() };
    let tracks =
        [Track { multiple: 1.0, ..Track::default() }, of_mass(1.0, 0.0), of_mass(0.0, 1.0)];
    Course {
        stretch: carrier.stretch,
        observation: carrier.observation,
        tracks,
        uncensored_at: (None, None),
    }
}

/// What a track has gathered for good.
#[inline]
fn gathered(track: &Track) -> Wide {
    let mut value = Wide::ZERO;
    (value.0[DEAD_HEALTHY], value.0[DEAD_ILL]) = (track.dead.healthy, track.dead.ill);
    (value.0[TIME_HEALTHY], value.0[TIME_ILL]) = (track.times.healthy, track.times.ill);
    value
}

impl<'a> ScoreReader<'a> {
    pub fn new(setting: Setting<'a>, workers: &'a Workers<'a>, run: &'a Run) -> Self {
        Self {
            setting,
            workers,
            run,
            courses: vec![run.windows[0].carriers.iter().map(unit_inputs).collect()],
            taken: 0,
        }
    }

    fn advance_to(&mut self, steps: usize) -> Result<()> {
        while self.taken < steps {
            if self.taken == self.run.windows[self.courses.len() - 1].steps.end {
                self.courses.push(
                    self.run.windows[self.courses.len()].carriers.iter().map(unit_inputs).collect(),
                );
            }
            let (last, setting) = (self.courses.len() - 1, self.setting);
            let due = self.taken..steps.min(self.run.windows[last].steps.end);
            let advance = |courses: &mut [Course<INPUTS>]| {
                courses
                    .iter_mut()
                    .for_each(|course| course.advance(setting, due.clone(), |_, _| ()))
            };
            // A few steps are over before threads would have started.
            if due.len() < 8 {
                advance(&mut self.courses[last]);
            } else {
                let advanced = self.workers.total(&self.courses[last], |courses, stop| {
                    let mut courses = courses.to_vec();
                    courses
                        .chunks_mut(256)
                        .try_for_each(|run| stop.check().map(|()| advance(run)))?;
                    Ok(Courses(courses))
                });
                self.courses[last] = advanced?.0;
            }
            self.taken = due.end;
        }
        Ok(())
    }

    /// By subject. Their sum is the total in each state at `report`, and of the time in it.
    pub fn at(&mut self, report: Report) -> Result<Vec<Wide>> {
        self.advance_to(report.steps)?;
        let (plan, run, last) = (self.setting.plan, self.run, self.courses.len() - 1);
        let (subject, rest) = (
            |course: &Course<INPUTS>| plan.cohort.hazard_row(course.stretch).0,
            report.time - self.setting.clock(report.steps),
        );
        let at_report = |course: &Course<INPUTS>| {
            course.tracks.each_ref().map(|track| {
                let (Occupancy { healthy, ill }, mut value) =
                    (course.occupancy(plan, track), gathered(track));
                (value.0[HEALTHY_NOW], value.0[ILL_NOW]) = (healthy, ill);
                value.0[TIME_HEALTHY] += rest * healthy;
                value.0[TIME_ILL] += rest * ill;
                value
            })
        };
        // By carrier and input, what it is worth from the window's start.
        let mut values: Vec<[Wide; INPUTS]> = self.courses[last].iter().map(at_report).collect();
        let mut scores = vec![Wide::ZERO; plan.cohort.subjects().len()];
        for (window, courses) in run.windows.iter().zip(&self.courses[..last]).rev() {
            let future = |carrier: &Carrier| {
                carrier.next_subject.map_or(Wide::ZERO, |next| values[next as usize][0])
            };
            let mut totals = [[Wide::ZERO; FEATURES]; 2];
            for (carrier, course) in window.carriers.iter().zip(courses) {
                let Some(state) = course.observation.map(|seen| usize::from(seen.is_ill)) else {
                    continue;
                };
                let (x, future) = (
                    window.handovers[state].features(run.log_risks[course.stretch]),
                    future(carrier),
                );
                totals[state]
                    .iter_mut()
                    .zip(x)
                    .for_each(|(total, feature)| *total += future * feature);
            }
            let slopes = [0, 1].map(|state| window.handovers[state].solve(&totals[state]));
            let earlier = window.carriers.iter().zip(courses).map(|(carrier, course)| {
                let of_mass =
                    [0, 1].map(|state| match (&window.handovers[state], carrier.next_mass) {
                        (handover, _) if handover.is_made() => combine(
                            &handover.features(run.log_risks[course.stretch]),
                            &slopes[state],
                        ),
                        (_, next) => {
                            next.map_or(Wide::ZERO, |next| values[next as usize][1 + state])
                        }
                    });
                if let Some(seen) = course.observation {
                    scores[subject(course)] += (future(carrier)
                        - of_mass[usize::from(seen.is_ill)] * seen.weight(plan))
                        * carrier.gained;
                }
                course.tracks.each_ref().map(|track| {
                    gathered(track)
                        + future(carrier) * track.multiple
                        + of_mass[0] * track.masses.healthy
                        + of_mass[1] * track.masses.ill
                })
            });
            values = earlier.collect();
        }
        for ((course, [of_weight, of_mass, _]), &mass) in
            self.courses[0].iter().zip(values).zip(&run.start_masses)
        {
            scores[subject(course)] += of_weight + of_mass * mass;
        }
        Ok(scores)
    }
}
