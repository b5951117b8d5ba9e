//! One stretch's weight and masses, through the steps of a window.

use std::ops::Range;

use super::curves::StretchCurves;
use crate::data::Move;
use crate::nuisance::{Flows, Occupancy, Possible, Transition};
use crate::spec::Plan;

/// What a run shares between its stretches.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub plan: &'a Plan<'a>,
    pub curves: &'a StretchCurves,
    pub arm: usize,
    /// An illness from this step on does not count, and leaves the run.
    pub ill_by: usize,
}

impl Setting<'_> {
    /// The time at which the events of the last of `steps` steps are taken to come.
    pub fn clock(self, steps: usize) -> f64 {
        let times =
            self.plan.within().map_or(self.plan.cohort.grid().points(), |within| &within.centres);
        steps.checked_sub(1).map_or(0.0, |step| times[step])
    }
}

/// A subject who is under observation.
#[derive(Debug, Clone, Copy)]
pub(super) struct Observation {
    /// v·w.
    pub start_weight: f64,
    /// G, along its own history.
    pub uncensored: f64,
    pub is_ill: bool,
}

impl Observation {
    /// d = v·w / G.
    #[inline]
    pub fn weight(self, plan: &Plan<'_>) -> f64 {
        self.start_weight / self.uncensored.max(plan.uncensored_floor())
    }
}

/// One step's states and flows, observed and modelled together.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct StepTotals {
    pub before: Occupancy<f64>,
    pub flows: Flows<f64>,
}

/// What has become of one input: some weight, or some mass.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Track {
    /// Its weight y is this times the subject's d.
    pub multiple: f64,
    /// r and r3.
    pub masses: Occupancy<f64>,
    /// What has died without illness, and after it.
    pub dead: Occupancy<f64>,
    /// The time that has been spent in each state.
    pub times: Occupancy<f64>,
}

/// A stretch with `N` inputs. The flow is linear, so inputs of one unit each give the scores.
#[derive(Debug, Clone, Copy)]
pub(super) struct Course<const N: usize> {
    pub stretch: usize,
    pub observation: Option<Observation>,
    pub tracks: [Track; N],
    /// G on coming to the subject's step of illness, if that was here, and on coming to the last step that it began.
    pub uncensored_at: (Option<f64>, Option<f64>),
}

impl<const N: usize> Course<N> {
    /// A track's weight and masses together.
    #[inline]
    pub fn occupancy(&self, plan: &Plan<'_>, track: &Track) -> Occupancy<f64> {
        let Occupancy { healthy, ill } = track.masses;
        match self.observation {
            Some(seen) if seen.is_ill => {
                Occupancy { healthy, ill: ill + track.multiple * seen.weight(plan) }
            }
            Some(seen) => Occupancy { healthy: healthy + track.multiple * seen.weight(plan), ill },
            None => track.masses,
        }
    }

    /// Takes `steps`, and gives `record` each one's totals for the first track. With no model, the masses are dropped.
    pub fn advance(
        &mut self,
        setting: Setting<'_>,
        steps: Range<usize>,
        mut record: impl FnMut(usize, StepTotals),
    ) {
        let Setting { plan, arm, ill_by, .. } = setting;
        let (curves, subject) =
            (setting.curves.of(self.stretch, arm), plan.cohort.hazard_row(self.stretch).0);
        let model = curves.events.filter(|_| plan.uses_events());
        let mut moves =
            plan.cohort.moves(subject).filter(|&(step, _)| step >= steps.start).peekable();
        let mut hazards = model.map_or([0.0; 4], |model| model.hazards(curves.row, steps.start));
        // The curves of leaving follow each measurement at once, so they may change within the steps.
        let (mut leaving, mut renewed_at, mut censoring) = (curves, steps.start, 0.0);
        for step in steps.clone() {
            if let Some(seen) = self.observation.filter(|_| step == renewed_at) {
                let (stretch, end) = plan.cohort.leaving_stretch(subject, step);
                (leaving, renewed_at) = (setting.curves.of(stretch, arm), end);
                censoring = leaving.censoring_hazard(seen.is_ill, step);
            }
            let transition = match model {
                Some(model) => {
                    let before =
                        std::mem::replace(&mut hazards, model.hazards(curves.row, step + 1));
                    model.transition(std::array::from_fn(|at| hazards[at] - before[at]))
                }
                None => Transition::default(),
            };
            let (mut totals, duration) =
                (StepTotals::default(), setting.clock(step + 1) - setting.clock(step));
            for at in (0..N).rev() {
                totals.before = self.occupancy(plan, &self.tracks[at]);
                let track = &mut self.tracks[at];
                track.times.healthy += duration * totals.before.healthy;
                track.times.ill += duration * totals.before.ill;
                totals.flows = transition.flows(Possible::ALL, track.masses);
                let Flows { falling_ill, dying_healthy, fatal, dying_ill } = totals.flows;
                track.masses = track.masses.after(Possible::ALL, totals.flows);
                track.masses.ill -= if step < ill_by { 0.0 } else { falling_ill - fatal };
                track.dead.healthy += dying_healthy;
                track.dead.ill += fatal + dying_ill;
            }
            if let Some(seen) = self.observation {
                self.uncensored_at.1 = Some(seen.uncensored);
                while let Some((_, made)) = moves.next_if(|&(at, _)| at == step) {
                    self.make(made, step < ill_by, plan, &mut totals.flows);
                }
                if self.observation.is_some_and(|now| now.is_ill != seen.is_ill) {
                    censoring = leaving.censoring_hazard(true, step);
                }
            }
            if let Some(seen) = &mut self.observation {
                let before = std::mem::replace(
                    &mut censoring,
                    leaving.censoring_hazard(seen.is_ill, step + 1),
                );
                let weight = seen.weight(plan);
                seen.uncensored *= leaving.retention(seen.is_ill, step, censoring - before);
                let (is_ill, growth) = (seen.is_ill, seen.weight(plan) - weight);
                self.give(is_ill, -growth);
            }
            if model.is_none() {
                self.tracks.iter_mut().for_each(|track| track.masses = Occupancy::default());
            }
            record(step, totals);
        }
    }

    /// Every change in the weight that is no event goes to the masses, or comes from them.
    #[inline]
    fn give(&mut self, is_ill: bool, weight: f64) {
        for track in &mut self.tracks {
            *(if is_ill { &mut track.masses.ill } else { &mut track.masses.healthy }) +=
                track.multiple * weight;
        }
    }

    fn make(&mut self, made: Move, illness_counts: bool, plan: &Plan<'_>, flows: &mut Flows<f64>) {
        let Some(seen) = self.observation.take() else { return };
        let (weight, whole) = (seen.weight(plan), self.tracks[0].multiple * seen.weight(plan));
        match made {
            Move::FallsIll => {
                flows.falling_ill += whole;
                self.uncensored_at.0 = Some(seen.uncensored);
                self.observation = illness_counts.then_some(Observation { is_ill: true, ..seen });
            }
            Move::Censored => self.give(seen.is_ill, weight),
            Move::DiesHealthy => {
                flows.dying_healthy += whole;
                self.tracks
                    .iter_mut()
                    .for_each(|track| track.dead.healthy += track.multiple * weight);
            }
            Move::DiesIll | Move::DiesOnFallingIll => {
                // On a refined grid, one who falls ill and dies within a step was not in its risk set of the ill.
                *(if self.dies_in_step_of_illness(plan) {
                    &mut flows.fatal
                } else {
                    &mut flows.dying_ill
                }) += whole;
                self.tracks.iter_mut().for_each(|track| track.dead.ill += track.multiple * weight);
            }
        }
    }

    fn dies_in_step_of_illness(&self, plan: &Plan<'_>) -> bool {
        let steps = plan.cohort.steps()[plan.cohort.hazard_row(self.stretch).0];
        steps.illness == steps.death
    }
}
