//! Risks from a CSV file: `aipcw examples/from_csv/cohort.csv 2,3 1`. `--help` lists the options.

mod arguments;
mod cells;
mod columns;
mod covariates;
mod doubts;
mod export;
mod labels;
mod messages;
mod notation;
mod report;
mod sheet;
mod study;

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use aipcw::models::{Analysis, analyse};
use aipcw::{Contrast, Options};
use clap::Parser;

use arguments::{Arguments, Format};
use messages::{Messages, say};
use sheet::Sheet;
use study::{REQUIRED, Study};

fn read(arguments: &Arguments, messages: &mut Messages) -> Result<(Sheet, Study), String> {
    let (path, choices) = (&arguments.path, arguments.choices());
    let bytes =
        std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let sheet = Sheet::parse(&bytes, &REQUIRED)?;
    // This comes first, since it may explain an error in the rows.
    if let Some(doubt) = doubts::repeated_ids(&sheet) {
        messages.warn(doubt);
    }
    let study = Study::read(&sheet, &choices, &mut |note| messages.note(note))?;
    if let (None, Some(doubt)) = (&choices.reference, doubts::default_reference(&study.arms)) {
        messages.warn(doubt);
    }
    Ok((sheet, study))
}

fn run(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    // Unlike println!, this does not panic on a closed pipe.
    let mut out = std::io::stdout();
    let mut messages = Messages::default();
    let (digits, level) = (arguments.digits()?, arguments.level);
    let (times, illness_at) = (&arguments.times, arguments.illness_at.as_deref().unwrap_or(&[]));
    let (sheet, study) = read(arguments, &mut messages)?;
    let analysis = Analysis::new(Options::risks(times, illness_at));
    let cohort = study.cohort(&sheet, &analysis.options)?;
    match arguments.format {
        Format::Table => writeln!(out, "{}\n", report::summary(&study))?,
        // The rows alone do not say what was adjusted for.
        Format::Csv => messages.note(report::summary(&study).replace('\n', "; ")),
        Format::Json => {}
    }

    let analysed = analyse(&cohort, study.covariates.values.view(), &analysis)?;
    let (estimates, arms) = (&analysed.fit.estimates, &study.arms.names);
    for &(model, trouble) in &analysed.troubles {
        messages.warn(report::trouble(&study, model, trouble));
    }
    for caution in &analysed.fit.cautions {
        messages.warn(report::caution(caution, arms));
    }

    let mut tables = vec![estimates.table(level)?];
    if arms.len() > 1 {
        tables.push(estimates.contrasts(Contrast::Difference, study.reference, level)?);
    }
    let rows: Vec<_> = tables.iter().flat_map(|table| &table.rows).copied().collect();
    match arguments.format {
        Format::Table => {
            let texts: Vec<_> =
                tables.iter().map(|table| report::table(table, arms, digits)).collect();
            writeln!(out, "{}", texts.join("\n\n"))?;
        }
        Format::Csv => export::csv(out, &rows, arms)?,
        Format::Json => export::json(out, &rows, level, &study, &messages)?,
    }
    Ok(())
}

/// Public for the example `from_csv`, which is this program under its first name.
pub fn main() -> ExitCode {
    let outcome = match Arguments::try_parse() {
        Ok(arguments) => run(&arguments),
        // Every failure exits with 1, where clap's own exit would give 2.
        Err(refusal) if refusal.use_stderr() => {
            Err(refusal.to_string().trim_start_matches("error: ").trim_end().into())
        }
        Err(help) => help.print().map_err(Into::into),
    };
    outcome.map_or_else(
        |error| {
            say("error", &error.to_string());
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
