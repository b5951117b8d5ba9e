//! From a sheet to subjects, arms and covariates.

use aipcw::models::Sample;
use aipcw::{Cohort, Error, Input, Options, Place, Subject};

use super::cells::{indicator, is_infinite, is_missing};
use super::columns::Content;
use super::covariates::{self, Covariates};
use super::labels::Labels;
use super::notation::{Mark, Notation};
use super::sheet::Sheet;

pub const REQUIRED: [&str; 5] = ["illness_time", "illness", "death_time", "death", "arm"];

/// What the user chose. The file settles the rest.
#[derive(Default)]
pub struct Choices {
    pub covariates: Option<Vec<String>>,
    pub reference: Option<String>,
    pub decimal: Option<Mark>,
}

pub struct Study {
    pub subjects: Vec<Subject>,
    pub arms: Labels,
    pub reference: usize,
    pub covariates: Covariates,
}

impl Study {
    /// Notes go out at once, since one may explain an error that follows.
    pub fn read(
        sheet: &Sheet,
        choices: &Choices,
        note: &mut dyn FnMut(String),
    ) -> Result<Self, String> {
        if sheet.has_row_names() {
            note("the first column has no name, and is left out as row names".to_owned());
        }
        let candidates: Vec<&str> = sheet.names().filter(|name| !REQUIRED.contains(name)).collect();
        let columns = match &choices.covariates {
            Some(names) => covariates::named(&candidates, names)?,
            None => covariates::by_default(sheet, &candidates, note)?,
        };
        let mut numeric = vec!["illness_time", "death_time"];
        numeric.extend(columns.iter().filter(|name| Content::of(sheet, name) == Content::Numbers));
        let notation = Notation::detect(sheet, &numeric, choices.decimal);

        let arms = Labels::read(sheet, "arm")?;
        let sizes = arms.sizes();
        for (row, &arm) in arms.codes.iter().enumerate().filter(|(_, arm)| sizes[**arm] == 1) {
            note(format!(
                "{}: nobody else is in arm {}; check it",
                sheet.place(row, "arm"),
                arms.names[arm]
            ));
        }
        let subjects =
            arms.codes.iter().enumerate().map(|(row, &arm)| subject(sheet, &notation, row, arm));
        Ok(Self {
            subjects: subjects.collect::<Result<_, _>>()?,
            reference: choices.reference.as_ref().map_or(Ok(0), |label| reference(&arms, label))?,
            covariates: Covariates::read(sheet, &columns, &notation)?,
            arms,
        })
    }

    /// The crate's errors about a subject are put in terms of the file.
    pub fn cohort(&self, sheet: &Sheet, options: &Options) -> Result<Cohort, String> {
        let cohort = Sample::new(self.subjects.clone()).cohort(options);
        cohort.map_err(|error| match error {
            Error::Value { input, place: Place { subject: Some(row), .. }, fault, .. }
                if matches!(input, Input::IllnessTime | Input::DeathTime) =>
            {
                let own_time =
                    input == Input::IllnessTime && !never_came(sheet.cell(row, "illness_time"));
                let column = if own_time { "illness_time" } else { "death_time" };
                sheet.complain(row, column, &fault.to_string())
            }
            other => other.to_string(),
        })
    }
}

fn never_came(time: &str) -> bool {
    is_missing(time) || is_infinite(time)
}

fn subject(sheet: &Sheet, notation: &Notation, row: usize, arm: usize) -> Result<Subject, String> {
    let happened = |name: &str| {
        indicator(sheet.cell(row, name))
            .ok_or_else(|| sheet.complain(row, name, "is not 0 or 1, true or false, or yes or no"))
    };
    // Removing such rows would remove the survivors.
    if never_came(sheet.cell(row, "death_time")) {
        let fault = "gives no time; fill in the end of follow-up: the time of death or, for the \
                     living, the last time seen alive. Removing such rows would bias the risks";
        return Err(sheet.complain(row, "death_time", fault));
    }
    let (illness, death) = (happened("illness")?, happened("death")?);
    let death_time = notation.number(sheet, row, "death_time")?;
    let illness_time = match (never_came(sheet.cell(row, "illness_time")), illness) {
        (false, _) => notation.number(sheet, row, "illness_time")?,
        (true, false) => death_time,
        (true, true) => {
            return Err(sheet.complain(
                row,
                "illness_time",
                "gives no time, though illness was seen",
            ));
        }
    };
    Ok(Subject { illness_time, illness, death_time, death, arm })
}

fn reference(arms: &Labels, label: &str) -> Result<usize, String> {
    if arms.names.len() < 2 {
        return Err("--reference needs two arms or more, but the file has one".to_owned());
    }
    arms.find(label).ok_or_else(|| {
        format!("--reference: {label:?} is not among the arms: {}", arms.names.join(", "))
    })
}
