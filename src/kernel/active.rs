//! Which risk sets a step needs. One with no event has an increment of 0, and need not be summed.

use crate::data::Counts;
use crate::estimand::rate::{
    ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, HEALTHY, ILL, ILLNESS, risk_set,
};
use crate::nuisance::{AfterIllness, Block};
use crate::spec::{Plan, Scheme};

/// Whether each risk set is needed at a step. Those of landmarks always are.
pub(crate) type ActiveRiskSets = [bool; risk_set(FIRST_LANDMARK)];

/// For each step, the risk sets that an observed or a modelled event may leave in `arm`.
pub(super) fn active_risk_sets(
    plan: &Plan<'_>,
    block: &Block<'_, '_>,
    arm: usize,
) -> Vec<ActiveRiskSets> {
    // Another block's curves may jump at any step, and the paper's q moves at every one.
    let is_partial = block.subjects.len() < plan.cohort.subjects().len();
    if is_partial || plan.options.scheme == Scheme::Paper || plan.compares_hazards {
        return vec![[true, true, plan.any_death]; plan.steps];
    }
    let counts = Counts::by_rate(plan.cohort, arm, &[]);
    let curves = block.arms.get(arm).and_then(|nuisance| nuisance.events.as_ref());
    let from_survival =
        curves.is_some_and(|curves| matches!(curves.after_illness, AfterIllness::Survival(_)));
    let at = |step: usize| {
        let observed = |rate: usize| counts[rate].events[step] > 0.0;
        let [illness, death, after_illness] = curves
            .map_or([false; 3], |curves| curves.named().map(|(_, curve)| curve.may_jump(step)));
        let fatal = block.fatal(arm).is_some_and(|(_, curve)| curve.may_jump(step));
        let delayed = plan.within().is_some_and(|within| within.delayed[step] > 0.0);
        let mut active = ActiveRiskSets::default();
        active[HEALTHY] = illness || death || observed(ILLNESS) || observed(DEATH_HEALTHY);
        active[ILL] =
            after_illness || (from_survival && (death || fatal)) || delayed || observed(DEATH_ILL);
        active[ALIVE] = plan.any_death && (death || after_illness || fatal || observed(ANY_DEATH));
        active
    };
    (0..plan.steps).map(at).collect()
}
