//! Unweighted numbers at risk and of events, by step.

use super::{Cohort, Outcome, Spell};
use crate::data::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};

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
        for subject in cohort.members(arm) {
            let ill = cohort.spell(Outcome::DeathIll, subject);
            counts[ILLNESS].enter(cohort.spell(Outcome::Illness, subject));
            counts[DEATH_HEALTHY].enter(cohort.spell(Outcome::DeathHealthy, subject));
            counts[ANY_DEATH].enter(cohort.spell(Outcome::Death, subject));
            counts[DEATH_ILL].enter(ill);
            for (counts, &start) in counts[FIRST_LANDMARK..].iter_mut().zip(landmarks) {
                if ill.start <= start {
                    counts.enter(Spell { start, ..ill });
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

    /// Records a stay at risk, as differences to be summed up later.
    fn enter(&mut self, spell: Spell) {
        if !spell.is_empty() {
            self.at_risk[spell.start] += 1;
            self.at_risk[spell.end] -= 1;
            self.events[spell.end - 1] += i64::from(spell.event);
        }
    }
}
