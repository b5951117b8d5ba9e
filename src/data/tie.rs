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
