//! Testing whether illness changes the hazard of dropout.

use crate::data::{Cohort, Outcome, Spell, dropout_spells, merge_near_ties};
use crate::nuisance::{Block, Curve};
use crate::numeric::p_value;
use crate::pass::Windows;
use crate::spec::{Plan, Scheme};

/// The hazard of dropout of the ill over that of the healthy, given the censoring model's risk scores.
///
/// It is Mantel and Haenszel's ratio over the risk sets of each arm and stratum, with robust errors.
/// Closing days do not count. Under delayed entry, risk sets are by the time since entry, among those who
/// entered at about the same time: at one age the ill have been followed for longer than the healthy.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct IllDropout {
    /// The ratio.
    pub hazard_ratio: f64,
    /// Its 95% limits.
    pub limits: (f64, f64),
    /// From the score test that it is 1.
    pub p_value: f64,
}

impl IllDropout {
    /// Whether the ratio is both significant and large enough to bias the estimates after illness.
    pub(crate) fn is_marked(self) -> bool {
        self.p_value < 0.001 && self.hazard_ratio.ln().abs() > 1.3_f64.ln()
    }
}

/// Under delayed entry, a stratum is cut into at most this many bands of entry, each of at least this many subjects.
const ENTRY_BANDS: (usize, usize) = (20, 100);

/// Each subject's stratum and risk score under the censoring model; with updates, each stretch's.
pub(crate) struct DropoutScores {
    scores: Vec<((usize, usize), f64)>,
    /// A curve's value after this many steps stands for its risk score.
    middle: usize,
}

impl DropoutScores {
    /// `None` where no test is needed, and where the state in which people drop out, or their risk score, is not one
    /// known thing.
    pub fn new(plan: &Plan<'_>) -> Option<Self> {
        let (cohort, options) = (plan.cohort, plan.options);
        if options.replicate
            || options.scheme == Scheme::Paper
            || cohort.ends_at_illness()
            || cohort.path_rows().is_some()
            || (cohort.history().is_some() && !plan.has_windows())
        {
            return None;
        }
        let censored = cohort.subjects().iter().zip(cohort.steps()).filter(|(seen, _)| !seen.death);
        let mut steps: Vec<usize> = censored.map(|(_, steps)| steps.death + 1).collect();
        let half = steps.len().checked_sub(1)? / 2;
        let middle = *steps.select_nth_unstable(half).1;
        let arm = |row| cohort.subjects()[cohort.hazard_row(row).0].arm;
        let scores = (0..cohort.hazard_rows()).map(|row| ((arm(row), 0), 1.0)).collect();
        Some(Self { scores, middle })
    }

    pub fn record(&mut self, block: &Block<'_, '_>) {
        for (row, &subject) in block.subjects.iter().enumerate() {
            let arm = self.scores[subject].0.0;
            let Some(curve) = block.arms.get(arm).map(|nuisance| &nuisance.uncensored) else {
                return;
            };
            self.record_curve(subject, (curve, row));
        }
    }

    /// Replaces the scores with those of each stretch.
    pub fn record_stretches(&mut self, windows: &Windows) {
        for stretch in 0..self.scores.len() {
            self.record_curve(stretch, windows.dropout_curve(stretch, self.scores[stretch].0.0));
        }
    }

    fn record_curve(&mut self, position: usize, (curve, row): (&Curve<'_>, usize)) {
        let hazard = curve.dropout_hazard(row, self.middle).clamp(1e-12, 1e12);
        self.scores[position] = ((self.scores[position].0.0, curve.stratum(row)), hazard);
    }

    /// `None` unless both the healthy and the ill drop out while the others are at risk.
    pub fn test(&self, cohort: &Cohort) -> Option<IllDropout> {
        let closing = cohort.closing_periods();
        let mut spells = [Outcome::CensoringHealthy, Outcome::CensoringIll].map(|outcome| {
            cohort.cut_spells(dropout_spells(cohort, outcome, &closing), true, None)
        });
        let mut subjects: Vec<usize> = (0..self.scores.len())
            .filter(|&row| cohort.whole_weights()[cohort.hazard_row(row).0] > 0.0)
            .collect();
        subjects.sort_by_key(|&subject| self.scores[subject].0);
        let (mut totals, mut by_unit) = ([0.0; 2], vec![[0.0; 2]; cohort.unit_count()]);
        for stratum in subjects.chunk_by(|&a, &b| self.scores[a].0 == self.scores[b].0) {
            for band in entry_bands(cohort, stratum) {
                if cohort.has_late_entry() {
                    put_on_time_since_entry(cohort, &band, &mut spells);
                }
                self.add_stratum(cohort, &spells, &band, &mut totals, &mut by_unit);
            }
        }
        // The estimating function is totals[1] − ratio × totals[0].
        let error = |ratio: f64| {
            by_unit
                .iter()
                .map(|influence| (influence[1] - ratio * influence[0]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let hazard_ratio = totals[1] / totals[0];
        let error_factor = (1.96 * error(hazard_ratio) / totals[1]).exp();
        let statistic = (totals[1] - totals[0]).abs() / error(1.0);
        (totals.iter().all(|&total| total > 0.0) && statistic.is_finite()).then(|| IllDropout {
            hazard_ratio,
            limits: (hazard_ratio / error_factor, hazard_ratio * error_factor),
            p_value: p_value(statistic, (cohort.unit_count() - 1).max(1) as f64),
        })
    }

    /// Adds each state's dropouts times the other's share of the risk set, and each unit's influence on that.
    fn add_stratum(
        &self,
        cohort: &Cohort,
        spells: &[Vec<Spell>; 2],
        subjects: &[usize],
        totals: &mut [f64; 2],
        by_unit: &mut [[f64; 2]],
    ) {
        let stays = || {
            let each = subjects.iter().flat_map(|&subject| [0, 1].map(|state| (subject, state)));
            each.map(|(subject, state)| (subject, state, spells[state][subject]))
                .filter(|stay| !stay.2.is_empty())
        };
        let length = stays().map(|stay| stay.2.end).max().unwrap_or(0);
        let (mut at_risk, mut leaving) = (vec![[0.0; 2]; length + 1], vec![[0.0; 2]; length]);
        let weight = |row: usize| cohort.whole_weights()[cohort.hazard_row(row).0];
        let risk = |subject: usize| weight(subject) * self.scores[subject].1;
        for (subject, state, spell) in stays() {
            at_risk[spell.end][state] += risk(subject);
            at_risk[spell.start][state] -= risk(subject);
            leaving[spell.end - 1][state] += weight(subject) * f64::from(spell.event);
        }
        // By step: the ill's share, and the running derivative in each state's risk.
        let (mut shares, mut slopes) = (vec![0.0; length], vec![[[0.0; 2]; 2]; length + 1]);
        let mut present = [0.0; 2];
        for step in (0..length).rev() {
            present = [0, 1].map(|state| present[state] + at_risk[step + 1][state]);
            slopes[step] = slopes[step + 1];
            let all = present[0] + present[1];
            if leaving[step] != [0.0; 2] && all > 0.0 {
                let (ill, left) = ((present[1] / all).clamp(0.0, 1.0), leaving[step]);
                shares[step] = ill;
                *totals = [totals[0] + left[0] * ill, totals[1] + left[1] * (1.0 - ill)];
                for (slopes, rise) in slopes[step].iter_mut().zip([-ill / all, (1.0 - ill) / all]) {
                    *slopes = [slopes[0] + left[0] * rise, slopes[1] - left[1] * rise];
                }
            }
        }
        for (subject, state, spell) in stays() {
            let (influence, ill) =
                (&mut by_unit[cohort.unit(cohort.hazard_row(subject).0)], shares[spell.end - 1]);
            influence[state] += weight(subject) * f64::from(spell.event) * [ill, 1.0 - ill][state];
            for (total, part) in influence.iter_mut().enumerate() {
                *part += risk(subject)
                    * (slopes[spell.start][state][total] - slopes[spell.end][state][total]);
            }
        }
    }
}

/// Runs of `subjects` who entered at about the same time. Those who entered together stay together.
fn entry_bands(cohort: &Cohort, subjects: &[usize]) -> Vec<Vec<usize>> {
    let mut sorted = subjects.to_vec();
    let Some(entry) = cohort.entry() else { return vec![sorted] };
    sorted.sort_by(|&a, &b| entry.times[a].total_cmp(&entry.times[b]));
    let (size, mut bands) =
        ((sorted.len() / ENTRY_BANDS.0).max(ENTRY_BANDS.1), Vec::<Vec<usize>>::new());
    for together in sorted.chunk_by(|&a, &b| entry.times[a] == entry.times[b]) {
        match bands.last_mut().filter(|band| band.len() < size) {
            Some(band) => band.extend(together),
            None => bands.push(together.to_vec()),
        }
    }
    bands
}

/// Moves the `subjects`' spells from the cohort's grid to one of their own times since entry.
fn put_on_time_since_entry(cohort: &Cohort, subjects: &[usize], spells: &mut [Vec<Spell>; 2]) {
    let Some(entry) = cohort.entry() else { return };
    // By subject: when it left health, and when it left. Subtraction must not split a tie.
    let times_of = |&subject: &usize| {
        let (seen, start) = (&cohort.subjects()[subject], entry.times[subject]);
        [seen.illness_time - start, seen.death_time - start]
    };
    let mut times: Vec<f64> = subjects.iter().flat_map(times_of).collect();
    merge_near_ties(&mut times);
    let mut grid = times.clone();
    grid.sort_unstable_by(f64::total_cmp);
    grid.dedup();
    for (&subject, times) in subjects.iter().zip(times.chunks(2)) {
        let [onset, exit] = [0, 1].map(|at| grid.partition_point(|&point| point < times[at]));
        let (seen, [healthy, ill]) =
            (&cohort.subjects()[subject], [0, 1].map(|state| spells[state][subject].event));
        // As on the cohort's grid, only those who drop out at a time are at risk of it at their last.
        spells[0][subject] = Spell { start: 0, end: onset + usize::from(healthy), event: healthy };
        let end = if seen.illness { exit + usize::from(ill) } else { 0 };
        spells[1][subject] = Spell { start: onset, end, event: ill && seen.illness };
    }
}
