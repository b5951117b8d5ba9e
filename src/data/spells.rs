//! Who is at risk of what, and when. Models, counts and the kernel all read it here.

use super::cohort::Cohort;

/// A stay at risk over the grid positions `start..end`.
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

    /// The same stay, had it ended with no event one step sooner.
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
    /// Each subject's stay at risk of `outcome`.
    pub fn spells(&self, outcome: Outcome) -> Vec<Spell> {
        let each = (0..self.subjects().len()).map(|subject| self.spell(outcome, subject));
        let mut spells: Vec<Spell> = each.collect();
        if outcome == Outcome::DeathIfSpared {
            // With no death in its step, an illness keeps its own time, for models that use times.
            let mut deadly = vec![false; self.grid().points().len() + 1];
            spells.iter().for_each(|spell| deadly[spell.end] |= spell.event);
            for (spell, subject) in spells.iter_mut().zip(self.subjects()) {
                if subject.illness && deadly[spell.end] {
                    *spell = spell.cut_short();
                }
            }
        }
        spells
    }

    pub(super) fn spell(&self, outcome: Outcome, subject: usize) -> Spell {
        let (seen, steps) = (&self.subjects()[subject], self.steps()[subject]);
        let start = self.entry_step(subject);
        let healthy = |event| Spell { start, end: steps.illness + 1, event };
        let alive = |event| Spell { start, end: steps.death + 1, event };
        match outcome {
            Outcome::Illness => healthy(seen.illness),
            Outcome::FatalIllness => {
                healthy(seen.illness && seen.death && steps.illness == steps.death)
            }
            Outcome::DeathHealthy | Outcome::DeathIfSpared => healthy(seen.death && !seen.illness),
            Outcome::DeathIll => Spell { start: steps.illness + 1, ..alive(seen.death) },
            Outcome::Death => alive(seen.death),
            Outcome::Censoring if seen.death => alive(false).cut_short(),
            Outcome::Censoring | Outcome::CensoringWithDeaths => alive(!seen.death),
            Outcome::CensoringHealthy if seen.illness || seen.death => healthy(false).cut_short(),
            Outcome::CensoringHealthy => healthy(true),
            Outcome::CensoringIll => {
                let start = steps.illness + usize::from(!seen.illness);
                Spell { start, ..self.spell(Outcome::Censoring, subject) }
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
        // Among fewer, it may be chance.
        const FEWEST: usize = 5;
        let counted = self.subjects().iter().zip(self.whole_weights()).filter(|own| *own.1 > 0.0);
        let mut ill = counted.map(|own| own.0).filter(|seen| seen.illness);
        ill.clone().nth(FEWEST - 1).is_some()
            && ill.all(|seen| seen.illness_time == seen.death_time && !seen.death)
    }

    /// The share of all pairs of transitions that fall on one step.
    pub(crate) fn tied_share(&self) -> f64 {
        let mut ties = vec![0.0_f64; self.grid().points().len()];
        for (step, made) in (0..self.subjects().len()).flat_map(|subject| self.moves(subject)) {
            ties[step] += f64::from(!matches!(made, Move::Censored | Move::DiesOnFallingIll));
        }
        ties.iter().map(|count| count * (count - 1.0)).sum::<f64>()
            / ties.iter().sum::<f64>().powi(2).max(1.0)
    }

    /// A subject's moves in order, each with its step.
    pub(crate) fn moves(&self, subject: usize) -> impl Iterator<Item = (usize, Move)> + use<> {
        let (seen, steps) = (&self.subjects()[subject], self.steps()[subject]);
        let at_once = match self.grid().is_refined() {
            true => seen.illness_time == seen.death_time,
            false => steps.illness == steps.death,
        };
        let last = match (seen.death, seen.illness) {
            (false, _) => Move::Censored,
            (true, false) => Move::DiesHealthy,
            (true, true) if at_once => Move::DiesOnFallingIll,
            (true, true) => Move::DiesIll,
        };
        let illness = seen.illness.then_some((steps.illness, Move::FallsIll));
        illness.into_iter().chain([(steps.death, last)])
    }

    /// When a subject made one of its moves.
    pub(crate) fn time_of(&self, subject: usize, made: Move) -> f64 {
        let seen = &self.subjects()[subject];
        if made == Move::FallsIll { seen.illness_time } else { seen.death_time }
    }

    /// How many subjects of `arm` are under observation at each of `times`: healthy, and ill since
    /// before that time and by `ill_by`. Subjects of weight 0 do not count, nor those yet to enter.
    pub fn numbers_at_risk(&self, arm: usize, times: &[f64], ill_by: f64) -> Vec<[usize; 2]> {
        let members = || self.members(arm).map(|subject| &self.subjects()[subject]);
        let ill = || members().filter(|seen| seen.illness && seen.illness_time <= ill_by);
        let [leaving_health, onsets, ends] = [
            members().map(|seen| seen.illness_time).collect::<Vec<_>>(),
            ill().map(|seen| seen.illness_time).collect(),
            ill().map(|seen| seen.death_time).collect(),
        ]
        .map(|mut times| {
            times.sort_unstable_by(f64::total_cmp);
            times
        });
        let entries = self.late_entries(arm);
        let at = |&time: &f64| {
            let from = |sorted: &[f64]| sorted.len() - sorted.partition_point(|&own| own < time);
            [from(&leaving_health) - from(&entries), from(&ends) - from(&onsets)]
        };
        times.iter().map(at).collect()
    }
}
