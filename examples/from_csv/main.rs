//! Risks from a CSV file.
//!
//! `cargo run --example from_csv -- examples/from_csv/cohort.csv 1,3 0.5`
//!
//! The arguments are the file, the times to report and, for CIF3, the times of illness. The file has
//! the columns `illness_time`, `illness`, `death_time`, `death` and `arm` (0, 1, …). Every other column
//! but `id` is a numeric covariate. The environment variable `DIGITS` sets the decimals shown.

mod sheet;

use std::error::Error;
use std::process::ExitCode;

use aipcw::models::{Analysis, analyse};
use aipcw::ndarray::Array2;
use aipcw::{Cohort, Contrast, Input, Options, Place, Subject, TimeGrid};

use sheet::Sheet;

const OUTCOME: [&str; 5] = ["illness_time", "illness", "death_time", "death", "arm"];

fn read_subjects(sheet: &Sheet) -> Result<Vec<Subject>, String> {
    let subject = |row: usize| {
        Ok(Subject {
            illness_time: sheet.number(row, "illness_time")?,
            illness: sheet.indicator(row, "illness")?,
            death_time: sheet.number(row, "death_time")?,
            death: sheet.indicator(row, "death")?,
            arm: sheet.count(row, "arm")?,
        })
    };
    (0..sheet.row_count()).map(subject).collect()
}

fn read_covariates(sheet: &Sheet) -> Result<Array2<f64>, String> {
    let names: Vec<&str> =
        sheet.names().filter(|name| *name != "id" && !OUTCOME.contains(name)).collect();
    println!("{} subjects; covariates: {}\n", sheet.row_count(), names.join(", "));
    let mut covariates = Array2::zeros((sheet.row_count(), names.len()));
    for ((row, column), value) in covariates.indexed_iter_mut() {
        *value = sheet.number(row, names[column])?;
    }
    Ok(covariates)
}

/// Puts the crate's errors about a subject in terms of the file.
fn locate(sheet: &Sheet, error: aipcw::Error) -> String {
    match error {
        aipcw::Error::Value { input, place: Place { subject: Some(row), .. }, fault, .. }
            if matches!(input, Input::IllnessTime | Input::DeathTime) =>
        {
            let column = if input == Input::IllnessTime { "illness_time" } else { "death_time" };
            sheet.complain(row, column, &fault.to_string())
        }
        other => other.to_string(),
    }
}

fn times(list: &str) -> Result<Vec<f64>, String> {
    list.split(',')
        .map(|time| time.trim().parse().map_err(|_| format!("{time:?} is not a time")))
        .collect()
}

fn run(arguments: &[String]) -> Result<(), Box<dyn Error>> {
    let (path, times, illness_at) = match arguments {
        [path, at] => (path, times(at)?, Vec::new()),
        [path, at, illness_at] => (path, times(at)?, times(illness_at)?),
        _ => return Err("usage: from_csv FILE TIME,TIME,… [ILLNESS_AT,…]".into()),
    };
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read {path}: {error}"))?;
    let sheet = Sheet::parse(&bytes, &OUTCOME)?;
    let (subjects, covariates) = (read_subjects(&sheet)?, read_covariates(&sheet)?);
    let cohort = TimeGrid::automatic(&subjects, &[times.as_slice(), &illness_at].concat())
        .and_then(|grid| Cohort::new(subjects, grid))
        .map_err(|error| locate(&sheet, error))?;

    let analysed =
        analyse(&cohort, covariates.view(), &Analysis::new(Options::risks(&times, &illness_at)))?;
    for (model, trouble) in &analysed.troubles {
        eprintln!("warning: in the {model} model, {trouble}");
    }
    let digits = std::env::var("DIGITS").map_or(Ok(4), |digits| digits.parse::<u8>())?.into();
    println!("{:.digits$}", analysed.fit.estimates);
    if cohort.arm_count() > 1 {
        println!("\n{:.digits$}", analysed.fit.estimates.contrasts(Contrast::Difference, 0, 0.95)?);
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<String> =
        std::env::args_os().skip(1).map(|text| text.to_string_lossy().into()).collect();
    run(&arguments).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
