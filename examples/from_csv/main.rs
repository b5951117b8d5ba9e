//! Risks from a CSV file.
//!
//! `cargo run --example from_csv -- examples/from_csv/cohort.csv 2,3 1`
//!
//! The arguments are the file, the times to report and, for CIF3, the times of illness. The file has
//! the columns `illness_time`, `illness`, `death_time`, `death` and `arm`. `--help` lists the options.

mod arguments;
mod cells;
mod columns;
mod covariates;
mod labels;
mod notation;
mod report;
mod sheet;
mod study;

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use aipcw::models::{Analysis, Trouble, analyse};
use aipcw::{Contrast, Options};

use arguments::{Arguments, USAGE};
use sheet::Sheet;
use study::{REQUIRED, Study};

/// The crate numbers a model's columns, and in a hazard model the arms after the first lead.
fn warn_of_trouble(study: &Study, model: &str, trouble: Trouble) {
    let arms = study.arms.names.iter().skip(1).filter(|_| model != "treatment");
    let mut names = arms.map(|arm| format!("arm {arm}")).chain(study.covariates.names.clone());
    let name = match trouble {
        Trouble::Aliased(column) | Trouble::Separates(column) => names.nth(column),
        _ => None,
    };
    let name = name.map(|name| format!(" ({name})")).unwrap_or_default();
    eprintln!("warning: in the {model} model, {trouble}{name}");
}

fn digits() -> Result<usize, String> {
    let Some(text) = std::env::var_os("DIGITS") else { return Ok(4) };
    let digits = text.to_string_lossy().parse::<u8>();
    digits.map(usize::from).map_err(|_| format!("DIGITS is {text:?}, not a number of decimals"))
}

fn run(words: &[String]) -> Result<(), Box<dyn Error>> {
    // Unlike println!, this does not panic on a closed pipe.
    let mut out = std::io::stdout();
    if words.iter().any(|word| word == "--help" || word == "-h") {
        writeln!(out, "{USAGE}")?;
        return Ok(());
    }
    let Arguments { path, times, illness_at, choices } = Arguments::parse(words)?;
    let digits = digits()?;
    let bytes = std::fs::read(&path).map_err(|error| format!("cannot read {path}: {error}"))?;
    let sheet = Sheet::parse(&bytes, &REQUIRED)?;
    let study = Study::read(&sheet, &choices, &mut |note| eprintln!("note: {note}"))?;
    let cohort = study.cohort(&sheet, &[times.as_slice(), &illness_at].concat())?;
    writeln!(out, "{}\n", report::summary(&study))?;

    let analysis = Analysis::new(Options::risks(&times, &illness_at));
    let analysed = analyse(&cohort, study.covariates.values.view(), &analysis)?;
    for &(model, trouble) in &analysed.troubles {
        warn_of_trouble(&study, model, trouble);
    }
    let (estimates, arms) = (&analysed.fit.estimates, &study.arms.names);
    for caution in &analysed.fit.cautions {
        eprintln!("warning: {}", report::caution(caution, arms));
    }
    writeln!(out, "{}", report::table(&estimates.table(0.95)?, arms, digits))?;
    if arms.len() > 1 {
        let differences = estimates.contrasts(Contrast::Difference, study.reference, 0.95)?;
        writeln!(out, "\n{}", report::table(&differences, arms, digits))?;
    }
    Ok(())
}

fn main() -> ExitCode {
    let words: Vec<String> =
        std::env::args_os().skip(1).map(|text| text.to_string_lossy().into()).collect();
    run(&words).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
