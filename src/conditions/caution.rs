//! Reasons to read a fit with care.

use crate::estimand::{Estimand, RiskSet};

/// A reason to read a fit with care. It prints as a finding and the way out.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Caution {
    /// Hardly any event has come by the last reported time, as when times are in the wrong unit.
    #[non_exhaustive]
    TooEarly {
        /// The last reported time.
        time: f64,
        /// The events by then, in all arms.
        events: usize,
        /// The median follow-up.
        follow_up: f64,
    },
    /// An arm never has some kind of event.
    #[non_exhaustive]
    NoEvent {
        /// The arm.
        arm: usize,
        /// The risk that has none.
        estimand: Estimand,
    },
    /// Nobody in an arm is ill and alive at t1.
    #[non_exhaustive]
    NobodyIll {
        /// The arm.
        arm: usize,
        /// t1.
        illness_at: f64,
        /// Whether those who fall ill later make up for it.
        markov: bool,
    },
    /// A risk set is empty at a reported time.
    #[non_exhaustive]
    NobodyAtRisk {
        /// The arm.
        arm: usize,
        /// Which risk set.
        set: RiskSet,
        /// The first such time.
        time: f64,
        /// The last time before it at which the set was not empty.
        last: Option<f64>,
        /// Whether values are reported all the same.
        carried: bool,
    },
    /// Part of the population has neither observations nor a model, so estimates are missing.
    #[non_exhaustive]
    Unknown {
        /// The arm.
        arm: usize,
        /// The last time that can be reported.
        last: f64,
        /// That part, at the first reported time after it.
        share: f64,
        /// The subjects who stand for it.
        subjects: Vec<usize>,
    },
    /// Part of the population is spoken for by the event model alone.
    #[non_exhaustive]
    LeansOnModel {
        /// The arm.
        arm: usize,
        /// The reported time at which that part is largest.
        time: f64,
        /// That part.
        share: f64,
        /// The subjects who stand for it.
        subjects: Vec<usize>,
        /// Whether most of them had too slim a chance of the arm, and not of staying.
        untreatable: bool,
    },
    /// A raw estimate was far out of range or out of order.
    #[non_exhaustive]
    Moved {
        /// The arm.
        arm: usize,
        /// The estimand that was moved the farthest.
        estimand: Estimand,
        /// When.
        time: f64,
        /// How far.
        by: f64,
    },
    /// The treatment model separates the arms.
    #[non_exhaustive]
    Separated {
        /// How many subjects had almost no chance of one of them.
        subjects: usize,
    },
    /// Weights were held at their floors.
    #[non_exhaustive]
    Floored {
        /// For how many subjects the propensity was.
        propensity: usize,
        /// For how many the chance of being uncensored was.
        uncensored: usize,
    },
    /// Illness changes dropout, and the ill have no censoring model of their own.
    #[non_exhaustive]
    IllDropout {
        /// As in [`IllDropout`](crate::IllDropout).
        hazard_ratio: f64,
    },
    /// No one is followed beyond illness, so the estimands that go beyond it are missing.
    EndsAtIllness,
    /// Under delayed entry, the first risk sets are tiny.
    #[non_exhaustive]
    FewAtStart {
        /// The arm with the smallest.
        arm: usize,
        /// Its size.
        fewest: usize,
        /// A start at which every arm has enough.
        from: f64,
    },
    /// A subgroup has no one in an arm.
    #[non_exhaustive]
    NoSubjects {
        /// The arm.
        arm: usize,
    },
    /// A subgroup has one cluster alone in an arm, which then has no standard errors.
    #[non_exhaustive]
    OneCluster {
        /// The arm.
        arm: usize,
    },
    /// The g-formula has no standard errors, since its event model could not be counted.
    NoErrors,
    /// A covariate all but fixes the time of entry.
    #[non_exhaustive]
    FixesEntry {
        /// Its position among the covariates.
        column: usize,
    },
    /// People stay ill for longer than anyone like them is followed.
    #[non_exhaustive]
    LongIll {
        /// The arm.
        arm: usize,
        /// A reported time: the first that has no estimate, or else that at which the share is largest.
        time: f64,
        /// Their share by then.
        share: f64,
        /// Whose share: of the ill, or of everyone.
        of: RiskSet,
        /// Whether the event model speaks for them. If not, what lies beyond illness is missing.
        modelled: bool,
    },
    /// A subgroup has no one of the target population, so its estimates are missing.
    NoTarget,
    /// The g-formula's landmark CIF3 still assumes that the time of illness does not bear on death.
    MarkovModel,
    /// A probability has a standard error above one half, and so says nothing.
    #[non_exhaustive]
    Erratic {
        /// The arm.
        arm: usize,
        /// The estimand.
        estimand: Estimand,
        /// The first reported time at which it does.
        time: f64,
        /// Its standard error there.
        std_error: f64,
    },
    /// Under delayed entry, the event model lets one subject stand for much of the population.
    #[non_exhaustive]
    StandsForMany {
        /// The subject.
        subject: usize,
        /// Its share of all that the subjects stand for.
        share: f64,
    },
    /// Times are so heavily tied that the paper's scheme is biased.
    #[non_exhaustive]
    HeavyTies {
        /// The largest gap between its risks and the exact scheme's.
        shift: f64,
    },
    /// Too many bootstrap replicates lack an estimate, so it has no standard error.
    #[non_exhaustive]
    BootstrapGaps {
        /// The reported times at which that is so.
        times: Vec<f64>,
    },
    /// No one is followed after a diagnosis, so the onset model cannot be fitted.
    OnsetUnknown,
    /// The data can hardly tell the onset model's hazards apart.
    #[non_exhaustive]
    OnsetUnclear {
        /// The transition, from 1, whose overall rate is all but unknown.
        transition: usize,
        /// How many died with no diagnosis, some time after their last visit.
        undiagnosed: usize,
    },
    /// The onset model takes every death with no diagnosis in an arm to have followed an unseen illness.
    #[non_exhaustive]
    AllDiedIll {
        /// The arm.
        arm: usize,
        /// How many such deaths it has.
        undiagnosed: usize,
    },
    /// Deaths seem to be rounded to the visits, though the onset model takes their times as exact.
    #[non_exhaustive]
    RoundedDeaths {
        /// The share of the deaths with no diagnosis that come equally long after the last visit.
        share: f64,
    },
    /// At a window's end, a state has too few observed subjects to stand for those who are not.
    #[non_exhaustive]
    FewToFollow {
        /// The arm.
        arm: usize,
        /// The state.
        set: RiskSet,
        /// The first such time.
        time: f64,
        /// How many are observed in it.
        observed: usize,
        /// The share of the population whose covariates are then held as they were.
        share: f64,
    },
    /// With updates or a protocol, some were all but sure to drop out or deviate.
    #[non_exhaustive]
    NoneStay {
        /// The arm.
        arm: usize,
        /// When the first of them left.
        time: f64,
        /// The share of the population that they stand for.
        share: f64,
    },
    /// On rounded times, many left at the time of a measurement. They are taken to have left before it.
    #[non_exhaustive]
    LeftAtVisits {
        /// Their share of those who left.
        share: f64,
    },
    /// Many left just after a measurement, at times of their own. The weights are wrong unless a covariate says so.
    #[non_exhaustive]
    LeftAfterVisits {
        /// Their share of those who deviated, or else of those who dropped out.
        share: f64,
    },
    /// With updates or a protocol, a few subjects come to hold most of an arm's weight.
    #[non_exhaustive]
    WeightsCollapse {
        /// The arm.
        arm: usize,
        /// The end of the first window at which they do.
        time: f64,
        /// How many are observed then.
        observed: usize,
        /// Their effective number.
        effective: f64,
    },
    /// Two arms' hazards are clearly not proportional, so their ratio is an average.
    #[non_exhaustive]
    NotProportional {
        /// The arm that is compared with the reference.
        arm: usize,
        /// The hazard ratio.
        estimand: Estimand,
        /// The reported time up to which it was tested.
        time: f64,
        /// Whether the ratio rises with time, and does not fall.
        rises: bool,
    },
    /// A hazard ratio, a win ratio or a pathway rests on under five events in an arm.
    #[non_exhaustive]
    FewEvents {
        /// The arm.
        arm: usize,
        /// The comparison.
        estimand: Estimand,
        /// The last reported time at which it does.
        time: f64,
        /// The events by then.
        events: f64,
    },
    /// For pathways, the ratios between the arms' hazards give a few subjects most of an arm's weight.
    #[non_exhaustive]
    ExtremeRatios {
        /// The arm.
        arm: usize,
        /// Its effective size under the treatment weights.
        before: f64,
        /// The same with those ratios, up to the last reported time.
        after: f64,
    },
    /// For pathways, times are so heavily tied that the order of illness and death within a step matters.
    #[non_exhaustive]
    RoundedTimes {
        /// About the most probability that rounding could have moved from one part to the other.
        shift: f64,
    },
    /// Many die at the very time of their illness, and so count for no hazard of death after it.
    #[non_exhaustive]
    DeathsAtOnset {
        /// Their share of the deaths after illness, up to the last reported time.
        share: f64,
    },
}

impl Caution {
    /// Its variant's name in snake case, such as `"nobody_at_risk"`. R's warnings have it in their class.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::TooEarly { .. } => "too_early",
            Self::NoEvent { .. } => "no_event",
            Self::NobodyIll { .. } => "nobody_ill",
            Self::NobodyAtRisk { .. } => "nobody_at_risk",
            Self::Unknown { .. } => "unknown",
            Self::LeansOnModel { .. } => "leans_on_model",
            Self::Moved { .. } => "moved",
            Self::Separated { .. } => "separated",
            Self::Floored { .. } => "floored",
            Self::IllDropout { .. } => "ill_dropout",
            Self::EndsAtIllness => "ends_at_illness",
            Self::FewAtStart { .. } => "few_at_start",
            Self::NoSubjects { .. } => "no_subjects",
            Self::OneCluster { .. } => "one_cluster",
            Self::NoErrors => "no_errors",
            Self::FixesEntry { .. } => "fixes_entry",
            Self::LongIll { .. } => "long_ill",
            Self::NoTarget => "no_target",
            Self::MarkovModel => "markov_model",
            Self::Erratic { .. } => "erratic",
            Self::StandsForMany { .. } => "stands_for_many",
            Self::HeavyTies { .. } => "heavy_ties",
            Self::BootstrapGaps { .. } => "bootstrap_gaps",
            Self::FewToFollow { .. } => "few_to_follow",
            Self::WeightsCollapse { .. } => "weights_collapse",
            Self::NotProportional { .. } => "not_proportional",
            Self::RoundedTimes { .. } => "rounded_times",
            Self::DeathsAtOnset { .. } => "deaths_at_onset",
            Self::FewEvents { .. } => "few_events",
            Self::ExtremeRatios { .. } => "extreme_ratios",
            Self::AllDiedIll { .. } => "all_died_ill",
            Self::RoundedDeaths { .. } => "rounded_deaths",
            Self::NoneStay { .. } => "none_stay",
            Self::LeftAtVisits { .. } => "left_at_visits",
            Self::LeftAfterVisits { .. } => "left_after_visits",
            Self::OnsetUnknown => "onset_unknown",
            Self::OnsetUnclear { .. } => "onset_unclear",
        }
    }
}
