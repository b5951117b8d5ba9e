//! Signs that a file which can be read does not mean what it is read as.

use std::collections::HashMap;

use super::cells::is_missing;
use super::labels::Labels;
use super::sheet::Sheet;

/// A label with one of these words names the arm that others are usually compared with.
const CONTROL_WORDS: &str = "control controls ctrl placebo sham untreated unexposed nontreated \
    nonexposed no non not none never usual standard obs observation";

/// The first arm in alphabetical order is often "active", "drug" or "treated".
pub fn default_reference(arms: &Labels) -> Option<String> {
    let (first, others) = arms.names.split_first()?;
    let control = others.iter().find(|label| is_control(label)).filter(|_| !is_control(first))?;
    Some(format!(
        "the reference arm is {first:?} only because it comes first in order, and {control:?} \
         looks like the control; pass --reference {control:?}, or --reference {first:?} to keep it"
    ))
}

fn is_control(label: &str) -> bool {
    let is_listed =
        |word: &str| CONTROL_WORDS.split(' ').any(|listed| listed.eq_ignore_ascii_case(word));
    label.split(|letter: char| !letter.is_alphabetic()).any(is_listed)
}

/// Visits or start-stop rows would each be counted as a subject.
pub fn repeated_ids(sheet: &Sheet) -> Option<String> {
    let (mut first_rows, mut repeats) = (HashMap::new(), Vec::new());
    for (row, id) in sheet.column("id").enumerate().filter(|(_, id)| !is_missing(id)) {
        let first = *first_rows.entry(id).or_insert(row);
        if first != row {
            repeats.push((row, first));
        }
    }
    let &(row, first) = repeats.first()?;
    let fault = format!(
        "is also in {}, and {} of the {} rows repeat an id. Each row is counted as a subject of its \
         own, so the results are wrong if a subject has several; give each subject one row",
        sheet.place(first, "id"),
        repeats.len(),
        sheet.row_count()
    );
    Some(sheet.complain(row, "id", &fault))
}
