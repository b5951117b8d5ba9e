//! One arm's way forward through the windows.

use std::ops::Range;

use super::course::{Course, Observation, Setting, StepTotals, Track};
use super::curves::StretchCurves;
use super::handover::{FEATURES, Handover, combine};
use crate::conditions::Result;
use crate::nuisance::{Occupancy, effective_sample_size};
use crate::numeric::{PartialSum, Workers};
use crate::spec::Plan;

/// A stretch that has weight or mass in a window.
#[derive(Debug, Clone, Copy)]
pub(super) struct Carrier {
    pub stretch: usize,
    /// At the window's start.
    pub observation: Option<Observation>,
    /// Where its subject, and any mass that is kept, go on among the next window's carriers.
    pub next_subject: Option<u32>,
    pub next_mass: Option<u32>,
    /// xᵀλ: the multiple of its weight that it gains at the window's end.
    pub gained: f64,
}

pub(super) struct Window {
    pub steps: Range<usize>,
    pub carriers: Vec<Carrier>,
    /// Of the healthy and of the ill. The last window has none.
    pub handovers: Vec<Handover>,
    /// How many are observed at its end, and their weights' effective size.
    pub observed: usize,
    pub effective: f64,
}

pub(super) struct Run {
    pub arm: usize,
    pub ill_by: usize,
    pub windows: Vec<Window>,
    /// By step.
    pub totals: Vec<StepTotals>,
    /// The starting mass r of each of the first window's carriers.
    pub start_masses: Vec<f64>,
    /// By stretch.
    pub log_risks: Vec<[f64; 3]>,
    /// By subject, on falling ill and at its last step: G, and its whole weight.
    pub uncensored: Vec<[f64; 2]>,
    pub event_weights: Vec<[f64; 2]>,
}

/// Some carriers after a window, and their totals by step.
struct Advanced(Vec<Course<1>>, Vec<StepTotals>);

impl PartialSum for Advanced {
    const PARTS: usize = 16;

    fn merge(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
        self.1.iter_mut().zip(other.1).for_each(|(total, part)| total.add(part));
    }
}

impl StepTotals {
    #[inline]
    fn add(&mut self, Self { before, flows }: Self) {
        self.before.healthy += before.healthy;
        self.before.ill += before.ill;
        self.flows.falling_ill += flows.falling_ill;
        self.flows.dying_healthy += flows.dying_healthy;
        self.flows.fatal += flows.fatal;
        self.flows.dying_ill += flows.dying_ill;
    }
}

impl Run {
    /// `treatment_weights` are the subjects' w, and `masses` their v·b.
    pub fn new(
        plan: &Plan<'_>,
        workers: &Workers<'_>,
        curves: &StretchCurves,
        (arm, ill_by): (usize, usize),
        treatment_weights: &[f64],
        masses: &[f64],
    ) -> Result<Self> {
        let (cohort, mut courses) = (plan.cohort, Vec::new());
        for stretch in
            (0..cohort.history().map_or(0, |history| history.of_events)).filter(|&stretch| {
                stretch == 0 || cohort.hazard_row(stretch - 1).0 != cohort.hazard_row(stretch).0
            })
        {
            let subject = cohort.hazard_row(stretch).0;
            let start_weight = cohort.weights()[subject]
                * treatment_weights[subject]
                * f64::from(cohort.subjects()[subject].arm == arm);
            let observation = (start_weight > 0.0).then_some(Observation {
                start_weight,
                uncensored: 1.0,
                is_ill: false,
            });
            let mass = if plan.uses_events() { masses[subject] - start_weight } else { 0.0 };
            let track =
                Track { multiple: 1.0, masses: Occupancy::healthy(mass), ..Track::default() };
            if observation.is_some() || mass != 0.0 {
                courses.push(Course {
                    stretch,
                    observation,
                    tracks: [track],
                    uncensored_at: (None, None),
                });
            }
        }
        Self::forward(Setting { plan, curves, arm, ill_by }, workers, courses)
    }

    fn forward(
        setting: Setting<'_>,
        workers: &Workers<'_>,
        mut courses: Vec<Course<1>>,
    ) -> Result<Self> {
        let Setting { plan, curves, arm, ill_by } = setting;
        let (cohort, count) = (plan.cohort, plan.cohort.subjects().len());
        let length = if plan.uses_events() { cohort.grid().points().len() } else { 0 };
        let mut run = Self {
            arm,
            ill_by,
            windows: Vec::new(),
            totals: Vec::new(),
            start_masses: courses.iter().map(|course| course.tracks[0].masses.healthy).collect(),
            log_risks: (0..cohort.history().map_or(0, |history| history.of_events))
                .map(|stretch| curves.of(stretch, arm).log_risks(length))
                .collect(),
            uncensored: vec![[1.0; 2]; count],
            event_weights: vec![[0.0; 2]; count],
        };
        let starts = cohort.history().map_or(&[][..], |history| &history.window_starts);
        for end in starts
            .iter()
            .copied()
            .filter(|&start| start > 0 && start < plan.steps)
            .chain([plan.steps])
        {
            let steps = run.totals.len()..end;
            let carrier = |course: &Course<1>| Carrier {
                stretch: course.stretch,
                observation: course.observation,
                next_subject: None,
                next_mass: None,
                gained: 0.0,
            };
            let carriers = courses.iter().map(carrier).collect();
            let mut window = Window {
                steps: steps.clone(),
                carriers,
                handovers: Vec::new(),
                observed: 0,
                effective: 0.0,
            };
            let Advanced(advanced, totals) = workers.total(&courses, |courses, stop| {
                let mut part = Advanced(courses.to_vec(), vec![StepTotals::default(); steps.len()]);
                for course in &mut part.0 {
                    stop.check()?;
                    course.advance(setting, steps.clone(), |step, totals| {
                        part.1[step - steps.start].add(totals)
                    });
                }
                Ok(part)
            })?;
            run.totals.extend(totals);
            run.record_weights(plan, &window, &advanced);
            let weights = Vec::from_iter(
                advanced.iter().filter_map(|course| Some(course.observation?.weight(plan))),
            );
            (window.observed, window.effective) = (weights.len(), effective_sample_size(&weights));
            if end < plan.steps {
                courses = run.hand_over(plan, &mut window, advanced);
            }
            run.windows.push(window);
        }
        Ok(run)
    }

    fn record_weights(&mut self, plan: &Plan<'_>, window: &Window, advanced: &[Course<1>]) {
        for (carrier, course) in window.carriers.iter().zip(advanced) {
            let subject = plan.cohort.hazard_row(course.stretch).0;
            for (at, uncensored) in
                <[Option<f64>; 2]>::from(course.uncensored_at).into_iter().enumerate()
            {
                let Some((uncensored, seen)) = uncensored.zip(carrier.observation) else {
                    continue;
                };
                self.uncensored[subject][at] = uncensored;
                self.event_weights[subject][at] =
                    course.tracks[0].multiple * Observation { uncensored, ..seen }.weight(plan);
            }
        }
    }

    /// Hands the masses on, and gives the next window's courses.
    fn hand_over(
        &self,
        plan: &Plan<'_>,
        window: &mut Window,
        mut courses: Vec<Course<1>>,
    ) -> Vec<Course<1>> {
        for is_ill in [false, true] {
            let in_state =
                |course: &Course<1>| course.observation.filter(|seen| seen.is_ill == is_ill);
            let observed = courses.iter().filter_map(|course| {
                Some((in_state(course)?.weight(plan), self.log_risks[course.stretch]))
            });
            let (mut handover, mut totals) =
                (Handover::new(is_ill, &observed.collect::<Vec<_>>()), [0.0; FEATURES]);
            for course in &mut courses {
                let masses = &mut course.tracks[0].masses;
                let mass = if is_ill { &mut masses.ill } else { &mut masses.healthy };
                if handover.is_made() {
                    let (x, mass) =
                        (handover.features(self.log_risks[course.stretch]), std::mem::take(mass));
                    totals.iter_mut().zip(x).for_each(|(total, feature)| *total += mass * feature);
                } else if is_ill || window.steps.end < self.ill_by {
                    handover.kept += *mass;
                } else {
                    // Past its landmark, a run has no use for the healthy.
                    *mass = 0.0;
                }
            }
            let lambda = handover.solve(&totals);
            for (course, carrier) in courses
                .iter_mut()
                .zip(&mut window.carriers)
                .filter(|(course, _)| in_state(course).is_some())
            {
                carrier.gained =
                    combine(&handover.features(self.log_risks[course.stretch]), &lambda);
                course.tracks[0].multiple += carrier.gained;
            }
            window.handovers.push(handover);
        }
        let (stretches, mut next) = (
            plan.cohort.history().map_or(&[][..], |history| &history.stretches),
            Vec::<Course<1>>::new(),
        );
        let is_any_kept = !window.handovers.iter().all(Handover::is_made);
        for (course, carrier) in courses.into_iter().zip(&mut window.carriers) {
            let Track { multiple, masses, .. } = course.tracks[0];
            let fresh = |stretch, observation, track| Course {
                stretch,
                observation,
                tracks: [track],
                uncensored_at: (None, None),
            };
            // Mass that is kept stays with its own covariates, though its subject's may move on.
            if is_any_kept
                && (masses.healthy != 0.0 || masses.ill != 0.0 || course.observation.is_some())
            {
                carrier.next_mass = Some(next.len() as u32);
                next.push(fresh(course.stretch, None, Track { masses, ..Track::default() }));
            }
            if course.observation.is_some() {
                let stretch = course.stretch
                    + usize::from(stretches[course.stretch].steps.end <= window.steps.end);
                if carrier.next_mass.is_none() || stretch != course.stretch {
                    next.push(fresh(stretch, None, Track::default()));
                }
                carrier.next_subject = Some(next.len() as u32 - 1);
                if let Some(last) = next.last_mut() {
                    (last.observation, last.tracks[0].multiple) = (course.observation, multiple);
                }
            }
        }
        next
    }
}
