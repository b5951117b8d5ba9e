//! The most that an analysis may ask for. Each is above what cohorts bring, and far beyond it a fit would run for hours.

use crate::conditions::{Result, require};

/// Of a Cox model.
pub const MOST_STRATA: usize = 10_000;
/// Of one analysis.
pub const MOST_SUBGROUPS: usize = 500;
pub(super) const MOST_ILLNESS_TIMES: usize = 200;
/// A Cox or logistic model may always have the first number of columns, and up to the second if it has as many rows.
const MOST_COLUMNS: (usize, usize) = (200, 1_000);

/// The most columns of an unpenalised model for this many subjects.
pub fn most_columns(subjects: usize) -> usize {
    subjects.clamp(MOST_COLUMNS.0, MOST_COLUMNS.1)
}

pub(crate) fn require_at_most(
    name: &'static str,
    count: usize,
    most: usize,
    way_out: &str,
) -> Result<()> {
    require(count <= most, name, &format!("asks for {count}, and the limit is {most}. {way_out}"))
}
