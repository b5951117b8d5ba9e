//! A boosted hazard: a risk score for each interval of time, times one baseline.

use std::ops::Range;

use ndarray::{Array2, ArrayView2};

use super::rows::{Loss, Row};
use super::{Boost, Ensemble, LARGEST_SCORE, Training, training};
use crate::conditions::{Input, Place, Result};
use crate::data::Spell;
use crate::nuisance::{Curve, efron_baseline, exact_baseline};
use crate::spec::Scheme;

/// The fewest events for each interval.
const EVENTS_EACH: usize = 40;

/// What [`Boost::fit_hazard`] returns.
#[derive(Debug, Clone, PartialEq)]
pub struct BoostedHazard {
    /// What is added to the starting model's score.
    pub ensemble: Ensemble,
    /// The first grid position of each interval but the first.
    pub starts: Vec<usize>,
    /// The cumulative hazard at each grid position, at a score of 0 throughout.
    pub baseline: Vec<f64>,
}

impl Boost {
    /// Boosts a proportional hazards model of the `spells`, whose risk scores are `start`, on a grid of `steps`.
    ///
    /// # Errors
    /// If a setting is out of range, the lengths differ, or a value is not finite or out of range.
    pub fn fit_hazard(
        &self,
        training: &Training<'_>,
        spells: &[Spell],
        start: &[f64],
        steps: usize,
        scheme: Scheme,
    ) -> Result<BoostedHazard> {
        self.check(training)?;
        let first = exact_baseline(spells, start, training.weights, steps)?;
        let before = |step: usize| step.checked_sub(1).map_or(0.0, |last| first[last]);
        let starts = interval_starts(spells, self.intervals);
        let (mut rows, mut stays) = (Vec::new(), Vec::new());
        for (subject, spell) in spells.iter().enumerate() {
            for (interval, stay) in pieces(&starts, steps)
                .map(|piece| within(spell, piece))
                .enumerate()
                .filter(|(_, stay)| !stay.is_empty())
            {
                let outlasted = before(stay.end - usize::from(stay.event));
                let (exposure, jump) = (
                    start[subject] * (outlasted - before(stay.start)),
                    start[subject] * (before(stay.end) - outlasted),
                );
                rows.push(Row {
                    subject,
                    interval,
                    weight: training.weights[subject],
                    event: stay.event,
                    exposure,
                    jump,
                });
                stays.push((stay, (subject, interval)));
            }
        }
        let ensemble = training::fit(self, training, Loss::Hazard, rows)?;
        let mut fitted = BoostedHazard { ensemble, starts, baseline: Vec::new() };
        let all = fitted.risks(training.features, start)?;
        let (stays, (risks, weights)): (Vec<_>, (Vec<_>, Vec<_>)) = stays
            .into_iter()
            .map(|(stay, cell)| (stay, (all[cell], training.weights[cell.0])))
            .unzip();
        let baseline = if scheme == Scheme::Exact { exact_baseline } else { efron_baseline };
        fitted.baseline = baseline(&stays, &risks, &weights, steps)?;
        Ok(fitted)
    }
}

impl BoostedHazard {
    /// By subject and interval, the risk scores of subjects whose starting ones are `start`.
    ///
    /// # Errors
    /// If the shapes are not those that were fitted, or a value is not finite or out of range.
    pub fn risks(&self, features: ArrayView2<'_, f64>, start: &[f64]) -> Result<Array2<f64>> {
        Input::RiskScore.check_count(Place::default(), "values", start.len(), features.nrows())?;
        Input::RiskScore.check_each_non_negative(start, start.len())?;
        let mut risks = self.ensemble.scores(features, self.starts.len() + 1)?;
        for ((subject, _), risk) in risks.indexed_iter_mut() {
            *risk = (*risk + start[subject].ln()).clamp(-LARGEST_SCORE, LARGEST_SCORE).exp();
        }
        Ok(risks)
    }

    /// Their cumulative hazards.
    ///
    /// # Errors
    /// As [`Self::risks`].
    pub fn curve(&self, features: ArrayView2<'_, f64>, start: &[f64]) -> Result<Curve<'_>> {
        let baseline = ndarray::ArrayView1::from(&self.baseline);
        Ok(Curve::piecewise(self.risks(features, start)?, self.starts.clone(), baseline))
    }
}

/// Intervals hold about as many events each.
fn interval_starts(spells: &[Spell], most: usize) -> Vec<usize> {
    let mut ends: Vec<usize> = spells
        .iter()
        .filter(|spell| spell.event && !spell.is_empty())
        .map(|spell| spell.end)
        .collect();
    ends.sort_unstable();
    let count = (ends.len() / EVENTS_EACH).min(most);
    let mut starts: Vec<usize> = (1..count).map(|at| ends[at * ends.len() / count]).collect();
    starts.dedup();
    starts.retain(|start| Some(start) < ends.last());
    starts
}

fn pieces(starts: &[usize], steps: usize) -> impl Iterator<Item = Range<usize>> + '_ {
    let ends = starts.iter().copied().chain([steps]);
    [0].iter().chain(starts).zip(ends).map(|(&start, end)| start..end)
}

fn within(spell: &Spell, steps: Range<usize>) -> Spell {
    Spell {
        start: spell.start.max(steps.start),
        end: spell.end.min(steps.end),
        event: spell.event && spell.end <= steps.end,
    }
}
