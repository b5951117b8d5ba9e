//! Which came first, where a subject leaves at the very time of a measurement.
//!
//! On exact dates the measurement did: people stop a treatment on seeing a result. On rounded times the leaving did, as
//! it stands for the whole period before. Deaths tell the two apart, since only rounding puts them on the visits.

use super::cohort::Cohort;
use super::history::Update;
use super::subject::Subject;

/// Times are rounded if deaths fall on the times of measurements at least this often, relative to leaving.
const ROUNDED: f64 = 0.5;
/// The order matters if at least this many leavers, and this share of them, are tied.
const MANY: (usize, f64) = (10, 0.3);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Tie {
    MeasuredFirst,
    /// With the share of leavers who are tied, if that is large.
    LeftFirst(Option<f64>),
}

impl Tie {
    pub fn between_leaving_and_measuring(cohort: &Cohort, updates: &[Update]) -> Self {
        let sorted = |mut times: Vec<f64>| {
            times.sort_unstable_by(f64::total_cmp);
            times
        };
        let subjects = cohort.subjects();
        let exits = sorted(subjects.iter().map(|seen| seen.death_time).collect());
        let followed =
            updates.iter().filter(|update| update.time < subjects[update.subject].death_time);
        let measured = sorted(followed.map(|update| update.time).collect());
        // Of those who stay beyond `time`, the share who are measured at it.
        let share_measured = |time: f64| {
            let count = measured.partition_point(|&at| at <= time)
                - measured.partition_point(|&at| at < time);
            count as f64 / (exits.len() - exits.partition_point(|&at| at <= time)).max(1) as f64
        };
        // Those who stay to the end have not left, whether or not they were measured then.
        let end = exits.last().copied().unwrap_or(0.0);
        let (deaths, leavers): (Vec<&Subject>, Vec<&Subject>) =
            subjects.iter().filter(|seen| seen.death_time < end).partition(|seen| seen.death);
        let is_tied = |update: &&Update| {
            let seen = &subjects[update.subject];
            !seen.death && update.time == seen.death_time && update.time < end
        };
        let tied = updates.iter().filter(is_tied).count();
        let of_leavers = tied as f64 / leavers.len().max(1) as f64;
        let of_deaths = deaths.iter().map(|seen| share_measured(seen.death_time)).sum::<f64>()
            / deaths.len().max(1) as f64;
        if of_deaths < ROUNDED * of_leavers {
            Self::MeasuredFirst
        } else {
            Self::LeftFirst((tied >= MANY.0 && of_leavers >= MANY.1).then_some(of_leavers))
        }
    }

    pub fn doubt(self) -> Option<f64> {
        match self {
            Self::MeasuredFirst => None,
            Self::LeftFirst(share) => share,
        }
    }
}

/// The share of those who deviated, or else of those who dropped out, who did so just after a measurement that few
/// others had at that time, if it is large. A hazard that goes by the latest values alone cannot follow that.
pub(crate) fn leaving_after_visits(cohort: &Cohort) -> Option<f64> {
    // "Just after" is this share of the mean time between measurements.
    const SOON: f64 = 0.05;
    let (updates, subjects) = (&cohort.history()?.updates, cohort.subjects());
    let mut latest = vec![f64::NEG_INFINITY; subjects.len()];
    let mut times = Vec::new();
    for update in updates.iter().filter(|update| update.time <= subjects[update.subject].death_time)
    {
        latest[update.subject] = latest[update.subject].max(update.time);
        times.push(update.time);
    }
    let mut exits = Vec::from_iter(subjects.iter().map(|seen| seen.death_time));
    times.sort_unstable_by(f64::total_cmp);
    exits.sort_unstable_by(f64::total_cmp);
    let soon = SOON * exits.iter().sum::<f64>() / (exits.len() + times.len()) as f64;
    let end = *exits.last()?;
    let is_soon_after = |&subject: &usize| {
        let time = latest[subject];
        let together =
            times.partition_point(|&at| at <= time) - times.partition_point(|&at| at < time);
        let at_risk = exits.len() - exits.partition_point(|&at| at < time);
        subjects[subject].death_time - time <= soon
            && (together as f64) < SOON * at_risk as f64 + 1.0
    };
    [true, false].into_iter().find_map(|deviated| {
        let left = |&subject: &usize| {
            !subjects[subject].death
                && subjects[subject].death_time < end
                && cohort.has_deviated(subject) == deviated
        };
        let leavers = Vec::from_iter((0..subjects.len()).filter(left));
        let count = leavers.iter().filter(|subject| is_soon_after(subject)).count();
        let share = count as f64 / leavers.len().max(1) as f64;
        (count >= MANY.0 && share >= MANY.1).then_some(share)
    })
}
