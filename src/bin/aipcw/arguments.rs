//! The command line.

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use super::notation::Mark;
use super::study::Choices;

/// Under another name, so that clap takes a list for one word.
type List<T> = Vec<T>;

/// Doubly robust risks of illness and death in each arm, and their differences, from a CSV file
#[derive(Parser)]
#[command(name = "aipcw", version, after_help = "Example: aipcw cohort.csv 2,3 1 --format csv")]
pub struct Arguments {
    /// One row for each subject, with the columns illness_time, illness, death_time, death and arm
    #[arg(value_name = "FILE")]
    pub path: PathBuf,
    /// The times to report, such as 2,3.5. They take a decimal point: 1,5 is two times
    #[arg(value_parser = times, allow_negative_numbers = true)]
    pub times: List<f64>,
    /// The times of illness, for the risk of death after illness (CIF3)
    #[arg(value_parser = times, allow_negative_numbers = true)]
    pub illness_at: Option<List<f64>>,
    /// The columns to adjust for, such as age,sex, or none [default: the numeric ones but id]
    #[arg(long, value_name = "NAMES", value_parser = names, allow_hyphen_values = true)]
    covariates: Option<List<String>>,
    /// The arm to compare the others with [default: the first in order]
    #[arg(long, value_name = "LABEL", value_parser = value, allow_hyphen_values = true)]
    reference: Option<String>,
    /// The file's decimal mark, point or comma [default: the one that its numbers show]
    #[arg(long, value_name = "MARK", value_parser = mark)]
    decimal: Option<Mark>,
    /// The confidence level of the intervals
    #[arg(long, default_value = "0.95", value_parser = level, allow_negative_numbers = true)]
    pub level: f64,
    /// What goes to stdout. CSV and JSON have full precision
    #[arg(long, value_enum, default_value = "table")]
    pub format: Format,
    /// The decimals in a table [default: the environment variable DIGITS, or 4]
    #[arg(long)]
    digits: Option<u8>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

impl Arguments {
    pub fn choices(&self) -> Choices {
        Choices {
            covariates: self.covariates.clone(),
            reference: self.reference.clone(),
            decimal: self.decimal,
        }
    }

    /// The decimals in a table.
    pub fn digits(&self) -> Result<usize, String> {
        match (self.format, self.digits, std::env::var_os("DIGITS")) {
            (Format::Table, Some(digits), _) => Ok(digits.into()),
            (Format::Table, None, Some(text)) => (text.to_string_lossy().parse::<u8>())
                .map(usize::from)
                .map_err(|_| format!("DIGITS is {text:?}, not a number of decimals")),
            (_, Some(_), _) => {
                Err("--digits is for --format table; CSV and JSON have full precision".to_owned())
            }
            (_, None, _) => Ok(4),
        }
    }
}

/// A label may start with a hyphen, as -1 does, but the next option is not a value.
fn value(word: &str) -> Result<String, String> {
    match word.trim() {
        word if word.is_empty() || word.starts_with("--") => Err("it needs a value".to_owned()),
        word => Ok(word.to_owned()),
    }
}

fn names(list: &str) -> Result<Vec<String>, String> {
    Ok(match value(list)?.as_str() {
        "none" => Vec::new(),
        list => list.split(',').map(|name| name.trim().to_owned()).collect(),
    })
}

fn mark(word: &str) -> Result<Mark, String> {
    match word.trim() {
        "point" | "." => Ok(Mark::Point),
        "comma" | "," => Ok(Mark::Comma),
        _ => Err("it takes point or comma".to_owned()),
    }
}

fn level(word: &str) -> Result<f64, String> {
    let level = word.trim().parse().ok().filter(|level| 0.0 < *level && *level < 1.0);
    level.ok_or_else(|| "it takes a number between 0 and 1, such as 0.9".to_owned())
}

fn times(list: &str) -> Result<Vec<f64>, String> {
    list.split(',')
        .map(|time| time.trim().parse().map_err(|_| format!("{time:?} is not a time")))
        .collect()
}
