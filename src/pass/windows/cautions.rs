//! What may make the estimates from the windows doubtful.

use super::{Windows, run};
use crate::conditions::Caution;
use crate::data::leaving_after_visits;
use crate::estimand::RiskSet;
use crate::spec::Plan;

/// An arm's weights have collapsed if their effective size is under this share of those observed.
const COLLAPSED: f64 = 0.1;
/// Among fewer observed than this, or than this share of the arm, a curve is in its thin tail anyway.
const THIN: (usize, f64) = (20, 0.1);
/// This share of the population is worth a word, if no one stands for it.
const MUCH_KEPT: f64 = 0.05;
/// A chance of staying through one step that is all but none, and how many must have had it.
const HARDLY_ANY: f64 = 0.02;
const FEWEST_LEFT: usize = 10;

impl Windows {
    pub fn cautions(&self, plan: &Plan<'_>) -> Vec<Caution> {
        let (population, mut cautions) = (self.masses.iter().sum::<f64>(), Vec::new());
        for (arm, runs) in self.runs.iter().enumerate() {
            let size = plan.cohort.members(arm).count() as f64;
            let is_thin = |observed: usize| observed < THIN.0 || (observed as f64) < THIN.1 * size;
            let time = |window: &run::Window| plan.cohort.grid().points()[window.steps.end - 1];
            let collapsed = runs[0].windows.iter().find(|window| {
                !is_thin(window.observed) && window.effective < COLLAPSED * window.observed as f64
            });
            cautions.extend(collapsed.map(|window| Caution::WeightsCollapse {
                arm,
                time: time(window),
                observed: window.observed,
                effective: window.effective,
            }));
            let reviewed = runs
                .iter()
                .flat_map(|run| &run.windows)
                .filter(|window| plan.options.times.is_some() || !is_thin(window.observed));
            let states = reviewed
                .flat_map(|window| window.handovers.iter().map(move |handover| (window, handover)));
            let kept = states.filter(|(_, handover)| {
                handover.kept.abs() >= MUCH_KEPT * population && plan.uses_events()
            });
            cautions.extend(kept.min_by_key(|(window, _)| window.steps.end).map(
                |(window, handover)| Caution::FewToFollow {
                    arm,
                    set: if handover.is_ill { RiskSet::Ill } else { RiskSet::Healthy },
                    time: time(window),
                    observed: handover.observed,
                    share: handover.kept.abs() / population,
                },
            ));
        }
        cautions
            .extend((0..self.runs.len()).filter_map(|arm| self.none_stay(plan, arm, population)));
        let unclear = plan.cohort.history().and_then(|history| history.unclear_order);
        cautions.extend(unclear.map(|share| Caution::LeftAtVisits { share }));
        cautions.extend(
            leaving_after_visits(plan.cohort).map(|share| Caution::LeftAfterVisits { share }),
        );
        cautions
    }

    /// Those who were all but sure to leave have no one to stand for them, and no weight of those who stay shows it.
    fn none_stay(&self, plan: &Plan<'_>, arm: usize, population: f64) -> Option<Caution> {
        let cohort = plan.cohort;
        let had_to_leave = |&subject: &usize| {
            let (seen, step) = (cohort.subjects()[subject], cohort.steps()[subject].death);
            let curves = self.curves.of(cohort.leaving_stretch(subject, step).0, arm);
            let hazard = |steps| curves.censoring_hazard(seen.illness, steps);
            !seen.death
                && step + 1 < plan.steps
                && (hazard(step) - hazard(step + 1)).exp() < HARDLY_ANY
        };
        let left = Vec::from_iter(cohort.members(arm).filter(had_to_leave));
        let weight = |&subject: &usize| self.runs[arm][0].event_weights[subject][1];
        let share = (left.iter().map(weight).sum::<f64>() / population).min(1.0);
        let time = left
            .iter()
            .map(|&subject| cohort.subjects()[subject].death_time)
            .fold(f64::INFINITY, f64::min);
        (left.len() >= FEWEST_LEFT && share >= MUCH_KEPT).then_some(Caution::NoneStay {
            arm,
            time,
            share,
        })
    }
}
