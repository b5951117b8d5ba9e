//! Delayed entry: when each subject came under observation.

use super::cohort::Cohort;
use super::subject::{Steps, Subject};
use super::within::event_medians;
use crate::conditions::{Input, Result, require};

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    /// Each subject's time of entry, moved up to `from` if earlier.
    pub times: Vec<f64>,
    /// As they were given, if the cohort has visits. Its onset model counts the time before `from` too.
    pub given: Vec<f64>,
    /// Each subject's first step at risk.
    pub steps: Vec<usize>,
    pub from: f64,
}

impl Subject {
    /// Whether the subject was still healthy and under observation after `time`.
    pub fn is_healthy_after(&self, time: f64) -> bool {
        self.illness_time > time
    }
}

impl Entry {
    pub(super) fn new(cohort: &Cohort, entry: &[f64], from: f64) -> Result<Self> {
        Input::EntryTime.check_each_non_negative(entry, cohort.subjects().len())?;
        require(from.is_finite() && from >= 0.0, "from", "must be finite and not negative")?;
        let (grid, times): (_, Vec<f64>) =
            (cohort.grid(), entry.iter().map(|time| time.max(from)).collect());
        let medians = match grid.is_refined() {
            true => event_medians(cohort.subjects(), cohort.steps(), grid.points().len()),
            false => Vec::new(),
        };
        let first_step = |(&time, exits): (&f64, &Steps)| {
            let step = grid.steps_through(time);
            // Like a censoring, an entry goes to the nearer end of a refined grid's step.
            let late = time > from
                && medians.get(step).copied().flatten().is_some_and(|median| median <= time);
            (step + usize::from(late)).min(exits.illness)
        };
        let given = if cohort.visits().is_some() { entry.to_vec() } else { Vec::new() };
        Ok(Self {
            given,
            steps: times.iter().zip(cohort.steps()).map(first_step).collect(),
            times,
            from,
        })
    }
}

impl Cohort {
    /// The time at which the population is healthy: 0, unless there is [delayed entry](Self::with_entry).
    pub fn start(&self) -> f64 {
        self.entry().map_or(0.0, |entry| entry.from)
    }

    /// How many subjects were ill or gone by their entry, or by the start, and so have no weight.
    pub fn left_out(&self) -> usize {
        (0..self.subjects().len()).filter(|&subject| !self.is_eligible(subject)).count()
    }

    /// Whether anyone who carries weight enters after the start.
    pub fn has_late_entry(&self) -> bool {
        let first = self.first_step();
        self.entry().is_some_and(|entry| {
            entry
                .steps
                .iter()
                .zip(self.whole_weights())
                .any(|(&step, &weight)| step > first && weight > 0.0)
        })
    }

    /// If anyone enters late, each subject's time of entry, with earlier ones moved up to the start.
    ///
    /// The dropout model of the ill needs it. At any one age the ill have been followed for longer than
    /// the healthy, and are nearer to the end of a follow-up of limited span.
    pub fn entry_times(&self) -> Option<&[f64]> {
        self.entry().filter(|_| self.has_late_entry()).map(|entry| entry.times.as_slice())
    }

    pub(super) fn is_eligible(&self, subject: usize) -> bool {
        self.entry()
            .is_none_or(|entry| self.subjects()[subject].is_healthy_after(entry.times[subject]))
    }

    /// The first step after the start.
    pub(crate) fn first_step(&self) -> usize {
        self.entry().map_or(0, |entry| self.grid().steps_through(entry.from))
    }

    pub(crate) fn entry_step(&self, subject: usize) -> usize {
        self.entry().map_or(0, |entry| entry.steps[subject])
    }

    /// The times at which those of `arm` entered, if that was after the start, in order.
    pub(crate) fn late_entries(&self, arm: usize) -> Vec<f64> {
        let Some(entry) = self.entry() else { return Vec::new() };
        let times = self.members(arm).map(|subject| entry.times[subject]);
        let mut times: Vec<f64> = times.filter(|&time| time > entry.from).collect();
        times.sort_unstable_by(f64::total_cmp);
        times
    }
}
