//! The paper's simulated data, with curves shaped as Cox models give them.

use aipcw::{Cohort, Spell, Steps, Subject, TimeGrid, efron_baseline, simulate_paper};
use ndarray::{Array1, array};

use crate::support::scenario::{Arm, Proportional, Scenario};

/// Continuous times: each baseline jumps only at the times of its own events.
pub fn continuous(count: usize) -> Scenario {
    let (subjects, covariates) = simulate_paper(count, 1);
    let grid = TimeGrid::full(&subjects).unwrap();
    let cohort = Cohort::new(subjects, grid).unwrap();
    let hazard = |slopes: [f64; 2], spell: fn(&Subject, Steps) -> (usize, usize, bool)| {
        let risk = covariates.dot(&Array1::from(slopes.to_vec())).mapv(f64::exp);
        let spells: Vec<Spell> = (cohort.subjects().iter().zip(cohort.steps()))
            .map(|(subject, steps)| spell(subject, *steps))
            .map(|(start, last, event)| Spell { start, end: last + 1, event })
            .collect();
        let baseline =
            efron_baseline(&spells, &risk.to_vec(), cohort.weights(), cohort.grid().points().len());
        Proportional { risk, baseline: baseline.unwrap().into() }
    };
    let arm = |sign: f64| Arm {
        propensity: covariates
            .dot(&array![-1.5, 1.5])
            .mapv(|score| 1.0 / (1.0 + (sign * score).exp())),
        censoring: hazard([1.0, 1.0], |subject, steps| (0, steps.death, !subject.death)),
        illness: hazard([2.0, 0.0], |subject, steps| (0, steps.illness, subject.illness)),
        death: hazard([0.0, 2.0], |subject, steps| {
            (0, steps.illness, subject.death && !subject.illness)
        }),
        third: hazard([0.0, 2.0], |subject, steps| (steps.illness + 1, steps.death, subject.death)),
    };
    let arms = vec![arm(-1.0), arm(1.0)];
    Scenario { cohort, arms, from_survival: false }
}
