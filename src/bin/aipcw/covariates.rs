//! Which columns to adjust for, and their values.

use aipcw::ndarray::Array2;

use super::columns::{Content, MOST_LABELS, RowNames};
use super::labels::Labels;
use super::notation::Notation;
use super::sheet::{Sheet, column_name};

/// The columns that the user named, among the `candidates`.
pub fn named<'a>(candidates: &[&'a str], names: &[String]) -> Result<Vec<&'a str>, String> {
    let mut columns = Vec::new();
    for name in names {
        let requested = column_name(name);
        let Some(&column) = candidates.iter().find(|column| **column == requested) else {
            let offered = as_list(candidates);
            return Err(format!(
                "--covariates: {name:?} is not among the columns to choose from: {offered}"
            ));
        };
        if columns.contains(&column) {
            return Err(format!("--covariates names {name} twice"));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// The numeric `candidates`. Any other but `id` is noted or, if it may be a confounder, refused.
pub fn by_default<'a>(
    sheet: &Sheet,
    candidates: &[&'a str],
    note: &mut dyn FnMut(String),
) -> Result<Vec<&'a str>, String> {
    let (mut numeric, mut doubtful, mut doubts) = (Vec::new(), Vec::new(), Vec::new());
    for &name in candidates.iter().filter(|name| **name != "id") {
        let mut leave_out = |what: &str| {
            note(format!(
                "column {name} is left out, as it holds {what}; choose columns with --covariates"
            ));
        };
        let mut doubt = |why: &str| {
            doubtful.push(name);
            doubts.push(format!("column {name} {why}"));
        };
        match (RowNames::of(sheet, name), Content::of(sheet, name)) {
            (RowNames::Surely, _) => leave_out("row names"),
            (RowNames::Perhaps, _) => doubt("may hold row names"),
            (_, Content::Numbers) => numeric.push(name),
            (_, Content::Labels) => doubt("holds labels, and may be a confounder"),
            (_, Content::FreeText) => leave_out("free text"),
            (_, Content::Nothing) => leave_out("no value"),
        }
    }
    if doubts.is_empty() {
        return Ok(numeric);
    }
    Err(format!(
        "{}. To adjust for such columns, pass --covariates {}; to leave them out, --covariates {}",
        doubts.join("; "),
        as_list(&[numeric.as_slice(), &doubtful].concat()),
        as_list(&numeric)
    ))
}

fn as_list(columns: &[&str]) -> String {
    if columns.is_empty() { "none".to_owned() } else { columns.join(",") }
}

pub struct Covariates {
    /// A column of labels gives an indicator, such as `sex=M`, of each label but the first.
    pub names: Vec<String>,
    pub values: Array2<f64>,
}

impl Covariates {
    pub fn read(sheet: &Sheet, columns: &[&str], notation: &Notation) -> Result<Self, String> {
        let mut named_values = Vec::new();
        for &column in columns {
            match Content::of(sheet, column) {
                Content::Numbers | Content::Nothing => {
                    let values =
                        (0..sheet.row_count()).map(|row| notation.number(sheet, row, column));
                    let way_out =
                        |fault| format!("{fault}. To leave the column out, use --covariates");
                    named_values.push((
                        column.to_owned(),
                        values.collect::<Result<_, _>>().map_err(way_out)?,
                    ));
                }
                Content::Labels | Content::FreeText => {
                    named_values.extend(indicators(sheet, column)?)
                }
            }
        }
        let (names, values): (Vec<String>, Vec<Vec<f64>>) = named_values.into_iter().unzip();
        let shape = (sheet.row_count(), names.len());
        Ok(Self {
            names,
            values: Array2::from_shape_fn(shape, |(row, column)| values[column][row]),
        })
    }
}

fn indicators(sheet: &Sheet, column: &str) -> Result<Vec<(String, Vec<f64>)>, String> {
    let Labels { names, codes } = Labels::read(sheet, column)?;
    if !(2..=MOST_LABELS).contains(&names.len()) {
        return Err(format!(
            "a covariate of text needs 2 to {MOST_LABELS} labels, but column {column} has {}",
            names.len()
        ));
    }
    let indicator = |(code, label): (usize, &String)| {
        (format!("{column}={label}"), codes.iter().map(|&other| f64::from(other == code)).collect())
    };
    Ok(names.iter().enumerate().skip(1).map(indicator).collect())
}
