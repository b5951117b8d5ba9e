//! Where a curve rests on enough data for a normal approximation to hold along all of it.

use ndarray::Array3;

use crate::Estimand;
use crate::data::Counts;
use crate::data::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, ILLNESS};
use crate::plan::Plan;

/// The fewest events so far, and the fewest subjects still at risk.
const ENOUGH: i64 = 10;

/// By estimand, time and arm.
pub(super) fn supported(plan: &Plan<'_>) -> Array3<bool> {
    let mut supported = Array3::from_elem(plan.shape(), false);
    for arm in 0..plan.cohort.arm_count() {
        let counts = Counts::by_rate(plan.cohort, arm, &plan.landmarks);
        for (index, &estimand) in plan.options.estimands.iter().enumerate() {
            let (rates, start) = rates_behind(plan, estimand);
            let (mut events, mut counted) = (0, start);
            for (time, report) in plan.reports.iter().enumerate() {
                for step in counted..report.steps {
                    events += rates.iter().map(|&rate| counts[rate].events[step]).sum::<i64>();
                }
                counted = counted.max(report.steps);
                let at_risk = counts[rates[0]].at_risk[report.steps.saturating_sub(1)];
                supported[(index, time, arm)] = events >= ENOUGH && at_risk >= ENOUGH;
            }
        }
    }
    supported
}

/// The rates whose events move an estimand, and the step from which they do.
fn rates_behind(plan: &Plan<'_>, estimand: Estimand) -> (Vec<usize>, usize) {
    let rates = match estimand {
        Estimand::Cif3 { illness_at } => {
            let curve = plan.ill_curves[plan.ill_curve(illness_at)];
            return (vec![curve.rate], curve.start);
        }
        Estimand::Cif1 | Estimand::Lambda1 | Estimand::Ill | Estimand::TimeIll => vec![ILLNESS],
        Estimand::Cif2 | Estimand::Lambda2 => vec![DEATH_HEALTHY],
        Estimand::Lambda3 => vec![DEATH_ILL],
        Estimand::EventFree | Estimand::TimeHealthy => vec![ILLNESS, DEATH_HEALTHY],
        Estimand::Survival | Estimand::TimeAlive => vec![ANY_DEATH],
    };
    (rates, 0)
}
