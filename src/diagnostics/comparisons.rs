//! The cautions about hazard ratios, wins and pathways.

use crate::conditions::Caution;
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, ILLNESS};
use crate::estimand::{Estimand, Hazard, Path, Win, World};
use crate::pass::FirstPass;
use crate::spec::{Method, Plan};

/// With fewer events than this in an arm, Wald's limits are not to be trusted.
const FEW_EVENTS: f64 = 5.0;
/// Weights are extreme if the ratios between arms leave an arm less than this share of its effective size.
const EXTREME: f64 = 0.25;
/// A probability that rounding could move by more than the first number is worth a caution, if that is also more than
/// the second over the root of an arm's size: about half of a standard error.
const NOTABLE_SHIFT: (f64, f64) = (0.002, 0.25);
/// From this share of the deaths after illness on, those at its very time are worth a caution.
const MANY_AT_ONSET: f64 = 0.05;

pub(super) fn review_comparisons(pass: &FirstPass<'_>) -> Vec<Caution> {
    let mut cautions = few_events(pass);
    let sizes = pass.paths.effective_sizes().filter(|_| pass.plan.options.method != Method::Gcomp);
    let extreme = sizes.filter(|(_, [before, after])| *after < EXTREME * before);
    cautions.extend(extreme.map(|(arm, [before, after])| Caution::ExtremeRatios {
        arm,
        before,
        after,
    }));
    cautions.extend(
        pass.plan.crossed_worlds().into_iter().find_map(|world| rounded_times(pass, world)),
    );
    cautions.extend(deaths_at_onset(pass.plan));
    cautions
}

/// Pathways take illness to come first at a tied time. If the times were rounded, the two competed instead, and each
/// arm's chance of one then holds half of its hazard of the other.
fn rounded_times(pass: &FirstPass<'_>, world: World) -> Option<Caution> {
    let (plan, arms) = (pass.plan, world.arms().map(|arm| &pass.arms[arm]));
    let is_tied = |&step: &usize| {
        [ILLNESS, DEATH_HEALTHY]
            .iter()
            .all(|&rate| arms.iter().any(|arm| arm.counts[rate].events[step] > 0.0))
    };
    let mut shifts = [0.0; 2];
    for step in (0..plan.steps).filter(is_tied) {
        let [illness, death] =
            [ILLNESS, DEATH_HEALTHY].map(|rate| arms.map(|arm| arm.increments[rate][step].value));
        let healthy = arms[0].healthy[step].base * (1.0 - plan.untied_share(step)) / 2.0;
        shifts[0] += healthy * death[1] * (illness[0] - illness[1]);
        shifts[1] += healthy * illness[0] * (death[0] - death[1]);
    }
    let size = plan.cohort.subjects_of(plan.cohort.members(world.illness)).len();
    let shift = shifts[0].abs() + shifts[1].abs();
    (shift > NOTABLE_SHIFT.0.max(NOTABLE_SHIFT.1 / (size as f64).sqrt()))
        .then_some(Caution::RoundedTimes { shift })
}

fn deaths_at_onset(plan: &Plan<'_>) -> Option<Caution> {
    let (cohort, end) = (plan.cohort, plan.reports.last()?.time);
    plan.options.estimands.iter().find(|estimand| estimand.hazard() == Some(Hazard::DeathIll))?;
    let (mut at_onset, mut all) = (0.0, 0.0);
    for (row, seen) in cohort.subjects().iter().enumerate() {
        if seen.illness && seen.death && seen.death_time <= end && cohort.weights()[row] > 0.0 {
            all += cohort.share_of(row);
            at_onset += cohort.share_of(row) * f64::from(seen.illness_time == seen.death_time);
        }
    }
    (at_onset > MANY_AT_ONSET * all).then(|| Caution::DeathsAtOnset { share: at_onset / all })
}

/// For each kind of comparison and each arm, the last reported time with too few events.
fn few_events(pass: &FirstPass<'_>) -> Vec<Caution> {
    let plan = pass.plan;
    let mut cautions = Vec::new();
    for &estimand in &plan.options.estimands {
        let rates = match estimand {
            Estimand::HazardRatio { of, .. } => vec![of.rate()],
            Estimand::Win { measure: Win::Ratio, .. } => vec![ILLNESS, DEATH_HEALTHY],
            Estimand::Pathway { path: Path::ThroughIllness, .. } => vec![ILLNESS],
            Estimand::Win { measure: Win::NetBenefitDeath, .. }
            | Estimand::Pathway { path: Path::Direct, .. } => {
                vec![ANY_DEATH]
            }
            _ => continue,
        };
        for (arm, curves) in pass.arms.iter().enumerate() {
            let count = |steps: usize| {
                rates.iter().flat_map(|&rate| &curves.counts[rate].events[..steps]).sum::<f64>()
            };
            let reports =
                plan.reports.iter().rev().filter(|report| report.time > plan.cohort.start());
            let last = reports
                .map(|report| (report.time, count(report.steps)))
                .find(|found| found.1 < FEW_EVENTS);
            let last = last.filter(|_| plan.cohort.members(arm).next().is_some());
            cautions.extend(last.map(|(time, events)| Caution::FewEvents {
                arm,
                estimand,
                time,
                events,
            }));
        }
    }
    cautions
}
