//! Unweighted numbers at risk and of events, by step.

use super::Cohort;
use crate::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};

/// What is observed of one rate in one arm. Both vectors have one entry past the last step.
#[derive(Debug, Clone)]
pub(crate) struct Counts {
    pub at_risk: Vec<i64>,
    pub events: Vec<i64>,
}

impl Counts {
    /// The counts of each rate. `landmarks` are numbers of steps through t1.
    pub fn by_rate(cohort: &Cohort, arm: usize, landmarks: &[usize]) -> Vec<Self> {
        let zeros = vec![0; cohort.grid().points().len() + 1];
        let empty = Self { at_risk: zeros.clone(), events: zeros };
        let mut counts = vec![empty; FIRST_LANDMARK + landmarks.len()];
        for (subject, steps) in cohort.members(arm) {
            counts[ILLNESS].enter(0, steps.illness, subject.illness);
            counts[DEATH_HEALTHY].enter(0, steps.illness, subject.death && !subject.illness);
            counts[ANY_DEATH].enter(0, steps.death, subject.death);
            counts[DEATH_ILL].enter(steps.illness + 1, steps.death, subject.death);
            for (counts, &start) in counts[FIRST_LANDMARK..].iter_mut().zip(landmarks) {
                if steps.illness < start {
                    counts.enter(start, steps.death, subject.death);
                }
            }
        }
        for counts in &mut counts {
            for step in 1..counts.at_risk.len() {
                counts.at_risk[step] += counts.at_risk[step - 1];
            }
        }
        counts
    }

    /// Records a stay at risk over `first..=last`, as differences to be summed up later.
    fn enter(&mut self, first: usize, last: usize, event: bool) {
        if first <= last {
            self.at_risk[first] += 1;
            self.at_risk[last + 1] -= 1;
            self.events[last] += i64::from(event);
        }
    }
}
