//! Results in words and tables, with the file's labels for the arms.

use aipcw::models::Trouble;
use aipcw::{Caution, Contrast, Row, Table, Wording};

use super::study::Study;

pub fn summary(study: &Study) -> String {
    let Study { subjects, arms, reference, covariates } = study;
    let covariates =
        if covariates.names.is_empty() { "none".to_owned() } else { covariates.names.join(", ") };
    let sizes: Vec<String> = arms
        .names
        .iter()
        .zip(arms.sizes())
        .map(|(arm, size)| format!("{arm} (n = {size})"))
        .collect();
    let reference = match arms.names.len() {
        1 => String::new(),
        _ => format!("; reference: {}", arms.names[*reference]),
    };
    format!(
        "{} subjects; covariates: {covariates}\narms: {}{reference}",
        subjects.len(),
        sizes.join(", ")
    )
}

/// The crate numbers a model's columns, and in a hazard model the arms after the first lead.
pub fn trouble(study: &Study, model: &str, trouble: Trouble) -> String {
    let arms = study.arms.names.iter().skip(1).filter(|_| model != "treatment");
    let mut names = arms.map(|arm| format!("arm {arm}")).chain(study.covariates.names.clone());
    let name = match trouble {
        Trouble::Aliased(column) | Trouble::Separates(column) => names.nth(column),
        _ => None,
    };
    let name = name.map(|name| format!(" ({name})")).unwrap_or_default();
    format!("in the {model} model, {trouble}{name}")
}

pub fn caution(caution: &Caution, arms: &[String]) -> String {
    let wording = Wording {
        unit: "",
        in_arm: &|arm| format!(" in arm {}", arms[arm]),
        group: &|subjects| match subjects.len() {
            1 => "the likes of 1 subject".to_owned(),
            count => format!("the likes of {count} subjects"),
        },
    };
    format!("{} {}", caution.finding(&wording), caution.advice())
}

/// The layout of the crate's own tables, with a column of arms as wide as the labels need.
pub fn table(table: &Table, arms: &[String], digits: usize) -> String {
    let label = |row: &Row| match row.contrast {
        None => arms[row.arm].clone(),
        Some((Contrast::Ratio, reference)) => format!("{} / {}", arms[row.arm], arms[reference]),
        Some((_, reference)) => format!("{} - {}", arms[row.arm], arms[reference]),
    };
    // What rounds to 0 has no sign.
    let unsigned =
        |value: f64| if value.abs() < 0.5 * 0.1_f64.powi(digits as i32) { 0.0 } else { value };
    let number = |value: Option<f64>| {
        value.map_or("-".to_owned(), |value| format!("{:.digits$}", unsigned(value)))
    };
    let width = table.rows.iter().map(|row| label(row).chars().count() + 1).fold(6, usize::max);
    let interval = format!("{}% interval", (1e6 * table.level).round() / 1e4);
    let mut text = format!(
        "{:<14}{:>width$}{:>11}{:>10}{:>11}{interval:>20}",
        "estimand", "arm", "time", "estimate", "std.error"
    );
    if table.rows.iter().any(|row| row.contrast.is_some()) {
        text += "  p.value";
    }
    for row in &table.rows {
        text += &format!(
            "\n{:<14}{:>width$} {:>10} {:>9} {:>10} {:>9} {:>9}",
            row.estimand,
            label(row),
            (1e4 * row.time).round() / 1e4,
            number(row.estimate),
            number(row.interval.map(|interval| interval.std_error)),
            number(row.interval.map(|interval| interval.low)),
            number(row.interval.map(|interval| interval.high))
        );
        if row.contrast.is_some() {
            text += &format!(" {:>8}", number(row.p_value));
        }
    }
    text
}
