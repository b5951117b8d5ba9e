//! Events and person-time, by hand.

use aipcw::effects::exposures;
use aipcw::{Cohort, Error, Hazard, Nuisance, TimeGrid};

use super::subject;

fn cohort() -> Cohort {
    let subjects = vec![
        subject(0, Some(1.0), 3.0, true),
        subject(0, None, 2.0, true),
        subject(0, Some(2.0), 2.0, true),
        subject(0, Some(3.0), 6.0, true),
        subject(1, None, 1.5, false),
        subject(1, Some(5.0), 7.0, false),
        subject(1, None, 4.0, true),
    ];
    Cohort::new(subjects.clone(), TimeGrid::full(&subjects).unwrap()).unwrap()
}

/// By hazard and arm, up to time 4.
fn counted(cohort: &Cohort) -> [[(f64, f64); 2]; 4] {
    Hazard::ALL.map(|hazard| {
        let found = exposures(cohort, &Nuisance::new(Vec::new()), hazard, 4.0).unwrap();
        [0, 1].map(|arm| (found[arm].events, found[arm].person_time))
    })
}

#[test]
fn each_hazard_counts_its_own_events_and_time_whatever_the_weights() {
    let expected = [
        [(3.0, 8.0), (0.0, 9.5)],
        [(1.0, 8.0), (1.0, 9.5)],
        [(1.0, 3.0), (0.0, 0.0)],
        [(3.0, 11.0), (1.0, 9.5)],
    ];
    assert_eq!(counted(&cohort()), expected);
    assert_eq!(
        counted(&cohort().with_weights(vec![2.0, 0.5, 1.0, 3.0, 1.0, 4.0, 2.0]).unwrap()),
        expected
    );
}

#[test]
fn time_counts_from_entry_and_those_left_out_count_for_nothing() {
    // The first is ill by its entry, and the sixth enters after time 4.
    let late = cohort().with_entry(&[1.5, 0.5, 0.0, 1.0, 0.0, 4.5, 3.0], 0.0).unwrap();
    let expected = [
        [(2.0, 5.5), (0.0, 2.5)],
        [(1.0, 5.5), (1.0, 2.5)],
        [(0.0, 1.0), (0.0, 0.0)],
        [(2.0, 6.5), (1.0, 2.5)],
    ];
    assert_eq!(counted(&late), expected);
}

#[test]
fn a_rate_needs_time_at_risk_and_the_time_must_not_be_negative() {
    let at = |time| exposures(&cohort(), &Nuisance::new(Vec::new()), Hazard::DeathIll, time);
    assert_eq!(
        Vec::from_iter(at(4.0).unwrap().iter().map(|found| found.rate())),
        [Some(1.0 / 3.0), None]
    );
    for time in [-1.0, f64::NAN] {
        assert!(matches!(at(time), Err(Error::Setting { name: "times", .. })));
    }
}
