//! Cautions and errors as named fields, for R to word and to put in its conditions.

use crate::conditions::{Caution, Error, Fault, Input, Place};
use crate::estimand::{Estimand, RiskSet};

/// The value of one field.
#[derive(Debug, Clone, PartialEq)]
pub enum Field {
    /// A number, or none.
    Number(Option<f64>),
    /// Numbers.
    Numbers(Vec<f64>),
    /// Counts, or positions from 0.
    Counts(Vec<usize>),
    /// A flag.
    Flag(bool),
    /// A name, or words that are shown as they are.
    Text(String),
    /// An estimand.
    Estimand(Estimand),
}

macro_rules! field_from {
    ($($source:ty => |$value:ident| $field:expr,)*) => {$(
        impl From<&$source> for Field {
            fn from($value: &$source) -> Self {
                $field
            }
        }
    )*};
}

field_from! {
    f64 => |value| Self::Number(Some(*value)),
    Option<f64> => |value| Self::Number(*value),
    Vec<f64> => |values| Self::Numbers(values.clone()),
    usize => |count| Self::Counts(vec![*count]),
    Option<usize> => |count| Self::Counts(Vec::from_iter(*count)),
    Vec<usize> => |counts| Self::Counts(counts.clone()),
    bool => |flag| Self::Flag(*flag),
    &str => |text| Self::Text((*text).to_owned()),
    String => |text| Self::Text(text.clone()),
    Input => |input| Self::Text(input.to_string()),
    Fault => |fault| Self::Text(fault.to_string()),
    RiskSet => |set| Self::Text(format!("{set:?}").to_lowercase()),
    Estimand => |estimand| Self::Estimand(*estimand),
}

macro_rules! fields {
    ($($name:ident),*) => {
        vec![$((stringify!($name), Field::from($name))),*]
    };
}

/// A caution's fields, by name.
pub fn caution_fields(caution: &Caution) -> Vec<(&'static str, Field)> {
    match caution {
        Caution::TooEarly { time, events, follow_up } => fields!(time, events, follow_up),
        Caution::NoEvent { arm, estimand } => fields!(arm, estimand),
        Caution::NobodyIll { arm, illness_at, markov } => fields!(arm, illness_at, markov),
        Caution::NobodyAtRisk { arm, set, time, last, carried } => {
            fields!(arm, set, time, last, carried)
        }
        Caution::Unknown { arm, last, share, subjects } => fields!(arm, last, share, subjects),
        Caution::LeansOnModel { arm, time, share, subjects, untreatable } => {
            fields!(arm, time, share, subjects, untreatable)
        }
        Caution::Moved { arm, estimand, time, by } => fields!(arm, estimand, time, by),
        Caution::Separated { subjects } => fields!(subjects),
        Caution::Floored { propensity, uncensored } => fields!(propensity, uncensored),
        Caution::IllDropout { hazard_ratio } => fields!(hazard_ratio),
        Caution::EndsAtIllness => fields!(),
        Caution::FewAtStart { arm, fewest, from } => fields!(arm, fewest, from),
        Caution::NoSubjects { arm } => fields!(arm),
        Caution::OneCluster { arm } => fields!(arm),
        Caution::NoErrors => fields!(),
        Caution::FixesEntry { column } => fields!(column),
        Caution::LongIll { arm, time, share, of, modelled } => {
            fields!(arm, time, share, of, modelled)
        }
        Caution::NoTarget => fields!(),
        Caution::MarkovModel => fields!(),
        Caution::Erratic { arm, estimand, time, std_error } => {
            fields!(arm, estimand, time, std_error)
        }
        Caution::StandsForMany { subject, share } => fields!(subject, share),
        Caution::HeavyTies { shift } => fields!(shift),
        Caution::AllDiedIll { arm, undiagnosed } => fields!(arm, undiagnosed),
        Caution::RoundedDeaths { share } => fields!(share),
        Caution::NoneStay { arm, time, share } => fields!(arm, time, share),
        Caution::LeftAtVisits { share } => fields!(share),
        Caution::LeftAfterVisits { share } => fields!(share),
        Caution::OnsetUnknown => fields!(),
        Caution::OnsetUnclear { transition, undiagnosed } => fields!(transition, undiagnosed),
        Caution::FewToFollow { arm, set, time, observed, share } => {
            fields!(arm, set, time, observed, share)
        }
        Caution::WeightsCollapse { arm, time, observed, effective } => {
            fields!(arm, time, observed, effective)
        }
        Caution::NotProportional { arm, estimand, time, rises } => {
            fields!(arm, estimand, time, rises)
        }
        Caution::FewEvents { arm, estimand, time, events } => fields!(arm, estimand, time, events),
        Caution::ExtremeRatios { arm, before, after } => fields!(arm, before, after),
        Caution::RoundedTimes { shift } => fields!(shift),
        Caution::DeathsAtOnset { share } => fields!(share),
        Caution::BootstrapGaps { times } => fields!(times),
    }
}

/// An error's kind, and its fields by name.
pub fn error_fields(error: &Error) -> (&'static str, Vec<(&'static str, Field)>) {
    match error {
        Error::Shape { input, place: Place { arm, subject, time }, unit, expected, found } => {
            ("shape", fields!(input, arm, subject, time, unit, expected, found))
        }
        Error::Value { input, place: Place { arm, subject, time }, value, fault } => {
            ("value", fields!(input, arm, subject, time, value, fault))
        }
        Error::EmptyArm { arm } => ("empty_arm", fields!(arm)),
        Error::OneCluster { arm } => ("one_cluster", fields!(arm)),
        Error::Unsupported(_) => ("unsupported", fields!()),
        Error::Setting { name, reason } => ("argument", fields!(name, reason)),
        Error::Block { subject, reason } => ("block", fields!(subject, reason)),
        Error::TooLarge { what, bytes, advice } => ("too_large", fields!(what, bytes, advice)),
        Error::NotConverged { what, iterations, reason, residual } => {
            ("not_converged", fields!(what, iterations, reason, residual))
        }
        Error::Learner { fold, cause, role } => match &**cause {
            Error::EmptyArm { arm } => ("arm_in_one_fold", fields!(arm, fold)),
            _ => ("learner", fields!(role, fold)),
        },
        Error::Bootstrap { failed, total, .. } => ("bootstrap", fields!(failed, total)),
        Error::Interrupted => ("interrupted", fields!()),
        Error::External(_) => ("external", fields!()),
    }
}
