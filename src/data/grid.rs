//! The times at which the estimator takes a step.

use super::subject::Subject;
use crate::conditions::{Fault, Input, Place, Result, require};

/// Cohorts up to this size keep every observed time.
const MOST_WITH_FULL_GRID: usize = 2_000;
/// Larger ones get this many points.
const AUTOMATIC_POINTS: usize = 500;
/// A grid that rounds times up needs more, and keeps every time for up to this many subjects.
const MOST_WITHOUT_ROUNDING: usize = 10_000;
/// Beyond that it has this many subjects × points, but no fewer than `FEWEST_ROUNDED_POINTS`.
const ROUNDED_CELLS: usize = 150_000_000;
const FEWEST_ROUNDED_POINTS: usize = 1_000;
/// A refined grid of this size can spare points for its two ends, where risk sets are small.
const FEWEST_WITH_FINE_ENDS: usize = 500;
/// Near an end, a step holds at most 1 / `END_STEP` of the observed times between it and that end.
const END_STEP: usize = 10;

/// What becomes of an observed time between two points.
#[derive(Debug, Clone, Copy, PartialEq)]
enum OffGridRule {
    Refused,
    RoundedUp,
    Refined,
}

/// Increasing times t₁ < … < tₘ, shared by the cohort and all of its curves.
#[derive(Debug, Clone, PartialEq)]
pub struct TimeGrid {
    points: Vec<f64>,
    off_grid: OffGridRule,
}

impl TimeGrid {
    /// A grid of the caller's points, which must include every observed time.
    ///
    /// # Errors
    /// If there is no point, or one is negative, not finite or not above the one before.
    pub fn new(points: Vec<f64>) -> Result<Self> {
        require(!points.is_empty(), "grid", "needs at least one time")?;
        let mut before = f64::NEG_INFINITY;
        for &point in &points {
            Input::Grid.check_non_negative(Place::default(), point)?;
            if point <= before {
                return Err(Input::Grid.fault(Place::default(), point, Fault::NotIncreasing));
            }
            before = point;
        }
        Ok(Self { points, off_grid: OffGridRule::Refused })
    }

    /// Lets observed times fall between the points: each is rounded up to the next.
    #[must_use]
    pub fn rounding_up(self) -> Self {
        Self { off_grid: OffGridRule::RoundedUp, ..self }
    }

    /// Lets observed times fall between the points, and has the exact scheme use them as they are.
    /// Only the nuisance curves are then coarse.
    ///
    /// An event belongs to the step that ends at the next point. A censoring belongs to the step
    /// before, if most of its own step's events came after it. [`Cohort::steps`](crate::Cohort::steps)
    /// has the positions to fit models on.
    #[must_use]
    pub fn refining(self) -> Self {
        Self { off_grid: OffGridRule::Refined, ..self }
    }

    /// Every distinct observed time.
    ///
    /// # Errors
    /// If there is no subject, or a subject's times are invalid.
    pub fn full(subjects: &[Subject]) -> Result<Self> {
        Self::coarse(subjects, usize::MAX, &[])
    }

    /// `size` quantiles of the observed times, and the times in `keep`. Observed times are rounded
    /// up to these, so `keep` should hold every time to report and every t1.
    ///
    /// With no more than `size` distinct times this is [`TimeGrid::full`].
    ///
    /// # Errors
    /// If `size` is below 2, there is no subject, or a time is invalid.
    pub fn coarse(subjects: &[Subject], size: usize, keep: &[f64]) -> Result<Self> {
        Self::thinned(subjects, size, keep, OffGridRule::RoundedUp)
    }

    /// As [`TimeGrid::coarse`], but [refining](TimeGrid::refining), which keeps the estimates close
    /// to the full grid's. The points lie closer at both ends, and a heavy tie gets a step to itself.
    ///
    /// # Errors
    /// As [`TimeGrid::coarse`].
    pub fn refined(subjects: &[Subject], size: usize, keep: &[f64]) -> Result<Self> {
        Self::thinned(subjects, size, keep, OffGridRule::Refined)
    }

    fn thinned(
        subjects: &[Subject],
        size: usize,
        keep: &[f64],
        off_grid: OffGridRule,
    ) -> Result<Self> {
        require(size >= 2, "grid_size", "must be at least 2")?;
        let mut times = Vec::with_capacity(2 * subjects.len());
        for (index, subject) in subjects.iter().enumerate() {
            subject.check(index)?;
            times.push(subject.death_time);
            if subject.illness_time < subject.death_time {
                times.push(subject.illness_time);
            }
        }
        times.sort_unstable_by(f64::total_cmp);
        if times.chunk_by(|a, b| a == b).count() <= size {
            times.dedup();
            return Self::new(times);
        }
        let last = times[times.len() - 1];
        let mut points = match off_grid {
            OffGridRule::Refined => refined_points(&times, size),
            _ => quantiles(&times, size),
        };
        points.extend(keep.iter().filter(|time| time.is_nan() || **time < last));
        points.sort_unstable_by(f64::total_cmp);
        points.dedup();
        Ok(Self { off_grid, ..Self::new(points)? })
    }

    /// [`TimeGrid::refined`] with the size of [`TimeGrid::automatic_size`].
    ///
    /// # Errors
    /// As [`TimeGrid::coarse`].
    pub fn automatic(subjects: &[Subject], keep: &[f64]) -> Result<Self> {
        Self::refined(subjects, Self::automatic_size(subjects.len()), keep)
    }

    /// No limit for up to 2,000 subjects, and beyond that 500 points. It is for a [refined](TimeGrid::refined) grid.
    pub fn automatic_size(subjects: usize) -> usize {
        if subjects <= MOST_WITH_FULL_GRID { usize::MAX } else { AUTOMATIC_POINTS }
    }

    /// The same for a [coarse](TimeGrid::coarse) one: no limit for up to 10,000 subjects, and then max(1,000, 1.5·10⁸ / n).
    pub fn automatic_coarse_size(subjects: usize) -> usize {
        if subjects <= MOST_WITHOUT_ROUNDING {
            usize::MAX
        } else {
            (ROUNDED_CELLS / subjects).max(FEWEST_ROUNDED_POINTS)
        }
    }

    /// The same grid with these `points` too.
    pub(crate) fn with_points(mut self, points: Vec<f64>) -> Self {
        self.points.extend(points);
        self.points.sort_unstable_by(f64::total_cmp);
        self.points.dedup();
        self
    }

    /// The times.
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    /// Whether observed times may fall between the points.
    pub fn is_coarse(&self) -> bool {
        self.off_grid != OffGridRule::Refused
    }

    /// Whether it is coarse and [refining](TimeGrid::refining).
    pub fn is_refined(&self) -> bool {
        self.off_grid == OffGridRule::Refined
    }

    /// How many points lie at or before `time`.
    pub(crate) fn steps_through(&self, time: f64) -> usize {
        self.points.partition_point(|&point| point <= time)
    }

    /// How many points lie before `time`, which is the position of the step that holds it.
    pub(crate) fn steps_before(&self, time: f64) -> usize {
        self.points.partition_point(|&point| point < time)
    }

    pub(super) fn position(&self, time: f64) -> Option<usize> {
        let position = self.steps_before(time);
        let point = *self.points.get(position)?;
        (self.is_coarse() || point == time).then_some(position)
    }
}

fn quantiles(sorted: &[f64], size: usize) -> Vec<f64> {
    (1..=size).map(|j| sorted[(j * sorted.len()).div_ceil(size) - 1]).collect()
}

fn refined_points(sorted: &[f64], size: usize) -> Vec<f64> {
    let (count, times_per_step) = (sorted.len(), sorted.len().div_ceil(size));
    let (mut points, mut covered) = (Vec::new(), 0);
    while size >= FEWEST_WITH_FINE_ENDS
        && covered / END_STEP < times_per_step
        && points.len() < size / 2
    {
        points.push(sorted[count - 1 - covered]);
        covered += (covered / END_STEP).max(1);
        points.push(sorted[covered - 1]);
    }
    points.extend(quantiles(&sorted[covered..count - covered], size - points.len()));
    let mut before = None;
    for ties in sorted.chunk_by(|a, b| a == b) {
        if ties.len() > times_per_step {
            points.extend(before.into_iter().chain([ties[0]]));
        }
        before = Some(ties[0]);
    }
    points
}
