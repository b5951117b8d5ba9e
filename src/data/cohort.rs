//! Subjects placed on a grid, with their weights and clusters.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use super::entry::Entry;
use super::grid::TimeGrid;
use super::history::History;
use super::subject::{Steps, Subject};
use super::visits::{PathRows, Visits};
use super::within::centre_censoring;
use crate::conditions::{Error, Fault, Input, Place, Result, require};

/// Beyond this, products of weights could overflow.
const LARGEST_WEIGHT: f64 = 1e100;

/// Subjects placed on a time grid.
///
/// ```
/// use aipcw::{Cohort, Subject, TimeGrid};
///
/// let subjects = vec![
///     Subject { illness_time: 1.0, illness: true, death_time: 4.0, death: true, arm: 0 },
///     Subject { illness_time: 2.0, illness: false, death_time: 2.0, death: false, arm: 1 },
/// ];
/// let grid = TimeGrid::full(&subjects)?;
/// let cohort = Cohort::new(subjects, grid)?.with_weights(vec![1.0, 2.5])?;
/// assert_eq!(cohort.grid().points(), [1.0, 2.0, 4.0]);
/// # Ok::<(), aipcw::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Cohort {
    subjects: Vec<Subject>,
    steps: Vec<Steps>,
    grid: TimeGrid,
    weights: Vec<f64>,
    clusters: Option<Vec<usize>>,
    unit_count: usize,
    arm_count: usize,
    entry: Option<Entry>,
    /// For a subgroup, the weights of the cohort that it is part of.
    whole_weights: Option<Vec<f64>>,
    /// If some illness has no date.
    visits: Option<Visits>,
    /// If its rows are paths of such a cohort's subjects.
    path_rows: Option<Arc<PathRows>>,
    /// If covariates change, or there is a protocol.
    history: Option<Arc<History>>,
}

impl Cohort {
    /// Places `subjects` on `grid`, each with weight 1.
    ///
    /// # Errors
    /// If a time is negative, not finite or not on the grid; if illness comes after death; if a
    /// subject without illness has two different times; or if an arm is empty.
    pub fn new(subjects: Vec<Subject>, grid: TimeGrid) -> Result<Self> {
        let place_on_grid = |(index, subject): (usize, &Subject)| {
            subject.check(index)?;
            let position = |input: Input, time: f64| {
                let off_grid = || input.fault(Place::subject(index), time, Fault::OffGrid);
                grid.position(time).ok_or_else(off_grid)
            };
            let death = position(Input::DeathTime, subject.death_time)?;
            let illness = match subject.illness {
                true => position(Input::IllnessTime, subject.illness_time)?,
                false => death,
            };
            Ok(Steps { illness, death })
        };
        let mut steps: Vec<Steps> =
            subjects.iter().enumerate().map(place_on_grid).collect::<Result<_>>()?;
        if grid.is_refined() {
            centre_censoring(&subjects, &mut steps, grid.points().len());
        }
        let count = subjects.len();
        // With an arm numbered `count` or more, a lower one is empty, and that is what is reported.
        let arm_count =
            subjects.iter().map(|subject| subject.arm.min(count)).max().unwrap_or(0) + 1;
        let (weights, clusters) = (Vec::new(), None);
        Self {
            subjects,
            steps,
            grid,
            weights,
            clusters,
            unit_count: count,
            arm_count,
            entry: None,
            visits: None,
            path_rows: None,
            history: None,
            whole_weights: None,
        }
        .with_weights(vec![1.0; count])
    }

    /// Sets the case weights v. Standard errors treat them as sampling weights.
    ///
    /// # Errors
    /// If their number is wrong, one is negative or not finite, or all of an arm's are 0.
    pub fn with_weights(mut self, mut weights: Vec<f64>) -> Result<Self> {
        Input::Weights.check_each_non_negative(&weights, self.subjects.len())?;
        self.visits.iter_mut().for_each(|visits| visits.weights.clone_from(&weights));
        let mut has_weight = vec![false; self.arm_count];
        for (index, (subject, given)) in self.subjects.iter().zip(&mut weights).enumerate() {
            let weight = if self.is_eligible(index) { *given } else { 0.0 };
            if weight > LARGEST_WEIGHT {
                return Err(Input::Weights.fault(Place::subject(index), weight, Fault::Overflows));
            }
            *given = weight;
            if let Some(has_weight) = has_weight.get_mut(subject.arm) {
                *has_weight |= weight > 0.0;
            }
        }
        match has_weight.iter().position(|has_weight| !has_weight) {
            Some(arm) => Err(Error::EmptyArm { arm }),
            None => Ok(Self { weights, whole_weights: None, ..self }),
        }
    }

    /// Says when each subject came under observation. The estimates are then of the population that
    /// was healthy at time `from`, including those who never came to be seen.
    ///
    /// Earlier entries move up to `from`. A subject who is ill or gone by its entry gets the weight 0,
    /// and is counted in [`Self::left_out`]. Entry times need not be on the grid.
    ///
    /// # Errors
    /// If their number is wrong, one is negative or not finite, the cohort has them already, or no
    /// one is left in an arm.
    pub fn with_entry(mut self, entry: &[f64], from: f64) -> Result<Self> {
        require(self.entry.is_none(), "entry", "can be set only once")?;
        self.refuse_history("delayed entry")?;
        self.entry = Some(Entry::new(&self, entry, from)?);
        let weights = std::mem::take(&mut self.weights);
        self.with_weights(weights)
    }

    pub(crate) fn entry(&self) -> Option<&Entry> {
        self.entry.as_ref()
    }

    /// Groups subjects with equal labels into clusters, for cluster-robust standard errors.
    /// Clusters are numbered in the order in which they first appear.
    ///
    /// # Errors
    /// If the number of labels is wrong, or all are equal.
    pub fn with_clusters<T: Eq + Hash>(self, labels: &[T]) -> Result<Self> {
        Input::Clusters.check_length(labels.len(), self.subjects.len())?;
        let mut numbers = HashMap::new();
        let number = |label| {
            let next = numbers.len();
            *numbers.entry(label).or_insert(next)
        };
        let clusters = Some(labels.iter().map(number).collect());
        require(numbers.len() >= 2, "cluster", "needs at least two clusters")?;
        Ok(Self { clusters, unit_count: numbers.len(), ..self })
    }

    pub(crate) fn without_clusters(self) -> Self {
        Self { clusters: None, unit_count: self.subjects.len(), ..self }
    }

    /// The subgroup of those marked in `members`. Everyone keeps their row, so the nuisances of the
    /// whole cohort serve it, and the work is that of its members alone. Set weights and entry first.
    ///
    /// An arm that it lacks has no estimate, and a [caution](crate::Caution::NoSubjects).
    ///
    /// # Errors
    /// If there is not one mark for each subject.
    pub fn subgroup(&self, members: &[bool]) -> Result<Self> {
        require(members.len() == self.subjects.len(), "members", "must mark each subject")?;
        let weights =
            self.weights.iter().zip(members).map(|(weight, &kept)| weight * f64::from(kept));
        Ok(Self {
            weights: weights.collect(),
            whole_weights: Some(self.whole_weights().to_vec()),
            ..self.clone()
        })
    }

    /// The cohort that a subgroup is part of.
    pub(crate) fn whole(&self) -> Self {
        Self { weights: self.whole_weights().to_vec(), whole_weights: None, ..self.clone() }
    }

    /// A subgroup for which models are fitted to its own members alone.
    pub(crate) fn as_standalone(&self) -> Self {
        Self { whole_weights: Some(self.weights.clone()), ..self.clone() }
    }

    pub(crate) fn is_subgroup(&self) -> bool {
        self.whole_weights.is_some()
    }

    /// The weights that models were fitted with.
    pub(crate) fn whole_weights(&self) -> &[f64] {
        self.whole_weights.as_deref().unwrap_or(&self.weights)
    }

    /// The subjects, with their times as given.
    pub fn subjects(&self) -> &[Subject] {
        &self.subjects
    }

    /// Each subject's positions on the grid.
    pub fn steps(&self) -> &[Steps] {
        &self.steps
    }

    /// The time grid.
    pub fn grid(&self) -> &TimeGrid {
        &self.grid
    }

    /// The case weights.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The number of arms.
    pub fn arm_count(&self) -> usize {
        self.arm_count
    }

    /// The number of independent units: clusters, or subjects where there are none.
    pub fn unit_count(&self) -> usize {
        self.unit_count
    }

    /// Whether subjects are grouped in clusters.
    pub(crate) fn is_clustered(&self) -> bool {
        self.of_subjects().clusters.is_some()
    }

    /// Whether a unit can have several rows: the subjects of a cluster, or the paths of a subject.
    pub(crate) fn has_shared_units(&self) -> bool {
        self.clusters.is_some()
    }

    #[inline]
    pub(crate) fn history(&self) -> Option<&History> {
        self.history.as_deref()
    }

    pub(super) fn replacing_history(self, history: History) -> Self {
        Self { history: Some(Arc::new(history)), ..self }
    }

    pub(crate) fn visits(&self) -> Option<&Visits> {
        self.visits.as_ref()
    }

    pub(super) fn replacing_visits(self, visits: Option<Visits>) -> Self {
        Self { visits, ..self }
    }

    #[inline(always)]
    pub(crate) fn path_rows(&self) -> Option<&PathRows> {
        self.path_rows.as_deref()
    }

    /// Marks its rows as paths, each in the unit of its subject.
    pub(super) fn of_paths(self, rows: Arc<PathRows>) -> Self {
        let clusters =
            Some(rows.paths.iter().map(|path| rows.subjects.unit(path.subject)).collect());
        Self { clusters, unit_count: rows.subjects.unit_count, path_rows: Some(rows), ..self }
    }

    pub(crate) fn unit(&self, subject: usize) -> usize {
        self.clusters.as_ref().map_or(subject, |clusters| clusters[subject])
    }

    /// The subjects of `arm` that carry weight.
    pub(crate) fn members(&self, arm: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.subjects.len()).filter(move |&subject| {
            self.subjects[subject].arm == arm && self.weights[subject] > 0.0
        })
    }

    /// Whether `arm` has only one cluster, so that its variance cannot be estimated.
    pub(crate) fn has_one_cluster(&self, arm: usize) -> bool {
        let mut clusters = self.members(arm).map(|subject| self.unit(subject));
        self.is_clustered()
            && clusters.next().is_some_and(|first| clusters.all(|other| other == first))
    }

    pub(crate) fn check_clusters(&self) -> Result<()> {
        let lone = (0..self.arm_count).find(|&arm| self.has_one_cluster(arm));
        lone.map_or(Ok(()), |arm| Err(Error::OneCluster { arm }))
    }

    /// The last time at which anyone in `arm` is under observation.
    pub(crate) fn follow_up(&self, arm: usize) -> f64 {
        self.members(arm).map(|subject| self.subjects[subject].death_time).fold(0.0, f64::max)
    }
}
