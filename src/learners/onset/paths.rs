//! Replacing each subject by a few complete paths.
//!
//! An onset is put in each third of its posterior distribution. Where in the third varies from subject to subject, by
//! an evenly spread sequence: fixed places would make steps in the curves wherever visits are due together.

use ndarray::Array2;

use super::likelihood::{Hazards, LOCAL, SubjectHazards};
use super::records::Records;
use crate::data::{Cohort, CompletePath};
use crate::nuisance::OnsetPaths;

const ONSETS: usize = 3;
/// The posterior density is taken to be constant over each of this many parts of the gap.
const PARTS: usize = 12;
/// A path with less probability than this is left out.
const NEGLIGIBLE: f64 = 1e-9;
/// Multiples of the golden ratio spread most evenly over [0, 1).
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// A `probability` after its odds are multiplied by `odds`.
pub(super) fn with_odds(probability: f64, odds: f64) -> f64 {
    odds * probability / (odds * probability + 1.0 - probability).max(f64::MIN_POSITIVE)
}

/// Each subject's paths and, `with_scores`, the gradients of their log shares. It leaves the influence empty.
pub(super) fn draw(
    cohort: &Cohort,
    records: &Records,
    hazards: &Hazards<'_>,
    unseen_odds: f64,
    with_scores: bool,
) -> OnsetPaths {
    let (mut paths, mut scores, mut histories) = (Vec::new(), Vec::new(), Vec::new());
    for (subject, offset) in offsets(records, hazards).into_iter().enumerate() {
        if cohort.whole_weights()[subject] == 0.0 {
            continue;
        }
        let of_subject = hazards.of(records, subject);
        let (record, mut onsets) = (of_subject.record, Vec::with_capacity(ONSETS + 1));
        if record.has_gap() {
            let mut ill = 1.0;
            if !record.seen.illness {
                of_subject.posterior(&mut histories);
                ill = with_odds(
                    histories.last().map_or(0.0, |(healthy, _)| 1.0 - healthy),
                    unseen_odds,
                );
                onsets.push((None, 1.0 - ill));
            }
            for onset in onset_times(&of_subject, offset)
                .map(|time| cohort.place_onset(subject, record.last_healthy, time))
            {
                match onsets.last_mut().filter(|(last, _)| *last == Some(onset)) {
                    Some((_, share)) => *share += ill / ONSETS as f64,
                    None => onsets.push((Some(onset), ill / ONSETS as f64)),
                }
            }
            onsets.retain(|&(_, share)| share > NEGLIGIBLE);
        } else {
            onsets.push((record.seen.illness.then_some(record.seen.illness_time), 1.0));
        }
        // The shares are proportional to the histories' densities, so their gradient is a history's less the mean.
        let local: Vec<_> = onsets
            .iter()
            .filter(|_| with_scores)
            .map(|&(onset, _)| of_subject.history(onset).score())
            .collect();
        let mean: [f64; LOCAL] = std::array::from_fn(|at| {
            local.iter().zip(&onsets).map(|(score, (_, share))| share * score[at]).sum()
        });
        for (position, &(onset, share)) in onsets.iter().enumerate() {
            // One who fell ill by the start is not in the population.
            if cohort
                .entry()
                .is_some_and(|entry| onset.is_some_and(|onset| onset <= entry.times[subject]))
            {
                continue;
            }
            paths.push(CompletePath { subject, onset, share });
            if let Some(score) = local.get(position) {
                scores.extend(of_subject.expand(&std::array::from_fn(|at| score[at] - mean[at])));
            }
        }
    }
    let shape = (paths.len(), if with_scores { hazards.count } else { 0 });
    OnsetPaths {
        paths,
        scores: Array2::from_shape_vec(shape, scores).unwrap_or_default(),
        influence: Array2::default((0, 0)),
    }
}

/// Each subject's place in the sequence, from 0 to 1. It goes by the order of their records, and so not by that of the
/// rows, the unit of time or the arms' labels.
fn offsets(records: &Records, hazards: &Hazards<'_>) -> Vec<f64> {
    let counts = |&subject: &usize| {
        records.subjects[subject].weight > 0.0 && records.subjects[subject].has_gap()
    };
    let mut order: Vec<usize> = (0..records.subjects.len()).filter(counts).collect();
    order.sort_by_cached_key(|&subject| {
        let of_subject = hazards.of(records, subject);
        let (record, seen) = (of_subject.record, of_subject.record.seen);
        let times =
            [record.last_healthy, seen.illness_time, seen.death_time, record.entry, record.weight]
                .map(f64::to_bits);
        (seen.illness, seen.death, times, of_subject.risk_order())
    });
    let mut offsets = vec![0.5; records.subjects.len()];
    order
        .iter()
        .zip(0..)
        .for_each(|(&subject, rank)| offsets[subject] = (0.5 + GOLDEN * f64::from(rank)).fract());
    offsets
}

/// The times that are `offset` of the way through each third of the onset's posterior distribution.
fn onset_times(subject: &SubjectHazards<'_>, offset: f64) -> [f64; ONSETS] {
    let log_masses: [f64; PARTS] = std::array::from_fn(|part| {
        let (onset, slope) = subject.onset_at((part as f64 + 0.5) / PARTS as f64);
        subject.history(Some(onset)).log_density + slope.ln()
    });
    let largest = log_masses.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let masses = log_masses.map(|log_mass| (log_mass - largest).exp());
    let total: f64 = masses.iter().sum();
    std::array::from_fn(|third| {
        let (mut left, mut part) = (total * (third as f64 + offset) / ONSETS as f64, 0);
        while part + 1 < PARTS && left >= masses[part] {
            (left, part) = (left - masses[part], part + 1);
        }
        subject.onset_at((part as f64 + (left / masses[part]).min(1.0)) / PARTS as f64).0
    })
}
