//! Signs that the deaths with no diagnosis cannot be shared out well between the ill and the healthy.

use super::records::Record;
use crate::conditions::Caution;
use crate::data::merge_near_ties;

/// Fewer such deaths than this can hide few illnesses.
pub(super) const FEWEST_UNDIAGNOSED: usize = 5;
/// Deaths are taken to be rounded if this many of them, and this share, come equally long after their last visit.
const ROUNDED: (usize, f64) = (10, 0.3);
/// An arm in which fewer deaths without illness than this are expected has, in effect, none.
const HARDLY_ANY: f64 = 0.25;

/// `unseen` is each record's probability of an unseen illness.
pub(super) fn review(records: &[Record], unseen: &[f64]) -> Vec<Caution> {
    let arms = records.iter().map(|record| record.seen.arm + 1).max().unwrap_or(0);
    let of_arm = |arm: usize| {
        let deaths = records.iter().zip(unseen).filter(|(record, _)| {
            record.seen.arm == arm
                && record.weight > 0.0
                && record.seen.death
                && !record.seen.illness
        });
        let undiagnosed =
            deaths.clone().filter(|(record, _)| record.may_have_died_ill_unseen()).count();
        let healthy: f64 = deaths.map(|(_, unseen)| 1.0 - unseen).sum();
        (undiagnosed >= FEWEST_UNDIAGNOSED && healthy < HARDLY_ANY)
            .then_some(Caution::AllDiedIll { arm, undiagnosed })
    };
    (0..arms).filter_map(of_arm).chain(rounded_deaths(records)).collect()
}

fn rounded_deaths(records: &[Record]) -> Option<Caution> {
    let undiagnosed = records.iter().filter(|record| record.may_have_died_ill_unseen());
    let mut gaps =
        Vec::from_iter(undiagnosed.map(|record| record.seen.death_time - record.last_healthy));
    merge_near_ties(&mut gaps);
    gaps.sort_unstable_by(f64::total_cmp);
    let commonest = gaps.chunk_by(|a, b| a == b).map(<[f64]>::len).max()?;
    let share = commonest as f64 / gaps.len() as f64;
    (commonest >= ROUNDED.0 && share >= ROUNDED.1).then_some(Caution::RoundedDeaths { share })
}
