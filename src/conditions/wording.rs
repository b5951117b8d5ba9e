//! Each caution in English.

use std::fmt;

use super::caution::Caution;
use crate::estimand::{Estimand, Hazard, Path, RiskSet, Win};

/// A front end's own words for the parts of a [`Caution`].
pub struct Wording<'a> {
    /// Such as ` in arm 1`, with its space.
    pub in_arm: &'a dyn Fn(usize) -> String,
    /// Names some subjects, such as `the likes of 12 subjects`.
    pub group: &'a dyn Fn(&[usize]) -> String,
    /// What follows a time, such as ` days`.
    pub unit: &'a str,
}

/// Up to seven significant digits.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    match format!("{rounded:e}").split_once("e-") {
        Some((digits, power)) if rounded < 1e-4 => format!("{digits}e-{power:0>2}"),
        _ => rounded.to_string(),
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The event that a comparison rests on.
fn event_name(comparison: Estimand) -> &'static str {
    match (comparison.hazard(), comparison) {
        (Some(Hazard::DeathHealthy), _) => "death without illness",
        (Some(Hazard::DeathIll), _) => "death after illness",
        (Some(Hazard::Death), _)
        | (_, Estimand::Win { measure: Win::NetBenefitDeath, .. })
        | (_, Estimand::Pathway { path: Path::Direct, .. }) => "death",
        (_, Estimand::Win { .. }) => "illness or death",
        _ => "illness",
    }
}

impl Caution {
    /// What was found.
    pub fn finding(&self, wording: &Wording<'_>) -> String {
        let Wording { in_arm, group, unit } = wording;
        let when = |time: f64| number(time) + unit;
        match self {
            Self::TooEarly { time, events, follow_up } => format!(
                "Between the start and time {} there {}, and the median follow-up is {}.",
                when(*time),
                match events {
                    0 => "is no event".to_owned(),
                    _ => format!(
                        "{} only {}",
                        if *events == 1 { "is" } else { "are" },
                        counted(*events, "event")
                    ),
                },
                when(*follow_up)
            ),
            Self::NoEvent { arm, estimand } => {
                let event = match estimand {
                    Estimand::Cif1 => "illness",
                    Estimand::Cif2 => "death without illness",
                    _ => "death after illness",
                };
                format!("There is no {event}{}.", in_arm(*arm))
            }
            Self::NobodyIll { arm, illness_at, markov } => format!(
                "Nobody{} is ill and alive at time {}, so CIF3 from then {}.",
                in_arm(*arm),
                when(*illness_at),
                if *markov { "rests wholly on those who fell ill later" } else { "is NA" }
            ),
            Self::NobodyAtRisk { arm, set, time, last, carried } => {
                let (who, what) = match set {
                    RiskSet::Healthy => (" of the healthy", "the estimates that need them"),
                    RiskSet::Ill => (" of the ill", "the estimates of death after illness"),
                    RiskSet::Alive => ("", "its estimates"),
                };
                let ends = last
                    .map_or("has not begun".to_owned(), |last| format!("ends at {}", when(last)));
                let fate = if *carried { "rest on no data" } else { "are NA" };
                format!(
                    "Follow-up{who}{} {ends}, so {what} at {} {fate}.",
                    in_arm(*arm),
                    when(*time)
                )
            }
            Self::Unknown { arm, last, share, subjects } => format!(
                "After time {}, {} could not have been observed{}, and no model speaks for them. That leaves \
                 the fate of {:.0}% of the population unknown, so later estimates are NA.",
                when(*last),
                group(subjects),
                in_arm(*arm),
                100.0 * share
            ),
            Self::LeansOnModel { arm, time, share, subjects, .. } => format!(
                "At time {}, the fate of {:.0}% of the population{} comes from the event model alone, since {} \
                 could not have been observed until then.",
                when(*time),
                100.0 * share,
                in_arm(*arm),
                group(subjects)
            ),
            Self::Moved { arm, estimand, time, by } => format!(
                "At time {}, {estimand}{} was moved by {by:.2} to keep it in range and in order.",
                when(*time),
                in_arm(*arm)
            ),
            Self::Separated { subjects } => format!(
                "The treatment model separates the arms: {} had almost no chance of one of them.",
                counted(*subjects, "subject")
            ),
            Self::Floored { propensity, uncensored } => {
                let floors = [(*propensity, "min_propensity"), (*uncensored, "min_uncensored")];
                let reached = floors.iter().filter(|floor| floor.0 > 0);
                let parts: Vec<String> =
                    reached.map(|&(count, name)| format!("{} (`{name}`)", counted(count, "subject"))).collect();
                format!("Weights reached their floor for {}.", parts.join(" and "))
            }
            Self::IllDropout { hazard_ratio } => format!(
                "Illness multiplies the hazard of dropout by {} (p < 0.001), which biases the \
                 estimates, and those beyond illness whichever models are right.",
                if *hazard_ratio > 1e3 { "over 1000".to_owned() } else { format!("{hazard_ratio:.2}") }
            ),
            Self::NoSubjects { arm } => format!("There is no one{}, so its estimates are NA.", in_arm(*arm)),
            Self::OneCluster { arm } => format!("There is one cluster alone{}, so it has no standard errors.", in_arm(*arm)),
            Self::NoErrors => "The g-formula has no standard errors here: with its model held fixed they would be far too small.".to_owned(),
            Self::EndsAtIllness => {
                "Follow-up ends at illness, so survival and all else beyond illness is NA."
                    .to_owned()
            }
            Self::FewAtStart { arm, fewest, from } => format!(
                "The first risk sets are tiny: at one time the healthy under observation{} number {fewest}. With \
                 `from` = {} there are enough.",
                in_arm(*arm),
                number(*from)
            ),
            Self::LongIll { arm, time, share, of, modelled } => format!(
                "By time {}, {:.0}% of {}{} are ill for longer than anyone like them was followed, so {}.",
                when(*time),
                100.0 * share,
                if *of == RiskSet::Ill { "the ill" } else { "the population" },
                in_arm(*arm),
                match modelled {
                    true => "their fate comes from the event model alone",
                    false => "the estimates that need their fate are NA",
                }
            ),
            Self::StandsForMany { share, .. } => format!(
                "One subject stands for {:.0}% of the population, since the event model gives it almost no chance \
                 of staying healthy as long as it did.",
                100.0 * share
            ),
            Self::Erratic { arm, estimand, time, std_error } => format!(
                "At time {}, {estimand}{} has a standard error of {std_error:.2}, so its estimate says nothing.",
                when(*time),
                in_arm(*arm)
            ),
            Self::HeavyTies { shift } => format!(
                "Times are heavily tied, which biases the paper's scheme: risks are off by up to about {shift:.2}."
            ),
            Self::BootstrapGaps { times } => format!(
                "Some standard errors at time {} are NA: over 10% of the resamples have no data there.",
                times.iter().map(|&time| when(time)).collect::<Vec<_>>().join(", ")
            ),
            Self::OnsetUnknown => "No one is followed after a diagnosis, so the data cannot tell a death after an unseen \
                 illness from a death without illness.".to_owned(),
            Self::OnsetUnclear { transition, undiagnosed } => format!(
                "The data can hardly tell the onset model's hazards apart: the rate of {} is all but unknown, and \
                 {undiagnosed} subjects died with no diagnosis.",
                match transition {
                    1 => "illness",
                    2 => "death without illness",
                    _ => "death after illness",
                }
            ),
            Self::AllDiedIll { arm, undiagnosed } => format!(
                "The onset model takes all {undiagnosed} deaths with no diagnosis{} to follow an unseen illness.",
                in_arm(*arm)
            ),
            Self::RoundedDeaths { share } => format!(
                "Deaths seem to be rounded to the visits: {:.0}% of those with no diagnosis come equally long after the \
                 last one.",
                100.0 * share
            ),
            Self::NoneStay { arm, time, share } => format!(
                "From time {}, {:.0}% of the population{} was all but sure to drop out or deviate.",
                when(*time),
                100.0 * share,
                in_arm(*arm)
            ),
            Self::LeftAtVisits { share } => format!(
                "Of those who dropped out or deviated, {:.0}% did so at the time of a measurement. Times look rounded, so \
                 they are taken to have left before it.",
                100.0 * share
            ),
            Self::LeftAfterVisits { share } => format!(
                "Of those who deviated, or of those who dropped out, {:.0}% did so at or just after a measurement.",
                100.0 * share
            ),
            Self::FewToFollow { arm, set, time, observed, share } => format!(
                "At time {}, too few of the {}{} are observed ({observed}) to show how covariates move. Those of \
                 {:.0}% of the population are held as they were.",
                when(*time),
                if *set == RiskSet::Ill { "ill" } else { "healthy" },
                in_arm(*arm),
                100.0 * share
            ),
            Self::WeightsCollapse { arm, time, observed, effective } => format!(
                "By time {}, the weights{} have collapsed: the {observed} subjects under observation count for {effective:.0}.",
                when(*time),
                in_arm(*arm)
            ),
            Self::NotProportional { arm, estimand, time, rises } => format!(
                "Up to time {}, the hazards of {} are clearly not proportional: the ratio{} {} with time.",
                when(*time),
                event_name(*estimand),
                in_arm(*arm),
                if *rises { "rises" } else { "falls" }
            ),
            Self::FewEvents { arm, estimand, time, events } => format!(
                "By time {}, there {} of {}{}.",
                when(*time),
                match events.round() as usize {
                    0 => "is no case".to_owned(),
                    1 => "is only 1 case".to_owned(),
                    count => format!("are only {count} cases"),
                },
                event_name(*estimand),
                in_arm(*arm)
            ),
            Self::ExtremeRatios { arm, before, after } => format!(
                "The ratios between the arms' hazards make the weights{} extreme: its effective size falls from \
                 {before:.0} to {after:.0}.",
                in_arm(*arm)
            ),
            Self::RoundedTimes { shift } => format!(
                "Times are heavily tied. If they were rounded, a probability of up to about {shift:.3} may have moved from \
                 one pathway to the other."
            ),
            Self::DeathsAtOnset { share } => format!(
                "Of the deaths after illness, {:.0}% came at the very time of the illness.",
                100.0 * share
            ),
            Self::NoTarget => "No one is in the target population, so the estimates are NA.".to_owned(),
            Self::MarkovModel => {
                "The g-formula's CIF3 still rests on the Markov assumption, which its event model makes.".to_owned()
            }
            Self::FixesEntry { column } => format!(
                "Covariate {column} all but fixes the time of entry, so each of its values is observed over a \
                 part of the time alone."
            ),
        }
    }

    /// The way out. Cautions that share it belong in one message.
    pub fn advice(&self) -> &'static str {
        match self {
            Self::TooEarly { .. } => "Check that `times` are in the unit of the outcome.",
            Self::NoEvent { .. } => {
                "Such a risk is estimated as about 0, and only its upper limit says anything."
            }
            Self::NobodyIll { .. } => "Choose another time of illness.",
            Self::NobodyAtRisk { .. } | Self::Unknown { .. } => {
                "Report times that are followed up, or keep to the subjects who can be."
            }
            Self::LeansOnModel { untreatable: false, .. } => {
                "That part is right only if the event model is. Report an earlier time, or keep to the \
                 subjects who can be observed."
            }
            Self::Moved { .. } | Self::Erratic { .. } => {
                "A few large weights or a thin risk set make the curve erratic there. Report an earlier \
                 time, or simplify the models."
            }
            Self::IllDropout { .. } => {
                "Give the ill their own censoring model, with `ill_censoring`."
            }
            Self::EndsAtIllness => {
                "The risks of the first event stand; `estimands` can ask for those alone."
            }
            Self::FewAtStart { .. } => {
                "An event among so few moves the whole curve, so start later."
            }
            Self::LongIll { .. } => {
                "Weights cannot reach the long ill: survival, the time spent ill and CIF3 need an event model that \
                 is right, and in which death does not depend on the time since illness. The risks of the first \
                 event stand."
            }
            Self::MarkovModel => {
                "For a landmark CIF3 that is free of it, use the doubly robust method or IPW."
            }
            Self::NoSubjects { .. } | Self::OneCluster { .. } | Self::NoTarget => {
                "Merge that subgroup with another."
            }
            Self::OnsetUnknown => {
                "An analysis of visits needs follow-up for death after the diagnosis."
            }
            Self::OnsetUnclear { .. } => {
                "How their deaths are shared out is then a guess, and the intervals may be too narrow. Give the onset \
                 model fewer covariates or a simpler baseline, and vary `unseen_odds`. Overall survival stands."
            }
            Self::AllDiedIll { .. } => {
                "The risk of death without illness is then 0 by the model, not by the data, and that of illness may be too \
                 high. `unseen_odds` cannot show this. Compare with the visits read as dates. Overall survival stands."
            }
            Self::RoundedDeaths { .. } => {
                "Deaths that are dated too late look like unseen illness, so the risk of illness may be far too high. Give \
                 their dates, to the month or better."
            }
            Self::NoneStay { .. } => {
                "No one who stayed is like them, so weights cannot stand for them and the event model only guesses. Report \
                 an earlier time, or choose a protocol that allows their stopping."
            }
            Self::LeftAtVisits { .. } => {
                "If they left on seeing its result, add a little to their times of leaving. If not, drop those measurements."
            }
            Self::LeftAfterVisits { .. } => {
                "The weights can then be far off, unless their model knows when a visit is recent. Give it a covariate that \
                 updates set to 1 at each visit and to 0 soon after."
            }
            Self::FewToFollow { .. } => {
                "From then on, that part is right only if the weights are. Report an earlier time, or use fewer windows."
            }
            Self::WeightsCollapse { .. } => {
                "Later estimates rest on those few. Report an earlier time, or simplify the models of dropout and deviation."
            }
            Self::NotProportional { .. } => {
                "Such a ratio is an average up to its time. Report the risks or the mean times beside it."
            }
            Self::FewEvents { .. } => {
                "A comparison that rests on so few has only rough limits, and one that rests on none may be NA."
            }
            Self::ExtremeRatios { .. } => {
                "The two parts then rest on a few subjects, and their limits may be too narrow. Try the other `order`, or an \
                 earlier time. The total stands."
            }
            Self::RoundedTimes { .. } => {
                "The parts are right only if illness truly comes first at each time. Give finer times. The total stands."
            }
            Self::DeathsAtOnset { .. } => {
                "They count for illness and for death from any state. The ratio for death after illness is of those who \
                 outlived that time."
            }
            Self::NoErrors => "Use the bootstrap.",
            Self::HeavyTies { .. } => "Use the exact scheme.",
            Self::BootstrapGaps { .. } => "Report times at which more subjects are at risk.",
            Self::StandsForMany { .. } => {
                "Every estimate then hangs on that subject. Simplify the event model, start later with `from`, \
                 or bound such weights with `min_uncensored`."
            }
            Self::FixesEntry { .. } => {
                "Positivity fails, and the estimates cannot be trusted. Leave it out: on the age scale, age is \
                 accounted for already."
            }
            Self::Floored { propensity: 0, .. } => {
                "Positivity is in doubt. Report an earlier time, keep to the subjects who could have stayed \
                 under observation, or simplify the models."
            }
            Self::LeansOnModel { untreatable: true, .. }
            | Self::Separated { .. }
            | Self::Floored { .. } => {
                "Positivity is in doubt. Ask about those who could have taken each arm, with a `target` such as \
                 \"overlap\" or \"treated\", or simplify the models."
            }
        }
    }

    /// The subjects that it is about, if it is about a group.
    pub fn subjects(&self) -> &[usize] {
        match self {
            Self::Unknown { subjects, .. } | Self::LeansOnModel { subjects, .. } => subjects,
            _ => &[],
        }
    }
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let wording = Wording {
            in_arm: &|arm| format!(" in arm {arm}"),
            group: &|subjects| format!("the likes of {}", counted(subjects.len(), "subject")),
            unit: "",
        };
        write!(f, "{} {}", self.finding(&wording), self.advice())
    }
}
