//! No estimate claims more than the data hold.

use aipcw::{Caution, Cohort, Contrast, Error, Estimand, Fit, Method, Options, Subject, TimeGrid};
use approx::assert_abs_diff_eq;

use crate::random::scenario;
use crate::support::scenario::Form;

const Z: f64 = 1.959_963_984_540_054;

fn exits(time: f64, death: bool, arm: usize) -> Subject {
    Subject { illness_time: time, illness: false, death_time: time, death, arm }
}

fn cohort_of(subjects: Vec<Subject>) -> Cohort {
    let grid = TimeGrid::full(&subjects).unwrap();
    Cohort::new(subjects, grid).unwrap()
}

fn naive(cohort: &Cohort, times: &[f64]) -> aipcw::Result<Fit> {
    let mut options = Options::risks(times, &[]);
    (options.method, options.estimands) = (Method::Naive, vec![Estimand::Cif2]);
    aipcw::estimate(cohort, &(), &options)
}

#[test]
fn with_no_event_the_limits_are_wilsons_and_newcombes() {
    let cohort = cohort_of((0..130).map(|row| exits(2.0, true, usize::from(row < 30))).collect());
    let fit = naive(&cohort, &[1.0]).unwrap().estimates;
    let highs = [100.0, 30.0].map(|size| Z * Z / (size + Z * Z));
    for (row, high) in fit.table(0.95).unwrap().rows.iter().zip(highs) {
        assert_abs_diff_eq!(row.interval.unwrap().high, high, epsilon = 1e-9);
    }
    let difference = fit.contrasts(Contrast::Difference, 0, 0.95).unwrap().rows[0];
    assert_abs_diff_eq!(difference.interval.unwrap().low, -highs[0], epsilon = 1e-9);
    assert_abs_diff_eq!(difference.interval.unwrap().high, highs[1], epsilon = 1e-9);
    assert_abs_diff_eq!(difference.p_value.unwrap(), 1.0, epsilon = 1e-9);
}

#[test]
fn an_empty_risk_set_gives_no_estimate_and_a_caution_with_the_last_time() {
    let ill = Subject { illness: true, illness_time: 1.0, ..exits(9.0, true, 0) };
    let fit = naive(&cohort_of(vec![exits(2.0, true, 0), ill]), &[2.0, 3.0]).unwrap();
    assert_eq!(fit.estimates.values().into_iter().copied().collect::<Vec<_>>(), [Some(0.5), None]);
    assert!(matches!(fit.cautions[..], [Caution::NobodyAtRisk { last: Some(2.0), .. }]));
}

#[test]
fn equal_clusters_give_the_t_test_of_their_means() {
    let deaths = [20, 35, 29, 40, 52, 43];
    let subject = |row: usize| match row % 100 < deaths[row / 100] {
        true => exits(1.0, true, row / 300),
        false => exits(2.0, true, row / 300),
    };
    let cohort = cohort_of((0..600).map(subject).collect());
    let by = |size: usize| {
        let labels: Vec<usize> = (0..600).map(|row| row / size).collect();
        naive(&cohort.clone().with_clusters(&labels).unwrap(), &[1.0])
    };
    let row = by(100).unwrap().estimates.contrasts(Contrast::Difference, 0, 0.95).unwrap().rows[0];
    assert_abs_diff_eq!(row.interval.unwrap().std_error, 0.0032_f64.sqrt(), epsilon = 1e-12);
    // t.test(c(40, 52, 43), c(20, 35, 29)) in R.
    assert_abs_diff_eq!(row.p_value.unwrap(), 0.041_536, epsilon = 1e-6);
    assert_eq!(by(300).unwrap_err(), Error::OneCluster { arm: 0 });
}

#[test]
fn small_awkward_cohorts_have_coherent_states_and_no_certain_interval() {
    use Estimand::{Cif1, Cif2, EventFree, Ill, Survival};
    let mut checked = 0;
    for seed in 0..3000_u64 {
        let size = |modulus: u64| (seed % modulus) as usize;
        let base = scenario(seed, 4 + size(37), 2 + size(7), 1 + size(3), 0.2 + size(5) as f64);
        let mut options = Options::default();
        options.estimands = Estimand::all(&[1.0]);
        options.method = [Method::Aipcw, Method::Aipcw, Method::Ipw, Method::Naive][size(11) % 4];
        (options.markov, options.monotone) = (size(13) > 5, size(17) > 4);
        let fit = aipcw::estimate(&base.cohort, &base.nuisance(Form::Factored), &options);
        let fit = fit.unwrap().estimates;
        for (&time, arm) in fit.times().iter().flat_map(|time| (0..3).map(move |arm| (time, arm))) {
            let states = [Cif1, Cif2, EventFree, Ill, Survival].map(|own| fit.get(own, time, arm));
            assert!(states.iter().flatten().all(|chance| (0.0..=1.0).contains(chance)), "{seed}");
            if let [Some(onset), Some(death), Some(healthy), Some(ill), Some(alive)] = states {
                assert_abs_diff_eq!(onset + death + healthy, 1.0, epsilon = 1e-12);
                assert_abs_diff_eq!(healthy + ill, alive, epsilon = 1e-12);
                assert!(ill <= onset + 1e-12, "{seed}");
                checked += 1;
            }
        }
        for row in fit.table(0.95).unwrap().rows {
            let started = row.time > row.estimand.illness_at().unwrap_or(0.0);
            if let (Some(value), Some(limits), true) = (row.estimate, row.interval, started) {
                assert!(limits.high - limits.low > 1e-3, "{seed} {row:?}");
                assert!((limits.low..=limits.high).contains(&value), "{seed} {row:?}");
            }
        }
    }
    assert!(checked > 10_000, "{checked}");
}
