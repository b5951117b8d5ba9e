//! Finding a closing of follow-up that is spread over some weeks, as when last visits are.

use std::ops::Range;

use super::closing::Exits;
use super::cohort::Cohort;

/// A closing's start time is at least this share of its end time. The shares here are not round, so
/// that times in whole days or months never fall exactly on a threshold.
const EARLIEST_START: f64 = 0.849_9;
/// The usual rate of censoring is measured from this share of a closing's start time to its start.
const USUAL_SINCE: f64 = 0.499_9;
/// A closing censors this share of those at risk, at `MIN_RATE_RATIO` times the rate before and after it.
const MIN_SHARE: f64 = 0.2;
const MIN_RATE_RATIO: f64 = 5.0;
/// The log likelihood ratio against the usual rate that a closing needs, too high to arise by chance.
const MIN_LOG_RATIO: f64 = 15.0;
/// The search tries ends that lie this share of the time apart, and then every step near the best.
const STRIDE: f64 = 0.005_01;
const MAX_PERIODS: usize = 5;

/// Running totals. Entry k of each is its value after k steps.
struct CensoringTotals {
    elapsed: Vec<f64>,
    censored_count: Vec<f64>,
    censored_weight: Vec<f64>,
    /// By step.
    at_risk: Vec<f64>,
}

/// Closings of two steps or more. Those who leave on the closing `days` are not counted.
pub(super) fn spread_closings(
    cohort: &Cohort,
    by_arm: &[Vec<Exits>],
    days: &[usize],
) -> Vec<Range<usize>> {
    let totals = CensoringTotals::new(cohort, by_arm, days);
    // A closing is modelled as one step for all at risk, so it must start after the last entry.
    let counted =
        (0..cohort.subjects().len()).filter(|&subject| cohort.whole_weights()[subject] > 0.0);
    let mut ends = vec![counted.map(|subject| cohort.entry_step(subject)).max().unwrap_or(0)];
    for step in ends[0] + 1..totals.elapsed.len() {
        let is_far = totals.elapsed[step] > totals.elapsed[ends[ends.len() - 1]] * (1.0 + STRIDE);
        if is_far || step + 1 == totals.elapsed.len() {
            ends.push(step);
        }
    }
    let mut found = Vec::new();
    for last in 1..ends.len() {
        let is_short = |&first: &usize| {
            totals.elapsed[ends[first]] >= EARLIEST_START * totals.elapsed[ends[last]]
        };
        for first in (0..last).rev().take_while(is_short) {
            found.extend(
                totals.log_ratio(ends[first]..ends[last]).map(|ratio| (ratio, first, last)),
            );
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut periods: Vec<Range<usize>> = Vec::new();
    for (_, first, last) in found {
        let near = |at: usize| ends[at.saturating_sub(1)]..=ends[(at + 1).min(ends.len() - 1)];
        let window = *near(first).start()..*near(last).end();
        let is_apart =
            periods.iter().all(|period| period.end <= window.start || window.end <= period.start);
        if is_apart && periods.len() < MAX_PERIODS {
            let period = totals.best(near(first).map(|start| start..ends[last]));
            let period = period.and_then(|best| totals.best(near(last).map(|end| best.start..end)));
            periods.extend(period);
        }
    }
    periods
}

impl CensoringTotals {
    fn new(cohort: &Cohort, by_arm: &[Vec<Exits>], days: &[usize]) -> Self {
        let (zero, at_risk) = (vec![0.0], Vec::new());
        let mut totals = Self {
            elapsed: zero.clone(),
            censored_count: zero.clone(),
            censored_weight: zero,
            at_risk,
        };
        for (step, time) in cohort.grid().points().iter().enumerate() {
            let sum =
                |part: fn(Exits) -> f64| by_arm.iter().map(|arm| part(arm[step])).sum::<f64>();
            let included = f64::from(!days.contains(&step));
            totals.elapsed.push((time - cohort.start()).max(0.0));
            totals.censored_count.push(
                totals.censored_count[step] + included * sum(|exits| exits.censored_count as f64),
            );
            totals
                .censored_weight
                .push(totals.censored_weight[step] + included * sum(|exits| exits.censored_weight));
            totals.at_risk.push(sum(|exits| exits.at_risk));
        }
        totals
    }

    /// The number censored by `time`.
    fn censored_by(&self, time: f64) -> f64 {
        self.censored_count[self.elapsed.partition_point(|&elapsed| elapsed <= time) - 1]
    }

    /// The log likelihood ratio that `steps` are a closing, if they are one.
    fn log_ratio(&self, steps: Range<usize>) -> Option<f64> {
        let Range { start, end } = steps;
        if end < start + 2
            || self.censored_weight[end] - self.censored_weight[start]
                < MIN_SHARE * self.at_risk[start]
        {
            return None;
        }
        let (since, until) = (self.elapsed[start], self.elapsed[end]);
        let (censored_count, width) =
            (self.censored_count[end] - self.censored_count[start], until - since);
        let before = self.censored_count[start] - self.censored_by(USUAL_SINCE * since);
        // Adding 1 keeps the usual rate above 0.
        let expected = (before + 1.0) * width / ((1.0 - USUAL_SINCE) * since);
        let after = self.censored_by(until + width * (1.0 + STRIDE)) - self.censored_count[end];
        let ratio = censored_count * (censored_count / expected).ln() - censored_count + expected;
        (censored_count >= MIN_RATE_RATIO * expected.max(after) && ratio >= MIN_LOG_RATIO)
            .then_some(ratio)
    }

    fn best(&self, candidates: impl Iterator<Item = Range<usize>>) -> Option<Range<usize>> {
        let scored = candidates.filter_map(|steps| Some((self.log_ratio(steps.clone())?, steps)));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, steps)| steps)
    }
}
