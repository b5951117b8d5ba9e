//! Cox's partial likelihood, summed so that it keeps its digits as a model separates.

use ndarray::{Array1, Array2, Axis};

use super::likelihood::{Likelihood, Objective, Standardised, range, weighted_square};
use crate::data::Spell;
use crate::nuisance::LARGEST_SCORE;
use crate::numeric::{RangeSums, RangeTotals};

pub(super) struct PartialLikelihood<'a> {
    data: &'a Standardised,
    /// The rows that meet an event, each with its spell over the times of events, stratum after stratum.
    stays: Vec<(usize, Spell)>,
    /// At each of those times, the number of events and their weight.
    ties: Vec<(u32, f64)>,
    breslow: bool,
}

impl<'a> PartialLikelihood<'a> {
    pub fn new(
        data: &'a Standardised,
        spells: &[Spell],
        strata: Option<&[usize]>,
        breslow: bool,
    ) -> Self {
        let stratum = |row: usize| strata.map_or(0, |strata| strata[row]);
        let rows =
            || (0..spells.len()).filter(|&row| !spells[row].is_empty() && data.weights[row] > 0.0);
        let failing = rows().filter(|&row| spells[row].event);
        let mut times: Vec<_> = failing.map(|row| (stratum(row), spells[row].end - 1)).collect();
        times.sort_unstable();
        times.dedup();
        let (mut stays, mut ties) = (Vec::new(), vec![(0, 0.0); times.len()]);
        for row in rows() {
            let [start, end] = [spells[row].start, spells[row].end]
                .map(|step| times.partition_point(|&time| time < (stratum(row), step)));
            stays.extend((start < end).then_some((row, Spell { start, end, ..spells[row] })));
            if spells[row].event {
                ties[end - 1] = (ties[end - 1].0 + 1, ties[end - 1].1 + data.weights[row]);
            }
        }
        Self { data, stays, ties, breslow }
    }

    fn events(&self) -> impl Iterator<Item = usize> {
        self.stays.iter().filter(|stay| stay.1.event).map(|stay| stay.0)
    }

    /// The standardised covariates at which the risk should be 1. They are 0, unless the bound on the risks
    /// would then come near an event's.
    pub fn centre(&self, coefficients: &Array1<f64>) -> Array1<f64> {
        let scores = self.data.features.dot(coefficients);
        let (lowest, highest) = range(self.events().map(|row| scores[row]));
        let is_far = highest.max(-lowest) > LARGEST_SCORE / 2.0;
        coefficients
            * if is_far { lowest.midpoint(highest) / coefficients.dot(coefficients) } else { 0.0 }
    }
}

impl Objective for PartialLikelihood<'_> {
    fn spread(&self, coefficients: &Array1<f64>) -> f64 {
        let scores = self.data.features.dot(coefficients);
        let (lowest, highest) = range(self.events().map(|row| scores[row]));
        (highest - lowest).max(0.0)
    }

    fn at(&self, coefficients: &Array1<f64>) -> Likelihood {
        let (Standardised { features, weights, .. }, length) = (self.data, self.ties.len());
        let mut scores = features.dot(coefficients);
        let (lowest, highest) = range(self.events().map(|row| scores[row]));
        scores -= if lowest <= highest { lowest.midpoint(highest) } else { 0.0 };
        let risk = scores.exp() * weights;

        // By time, Σ risk × (1, x): over those who outlast it, and over those who fail at it.
        let columns = coefficients.len() + 1;
        let (mut survivors, mut failing) =
            (Array2::zeros((length, columns)), Array2::<f64>::zeros((length, columns)));
        for column in 0..columns {
            let mut sums = RangeSums::new(length);
            for &(row, spell) in &self.stays {
                let value = risk[row]
                    * column.checked_sub(1).map_or(1.0, |feature| features[(row, feature)]);
                sums.add(spell.start, spell.end - usize::from(spell.event), value);
                failing[(spell.end - 1, column)] += if spell.event { value } else { 0.0 };
            }
            survivors.column_mut(column).assign(&Array1::from(sums.totals()));
        }

        let mut value: f64 = self.events().map(|row| weights[row] * scores[row]).sum();
        let (mut hazards, mut hazards_if_failing) = (vec![0.0; length], vec![0.0; length]);
        let (mut means, mut mean_weights) = (Vec::new(), Vec::new());
        for (time, &(count, weight)) in self.ties.iter().enumerate() {
            // Breslow's risk set is Efron's first, for all the events at once.
            let count = if self.breslow { 1 } else { count };
            for left in 1..=count {
                let (part, each) = (f64::from(left) / f64::from(count), weight / f64::from(count));
                let at_risk =
                    |column: usize| survivors[(time, column)] + part * failing[(time, column)];
                value -= each * at_risk(0).ln();
                hazards[time] += each / at_risk(0);
                hazards_if_failing[time] += each * part / at_risk(0);
                means.extend((1..columns).map(|column| at_risk(column) / at_risk(0)));
                mean_weights.push(each);
            }
        }
        let hazards = RangeTotals::new(&hazards);
        let (mut expected, mut observed) = (Array1::zeros(risk.len()), Array1::zeros(risk.len()));
        for &(row, spell) in &self.stays {
            let outlasted = hazards.over(spell.start, spell.end - usize::from(spell.event));
            let last = if spell.event { hazards_if_failing[spell.end - 1] } else { 0.0 };
            (expected[row], observed[row]) =
                (risk[row] * (outlasted + last), weights[row] * f64::from(spell.event));
        }
        let means = Array2::from_shape_fn((mean_weights.len(), columns - 1), |(event, column)| {
            means[event * (columns - 1) + column]
        });
        let information = weighted_square(features.view(), &expected)
            - weighted_square(means.view(), &mean_weights.into());
        let residuals = (observed - expected).insert_axis(Axis(0));
        Likelihood { value, score: residuals.dot(features).remove_axis(Axis(0)), information }
    }
}
