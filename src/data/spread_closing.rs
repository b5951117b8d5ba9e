//! Finding a closing of follow-up that is spread over some weeks, as when last visits are.

use std::ops::Range;

use super::closing::Exits;
use super::cohort::Cohort;

/// A closing starts after this share of the follow-up through its end. No whole numbers of days or
/// months have these shares, so the unit of time cannot tip a comparison.
const SHORT: f64 = 0.849_9;
/// The usual density of censoring is that since this share of the time.
const USUAL_SINCE: f64 = 0.499_9;
/// It takes this share of those at risk, and is this many times as dense as before it and after it.
const TAKES: f64 = 0.2;
const DENSER: f64 = 5.0;
/// The log likelihood ratio against the usual density, which chance does not reach.
const SURE: f64 = 15.0;
/// The search tries ends that lie this share of the time apart, and then every step near the best.
const STRIDE: f64 = 0.005_01;
const MOST_PERIODS: usize = 5;

/// Running totals. Entry k of each is its value after k steps.
struct Censoring {
    elapsed: Vec<f64>,
    leavers: Vec<f64>,
    censored: Vec<f64>,
    /// By step.
    at_risk: Vec<f64>,
}

/// Closings of two steps or more. Those who leave on the closing `days` are not counted.
pub(super) fn spread_closings(
    cohort: &Cohort,
    by_arm: &[Vec<Exits>],
    days: &[usize],
) -> Vec<Range<usize>> {
    let totals = Censoring::new(cohort, by_arm, days);
    // The chance of outstaying a closing is the same for all at risk, so no one may enter within or after it.
    let counted = (0..cohort.subjects().len()).filter(|&own| cohort.whole_weights()[own] > 0.0);
    let mut ends = vec![counted.map(|own| cohort.entry_step(own)).max().unwrap_or(0)];
    for step in ends[0] + 1..totals.elapsed.len() {
        let is_far = totals.elapsed[step] > totals.elapsed[ends[ends.len() - 1]] * (1.0 + STRIDE);
        if is_far || step + 1 == totals.elapsed.len() {
            ends.push(step);
        }
    }
    let mut found = Vec::new();
    for last in 1..ends.len() {
        let is_short =
            |&first: &usize| totals.elapsed[ends[first]] >= SHORT * totals.elapsed[ends[last]];
        for first in (0..last).rev().take_while(is_short) {
            found.extend(totals.evidence(ends[first]..ends[last]).map(|own| (own, first, last)));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut periods: Vec<Range<usize>> = Vec::new();
    for (_, first, last) in found {
        let near = |at: usize| ends[at.saturating_sub(1)]..=ends[(at + 1).min(ends.len() - 1)];
        let reach = *near(first).start()..*near(last).end();
        let is_apart = periods.iter().all(|own| own.end <= reach.start || reach.end <= own.start);
        if is_apart && periods.len() < MOST_PERIODS {
            let period = totals.best(near(first).map(|start| start..ends[last]));
            let period = period.and_then(|own| totals.best(near(last).map(|end| own.start..end)));
            periods.extend(period);
        }
    }
    periods
}

impl Censoring {
    fn new(cohort: &Cohort, by_arm: &[Vec<Exits>], days: &[usize]) -> Self {
        let (zero, at_risk) = (vec![0.0], Vec::new());
        let mut totals =
            Self { elapsed: zero.clone(), leavers: zero.clone(), censored: zero, at_risk };
        for (step, time) in cohort.grid().points().iter().enumerate() {
            let sum =
                |part: fn(Exits) -> f64| by_arm.iter().map(|arm| part(arm[step])).sum::<f64>();
            let counts = f64::from(!days.contains(&step));
            totals.elapsed.push((time - cohort.start()).max(0.0));
            totals.leavers.push(totals.leavers[step] + counts * sum(|own| own.leavers as f64));
            totals.censored.push(totals.censored[step] + counts * sum(|own| own.censored));
            totals.at_risk.push(sum(|own| own.all));
        }
        totals
    }

    /// How many have left by `time`.
    fn left_by(&self, time: f64) -> f64 {
        self.leavers[self.elapsed.partition_point(|&own| own <= time) - 1]
    }

    /// The log likelihood ratio that `steps` are a closing, if they are one.
    fn evidence(&self, steps: Range<usize>) -> Option<f64> {
        let Range { start, end } = steps;
        if end < start + 2
            || self.censored[end] - self.censored[start] < TAKES * self.at_risk[start]
        {
            return None;
        }
        let (since, until) = (self.elapsed[start], self.elapsed[end]);
        let (leavers, width) = (self.leavers[end] - self.leavers[start], until - since);
        let before = self.leavers[start] - self.left_by(USUAL_SINCE * since);
        // One more leaver keeps the usual density above 0.
        let expected = (before + 1.0) * width / ((1.0 - USUAL_SINCE) * since);
        let after = self.left_by(until + width * (1.0 + STRIDE)) - self.leavers[end];
        let ratio = leavers * (leavers / expected).ln() - leavers + expected;
        (leavers >= DENSER * expected.max(after) && ratio >= SURE).then_some(ratio)
    }

    fn best(&self, candidates: impl Iterator<Item = Range<usize>>) -> Option<Range<usize>> {
        let scored = candidates.filter_map(|steps| Some((self.evidence(steps.clone())?, steps)));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|own| own.1)
    }
}
