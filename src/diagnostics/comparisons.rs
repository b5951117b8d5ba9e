//! The cautions about hazard ratios, wins and pathways.

use crate::conditions::Caution;
use crate::estimand::rate::{DEATH_HEALTHY, ILLNESS};
use crate::estimand::{Estimand, Path, Win};
use crate::pass::FirstPass;
use crate::spec::Method;

/// With fewer events than this in an arm, Wald's limits are not to be trusted.
const FEW_EVENTS: f64 = 5.0;
/// Weights are extreme if the ratios between arms leave an arm less than this share of its effective size.
const EXTREME: f64 = 0.25;

pub(super) fn review_comparisons(pass: &FirstPass<'_>) -> Vec<Caution> {
    let mut cautions = few_events(pass);
    let sizes = pass.paths.effective_sizes().filter(|_| pass.plan.options.method != Method::Gcomp);
    let extreme = sizes.filter(|(_, [before, after])| *after < EXTREME * before);
    cautions.extend(extreme.map(|(arm, [before, after])| Caution::ExtremeRatios {
        arm,
        before,
        after,
    }));
    cautions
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
