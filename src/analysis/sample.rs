//! From subjects as they were recorded to a cohort on its grid.

use crate::conditions::{Fault, Input, Place, Result, require};
use crate::data::{
    Cohort, NEAR_TIE, Subject, TimeGrid, Update, merge_near_ties, onset_points, snap_to_times,
};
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
    last_healthy: Option<Vec<f64>>,
    updates: Vec<Update>,
    windows: Option<Vec<f64>>,
    deviation: Option<Vec<Option<f64>>>,
    grid_size: Option<usize>,
}

impl Sample {
    /// Subjects who were all observed from time 0.
    pub fn new(subjects: Vec<Subject>) -> Self {
        Self {
            subjects,
            entry: None,
            last_healthy: None,
            updates: Vec::new(),
            windows: None,
            deviation: None,
            grid_size: None,
        }
    }

    /// Says that illness is only found at visits. Each subject's illness began after its `last_healthy` visit, and by
    /// its `illness_time`; where the two are equal, the illness is dated. A subject with no illness may have fallen ill
    /// unseen since that visit, and its `illness_time` is not read.
    #[must_use]
    pub fn with_visits(mut self, last_healthy: &[f64]) -> Self {
        self.subjects
            .iter_mut()
            .filter(|seen| !seen.illness)
            .for_each(|seen| seen.illness_time = seen.death_time);
        Self { last_healthy: Some(last_healthy.to_vec()), ..self }
    }

    /// Adds later measurements of the covariates. Each has a whole row of them, after the subjects' own rows, and holds
    /// until the subject's next. Standard errors then hold the models fixed.
    #[must_use]
    pub fn with_updates(self, updates: &[Update]) -> Self {
        Self { updates: updates.to_vec(), ..self }
    }

    /// The times at which updates come into force. By default they are chosen from the updates' own.
    #[must_use]
    pub fn with_windows(self, times: &[f64]) -> Self {
        Self { windows: Some(times.to_vec()), ..self }
    }

    /// When each subject left its arm's treatment, if it did. Its follow-up is cut there, and the estimates are of
    /// the risks had everyone kept to their arm.
    #[must_use]
    pub fn with_deviation(self, times: &[Option<f64>]) -> Self {
        Self { deviation: Some(times.to_vec()), ..self }
    }

    /// As [`Cohort::with_entry`].
    #[must_use]
    pub fn with_entry(self, entry: &[f64], from: f64) -> Self {
        Self { entry: Some((entry.to_vec(), from)), ..self }
    }

    /// The most points of the grid, beside the reported times. The default is [`TimeGrid::automatic_size`], or
    /// in the paper's scheme [`TimeGrid::automatic_coarse_size`].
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
        let last_healthy = self.last_healthy.as_deref().unwrap_or(&[]);
        if self.last_healthy.is_some() {
            Input::LastHealthy.check_each_non_negative(last_healthy, count)?;
        }
        let illness_at = options.estimands.iter().filter_map(|estimand| estimand.illness_at());
        let reported: Vec<f64> =
            options.times.iter().flatten().copied().chain(illness_at).collect();
        let exits = [|seen: &Subject| seen.illness_time, |seen: &Subject| seen.death_time];
        let exits = exits.iter().flat_map(|time| self.subjects.iter().map(time));
        let mut times: Vec<f64> =
            exits.chain(last_healthy.iter().copied()).chain(entry.into_iter().flatten()).collect();
        merge_near_ties(&mut times);
        snap_to_times(&mut times, &reported);
        for (index, subject) in self.subjects.iter_mut().enumerate() {
            (subject.illness_time, subject.death_time) = (times[index], times[count + index]);
            subject.check(index)?;
        }
        let mut entry = times.split_off(2 * count + last_healthy.len());
        let mut last_healthy = times.split_off(2 * count);
        let deviated = self.deviation.map_or(Ok(Vec::new()), |times| {
            cut_at_deviation(&mut self.subjects, &times, &reported)
        })?;
        let mut update_times = Vec::from_iter(self.updates.iter().map(|update| update.time));
        snap_to_times(
            &mut update_times,
            &Vec::from_iter(
                self.subjects.iter().flat_map(|seen| [seen.illness_time, seen.death_time]),
            ),
        );
        self.updates.iter_mut().zip(update_times).for_each(|(update, time)| update.time = time);
        // The onset model needs those who left before `from` too, since others may have been ill by then unseen.
        let has_gap =
            last_healthy.iter().zip(&self.subjects).any(|(&time, seen)| time < seen.illness_time);
        let is_kept = |(index, subject): (usize, &Subject)| {
            from.is_none_or(|from| {
                subject.is_healthy_after(
                    entry[index].max(if has_gap { 0.0 } else { from }) * (1.0 + NEAR_TIE),
                )
            })
        };
        let is_kept: Vec<bool> = self.subjects.iter().enumerate().map(is_kept).collect();
        let kept = || (0..count).filter(|&index| is_kept[index]);
        require(
            count == 0 || kept().next().is_some(),
            "from",
            "leaves no one who is healthy after it and after their entry",
        )?;
        let kept_subjects = Vec::from_iter(kept().map(|index| self.subjects[index]));
        let kept_visits =
            Vec::from_iter(kept().filter_map(|index| last_healthy.get(index).copied()));
        let grid =
            choose_grid(&kept_subjects, &kept_visits, self.grid_size, &reported, options.scheme)?;
        for index in (0..count).filter(|&index| !is_kept[index]) {
            let (first, arm) = (grid.points()[0], self.subjects[index].arm);
            self.subjects[index] = Subject {
                illness_time: first,
                illness: false,
                death_time: first,
                death: false,
                arm,
            };
            entry[index] = first;
            last_healthy.get_mut(index).into_iter().for_each(|time| *time = first);
        }
        let mut cohort = Cohort::new(self.subjects, grid)?;
        if !last_healthy.is_empty() {
            cohort = cohort.with_visits(&last_healthy)?;
        }
        require(
            self.windows.is_none() || !self.updates.is_empty(),
            "windows",
            "has no effect without updates",
        )?;
        if !self.updates.is_empty() || !deviated.is_empty() {
            cohort = cohort.with_history(&self.updates, self.windows.as_deref(), &deviated)?;
        }
        match from {
            Some(from) => cohort.with_entry(&entry, from),
            None => Ok(cohort),
        }
    }
}

/// Ends each subject's follow-up at its time of deviation, and says whose was cut. An event at that very time counts,
/// and one who is last seen alive at that time has deviated, not dropped out.
/// Times that miss the subjects' own or the `reported` ones by rounding error are moved onto them.
///
/// # Errors
/// If there is not one for each subject, or one is negative, not finite or after death.
pub fn cut_at_deviation(
    subjects: &mut [Subject],
    times: &[Option<f64>],
    reported: &[f64],
) -> Result<Vec<bool>> {
    Input::DeviationTime.check_length(times.len(), subjects.len())?;
    let mut snapped = Vec::from_iter(times.iter().map(|time| time.unwrap_or(0.0)));
    Input::DeviationTime.check_each_non_negative(&snapped, subjects.len())?;
    merge_near_ties(&mut snapped);
    let known = subjects
        .iter()
        .flat_map(|seen| [seen.illness_time, seen.death_time])
        .chain(reported.iter().copied());
    snap_to_times(&mut snapped, &Vec::from_iter(known));
    let cut = |(subject, (seen, time)): (usize, (&mut Subject, f64))| match times[subject] {
        Some(_) if seen.death && time > seen.death_time => {
            Err(Input::DeviationTime.fault(Place::subject(subject), time, Fault::AfterDeath))
        }
        Some(_) if time < seen.death_time || (time == seen.death_time && !seen.death) => {
            let illness = seen.illness && seen.illness_time <= time;
            *seen = Subject {
                illness,
                illness_time: seen.illness_time.min(time),
                death: false,
                death_time: time,
                arm: seen.arm,
            };
            Ok(true)
        }
        _ => Ok(false),
    };
    subjects.iter_mut().zip(snapped).enumerate().map(cut).collect()
}

/// A grid of `size` points, with the `reported` times added. Only the exact scheme can refine one. If the subjects have
/// `last_healthy` visits, it also gains points for their onsets.
///
/// # Errors
/// As [`TimeGrid::coarse`].
pub fn choose_grid(
    subjects: &[Subject],
    last_healthy: &[f64],
    size: Option<usize>,
    reported: &[f64],
    scheme: Scheme,
) -> Result<TimeGrid> {
    let count = subjects.len();
    let grid = match scheme {
        Scheme::Exact => {
            TimeGrid::refined(subjects, size.unwrap_or(TimeGrid::automatic_size(count)), reported)?
        }
        Scheme::Paper => TimeGrid::coarse(
            subjects,
            size.unwrap_or(TimeGrid::automatic_coarse_size(count)),
            reported,
        )?,
    };
    let gaps = last_healthy.iter().zip(subjects).map(|(&since, seen)| (since, seen.illness_time));
    let points = onset_points(&grid, &Vec::from_iter(gaps.filter(|(since, until)| since < until)));
    Ok(grid.with_points(points))
}
