//! Folds for cross-fitting.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::cohort::Cohort;
use crate::conditions::{Result, require};

/// Gives each subject one of `folds` folds, numbered from 0, at random.
///
/// Each cluster stays whole. The folds are balanced over arm and event type: the largest clusters
/// go first, each to the fold that so far has the fewest subjects of its kinds.
///
/// # Errors
/// If `folds` is 0, or more than the number of subjects or clusters.
pub fn assign_folds(cohort: &Cohort, folds: usize, seed: u64) -> Result<Vec<usize>> {
    let reason =
        format!("must be from 1 to {}, the number of subjects or clusters", cohort.unit_count());
    require((1..=cohort.unit_count()).contains(&folds), "folds", &reason)?;
    let kind = |index: usize| {
        let subject = &cohort.subjects()[index];
        4 * subject.arm + 2 * usize::from(subject.illness) + usize::from(subject.death)
    };
    let mut subjects: Vec<usize> = (0..cohort.subjects().len()).collect();
    subjects.sort_by_key(|&subject| cohort.unit(subject));
    let mut totals = vec![0.0; 4 * cohort.arm_count()];
    subjects.iter().for_each(|&subject| totals[kind(subject)] += 1.0);
    let mut units: Vec<&[usize]> =
        subjects.chunk_by(|&a, &b| cohort.unit(a) == cohort.unit(b)).collect();
    units.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    units.sort_by_key(|unit| (Reverse(unit.len()), kind(unit[0])));

    let (mut counts, mut sizes) = (vec![vec![0.0; totals.len()]; folds], vec![0; folds]);
    let mut assigned = vec![0; subjects.len()];
    for unit in units {
        let overlap = |fold: usize| {
            unit.iter()
                .map(|&subject| counts[fold][kind(subject)] / totals[kind(subject)])
                .sum::<f64>()
        };
        let by_overlap = |a: &usize, b: &usize| {
            overlap(*a).total_cmp(&overlap(*b)).then(sizes[*a].cmp(&sizes[*b]))
        };
        let fold = (0..folds).min_by(by_overlap).unwrap_or(0);
        sizes[fold] += unit.len();
        for &subject in unit {
            counts[fold][kind(subject)] += 1.0;
            assigned[subject] = fold;
        }
    }
    Ok(assigned)
}
