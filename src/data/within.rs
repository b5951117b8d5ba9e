//! What happens within the steps of a refined grid.

use super::cohort::Cohort;
use super::spells::Move;
use super::subject::{Steps, Subject};

/// An observed illness or death.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Event {
    pub time: f64,
    pub made: Move,
    pub subject: usize,
}

/// The events of subjects who carry weight, in order of time.
#[derive(Debug, Clone)]
pub(crate) struct StepEvents {
    events: Vec<Event>,
    /// Where each step's events start, and where the last one's end.
    starts: Vec<usize>,
    /// For each step, the mean time of its events.
    pub centres: Vec<f64>,
    /// For each step, among those who both fall ill and die in it, the share who die later than the onset.
    pub delayed: Vec<f64>,
    /// For each step, the share of the pairs of its events that are at different times.
    pub untied: Vec<f64>,
    /// Whether the deaths in the step of their illness are [strays](StepEvents::are_strays).
    pub has_strays: bool,
}

impl StepEvents {
    /// The grid puts a few deaths into the step of their illness by chance. Under 2% of the illnesses, and under 500,
    /// they are too few to model: a fit can separate, and then predicts more such deaths than illnesses.
    pub fn are_strays(fatal_illnesses: f64, illnesses: f64) -> bool {
        fatal_illnesses < (0.02 * illnesses).min(500.0)
    }

    pub fn new(cohort: &Cohort) -> Self {
        let points = cohort.grid().points();
        let (mut events, mut starts) = (Vec::new(), vec![0; points.len() + 1]);
        let mut fatal = vec![(0.0, 0.0); points.len()];
        let (mut fatal_illnesses, mut illnesses) = (0.0, 0.0);
        for (subject, &weight) in
            cohort.weights().iter().enumerate().filter(|&(_, &weight)| weight > 0.0)
        {
            for (step, made) in cohort.moves(subject).filter(|&(_, made)| made != Move::Censored) {
                events.push(Event { time: cohort.time_of(subject, made), made, subject });
                starts[step + 1] += 1;
                if made > Move::DiesHealthy && cohort.steps()[subject].illness == step {
                    fatal[step].0 += weight * f64::from(made == Move::DiesIll);
                    fatal[step].1 += weight;
                    fatal_illnesses += cohort.share_of(subject);
                }
                illnesses += cohort.share_of(subject) * f64::from(made == Move::FallsIll);
            }
        }
        events.sort_unstable_by(|a, b| a.time.total_cmp(&b.time));
        (1..starts.len()).for_each(|step| starts[step] += starts[step - 1]);
        let centre = |(step, &point): (usize, &f64)| {
            let in_step = &events[starts[step]..starts[step + 1]];
            point
                - in_step.iter().map(|event| point - event.time).sum::<f64>()
                    / in_step.len().max(1) as f64
        };
        let centres = points.iter().enumerate().map(centre).collect();
        let delayed = fatal.iter().map(|(delayed, all)| delayed / all.max(f64::MIN_POSITIVE));
        let untied =
            starts.windows(2).map(|ends| untied_share(&events[ends[0]..ends[1]])).collect();
        let has_strays = Self::are_strays(fatal_illnesses, illnesses);
        Self { events, starts, centres, delayed: delayed.collect(), untied, has_strays }
    }

    pub fn events(&self, step: usize) -> &[Event] {
        &self.events[self.starts[step]..self.starts[step + 1]]
    }
}

fn untied_share(events: &[Event]) -> f64 {
    let pairs = |events: &[Event]| events.len() as f64 * (events.len() as f64 - 1.0);
    1.0 - events.chunk_by(|a, b| a.time == b.time).map(pairs).sum::<f64>() / pairs(events).max(1.0)
}

/// The median time of each step's events.
pub(super) fn event_medians(
    subjects: &[Subject],
    steps: &[Steps],
    length: usize,
) -> Vec<Option<f64>> {
    let mut times = vec![Vec::new(); length];
    for (record, steps) in subjects.iter().zip(steps) {
        times[steps.illness].extend(record.illness.then_some(record.illness_time));
        times[steps.death].extend(record.death.then_some(record.death_time));
    }
    let median = |(step, times): (usize, &mut Vec<f64>)| {
        // Of two middle events, steps take the earlier and the later in turn.
        let middle = (times.len().checked_sub(1)? + step % 2) / 2;
        Some(*times.select_nth_unstable_by(middle, f64::total_cmp).1)
    };
    times.iter_mut().enumerate().map(median).collect()
}

/// Moves a censoring back a step if most of its step's events came after it. Rounded up, every
/// censored subject would count as at risk for half a step too long.
pub(super) fn centre_censoring(subjects: &[Subject], steps: &mut [Steps], length: usize) {
    let medians = event_medians(subjects, steps, length);
    for (record, steps) in subjects.iter().zip(steps).filter(|(record, _)| !record.death) {
        let first = if record.illness { steps.illness } else { 0 };
        if steps.death > first && medians[steps.death].is_some_and(|time| record.death_time < time)
        {
            steps.death -= 1;
            steps.illness = steps.illness.min(steps.death);
        }
    }
}
