//! The marginal hazard ratio: Cox's score equation, on the weighted events and risk sets behind two arms' increments.

use super::definition::StateCurve;
use super::functional::{FittedCurves, Functional, Linearised, Partial, Query};
use super::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, ILLNESS};
use super::registry::Estimand;

/// A log ratio beyond this is taken to be infinite.
const FARTHEST: f64 = 15.0;
const MAX_ITERATIONS: usize = 100;

pub(super) const HAZARD_RATIO: Functional = Functional { linearise, family: "hazard ratios" };

/// A hazard that two arms can be compared on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Hazard {
    /// Of illness, among the healthy.
    Illness,
    /// Of death, among the healthy.
    DeathHealthy,
    /// Of death, among the ill.
    DeathIll,
    /// Of death, among all who are alive.
    Death,
}

impl Hazard {
    /// All four, in this order.
    pub const ALL: [Self; 4] = [Self::Illness, Self::DeathHealthy, Self::DeathIll, Self::Death];

    /// The names of its ratio and of that ratio's trend.
    pub(super) fn names(self) -> [&'static str; 2] {
        match self {
            Self::Illness => ["hazard_ratio_Lambda1", "hazard_trend_Lambda1"],
            Self::DeathHealthy => ["hazard_ratio_Lambda2", "hazard_trend_Lambda2"],
            Self::DeathIll => ["hazard_ratio_Lambda3", "hazard_trend_Lambda3"],
            Self::Death => ["hazard_ratio_survival", "hazard_trend_survival"],
        }
    }

    pub(crate) fn rate(self) -> usize {
        match self {
            Self::Illness => ILLNESS,
            Self::DeathHealthy => DEATH_HEALTHY,
            Self::DeathIll => DEATH_ILL,
            Self::Death => ANY_DEATH,
        }
    }

    pub(super) fn curve(self) -> StateCurve {
        if self == Self::Death { StateCurve::Alive } else { StateCurve::Hazard(self.rate()) }
    }
}

impl Estimand {
    /// The hazard that it compares, if it is a hazard ratio or the trend of one.
    pub fn hazard(self) -> Option<Hazard> {
        match self {
            Self::HazardRatio { of, .. } | Self::HazardRatioTrend { of, .. } => Some(of),
            _ => None,
        }
    }
}

/// A step at which both arms are at risk. Each pair is the arm's, and then the reference's.
struct SharedStep {
    step: usize,
    events: [f64; 2],
    at_risk: [f64; 2],
}

impl SharedStep {
    /// The arm's share of the step's events that a hazard `ratio` predicts.
    fn expected_share(&self, ratio: f64) -> f64 {
        self.at_risk[0] * ratio / (self.at_risk[0] * ratio + self.at_risk[1])
    }

    fn score(&self, ratio: f64) -> f64 {
        self.events[0] - (self.events[0] + self.events[1]) * self.expected_share(ratio)
    }

    fn information(&self, ratio: f64) -> f64 {
        let share = self.expected_share(ratio);
        (self.events[0] + self.events[1]) * share * (1.0 - share)
    }

    /// The score's derivatives in each arm's events and number at risk.
    fn slopes(&self, ratio: f64) -> [[f64; 2]; 2] {
        let (share, information) = (self.expected_share(ratio), self.information(ratio));
        [[1.0 - share, -information / self.at_risk[0]], [-share, information / self.at_risk[1]]]
    }
}

fn linearise(curves: &dyn FittedCurves, query: Query) -> Option<Linearised> {
    let (rate, arms) = (query.estimand.hazard()?.rate(), [query.arm, query.estimand.reference()?]);
    // With no event in an arm, what the event model leaves over would give a ratio that means nothing.
    if arms.iter().any(|&arm| curves.event_count(arm, rate, query.steps) == 0.0) {
        return None;
    }
    let shared = |step: usize| {
        let [own, other] = arms.map(|arm| curves.risk_set(arm, rate, step));
        let (events, at_risk) = ([own.0, other.0], [own.1, other.1]);
        let counts = events != [0.0; 2] && at_risk.iter().all(|&size| size > 0.0);
        counts.then_some(SharedStep { step, events, at_risk })
    };
    let steps: Vec<SharedStep> = (0..query.steps).filter_map(shared).collect();
    let ratio = solve(&steps)?;
    let (value, weights) = match query.estimand {
        // The g-formula's hazards have the shape that its model gives them, so their trend tests nothing.
        Estimand::HazardRatioTrend { .. } if curves.is_model_alone() => return None,
        Estimand::HazardRatioTrend { .. } => trend(&steps, ratio)?,
        _ => (ratio, vec![ratio / total(&steps, |step| step.information(ratio)); steps.len()]),
    };
    let partial = |side: usize| {
        let mut slopes = vec![[0.0; 2]; query.steps];
        for (step, weight) in steps.iter().zip(&weights) {
            slopes[step.step] = step.slopes(ratio)[side].map(|slope| slope * weight);
        }
        Partial::RiskSets { arm: arms[side], rate, slopes }
    };
    Some(Linearised::smooth(value, vec![partial(0), partial(1)]))
}

fn total(steps: &[SharedStep], term: impl Fn(&SharedStep) -> f64) -> f64 {
    steps.iter().map(term).sum()
}

/// Newton's method within a bracket, since negative augmented events can bend the score.
fn solve(steps: &[SharedStep]) -> Option<f64> {
    let score = |log_ratio: f64| {
        let ratio = log_ratio.exp();
        (total(steps, |step| step.score(ratio)), total(steps, |step| step.information(ratio)))
    };
    let (mut low, mut high, mut log_ratio) = (-FARTHEST, FARTHEST, 0.0);
    if score(low).0 <= 0.0 || score(high).0 >= 0.0 {
        return None;
    }
    for _ in 0..MAX_ITERATIONS {
        let (value, information) = score(log_ratio);
        let next = log_ratio + value / information;
        if information > 0.0 && (next - log_ratio).abs() < 1e-9 {
            return Some(next.exp());
        }
        *(if value > 0.0 { &mut low } else { &mut high }) = log_ratio;
        log_ratio = if low < next && next < high { next } else { (low + high) / 2.0 };
    }
    None
}

/// Grambsch and Therneau's slope of the log ratio on the share of the information so far, and its derivative in each
/// step's score. The shares are centred, so the error in `ratio` drops out.
fn trend(steps: &[SharedStep], ratio: f64) -> Option<(f64, Vec<f64>)> {
    let (all, mut before) = (total(steps, |step| step.information(ratio)), 0.0);
    let centred = |step: &SharedStep| {
        let information = step.information(ratio);
        before += information;
        (before - information / 2.0) / all - 0.5
    };
    let times: Vec<f64> = steps.iter().map(centred).collect();
    let pairs = || steps.iter().zip(&times);
    let spread: f64 = pairs().map(|(step, time)| time * time * step.information(ratio)).sum();
    let slope = pairs().map(|(step, time)| time * step.score(ratio)).sum::<f64>() / spread;
    (spread > 1e-6 * all).then(|| (slope, times.iter().map(|time| time / spread).collect()))
}
