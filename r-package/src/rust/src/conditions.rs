//! The crate's cautions and errors as R lists. R words them from their `kind` and fields.

use aipcw::bridge::{Field, caution_fields, error_fields};
use aipcw::{Caution, Error, Wording};
use extendr_api::prelude::{List, Robj, list};

use crate::output;

/// These fields are positions, which R counts from 1.
const POSITIONS: [&str; 5] = ["arm", "subject", "subjects", "column", "fold"];

fn write(
    kind: &str,
    fields: Vec<(&'static str, Field)>,
    others: Vec<(&'static str, Robj)>,
) -> List {
    let value = |(name, field): (&'static str, Field)| {
        let value = match field {
            Field::Number(number) => number.map_or_else(Robj::default, Robj::from),
            Field::Numbers(numbers) => numbers.into(),
            Field::Counts(counts) if counts.is_empty() => Robj::default(),
            Field::Counts(counts) if POSITIONS.contains(&name) => {
                output::positions(counts.into_iter())
            }
            Field::Counts(counts) => output::numbers(counts.into_iter().map(|count| count as f64)),
            Field::Flag(flag) => flag.into(),
            Field::Text(text) => text.into(),
            Field::Estimand(estimand) => {
                list!(estimand = estimand.name(), illness_at = estimand.illness_at()).into()
            }
        };
        (name, value)
    };
    let all =
        [("kind", Robj::from(kind))].into_iter().chain(fields.into_iter().map(value)).chain(others);
    List::from_pairs(all.collect::<Vec<_>>())
}

/// Its `finding` and `advice` are the crate's own words, for where R needs no others.
pub fn caution(caution: &Caution) -> List {
    let wording =
        Wording { in_arm: &|_| String::new(), group: &|_| "some subjects".to_owned(), unit: "" };
    let words =
        vec![("finding", caution.finding(&wording).into()), ("advice", caution.advice().into())];
    write(caution.kind(), caution_fields(caution), words)
}

pub fn cautions(cautions: &[Caution]) -> List {
    List::from_values(cautions.iter().map(caution))
}

/// Its `message` is the crate's own.
pub fn error(error: &Error) -> List {
    let (kind, fields) = error_fields(error);
    let mut others = vec![("message", error.to_string().into())];
    if let Error::Unsupported(cause) = error {
        others.push(("caution", caution(cause).into()));
    }
    write(kind, fields, others)
}
