//! Which hazards a scheme's nuisance models learn, for the crate's own fitting and for R's.

use ndarray::{Array2, ArrayView2};

use crate::{Cohort, Outcome, Spell};

/// The stays at risk of a censoring `outcome`. Where follow-up ends at illness, that is no dropout.
fn censoring_spells(cohort: &Cohort, outcome: Outcome) -> Vec<Spell> {
    match (outcome, cohort.ends_at_illness()) {
        (_, false) => cohort.spells(outcome),
        (Outcome::CensoringIll, true) => {
            vec![Spell { start: 0, end: 0, event: false }; cohort.subjects().len()]
        }
        (_, true) => cohort.spells(Outcome::CensoringHealthy),
    }
}

/// Each subject's stay at risk of dropout, which is a censoring `outcome` on any day but the `closing` ones.
pub fn dropout_spells(cohort: &Cohort, outcome: Outcome, closing: &[usize]) -> Vec<Spell> {
    censoring_spells(cohort, outcome).into_iter().map(|spell| spell.apart_from(closing)).collect()
}

/// Each subject's stay at risk of that `outcome` on the closing day `step`, on a grid of that step.
pub fn closing_spells(cohort: &Cohort, outcome: Outcome, step: usize) -> Vec<Spell> {
    censoring_spells(cohort, outcome).into_iter().map(|spell| spell.only_at(step)).collect()
}

/// The times of [`Outcome::Entry`]'s positions: how long before the grid's end each is.
pub fn reversed_times(cohort: &Cohort) -> Vec<f64> {
    let points = cohort.grid().points();
    let earlier = points.iter().rev().skip(1).chain([&0.0]);
    earlier.map(|time| points[points.len() - 1] - time).collect()
}

/// Whether a side model, of fatal illness or of a closing day, has the data to use `columns`
/// covariates. With fewer events, or fewer stays without one, it would fit noise.
pub fn affords_covariates(events: usize, stays: usize, columns: usize) -> bool {
    events.min(stays.saturating_sub(events)) >= (2 * columns).max(5)
}

/// What [`Curve::turned`](crate::Curve::turned) does to each row.
pub fn turn_entry_hazard(reversed: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut turned = reversed.to_owned();
    for (mut turned, given) in turned.rows_mut().into_iter().zip(reversed.rows()) {
        let mut total = 0.0;
        for (step, value) in turned.iter_mut().enumerate() {
            let at =
                |back: usize| given.len().checked_sub(step + back).map_or(0.0, |own| given[own]);
            total += at(2) - at(3);
            *value = total;
        }
    }
    turned
}
