//! Who is at risk of what, and when. Models, counts and the kernel all read it here.

use super::cohort::Cohort;

/// A period at risk over the grid positions `start..end`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spell {
    /// The first position at risk, from 0.
    pub start: usize,
    /// One past the last position at risk. A spell with `end <= start` counts for nothing.
    pub end: usize,
    /// Whether the event came at the last position.
    pub event: bool,
}

impl Spell {
    pub(crate) fn is_empty(self) -> bool {
        self.end <= self.start
    }

    /// The same spell, had it ended with no event one step sooner.
    pub(crate) fn cut_short(self) -> Self {
        Self { end: self.end - 1, event: false, ..self }
    }
}

/// Something that a subject can be at risk of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Illness, while healthy.
    Illness,
    /// Illness and death in one step, while healthy.
    FatalIllness,
    /// Death, while healthy.
    DeathHealthy,
    /// Death, among the healthy who do not fall ill in that step.
    DeathIfSpared,
    /// Death, from the step after that of illness.
    DeathIll,
    /// Death, in either state.
    Death,
    /// Censoring, among those who do not die in that step.
    Censoring,
    /// Censoring, with a step's deaths still at risk, as causalDR has it.
    CensoringWithDeaths,
    /// Censoring, among the healthy who have no event in that step.
    CensoringHealthy,
    /// Censoring, among the ill who do not die in that step, from the step of illness on.
    CensoringIll,
    /// Having entered, among the healthy under observation at the next step. Its positions run
    /// backwards: the first is the grid's last but one. See [`Curve::turned`](crate::Curve::turned).
    Entry,
    /// Leaving the arm's treatment, among the healthy who have no event and do not drop out in that step.
    DeviationHealthy,
    /// The same among the ill, from the step of illness on.
    DeviationIll,
}

/// What can happen to a subject, in the order that it happens within one step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Move {
    FallsIll,
    DiesHealthy,
    /// Dies on falling ill, and so was never at risk of transition 3.
    DiesOnFallingIll,
    DiesIll,
    Censored,
}

impl Cohort {
    /// Each subject's spell at risk of `outcome`.
    pub fn spells(&self, outcome: Outcome) -> Vec<Spell> {
        let each = (0..self.subjects().len()).map(|subject| self.spell(outcome, subject));
        let mut spells: Vec<Spell> = each.collect();
        if outcome == Outcome::DeathIfSpared {
            // Cut an illness short only if its step has a death, so that learners that use times see the true one.
            let mut has_death = vec![false; self.grid().points().len() + 1];
            spells.iter().for_each(|spell| has_death[spell.end] |= spell.event);
            for (spell, subject) in spells.iter_mut().zip(self.subjects()) {
                if subject.illness && has_death[spell.end] {
                    *spell = spell.cut_short();
                }
            }
        }
        spells
    }

    pub(super) fn spell(&self, outcome: Outcome, subject: usize) -> Spell {
        use Outcome::{
            Censoring, CensoringHealthy, CensoringIll, CensoringWithDeaths, DeviationHealthy,
            DeviationIll,
        };
        let spell = self.spell_of_any_cause(outcome, subject);
        match (outcome, self.has_deviated(subject)) {
            (Censoring | CensoringWithDeaths | CensoringHealthy | CensoringIll, true) => {
                Spell { event: false, ..spell }
            }
            (DeviationHealthy | DeviationIll, false) if spell.event => spell.cut_short(),
            _ => spell,
        }
    }

    /// As if dropout and deviation were one.
    fn spell_of_any_cause(&self, outcome: Outcome, subject: usize) -> Spell {
        let (record, steps) = (&self.subjects()[subject], self.steps()[subject]);
        let start = self.entry_step(subject);
        let healthy = |event| Spell { start, end: steps.illness + 1, event };
        let alive = |event| Spell { start, end: steps.death + 1, event };
        match outcome {
            Outcome::Illness => healthy(record.illness),
            Outcome::FatalIllness => {
                healthy(record.illness && record.death && steps.illness == steps.death)
            }
            Outcome::DeathHealthy | Outcome::DeathIfSpared => {
                healthy(record.death && !record.illness)
            }
            Outcome::DeathIll => Spell { start: steps.illness + 1, ..alive(record.death) },
            Outcome::Death => alive(record.death),
            Outcome::Censoring if record.death => alive(false).cut_short(),
            Outcome::Censoring | Outcome::CensoringWithDeaths => alive(!record.death),
            Outcome::CensoringHealthy | Outcome::DeviationHealthy
                if record.illness || record.death =>
            {
                healthy(false).cut_short()
            }
            Outcome::CensoringHealthy | Outcome::DeviationHealthy => healthy(true),
            Outcome::CensoringIll | Outcome::DeviationIll => {
                let start = steps.illness + usize::from(!record.illness);
                Spell { start, ..self.spell_of_any_cause(Outcome::Censoring, subject) }
            }
            Outcome::Entry => {
                let length = self.grid().points().len();
                let event = start > self.first_step();
                Spell { start: length - 1 - steps.illness, end: length - start, event }
            }
        }
    }

    /// Whether people fall ill, and no one is followed beyond that, as in competing-risks data.
    pub(crate) fn ends_at_illness(&self) -> bool {
        // With fewer illnesses, this may happen by chance.
        const MIN_ILLNESSES: usize = 5;
        let counted =
            self.subjects().iter().zip(self.whole_weights()).filter(|&(_, &weight)| weight > 0.0);
        let mut ill = counted.map(|(record, _)| record).filter(|record| record.illness);
        ill.clone().nth(MIN_ILLNESSES - 1).is_some()
            && ill.all(|record| record.illness_time == record.death_time && !record.death)
    }

    /// The share of all pairs of transitions that fall on one step.
    pub(crate) fn tied_share(&self) -> f64 {
        let mut ties = vec![0.0_f64; self.grid().points().len()];
        for (step, kind) in (0..self.subjects().len()).flat_map(|subject| self.moves(subject)) {
            ties[step] += f64::from(!matches!(kind, Move::Censored | Move::DiesOnFallingIll));
        }
        ties.iter().map(|count| count * (count - 1.0)).sum::<f64>()
            / ties.iter().sum::<f64>().powi(2).max(1.0)
    }

    /// A subject's moves in order, each with its step.
    pub(crate) fn moves(&self, subject: usize) -> impl Iterator<Item = (usize, Move)> + use<> {
        let (record, steps) = (&self.subjects()[subject], self.steps()[subject]);
        let dies_at_onset = match self.grid().is_refined() {
            true => record.illness_time == record.death_time,
            false => steps.illness == steps.death,
        };
        let last = match (record.death, record.illness) {
            (false, _) => Move::Censored,
            (true, false) => Move::DiesHealthy,
            (true, true) if dies_at_onset => Move::DiesOnFallingIll,
            (true, true) => Move::DiesIll,
        };
        let illness = record.illness.then_some((steps.illness, Move::FallsIll));
        illness.into_iter().chain([(steps.death, last)])
    }

    /// When a subject made one of its moves.
    pub(crate) fn time_of(&self, subject: usize, kind: Move) -> f64 {
        let record = &self.subjects()[subject];
        if kind == Move::FallsIll { record.illness_time } else { record.death_time }
    }

    /// How many subjects of `arm` are under observation at each of `times`: healthy, and ill since
    /// before that time and by `ill_by`. Subjects of weight 0 do not count, nor those yet to enter.
    pub fn numbers_at_risk(&self, arm: usize, times: &[f64], ill_by: f64) -> Vec<[usize; 2]> {
        let members = || self.members(arm).map(|subject| &self.subjects()[subject]);
        let ill = || members().filter(|record| record.illness && record.illness_time <= ill_by);
        let [leaving_health, onsets, ends] = [
            members().map(|record| record.illness_time).collect::<Vec<_>>(),
            ill().map(|record| record.illness_time).collect(),
            ill().map(|record| record.death_time).collect(),
        ]
        .map(|mut times| {
            times.sort_unstable_by(f64::total_cmp);
            times
        });
        let entries = self.late_entries(arm);
        let at = |&time: &f64| {
            let from =
                |sorted: &[f64]| sorted.len() - sorted.partition_point(|&other| other < time);
            [from(&leaving_health) - from(&entries), from(&ends) - from(&onsets)]
        };
        times.iter().map(at).collect()
    }
}
