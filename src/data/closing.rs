//! Days on which follow-up closes for many at once. They say nothing of who drops out on others.

use std::ops::Range;

use super::cohort::Cohort;
use super::spells::{Outcome, Spell};
use super::spread_closing::spread_closings;

/// Fewer subjects than this who leave together make no closing day.
const FEWEST_LEAVERS: usize = 5;
/// A step that takes this share of an arm's risk set closes it, whatever came before.
const MOST: f64 = 0.5;
/// So does one that takes this share of everyone, if that is `SPIKE` times the usual share.
const MANY: f64 = 0.05;
const SPIKE: f64 = 5.0;
/// The usual share is the median of the last ordinary steps: at least this few, at most this many.
const USUAL_OF: (usize, usize) = (3, 10);
/// Each has a model of its own, so only the largest count.
const MOST_DAYS: usize = 20;

/// Those at risk of censoring at one step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Exits {
    /// How many are censored, and their weight.
    pub leavers: usize,
    pub censored: f64,
    /// The weight of them all.
    pub all: f64,
}

impl Cohort {
    /// The runs of grid positions over which follow-up closes, in order: each of the
    /// [`closing_steps`](Self::closing_steps), and each closing that is spread over a short time.
    ///
    /// In such a time, at most 15% of the follow-up until then, a fifth of those at risk are censored,
    /// five times as thickly as before it and after it.
    pub fn closing_periods(&self) -> Vec<Range<usize>> {
        let exits = self.exits_by_arm();
        let days = closing_days(&exits);
        let mut periods = spread_closings(self, &exits, &days);
        let spread = periods.len();
        for day in days {
            // The last days of a spread closing take most of the few who are left.
            match periods[..spread].iter().position(|own| (own.start..=own.end).contains(&day)) {
                Some(at) => periods[at].end = periods[at].end.max(day + 1),
                None => periods.push(day..day + 1),
            }
        }
        periods.sort_unstable_by_key(|period| period.start);
        periods
    }

    /// The grid positions at which follow-up closes: five subjects or more are censored, and they
    /// are half of an arm's risk set, or else 5% of everyone's and five times the usual share.
    pub fn closing_steps(&self) -> Vec<usize> {
        closing_days(&self.exits_by_arm())
    }

    fn exits_by_arm(&self) -> Vec<Vec<Exits>> {
        let length = self.grid().points().len();
        let outcome =
            if self.ends_at_illness() { Outcome::CensoringHealthy } else { Outcome::Censoring };
        let mut exits = vec![vec![Exits::default(); length]; self.arm_count()];
        for (subject, &weight) in self.whole_weights().iter().enumerate() {
            let spell = self.spell(outcome, subject);
            if weight > 0.0 && !spell.is_empty() {
                let of_arm = &mut exits[self.subjects()[subject].arm];
                let exits = &mut of_arm[spell.end - 1];
                exits.leavers += usize::from(spell.event);
                exits.censored += weight * f64::from(spell.event);
                exits.all += weight;
                if let Some(before) = spell.start.checked_sub(1) {
                    of_arm[before].all -= weight;
                }
            }
        }
        for exits in &mut exits {
            (1..length).rev().for_each(|step| exits[step - 1].all += exits[step].all);
        }
        exits
    }
}

fn closing_days(exits: &[Vec<Exits>]) -> Vec<usize> {
    let (mut ordinary, mut closing) = (Vec::new(), Vec::new());
    for step in 0..exits[0].len() {
        let arms = || exits.iter().map(|exits| exits[step]);
        let leavers: usize = arms().map(|arm| arm.leavers).sum();
        let share =
            arms().map(|arm| arm.censored).sum::<f64>() / arms().map(|arm| arm.all).sum::<f64>();
        let empties = |arm: Exits| arm.leavers >= FEWEST_LEAVERS && arm.censored >= MOST * arm.all;
        let stands_out = || share >= MOST || (share >= MANY && is_spike(share, &ordinary));
        if leavers >= FEWEST_LEAVERS && (arms().any(empties) || stands_out()) {
            closing.push((std::cmp::Reverse(leavers), step));
        } else if leavers > 0 {
            ordinary.push(share);
        }
    }
    closing.sort_unstable();
    let mut steps: Vec<usize> = closing.iter().take(MOST_DAYS).map(|day| day.1).collect();
    steps.sort_unstable();
    steps
}

fn is_spike(share: f64, earlier: &[f64]) -> bool {
    let mut recent = earlier[earlier.len().saturating_sub(USUAL_OF.1)..].to_vec();
    recent.sort_unstable_by(f64::total_cmp);
    recent.len() >= USUAL_OF.0 && share >= SPIKE * recent[recent.len() / 2]
}

impl Spell {
    /// A stay at risk of censoring, as one at risk of dropping out at any time but the `closing` ones.
    pub(crate) fn apart_from(self, closing: &[Range<usize>]) -> Self {
        let is_closed = self.event && closing.iter().any(|period| period.contains(&(self.end - 1)));
        if is_closed { self.cut_short() } else { self }
    }

    /// The stay on a grid of one step, which stands for the closing `period`. It counts if it is censored
    /// within the period, or outlasts it.
    pub(crate) fn only_in(self, period: &Range<usize>) -> Self {
        let event = self.event && !self.is_empty() && period.contains(&(self.end - 1));
        let outlasts = (self.start..self.end).contains(&(period.end - 1));
        Self { start: 0, end: usize::from(event || outlasts), event }
    }
}
