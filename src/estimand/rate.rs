//! The hazards that are estimated, and their risk sets, as indices.

pub(crate) const ILLNESS: usize = 0;
pub(crate) const DEATH_HEALTHY: usize = 1;
pub(crate) const DEATH_ILL: usize = 2;
pub(crate) const ANY_DEATH: usize = 3;
/// Death among those ill by t1: one rate for each landmark, from here on.
pub(crate) const FIRST_LANDMARK: usize = 4;

pub(crate) const HEALTHY: usize = risk_set(ILLNESS);
pub(crate) const ILL: usize = risk_set(DEATH_ILL);
pub(crate) const ALIVE: usize = risk_set(ANY_DEATH);

/// The first two rates share a risk set; every other has its own.
pub(crate) const fn risk_set(rate: usize) -> usize {
    rate.saturating_sub(1)
}
