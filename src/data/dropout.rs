//! The spells that the models of dropout, of closing days and of entry are fitted to.

use std::ops::Range;

use super::cohort::Cohort;
use super::spells::{Outcome, Spell};

/// The spells at risk of a censoring `outcome`. Follow-up that ends at illness by design is not dropout.
fn censoring_spells(cohort: &Cohort, outcome: Outcome) -> Vec<Spell> {
    match (outcome, cohort.ends_at_illness()) {
        (_, false) => cohort.spells(outcome),
        (Outcome::CensoringIll, true) => {
            vec![Spell { start: 0, end: 0, event: false }; cohort.subjects().len()]
        }
        (_, true) => cohort.spells(Outcome::CensoringHealthy),
    }
}

/// The outcomes to fit the censoring curves to: that of the healthy, and that of the ill if they have one.
///
/// They have one if `illness_matters`, and under delayed entry: theirs depends on the time of entry, while
/// that of the healthy averages over it. Unless illness matters, the curve of the ill is fitted to everyone.
pub fn dropout_outcomes(cohort: &Cohort, illness_matters: bool) -> (Outcome, Option<Outcome>) {
    match (illness_matters, cohort.has_late_entry()) {
        (true, _) => (Outcome::CensoringHealthy, Some(Outcome::CensoringIll)),
        (false, true) => (Outcome::CensoringHealthy, Some(Outcome::Censoring)),
        (false, false) => (Outcome::Censoring, None),
    }
}

/// Each subject's spell at risk of dropout, which is a censoring `outcome` at any time but the `closing` ones.
pub fn dropout_spells(cohort: &Cohort, outcome: Outcome, closing: &[Range<usize>]) -> Vec<Spell> {
    censoring_spells(cohort, outcome)
        .into_iter()
        .map(|spell| spell.without_closings(closing))
        .collect()
}

/// Each subject's spell at risk of that `outcome` in a closing `period`, on a grid of its last step.
pub fn closing_spells(cohort: &Cohort, outcome: Outcome, period: &Range<usize>) -> Vec<Spell> {
    censoring_spells(cohort, outcome)
        .into_iter()
        .map(|spell| spell.in_closing_period(period))
        .collect()
}

/// The times of [`Outcome::Entry`]'s positions: how long before the grid's end each is.
pub fn reversed_times(cohort: &Cohort) -> Vec<f64> {
    let points = cohort.grid().points();
    let earlier = points.iter().rev().skip(1).chain([&0.0]);
    earlier.map(|time| points[points.len() - 1] - time).collect()
}

/// Whether the model of fatal illness or of a closing day has the data to use `columns`
/// covariates. With fewer events, or fewer spells without one, it would fit noise.
pub fn affords_covariates(events: usize, stays: usize, columns: usize) -> bool {
    events.min(stays.saturating_sub(events)) >= (2 * columns).max(5)
}
