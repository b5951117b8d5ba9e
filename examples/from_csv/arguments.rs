//! The command line.

use super::notation::Mark;
use super::study::Choices;

pub const USAGE: &str = "\
usage: from_csv FILE TIME,TIME,… [ILLNESS_AT,…] [OPTIONS]

FILE has the columns illness_time, illness, death_time, death and arm.
Times on the command line take a decimal point: 1,5 is two times.

  --covariates NAME,NAME,…  the columns to adjust for, or none (default: the numeric ones)
  --reference LABEL         the arm to compare the others with (default: the first in order)
  --decimal point|comma     the file's decimal mark (default: the one that its numbers show)

The environment variable DIGITS sets the decimals shown.";

pub struct Arguments {
    pub path: String,
    pub times: Vec<f64>,
    pub illness_at: Vec<f64>,
    pub choices: Choices,
}

impl Arguments {
    pub fn parse(words: &[String]) -> Result<Self, String> {
        let (mut positional, mut choices) = (Vec::new(), Choices::default());
        let mut words = words.iter().map(String::as_str);
        while let Some(word) = words.next() {
            if !is_option(word) {
                positional.push(word);
                continue;
            }
            let (option, attached) =
                word.split_once('=').map_or((word, None), |(option, value)| (option, Some(value)));
            let value = attached
                .or_else(|| words.next().filter(|next| !next.starts_with("--")))
                .map(str::trim)
                .filter(|value| !value.is_empty())
                .ok_or_else(|| format!("{option} needs a value"));
            let repeated = match option {
                "--covariates" => choices.covariates.replace(names(value?)).is_some(),
                "--reference" => choices.reference.replace(value?.to_owned()).is_some(),
                "--decimal" => choices.decimal.replace(mark(value?)?).is_some(),
                _ => return Err(format!("there is no option {option}\n{USAGE}")),
            };
            if repeated {
                return Err(format!("{option} is given twice"));
            }
        }
        let (path, times, illness_at) = match positional[..] {
            [path, at] => (path, times(at)?, Vec::new()),
            [path, at, illness_at] => (path, times(at)?, times(illness_at)?),
            _ => return Err(USAGE.to_owned()),
        };
        Ok(Self { path: path.to_owned(), times, illness_at, choices })
    }
}

/// A negative time is not an option, and gets an error of its own.
fn is_option(word: &str) -> bool {
    word.strip_prefix('-').is_some_and(|rest| !rest.starts_with(char::is_numeric))
}

fn names(list: &str) -> Vec<String> {
    match list {
        "none" => Vec::new(),
        _ => list.split(',').map(|name| name.trim().to_owned()).collect(),
    }
}

fn mark(word: &str) -> Result<Mark, String> {
    match word {
        "point" | "." => Ok(Mark::Point),
        "comma" | "," => Ok(Mark::Comma),
        _ => Err(format!("--decimal takes point or comma, not {word:?}")),
    }
}

fn times(list: &str) -> Result<Vec<f64>, String> {
    list.split(',')
        .map(|time| time.trim().parse().map_err(|_| format!("{time:?} is not a time")))
        .collect()
}
