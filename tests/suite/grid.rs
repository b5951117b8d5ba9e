//! A refined grid against the full one.

use aipcw::{Cohort, Estimand, Method, Options, Row, Subject, TimeGrid, estimate};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Times in days. A third of the ill die within days, and a tenth of illnesses are found on day 700.
fn subjects() -> Vec<Subject> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let subject = |_| {
        let [onset, death, stay, end] = [(); 4].map(|()| -(1.0 - random.random::<f64>()).ln());
        let onset = if random.random_bool(0.1) { 700.0 } else { 3000.0 * onset };
        let (death, end) = (5000.0 * death, (2000.0 * end).ceil().min(3000.0));
        let stay = stay * if random.random_bool(1.0 / 3.0) { 2.0 } else { 2000.0 };
        let (onset, death) = match onset < death {
            true => (onset.ceil(), (onset + stay).ceil()),
            false => (f64::INFINITY, death.ceil()),
        };
        Subject {
            illness_time: onset.min(death).min(end),
            illness: onset <= end,
            death_time: death.min(end),
            death: death <= end,
            arm: 0,
        }
    };
    (0..20_000).map(subject).collect()
}

#[test]
fn every_estimand_is_near_the_full_grids_where_rounding_up_is_not() {
    let (subjects, keep) = (subjects(), [365.0, 1000.0, 2900.0]);
    let mut options = Options::risks(&keep[1..], &[]);
    (options.estimands, options.method) = (Estimand::all(&[365.0]), Method::Naive);
    let on = |grid: aipcw::Result<TimeGrid>| {
        let cohort = Cohort::new(subjects.clone(), grid.unwrap()).unwrap();
        estimate(&cohort, &(), &options).unwrap().estimates.table(0.95).unwrap().rows
    };
    let full = on(TimeGrid::full(&subjects));
    let error = |row: &Row| row.interval.unwrap().std_error;
    let gap = |(row, full): (&Row, &Row)| {
        (row.estimate.unwrap() - full.estimate.unwrap()).abs() / error(full)
    };
    for pair in on(TimeGrid::refined(&subjects, 500, &keep)).iter().zip(&full) {
        assert!(gap(pair) < 0.1 && (error(pair.0) / error(pair.1) - 1.0).abs() < 0.03, "{pair:?}");
    }
    assert!(
        on(TimeGrid::coarse(&subjects, 500, &keep)).iter().zip(&full).any(|pair| gap(pair) > 3.0)
    );
}
