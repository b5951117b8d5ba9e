//! Covariates that change, and subjects who leave their arm's treatment.
//!
//! Time is cut into windows. For the event model a later measurement counts from the start of the next window, and for
//! dropout and deviation at once. So no value is ever used before it was known. docs/updates.md has the method.

use std::ops::Range;

use super::cohort::Cohort;
use super::spells::Spell;
use super::tie::Tie;
use crate::conditions::{Error, Fault, Input, Place, Result, require};

/// By default there is at most one window for this many subjects, and from this few to this many in all.
const SUBJECTS_PER_WINDOW: usize = 20;
const WINDOWS: (usize, usize) = (4, 40);
/// No more windows are added once less than this share of the follow-up is spent waiting for the next.
const LEAST_STALE: f64 = 0.02;

/// A later measurement of a subject's covariates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Update {
    /// The subject's position in the cohort.
    pub subject: usize,
    /// When it was made.
    pub time: f64,
}

/// The steps over which one row of covariates holds for a subject.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Stretch {
    pub subject: usize,
    /// The row of the covariates: the subjects' rows come first, and then the updates'.
    pub row: usize,
    pub steps: Range<usize>,
}

#[derive(Debug, Clone)]
pub(crate) struct History {
    /// As they were given, for resamples.
    pub updates: Vec<Update>,
    pub given_windows: Option<Vec<f64>>,
    /// Whether each subject's follow-up ends because it left its arm's treatment. Empty with no protocol.
    pub deviated: Vec<bool>,
    /// The first step of each window but the first.
    pub window_starts: Vec<usize>,
    /// The time of the last measurement that each of those windows takes in.
    pub window_times: Vec<f64>,
    /// Those of the event model, and then those of leaving if they differ. Each set is in order of subject and time, and
    /// a subject's last goes on to the end of the grid.
    pub stretches: Vec<Stretch>,
    /// How many are the event model's.
    pub of_events: usize,
    /// Each subject's first stretch of leaving: of dropout and deviation.
    pub first_of_leaving: Vec<usize>,
    /// The share of leavers who left at the time of a measurement of theirs, if many did and it is not clear which
    /// came first.
    pub unclear_order: Option<f64>,
}

impl Cohort {
    /// Adds later measurements, and marks those whose follow-up was cut where they `deviated`.
    pub(crate) fn with_history(
        self,
        updates: &[Update],
        windows: Option<&[f64]>,
        deviated: &[bool],
    ) -> Result<Self> {
        let (count, length) = (self.subjects().len(), self.grid().points().len());
        let name = if deviated.is_empty() { "updates" } else { "deviation" };
        require(self.entry().is_none(), name, "cannot be used with delayed entry")?;
        require(self.visits().is_none(), name, "cannot be used with `last_healthy`")?;
        require(
            [0, count].contains(&deviated.len()),
            "deviation",
            "must have one value for each subject",
        )?;
        let is_time = |time: &f64| time.is_finite() && *time > 0.0;
        require(
            windows.is_none_or(|times| times.iter().all(is_time)),
            "windows",
            "must be finite times after 0",
        )?;
        let mut order = checked_order(&self, updates)?;
        let exit = |update: &Update| self.subjects()[update.subject].death_time;
        order.retain(|&update| updates[update].time <= exit(&updates[update]));
        let in_time = || {
            order.iter().map(|&update| &updates[update]).filter(|update| update.time < exit(update))
        };
        let mut window_times = match windows {
            Some(times) => times.to_vec(),
            None => choose_windows(&self, Vec::from_iter(in_time().map(|update| update.time))),
        };
        window_times.retain(|&time| self.step_after(time) < length);
        require(
            windows.is_none() || !window_times.is_empty(),
            "windows",
            "must start before follow-up ends. Check their unit",
        )?;
        // Of two that start at one step, the later takes in more.
        window_times.sort_unstable_by(|a, b| b.total_cmp(a));
        window_times.dedup_by_key(|time| self.step_after(*time));
        window_times.reverse();
        let window_starts = Vec::from_iter(window_times.iter().map(|&time| self.step_after(time)));

        let mut stretches = cut_stretches(&self, updates, &order, |time| {
            window_starts.get(window_times.partition_point(|&start| start < time)).copied()
        });
        let tie = Tie::between_leaving_and_measuring(&self, updates);
        let of_leaving = cut_stretches(&self, updates, &order, |time| {
            Some(if tie == Tie::MeasuredFirst {
                self.grid().steps_before(time)
            } else {
                self.step_after(time)
            })
        });
        let of_events = stretches.len();
        let offset = if of_leaving == stretches { 0 } else { of_events };
        let starts = (0..of_leaving.len())
            .filter(|&at| at == 0 || of_leaving[at - 1].subject != of_leaving[at].subject);
        let first_of_leaving = starts.map(|at| offset + at).collect();
        stretches.truncate(offset);
        stretches.extend(of_leaving);
        let (updates, given_windows, deviated) =
            (updates.to_vec(), windows.map(<[f64]>::to_vec), deviated.to_vec());
        Ok(self.replacing_history(History {
            updates,
            given_windows,
            deviated,
            window_starts,
            window_times,
            stretches,
            of_events,
            first_of_leaving,
            unclear_order: tie.doubt(),
        }))
    }

    /// The first step that holds nothing from `time` or before.
    fn step_after(&self, time: f64) -> usize {
        if self.grid().is_coarse() {
            self.grid().steps_before(time) + 1
        } else {
            self.grid().steps_through(time)
        }
    }

    pub(crate) fn has_protocol(&self) -> bool {
        self.history().is_some_and(|history| !history.deviated.is_empty())
    }

    pub(crate) fn has_deviated(&self, subject: usize) -> bool {
        self.history().is_some_and(|history| history.deviated.get(subject) == Some(&true))
    }

    /// Refuses `what`, which has no form for covariates that change, or for a protocol.
    pub(crate) fn refuse_history(&self, what: &str) -> Result<()> {
        let name = if self.has_protocol() { "deviation" } else { "updates" };
        require(self.history().is_none(), name, &format!("cannot be used with {what}"))
    }

    /// How many rows its covariates have.
    pub(crate) fn covariate_rows(&self) -> usize {
        self.of_subjects().subjects().len()
            + self.history().map_or(0, |history| history.updates.len())
    }

    /// How many rows a hazard is fitted to: one for each stretch, or else for each of the cohort's own rows.
    pub(crate) fn hazard_rows(&self) -> usize {
        self.history().map_or(self.subjects().len(), |history| history.stretches.len())
    }

    /// For one of those, the cohort's row that it is part of, and its row of the covariates.
    pub(crate) fn hazard_row(&self, row: usize) -> (usize, usize) {
        match self.history() {
            Some(history) => (history.stretches[row].subject, history.stretches[row].row),
            None => (row, self.subject_of(row)),
        }
    }

    /// The subject's stretch of leaving that holds `step`, and the step at which it ends.
    pub(crate) fn leaving_stretch(&self, subject: usize, step: usize) -> (usize, usize) {
        let Some(history) = self.history() else { return (subject, usize::MAX) };
        let mut stretch = history.first_of_leaving[subject];
        while history.stretches[stretch].steps.end <= step.min(self.grid().points().len() - 1) {
            stretch += 1;
        }
        (stretch, history.stretches[stretch].steps.end)
    }

    /// Cuts each subject's spell into its stretches: those `of_leaving`, or the event model's. A spell of a closing
    /// period goes whole to the stretch in which that period `starts`.
    pub(crate) fn cut_spells(
        &self,
        spells: Vec<Spell>,
        of_leaving: bool,
        starts: Option<usize>,
    ) -> Vec<Spell> {
        let Some(history) = self.history() else { return spells };
        let cut = |Stretch { subject, steps, .. }: &Stretch| match (spells[*subject], starts) {
            (spell, Some(step)) if steps.contains(&step) => spell,
            (_, Some(_)) => Spell { start: 0, end: 0, event: false },
            (Spell { start, end, event }, None) => Spell {
                start: start.max(steps.start),
                end: end.min(steps.end),
                event: event && end > steps.start && end <= steps.end,
            },
        };
        let own = if of_leaving {
            history.first_of_leaving[0]..history.stretches.len()
        } else {
            0..history.of_events
        };
        let none = Spell { start: 0, end: 0, event: false };
        let all = history.stretches.iter().enumerate();
        all.map(|(at, stretch)| if own.contains(&at) { cut(stretch) } else { none }).collect()
    }
}

/// Each subject's stretches, if a measurement comes into force at the step that `start` gives for its time.
fn cut_stretches(
    cohort: &Cohort,
    updates: &[Update],
    order: &[usize],
    start: impl Fn(f64) -> Option<usize>,
) -> Vec<Stretch> {
    let (count, length) = (cohort.subjects().len(), cohort.grid().points().len());
    let (mut stretches, mut order) =
        (Vec::with_capacity(count + order.len()), order.iter().peekable());
    for subject in 0..count {
        let mut open = Stretch { subject, row: subject, steps: 0..length };
        while let Some(&update) = order.next_if(|&&update| updates[update].subject == subject) {
            let last = cohort.steps()[subject].death;
            let Some(start) = start(updates[update].time).filter(|&start| start <= last) else {
                continue;
            };
            if start > open.steps.start {
                stretches.push(Stretch { steps: open.steps.start..start, ..open });
            }
            open = Stretch { subject, row: count + update, steps: start..length };
        }
        stretches.push(open);
    }
    stretches
}

/// The updates' positions, in order of subject and time.
fn checked_order(cohort: &Cohort, updates: &[Update]) -> Result<Vec<usize>> {
    for &Update { subject, time } in updates {
        let seen = cohort
            .subjects()
            .get(subject)
            .ok_or(Error::Block { subject, reason: "has an update, but is not in the cohort" })?;
        let fault = match time {
            _ if !time.is_finite() => Fault::NotFinite,
            _ if time <= 0.0 => Fault::NotAfterStart,
            _ if seen.death && time > seen.death_time => Fault::AfterDeath,
            _ => continue,
        };
        return Err(Input::UpdateTime.fault(Place::subject(subject), time, fault));
    }
    let mut order = Vec::from_iter(0..updates.len());
    order.sort_unstable_by_key(|&update| (updates[update].subject, updates[update].time.to_bits()));
    match order
        .windows(2)
        .map(|pair| (updates[pair[0]], updates[pair[1]]))
        .find(|(first, second)| first == second)
    {
        Some((Update { subject, time }, _)) => {
            Err(Input::UpdateTime.fault(Place::subject(subject), time, Fault::Repeated))
        }
        None => Ok(order),
    }
}

/// Adds windows one at a time, each where it most shortens the measurements' wait for the next window.
fn choose_windows(cohort: &Cohort, mut times: Vec<f64>) -> Vec<f64> {
    // Gains that differ only by rounding must not be told apart, or the unit of time would choose.
    const TIED: f64 = 1.0 + 1e-9;
    times.sort_unstable_by(f64::total_cmp);
    let exits = || cohort.subjects().iter().map(|seen| seen.death_time);
    let (end, follow_up) = (exits().fold(0.0, f64::max), exits().sum::<f64>());
    let most = (cohort.subjects().len() / SUBJECTS_PER_WINDOW).clamp(WINDOWS.0, WINDOWS.1);
    let (mut chosen, mut waiting) = (vec![end], times.iter().map(|time| end - time).sum::<f64>());
    while chosen.len() < most && waiting > LEAST_STALE * follow_up {
        let (mut best, mut next, mut count) = ((0.0, end), 0, 0);
        for tied in times.chunk_by(|a, b| a == b) {
            while chosen[next] < tied[0] {
                (next, count) = (next + 1, 0);
            }
            count += tied.len();
            let gain = count as f64 * (chosen[next] - tied[0]);
            best = if gain > best.0 * TIED { (gain, tied[0]) } else { best };
        }
        if best.0 == 0.0 {
            break;
        }
        chosen.insert(chosen.partition_point(|&time| time < best.1), best.1);
        waiting -= best.0;
    }
    chosen.pop();
    // With few enough distinct times, as for yearly visits, no measurement need wait.
    times.dedup();
    if times.len() < most { times } else { chosen }
}
