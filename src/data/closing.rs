//! Closing days: administrative censoring of many at once, which the dropout models must leave out.

use std::ops::Range;

use super::cohort::Cohort;
use super::spells::{Outcome, Spell};
use super::spread_closing::spread_closings;

/// A closing day censors at least this many subjects.
const MIN_CENSORED: usize = 5;
/// A step that censors this share of an arm's risk set is a closing day.
const CLOSING_SHARE: f64 = 0.5;
/// So is one that censors this share of everyone, if that is `SPIKE_RATIO` times the usual share.
const SPIKE_SHARE: f64 = 0.05;
const SPIKE_RATIO: f64 = 5.0;
/// The usual share is the median over the latest ordinary steps: (fewest, most) of them.
const USUAL_WINDOW: (usize, usize) = (3, 10);
/// Each closing day needs a model, so only the largest are kept.
const MAX_DAYS: usize = 20;

/// Those at risk of censoring at one step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Exits {
    /// The number censored.
    pub censored_count: usize,
    /// Their weight.
    pub censored_weight: f64,
    /// The weight of the risk set.
    pub at_risk: f64,
}

impl Cohort {
    /// The runs of grid positions over which follow-up closes, in order: each of the
    /// [`closing_steps`](Self::closing_steps), and each closing that is spread over a short time.
    ///
    /// In such a time, at most 15% of the follow-up until then, a fifth of those at risk are censored,
    /// at five times the rate before and after it.
    pub fn closing_periods(&self) -> Vec<Range<usize>> {
        if let Some(rows) = self.path_rows() {
            return rows.subjects.closing_periods();
        }
        let exits = self.exits_by_arm();
        let days = closing_days(&exits);
        let mut periods = spread_closings(self, &exits, &days);
        let spread = periods.len();
        for day in days {
            // The last days of a spread closing censor most of the few who are left.
            match periods[..spread]
                .iter()
                .position(|period| (period.start..=period.end).contains(&day))
            {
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
        closing_days(&self.of_subjects().exits_by_arm())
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
                exits.censored_count += usize::from(spell.event);
                exits.censored_weight += weight * f64::from(spell.event);
                exits.at_risk += weight;
                if let Some(before) = spell.start.checked_sub(1) {
                    of_arm[before].at_risk -= weight;
                }
            }
        }
        for exits in &mut exits {
            (1..length).rev().for_each(|step| exits[step - 1].at_risk += exits[step].at_risk);
        }
        exits
    }
}

fn closing_days(exits: &[Vec<Exits>]) -> Vec<usize> {
    let (mut ordinary, mut closing) = (Vec::new(), Vec::new());
    for step in 0..exits[0].len() {
        let arms = || exits.iter().map(|exits| exits[step]);
        let censored_count: usize = arms().map(|arm| arm.censored_count).sum();
        let share = arms().map(|arm| arm.censored_weight).sum::<f64>()
            / arms().map(|arm| arm.at_risk).sum::<f64>();
        let closes_arm = |arm: Exits| {
            arm.censored_count >= MIN_CENSORED && arm.censored_weight >= CLOSING_SHARE * arm.at_risk
        };
        let stands_out =
            || share >= CLOSING_SHARE || (share >= SPIKE_SHARE && is_spike(share, &ordinary));
        if censored_count >= MIN_CENSORED && (arms().any(closes_arm) || stands_out()) {
            closing.push((std::cmp::Reverse(censored_count), step));
        } else if censored_count > 0 {
            ordinary.push(share);
        }
    }
    closing.sort_unstable();
    let mut steps: Vec<usize> = closing.iter().take(MAX_DAYS).map(|&(_, step)| step).collect();
    steps.sort_unstable();
    steps
}

fn is_spike(share: f64, earlier: &[f64]) -> bool {
    let mut recent = earlier[earlier.len().saturating_sub(USUAL_WINDOW.1)..].to_vec();
    recent.sort_unstable_by(f64::total_cmp);
    recent.len() >= USUAL_WINDOW.0 && share >= SPIKE_RATIO * recent[recent.len() / 2]
}

impl Spell {
    /// A spell at risk of censoring as one at risk of dropout: censoring in a `closing` period is no event.
    pub(crate) fn without_closings(self, closing: &[Range<usize>]) -> Self {
        let is_closed = self.event && closing.iter().any(|period| period.contains(&(self.end - 1)));
        if is_closed { self.cut_short() } else { self }
    }

    /// The spell on a grid of one step, which stands for the closing `period`. It counts if it is censored
    /// within the period, or outlasts it.
    pub(crate) fn in_closing_period(self, period: &Range<usize>) -> Self {
        let event = self.event && !self.is_empty() && period.contains(&(self.end - 1));
        let outlasts = (self.start..self.end).contains(&(period.end - 1));
        Self { start: 0, end: usize::from(event || outlasts), event }
    }
}
