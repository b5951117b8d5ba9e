//! The observed events and person-time that go beside a hazard ratio.

use crate::conditions::{Result, require};
use crate::data::Cohort;
use crate::estimand::Hazard;
use crate::nuisance::{NuisanceSource, walked_cohort};

/// What was observed of one hazard in one arm. No weight of any kind counts.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Exposure {
    /// The events. For illness that is found at visits, their expected number.
    pub events: f64,
    /// The time spent at risk.
    pub person_time: f64,
}

impl Exposure {
    /// The crude rate, if there is any time at risk.
    pub fn rate(self) -> Option<f64> {
        (self.person_time > 0.0).then(|| self.events / self.person_time)
    }
}

/// Each arm's events and person-time at risk of a `hazard`, from entry up to `time`. The `source` is read only for
/// illness that is found at visits.
///
/// One who dies at the very time of its illness was never at risk of death after illness, and counts only for illness
/// and for death from any state.
///
/// # Errors
/// If `time` is negative or NaN, or the cohort has visits and the source has no paths for them.
pub fn exposures(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    hazard: Hazard,
    time: f64,
) -> Result<Vec<Exposure>> {
    require(time >= 0.0, "times", "must not be negative")?;
    let cohort = &*walked_cohort(cohort, source)?;
    let of_arm = |arm: usize| {
        let mut total = Exposure::default();
        for row in cohort.members(arm) {
            let (seen, entry) =
                (&cohort.subjects()[row], cohort.entry().map_or(0.0, |entry| entry.times[row]));
            let (onset, exit) = (seen.illness_time, seen.death_time);
            let (start, end, event) = match hazard {
                Hazard::Illness => (entry, onset, seen.illness),
                Hazard::DeathHealthy => (entry, onset, seen.death && !seen.illness),
                Hazard::DeathIll => (onset, exit, seen.death && onset < exit),
                Hazard::Death => (entry, exit, seen.death),
            };
            total.events += cohort.share_of(row) * f64::from(event && end <= time);
            total.person_time += cohort.share_of(row) * (end.min(time) - start).max(0.0);
        }
        total
    };
    Ok((0..cohort.arm_count()).map(of_arm).collect())
}
