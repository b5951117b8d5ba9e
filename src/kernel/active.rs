//! Which risk sets a step needs. One that no event leaves has no bearing on any increment.

use crate::data::Counts;
use crate::estimand::rate::{
    ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, HEALTHY, ILL, ILLNESS, risk_set,
};
use crate::nuisance::{AfterIllness, Block};
use crate::spec::{Plan, Scheme};

/// By risk set. Those of landmarks are always wanted.
pub(crate) type ActiveRiskSets = [bool; risk_set(FIRST_LANDMARK)];

/// For each step, the risk sets that an observed or a modelled event may leave in `arm`.
pub(super) fn active_risk_sets(
    plan: &Plan<'_>,
    block: &Block<'_, '_>,
    arm: usize,
) -> Vec<ActiveRiskSets> {
    // Another block's curves may jump at any step, and the paper's q moves at every one.
    if block.subjects.len() < plan.cohort.subjects().len() || plan.options.scheme == Scheme::Paper {
        return vec![[true, true, plan.any_death]; plan.steps];
    }
    let counts = Counts::by_rate(plan.cohort, arm, &[]);
    let curves = block.arms.get(arm).and_then(|nuisance| nuisance.events.as_ref());
    let from_survival =
        curves.is_some_and(|curves| matches!(curves.after_illness, AfterIllness::Survival(_)));
    let at = |step: usize| {
        let seen = |rate: usize| counts[rate].events[step] > 0;
        let [illness, death, third] = curves
            .map_or([false; 3], |curves| curves.named().map(|(_, curve)| curve.may_jump(step)));
        let fatal = block.fatal(arm).is_some_and(|(_, curve)| curve.may_jump(step));
        let delayed = plan.within().is_some_and(|within| within.delayed[step] > 0.0);
        let mut wanted = ActiveRiskSets::default();
        wanted[HEALTHY] = illness || death || seen(ILLNESS) || seen(DEATH_HEALTHY);
        wanted[ILL] = third || (from_survival && (death || fatal)) || delayed || seen(DEATH_ILL);
        wanted[ALIVE] = plan.any_death && (death || third || fatal || seen(ANY_DEATH));
        wanted
    };
    (0..plan.steps).map(at).collect()
}
