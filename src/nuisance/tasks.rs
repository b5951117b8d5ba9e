//! Which hazards a scheme's nuisance models learn, for the crate's own fitting and for R's.

use crate::{Cohort, Outcome, Spell};

/// Each subject's stay at risk of dropout, which is censoring on any day but the `closing` ones.
pub fn dropout_spells(cohort: &Cohort, closing: &[usize]) -> Vec<Spell> {
    let mut spells = cohort.spells(Outcome::Censoring);
    spells.iter_mut().for_each(|spell| *spell = spell.apart_from(closing));
    spells
}

/// Each subject's stay at risk of being censored on the closing day `step`, on a grid of that step.
pub fn closing_spells(cohort: &Cohort, step: usize) -> Vec<Spell> {
    cohort.spells(Outcome::Censoring).into_iter().map(|spell| spell.only_at(step)).collect()
}

/// Whether a side model, of fatal illness or of a closing day, has the data to use `columns`
/// covariates. With fewer events, or fewer stays without one, it would fit noise.
pub fn affords_covariates(events: usize, stays: usize, columns: usize) -> bool {
    events.min(stays.saturating_sub(events)) >= (2 * columns).max(5)
}
