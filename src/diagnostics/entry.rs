//! Cautions about delayed entry.

use ndarray::{ArrayView1, ArrayView2};

use crate::conditions::{Caution, Input, Place, Result};
use crate::data::Cohort;

/// A risk set is too small under the first number, and large enough from the second.
const FEW: (usize, usize) = (10, 20);
/// A covariate that explains this much of the order of entry leaves its values little overlap in time.
const FIXES: f64 = 0.7;
/// A subject dominates if its share of the population is at least 0.2, and 10 times its case weight's share.
const DOMINANT: (f64, f64) = (0.2, 10.0);
const MOST_BINS: usize = 20;

/// Whether an arm has few healthy under observation, before it has the most.
pub(super) fn few_at_start(cohort: &Cohort) -> Option<Caution> {
    let mut found: Option<(usize, usize)> = None;
    let mut from = cohort.start();
    for arm in 0..cohort.arm_count() {
        let entries = cohort.late_entries(arm);
        // Each count is of those at risk just before the entry.
        let counts: Vec<usize> =
            cohort.numbers_at_risk(arm, &entries, 0.0).iter().map(|count| count[0]).collect();
        let Some((peak, &most)) = counts.iter().enumerate().rev().max_by_key(|&(_, count)| count)
        else {
            continue;
        };
        let fewest = counts[..=peak].iter().copied().min().unwrap_or(most);
        if fewest < FEW.0.min(most / 2).max(1) && found.is_none_or(|other| fewest < other.1) {
            found = Some((arm, fewest));
        }
        let short = counts[..=peak].iter().rposition(|&count| count < FEW.1.min(most / 2).max(1));
        from = from.max(short.map_or(from, |last| entries[last]));
    }
    found.map(|(arm, fewest)| Caution::FewAtStart { arm, fewest, from })
}

/// Whether one of the `masses`, which say how many people each subject stands for, swamps the others.
pub(super) fn stands_for_many(cohort: &Cohort, masses: &[f64]) -> Option<Caution> {
    let weights = cohort.weights();
    let size = |subject: usize| weights[subject] * masses[subject].abs();
    let subject = (0..masses.len()).max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
    let share = size(subject) / (0..masses.len()).map(size).sum::<f64>();
    let fair = weights[subject] / weights.iter().sum::<f64>();
    (share >= DOMINANT.0.max(DOMINANT.1 * fair))
        .then_some(Caution::StandsForMany { subject: cohort.subject_of(subject), share })
}

/// A caution for each column of `covariates` that all but fixes the time of entry, as age at baseline
/// does on the age scale. A category may be given as a column of codes.
///
/// # Errors
/// If there is not one row for each subject.
pub fn entry_cautions(cohort: &Cohort, covariates: ArrayView2<'_, f64>) -> Result<Vec<Caution>> {
    Input::Covariates.check_count(
        Place::default(),
        "rows",
        covariates.nrows(),
        cohort.subjects().len(),
    )?;
    let Some(entry) = cohort.entry() else { return Ok(Vec::new()) };
    let counts = |&subject: &usize| cohort.weights()[subject] > 0.0;
    let mut subjects: Vec<usize> = (0..entry.times.len()).filter(counts).collect();
    subjects.sort_unstable_by(|&a, &b| entry.times[a].total_cmp(&entry.times[b]));
    let mut ranks = Vec::new();
    for ties in subjects.chunk_by(|&a, &b| entry.times[a] == entry.times[b]) {
        let centred = ranks.len() as f64 + (ties.len() as f64 - subjects.len() as f64) / 2.0;
        ranks.extend(ties.iter().map(|&subject| (subject, centred)));
    }
    let columns = covariates.columns().into_iter().enumerate();
    let fixing = columns.filter(|(_, values)| explained(&mut ranks, *values) > FIXES);
    Ok(fixing.map(|(column, _)| Caution::FixesEntry { column }).collect())
}

/// The share of the ranks' variance that lies between bins of the `values`.
fn explained(ranks: &mut [(usize, f64)], values: ArrayView1<'_, f64>) -> f64 {
    ranks.sort_unstable_by(|a, b| values[a.0].total_cmp(&values[b.0]));
    let ties = || ranks.chunk_by(|a, b| values[a.0] == values[b.0]);
    let is_category = 10 * ties().count() <= ranks.len();
    let least = if is_category { 1 } else { (ranks.len() / MOST_BINS).max(10) };
    let (mut between, mut total, mut count) = (0.0, 0.0, 0);
    for ties in ties() {
        (total, count) =
            (total + ties.iter().map(|(_, rank)| rank).sum::<f64>(), count + ties.len());
        if count >= least {
            (between, total, count) = (between + total * total / count as f64, 0.0, 0);
        }
    }
    between / ranks.iter().map(|(_, rank)| rank * rank).sum::<f64>()
}
