//! What a column holds, judged by its name and its cells.

use std::collections::HashSet;

use super::cells::{decimal, is_meant_as_number, is_missing, is_quantity};
use super::sheet::Sheet;

/// More labels than this are not coded as indicators.
pub const MOST_LABELS: usize = 20;
const REMARK_WORDS: [&str; 6] = ["remark", "remarks", "note", "notes", "comment", "comments"];

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// Numbers, or what was meant as such: a bad cell among them is an error.
    Numbers,
    Labels,
    FreeText,
    Nothing,
}

impl Content {
    pub fn of(sheet: &Sheet, name: &str) -> Self {
        let filled: Vec<&str> = sheet.column(name).filter(|cell| !is_missing(cell)).collect();
        let distinct: HashSet<&str> = filled.iter().copied().collect();
        let count = |test: fn(&str) -> bool| filled.iter().filter(|cell| test(cell)).count();
        let numbers = count(is_meant_as_number);
        let distinct_numbers = distinct.iter().filter(|cell| is_meant_as_number(cell)).count();
        let has_phrase = filled.iter().any(|cell| cell.contains(char::is_whitespace));
        let repeats = 2 * distinct.len() <= filled.len();
        let few = distinct.len() <= MOST_LABELS;
        let numbers_with_gaps =
            2 * numbers >= filled.len() || 2 * distinct_numbers > distinct.len();
        // A few quantities that repeat are classes, such as <20, 20-50 and >50.
        let numbers_with_units = 2 * count(is_quantity) > filled.len() && !(repeats && few);

        if filled.is_empty() {
            Self::Nothing
        } else if 2 * numbers >= sheet.row_count() {
            Self::Numbers
        } else if name.split(['_', '.']).any(|word| REMARK_WORDS.contains(&word)) {
            Self::FreeText
        } else if numbers_with_gaps || numbers_with_units {
            Self::Numbers
        } else if has_phrase && 2 * filled.len() < sheet.row_count() {
            Self::FreeText
        } else if repeats || (few && !has_phrase) {
            Self::Labels
        } else {
            Self::FreeText
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum RowNames {
    Surely,
    /// Distinct whole numbers with gaps: a subset's row names, or a covariate named x.
    Perhaps,
    No,
}

impl RowNames {
    /// R, readr, data.table and pandas make up a name for row names that they read back.
    pub fn of(sheet: &Sheet, name: &str) -> Self {
        let stem = name.split_once('.').map_or(name, |(stem, _)| stem);
        if name.starts_with("unnamed:_0") || ["...1", "row.names", "rownames"].contains(&name) {
            return Self::Surely;
        }
        if !["x", "v1", "index", "level_0", ""].contains(&stem) {
            return Self::No;
        }
        let whole = |cell| decimal(cell).filter(|value| *value >= 0.0 && value.fract() == 0.0);
        let distinct: HashSet<usize> =
            sheet.column(name).filter_map(whole).map(|value| value as usize).collect();
        if distinct.len() < sheet.row_count() {
            Self::No
        } else if distinct.iter().all(|&value| value <= sheet.row_count()) {
            Self::Surely
        } else {
            Self::Perhaps
        }
    }
}
