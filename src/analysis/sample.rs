//! From subjects as they were recorded to a cohort on its grid.

use crate::conditions::{Input, Result, require};
use crate::data::{Cohort, NEAR_TIE, Subject, TimeGrid, merge_near_ties, snap_to_times};
use crate::spec::{Options, Scheme};

/// Subjects as they were recorded. [`Sample::cohort`] prepares them as the R package does.
///
/// ```
/// use aipcw::{Options, Subject, models::Sample};
///
/// let dies_at = |time| Subject { illness_time: time, illness: false, death_time: time, death: true, arm: 0 };
/// let cohort = Sample::new(vec![dies_at(0.3), dies_at(0.1 + 0.2)]).cohort(&Options::default())?;
/// assert_eq!(cohort.grid().points(), [0.3]);
/// # Ok::<(), aipcw::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Sample {
    subjects: Vec<Subject>,
    entry: Option<(Vec<f64>, f64)>,
    grid_size: Option<usize>,
}

impl Sample {
    /// Subjects who were all observed from time 0.
    pub fn new(subjects: Vec<Subject>) -> Self {
        Self { subjects, entry: None, grid_size: None }
    }

    /// As [`Cohort::with_entry`].
    #[must_use]
    pub fn with_entry(self, entry: &[f64], from: f64) -> Self {
        Self { entry: Some((entry.to_vec(), from)), ..self }
    }

    /// The most points of the grid, beside the reported times. The default is [`TimeGrid::automatic_size`].
    #[must_use]
    pub fn with_grid_size(self, size: usize) -> Self {
        Self { grid_size: Some(size), ..self }
    }

    /// Makes times that differ only by rounding error equal, to each other and to those that `options` report.
    /// Then it puts the subjects on the grid that the scheme calls for.
    ///
    /// A subject who is ill or gone by its entry keeps its row. It has no weight, and its times are
    /// replaced by the grid's first, so that they do not shape the grid.
    ///
    /// # Errors
    /// As [`Cohort::new`] and [`Cohort::with_entry`].
    pub fn cohort(mut self, options: &Options) -> Result<Cohort> {
        let count = self.subjects.len();
        let (entry, from) = self.entry.unzip();
        entry
            .as_ref()
            .map_or(Ok(()), |entry| Input::EntryTime.check_each_non_negative(entry, count))?;
        let illness_at = options.estimands.iter().filter_map(|estimand| estimand.illness_at());
        let reported: Vec<f64> =
            options.times.iter().flatten().copied().chain(illness_at).collect();
        let exits = [|seen: &Subject| seen.illness_time, |seen: &Subject| seen.death_time];
        let exits = exits.iter().flat_map(|time| self.subjects.iter().map(time));
        let mut times: Vec<f64> = exits.chain(entry.into_iter().flatten()).collect();
        merge_near_ties(&mut times);
        snap_to_times(&mut times, &reported);
        for (index, subject) in self.subjects.iter_mut().enumerate() {
            (subject.illness_time, subject.death_time) = (times[index], times[count + index]);
            subject.check(index)?;
        }
        let mut entry = times.split_off(2 * count);
        let is_eligible = |(index, subject): (usize, &Subject)| {
            from.is_none_or(|from| {
                subject.is_healthy_after(entry[index].max(from) * (1.0 + NEAR_TIE))
            })
        };
        let eligible: Vec<bool> = self.subjects.iter().enumerate().map(is_eligible).collect();
        let kept: Vec<Subject> = self
            .subjects
            .iter()
            .zip(&eligible)
            .filter(|pair| *pair.1)
            .map(|pair| *pair.0)
            .collect();
        require(
            count == 0 || !kept.is_empty(),
            "from",
            "leaves no one who is healthy after it and after their entry",
        )?;
        let grid = choose_grid(&kept, self.grid_size, &reported, options.scheme)?;
        for index in (0..count).filter(|&index| !eligible[index]) {
            let (first, arm) = (grid.points()[0], self.subjects[index].arm);
            self.subjects[index] = Subject {
                illness_time: first,
                illness: false,
                death_time: first,
                death: false,
                arm,
            };
            entry[index] = first;
        }
        let cohort = Cohort::new(self.subjects, grid)?;
        match from {
            Some(from) => cohort.with_entry(&entry, from),
            None => Ok(cohort),
        }
    }
}

/// A grid of at most `size` points and the `reported` times. Only the exact scheme can refine one.
///
/// # Errors
/// As [`TimeGrid::coarse`].
pub fn choose_grid(
    subjects: &[Subject],
    size: Option<usize>,
    reported: &[f64],
    scheme: Scheme,
) -> Result<TimeGrid> {
    let thinned = if scheme == Scheme::Exact { TimeGrid::refined } else { TimeGrid::coarse };
    thinned(subjects, size.unwrap_or(TimeGrid::automatic_size(subjects.len())), reported)
}
