//! Numbers at risk and of events, by step.

use super::cohort::Cohort;
use super::spells::{Outcome, Spell};
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};

/// What is observed of one rate in one arm, unweighted. Both vectors have one entry past the last step.
#[derive(Debug, Clone)]
pub(crate) struct Counts {
    /// The rows at risk.
    pub at_risk: Vec<i64>,
    /// The subjects with an event. A path counts for its share.
    pub events: Vec<f64>,
}

/// Calls `visit` with the rate, the subject and the spell of each spell at risk in `arm`.
fn for_each_spell(
    cohort: &Cohort,
    arm: usize,
    landmarks: &[usize],
    mut visit: impl FnMut(usize, usize, Spell),
) {
    for subject in cohort.members(arm) {
        let spell_of = |outcome| cohort.spell(outcome, subject);
        let ill = spell_of(Outcome::DeathIll);
        let standard = [
            (ILLNESS, spell_of(Outcome::Illness)),
            (DEATH_HEALTHY, spell_of(Outcome::DeathHealthy)),
            (DEATH_ILL, ill),
            (ANY_DEATH, spell_of(Outcome::Death)),
        ];
        let ill_by_landmark =
            (FIRST_LANDMARK..).zip(landmarks).filter(|(_, start)| ill.start <= **start);
        let spells = standard
            .into_iter()
            .chain(ill_by_landmark.map(|(rate, &start)| (rate, Spell { start, ..ill })));
        spells
            .filter(|(_, spell)| !spell.is_empty())
            .for_each(|(rate, spell)| visit(rate, subject, spell));
    }
}

impl Counts {
    /// The counts of each rate. `landmarks` are numbers of steps through t1.
    pub fn by_rate(cohort: &Cohort, arm: usize, landmarks: &[usize]) -> Vec<Self> {
        let length = cohort.grid().points().len() + 1;
        let empty = Self { at_risk: vec![0; length], events: vec![0.0; length] };
        let mut counts = vec![empty; FIRST_LANDMARK + landmarks.len()];
        for_each_spell(cohort, arm, landmarks, |rate, row, spell| {
            counts[rate].at_risk[spell.start] += 1;
            counts[rate].at_risk[spell.end] -= 1;
            counts[rate].events[spell.end - 1] += f64::from(spell.event) * cohort.share_of(row);
        });
        for counts in &mut counts {
            for step in 1..counts.at_risk.len() {
                counts.at_risk[step] += counts.at_risk[step - 1];
            }
        }
        counts
    }
}

/// Kish's effective number at risk by rate and step, under the case weights times `adjustment`.
pub(crate) fn effective_at_risk(
    cohort: &Cohort,
    arm: usize,
    landmarks: &[usize],
    adjustment: &[f64],
) -> Vec<Vec<f64>> {
    // The count, the weights and their squares. Summing from the end keeps small risk sets precise.
    let mut sums =
        vec![vec![[0.0; 3]; cohort.grid().points().len() + 2]; FIRST_LANDMARK + landmarks.len()];
    for_each_spell(cohort, arm, landmarks, |rate, subject, spell| {
        let weight = cohort.weights()[subject] * adjustment[subject];
        let share = cohort.share_of(subject);
        for (power, term) in [share, weight, weight * weight / share].into_iter().enumerate() {
            sums[rate][spell.end][power] += term;
            sums[rate][spell.start][power] -= term;
        }
    });
    let of_rate = |sums: Vec<[f64; 3]>| {
        let mut total = [0.0; 3];
        let mut sizes: Vec<f64> = (sums[1..].iter().rev())
            .map(|change| {
                total = std::array::from_fn(|power| total[power] + change[power]);
                (total[1] / total[2] * total[1]).max(1.0).min(if total[0] > 1e-9 {
                    total[0].max(1.0)
                } else {
                    0.0
                })
            })
            .collect();
        sizes.reverse();
        sizes
    };
    sums.into_iter().map(of_rate).collect()
}
