//! Delayed entry, and dropout that changes with illness, on a listed population.

use aipcw::models::{Analysis, analyse};
use aipcw::{Caution, Cohort, InstructionSet, Subject, TimeGrid, estimate};
use approx::assert_abs_diff_eq;
use ndarray::Array2;

use crate::population::{LAST, Population, Right};
use crate::random::everything;
use crate::saturated::{Blind, Grouped};
use crate::support::scenario::Form;

pub const POPULATION: Population = Population { arms: 2, markov: true };

/// Every history that could be seen, with its entry and covariate. Those never seen are listed too.
pub fn observe() -> (Cohort, Array2<f64>) {
    let mut rows = Vec::new();
    for (arm, entry) in (0..2).flat_map(|arm| (0..3).map(move |entry| (arm, entry))) {
        for (stratum, onset, death, chance) in POPULATION.lives(arm) {
            let entering =
                [[0.6, 0.3, 0.1], [0.3, 0.3, 0.4], [0.2, 0.5, 0.3]][stratum + arm][entry];
            let mut left = chance * entering * POPULATION.propensity(stratum, arm);
            for time in entry + 1..=LAST + 1 {
                let dropout = match time {
                    _ if time > LAST => 1.0,
                    _ if onset <= time => 0.35 - 0.2 * stratum as f64,
                    _ => 0.05 * (1 + entry + 2 * stratum + arm) as f64,
                };
                let end = death.min(time);
                let (illness_time, illness) = (onset.min(end) as f64, onset <= end);
                let seen = Subject {
                    illness_time,
                    illness,
                    death_time: end as f64,
                    death: death == end,
                    arm,
                };
                rows.push((seen, entry as f64, stratum as f64, left * dropout));
                left -= left * dropout;
            }
        }
    }
    let subjects: Vec<Subject> = rows.iter().map(|row| row.0).collect();
    let cohort = Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap())
        .and_then(|own| own.with_entry(&rows.iter().map(|row| row.1).collect::<Vec<_>>(), 0.0))
        .and_then(|own| own.with_weights(rows.iter().map(|row| row.3).collect()))
        .unwrap();
    assert_eq!(cohort.left_out(), rows.iter().filter(|row| row.0.illness_time <= row.1).count());
    (cohort, Array2::from_shape_fn((rows.len(), 1), |(row, _)| rows[row].2))
}

#[test]
fn either_set_of_models_gives_the_truth() {
    let ((cohort, covariates), mut options) = (observe(), everything(1.0));
    options.times = Some(vec![LAST as f64]);
    for (markov, instructions) in
        [true, false].into_iter().cycle().zip(InstructionSet::available().repeat(2))
    {
        (options.markov, options.instructions) = (markov, instructions);
        // Everyone seen from the start, with the true weights, as in `double_robustness`.
        let (whole, _) = POPULATION.observe(Right::Weights);
        let truth = estimate(&whole.cohort, &whole.nuisance(Form::Factored), &options).unwrap();
        for events_right in [true, false] {
            let (mut analysis, weights) =
                (Analysis::new(options.clone()), 2 * usize::from(!events_right));
            analysis.events = Box::new(Grouped(2 - weights));
            (analysis.censoring, analysis.entry) =
                (Box::new(Grouped(weights)), Box::new(Grouped(weights)));
            analysis.ill_censoring = Some(Box::new(Grouped(weights)));
            if events_right {
                analysis.treatment = Box::new(Blind);
            }
            let found = analyse(&cohort, covariates.view(), &analysis).unwrap().fit;
            let [found, truth] =
                [&found, &truth].map(|fit| fit.estimates.values().mapv(Option::unwrap));
            assert_abs_diff_eq!(found, truth, epsilon = 1e-12);
        }
    }
}

#[test]
fn a_covariate_that_fixes_entry_and_tiny_first_risk_sets_are_cautions() {
    let (subjects, covariates) = aipcw::simulate_paper(600, 1);
    let entry: Vec<f64> = covariates.column(1).iter().map(|z| z + 0.5).collect();
    let cohort = Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap()).unwrap();
    let analysis = Analysis::new(aipcw::Options::risks(&[3.0], &[]));
    let found = analyse(&cohort.with_entry(&entry, 0.0).unwrap(), covariates.view(), &analysis);
    let cautions = found.unwrap().fit.cautions;
    assert!(matches!(
        cautions[..2],
        [Caution::FixesEntry { column: 1, .. }, Caution::FewAtStart { .. }]
    ));
}
