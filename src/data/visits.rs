//! Illness that is only found at visits, and the cohort of complete paths that stands in for it.

use std::sync::Arc;

use super::cohort::Cohort;
use super::grid::TimeGrid;
use super::subject::Subject;
use crate::conditions::{Error, Fault, Input, Place, Result, require};
use crate::numeric::midpoint;

/// A full grid gains this many points for onsets to fall on.
const ONSET_POINTS: usize = 512;

/// What a cohort knows of its visits.
#[derive(Debug, Clone)]
pub(crate) struct Visits {
    /// Each subject's last visit without illness.
    pub last_healthy: Vec<f64>,
    /// The case weights as they were given, before anyone was left out for being ill at the start.
    pub weights: Vec<f64>,
}

/// One way in which a subject's record may have come about.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct CompletePath {
    /// The subject's position in the cohort.
    pub subject: usize,
    /// When illness began, if it did.
    pub onset: Option<f64>,
    /// Its probability, given the record.
    pub share: f64,
}

/// What a cohort whose rows are paths knows of their subjects.
#[derive(Debug, Clone)]
pub(crate) struct PathRows {
    pub paths: Vec<CompletePath>,
    pub subjects: Cohort,
}

impl Cohort {
    /// Says that each illness began after `last_healthy`, and that one who has none may have fallen ill unseen since.
    pub(crate) fn with_visits(self, last_healthy: &[f64]) -> Result<Self> {
        require(self.entry().is_none(), "last_healthy", "must be set before the entry times")?;
        Input::LastHealthy.check_each_non_negative(last_healthy, self.subjects().len())?;
        for (subject, (&time, seen)) in last_healthy.iter().zip(self.subjects()).enumerate() {
            if time > seen.illness_time {
                return Err(Input::LastHealthy.fault(
                    Place::subject(subject),
                    time,
                    Fault::AfterExit,
                ));
            }
        }
        let has_gap =
            last_healthy.iter().zip(self.subjects()).any(|(&time, seen)| time < seen.illness_time);
        let visits = has_gap.then(|| Visits {
            last_healthy: last_healthy.to_vec(),
            weights: self.weights().to_vec(),
        });
        Ok(self.replacing_visits(visits))
    }

    /// Refuses `what`, which has no form for illness that is found at visits.
    pub(crate) fn refuse_visits(&self, what: &str) -> Result<()> {
        let reason = format!(
            "cannot be used with {what}: an illness that is found at visits has no known time"
        );
        require(self.of_subjects().visits().is_none(), "last_healthy", &reason)
    }

    /// The cohort with a row for each of its subjects' `paths`. A subject's paths form one unit, or join its cluster.
    pub(crate) fn on_paths(&self, paths: &[CompletePath]) -> Result<Self> {
        let is_known = paths.iter().all(|path| path.subject < self.subjects().len());
        require(is_known && !paths.is_empty(), "paths", "must be of the cohort's subjects")?;
        let complete = |path: &CompletePath| {
            let seen = self.subjects()[path.subject];
            Subject {
                illness: path.onset.is_some(),
                illness_time: path.onset.unwrap_or(seen.death_time),
                ..seen
            }
        };
        let shared = |weights: &[f64]| {
            Vec::from_iter(paths.iter().map(|path| weights[path.subject] * path.share))
        };
        let mut rows = Self::new(paths.iter().map(complete).collect(), self.grid().clone())?
            .with_weights(shared(self.whole_weights()))?;
        if rows.arm_count() < self.arm_count() {
            return Err(Error::EmptyArm { arm: rows.arm_count() });
        }
        if let Some(entry) = self.entry() {
            rows = rows.with_entry(
                &Vec::from_iter(paths.iter().map(|path| entry.times[path.subject])),
                entry.from,
            )?;
        }
        if self.is_subgroup() {
            rows = rows.subgroup(&Vec::from_iter(
                paths.iter().map(|path| self.weights()[path.subject] > 0.0),
            ))?;
        }
        Ok(rows.of_paths(Arc::new(PathRows { paths: paths.to_vec(), subjects: self.clone() })))
    }

    /// The cohort with a row for each subject: itself, unless its rows are paths.
    pub(crate) fn of_subjects(&self) -> &Self {
        self.path_rows().map_or(self, |rows| &rows.subjects)
    }

    /// The subject whose row, or path, this is.
    #[inline(always)]
    pub(crate) fn subject_of(&self, row: usize) -> usize {
        self.path_rows().map_or(row, |rows| rows.paths[row].subject)
    }

    /// How much of its subject a row counts for.
    #[inline]
    pub(crate) fn share_of(&self, row: usize) -> f64 {
        self.path_rows().map_or(1.0, |rows| rows.paths[row].share)
    }

    /// The distinct subjects of increasing `rows`.
    pub(crate) fn subjects_of(&self, rows: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut subjects: Vec<usize> = rows.into_iter().map(|row| self.subject_of(row)).collect();
        subjects.dedup();
        subjects
    }

    /// The grid time nearest to a subject's onset at `time`, within its gap since `last_healthy`.
    pub(crate) fn place_onset(&self, subject: usize, last_healthy: f64, time: f64) -> f64 {
        let (grid, seen) = (self.grid(), self.subjects()[subject]);
        if grid.is_refined() {
            return time;
        }
        let end = if seen.illness {
            grid.steps_through(seen.illness_time)
        } else {
            grid.steps_before(seen.illness_time)
        };
        let within = &grid.points()[grid.steps_through(last_healthy).min(end)..end];
        let next = within.partition_point(|&point| point < time);
        let either_side =
            within[next.saturating_sub(1)..within.len().min(next + 1)].iter().copied();
        either_side
            .min_by(|a, b| (a - time).abs().total_cmp(&(b - time).abs()))
            .unwrap_or(seen.illness_time)
    }
}

/// Points to add to a `grid`, so that onsets have times to fall on. They are quantiles of the `gaps`, each taken as
/// uniform. On a full grid, any gap that still holds no point gets its middle.
pub(crate) fn onset_points(grid: &TimeGrid, gaps: &[(f64, f64)]) -> Vec<f64> {
    // No simple fraction, so that the points miss the round times at which visits are due.
    const OFFSET: f64 = 0.381_966;
    let count = if grid.is_coarse() {
        (grid.points().len() / 4).clamp(1, ONSET_POINTS)
    } else {
        ONSET_POINTS
    };
    let ends = |&(since, until): &(f64, f64)| {
        [(since, 1.0 / (until - since)), (until, -1.0 / (until - since))]
    };
    let mut changes: Vec<(f64, f64)> = gaps.iter().flat_map(ends).collect();
    changes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let due = |placed: usize| (placed as f64 + OFFSET) * gaps.len() as f64 / count as f64;
    let (mut points, mut density, mut mass) = (Vec::new(), 0.0, 0.0);
    for pair in changes.windows(2) {
        density += pair[0].1;
        let reached = mass + density * (pair[1].0 - pair[0].0);
        while due(points.len()) < reached {
            points.push(
                (pair[0].0 + (due(points.len()) - mass) / density).clamp(pair[0].0, pair[1].0),
            );
        }
        mass = reached;
    }
    let is_empty = |&&(since, until): &&(f64, f64)| {
        let holds = |sorted: &[f64]| {
            sorted
                .get(sorted.partition_point(|&point| point <= since))
                .is_some_and(|&next| next < until)
        };
        !grid.is_coarse() && !holds(&points) && !holds(grid.points())
    };
    let middles: Vec<f64> =
        gaps.iter().filter(is_empty).map(|(since, until)| midpoint(*since, *until)).collect();
    [points, middles].concat()
}
