//! Drawing bootstrap resamples, and judging how many of them may fail.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::conditions::{Error, Result, require};
use crate::data::{Cohort, Update};

/// Whether `lacking` of `total` replicates are too many to leave out: more than a tenth.
pub fn too_many_lacking(lacking: usize, total: usize) -> bool {
    lacking > total / 10
}

/// A cohort of subjects, or whole clusters, drawn from another with replacement.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Resample {
    /// It has the grid of the original, so that replicates differ in their subjects alone. The copies
    /// of a subject or cluster form one cluster, and so stay in one fold.
    pub cohort: Cohort,
    /// Each subject's position in the original.
    pub rows: Vec<usize>,
    /// Each update's position among the original's.
    pub updates: Vec<usize>,
    /// A seed for whatever is fitted to it.
    pub seed: u64,
}

impl Resample {
    /// Draws resample `number` of the series that `seed` starts.
    ///
    /// # Errors
    /// [`Error::EmptyArm`] if it has no one in some arm.
    pub fn draw(cohort: &Cohort, seed: u64, number: u64) -> Result<Self> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(number.wrapping_add(1));
        let count = cohort.unit_count();
        let units: Vec<usize> = (0..count).map(|_| random.random_range(0..count)).collect();
        Ok(Self { seed: random.random(), ..Self::of_units(cohort, &units)? })
    }

    /// The resample of `units`, which are positions of subjects or, where there are any, of clusters.
    ///
    /// # Errors
    /// As [`Self::draw`], and if there is no such unit.
    pub fn of_units(cohort: &Cohort, units: &[usize]) -> Result<Self> {
        let known = units.iter().all(|&unit| unit < cohort.unit_count());
        require(known, "units", "must be subjects or clusters of the cohort")?;
        let mut members = vec![Vec::new(); cohort.unit_count()];
        (0..cohort.subjects().len()).for_each(|row| members[cohort.unit(row)].push(row));
        let rows: Vec<usize> = units.iter().flat_map(|&unit| &members[unit]).copied().collect();
        let origins: Vec<usize> = rows.iter().map(|&row| cohort.unit(row)).collect();
        let subjects = rows.iter().map(|&row| cohort.subjects()[row]).collect();
        let take = |values: &[f64]| Vec::from_iter(rows.iter().map(|&row| values[row]));
        let mut resampled = Cohort::new(subjects, cohort.grid().clone())?;
        resampled = match cohort.visits() {
            Some(visits) => resampled
                .with_visits(&take(&visits.last_healthy))?
                .with_weights(take(&visits.weights))?,
            None => resampled.with_weights(take(cohort.weights()))?,
        };
        if let Some(entry) = cohort.entry() {
            let times = if cohort.visits().is_some() { &entry.given } else { &entry.times };
            resampled = resampled.with_entry(&take(times), entry.from)?;
        }
        let mut positions = Vec::new();
        if let Some(history) = cohort.history() {
            let (mut of_subject, mut updates) =
                (vec![Vec::new(); cohort.subjects().len()], Vec::new());
            history
                .updates
                .iter()
                .enumerate()
                .for_each(|(position, update)| of_subject[update.subject].push(position));
            for (subject, &row) in rows.iter().enumerate() {
                updates.extend(
                    of_subject[row]
                        .iter()
                        .map(|&position| Update { subject, ..history.updates[position] }),
                );
                positions.extend(&of_subject[row]);
            }
            let deviated =
                Vec::from_iter(rows.iter().filter_map(|&row| history.deviated.get(row).copied()));
            resampled =
                resampled.with_history(&updates, history.given_windows.as_deref(), &deviated)?;
        }
        if resampled.arm_count() < cohort.arm_count() {
            return Err(Error::EmptyArm { arm: resampled.arm_count() });
        }
        Ok(Self { cohort: resampled.with_clusters(&origins)?, rows, updates: positions, seed: 0 })
    }
}
