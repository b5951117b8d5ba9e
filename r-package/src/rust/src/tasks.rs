//! The crate's list of models to fit, and R's names for its parts.

use aipcw::Result;
use aipcw::bridge::{
    self, Component, Fitter, HazardOutcome, LearnerTraits, NuisanceModel, Task, TaskList,
};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::{Fields, name_of, named};
use crate::source::HeldSource;
use crate::{cohort, fitting, onset, output, spells};

const MODELS: [(&str, NuisanceModel); 6] = [
    ("treatment", NuisanceModel::Treatment),
    ("censoring", NuisanceModel::Censoring),
    ("events", NuisanceModel::Events),
    ("ill_censoring", NuisanceModel::IllCensoring),
    ("entry", NuisanceModel::Entry),
    ("deviation", NuisanceModel::Deviation),
];

pub const COMPONENTS: [(&str, Component); 11] = [
    ("treatment", Component::Treatment),
    ("censoring", Component::Censoring),
    ("ill_censoring", Component::IllCensoring),
    ("entry", Component::Entry),
    ("illness", Component::Illness),
    ("death_healthy", Component::DeathHealthy),
    ("death_ill", Component::DeathIll),
    ("death", Component::Death),
    ("fatal_illness", Component::FatalIllness),
    ("deviation", Component::Deviation),
    ("ill_deviation", Component::IllDeviation),
];

const FITTERS: [(&str, Fitter); 4] = [
    ("nothing", Fitter::Nothing),
    ("learner", Fitter::Learner),
    ("cox", Fitter::Cox),
    ("baseline_only", Fitter::BaselineOnly),
];

pub fn needed_roles(arguments: &Fields) -> Result<Robj> {
    let methods =
        arguments.texts("methods")?.into_iter().map(|name| named(&fitting::METHODS, name));
    let needed = bridge::needed_models(
        &methods.collect::<Result<Vec<_>>>()?,
        fitting::target(arguments)?,
        arguments.flag("has_treatment")?,
        arguments.flag("has_entry")?,
        arguments.flag("illness_matters")?,
    );
    Ok(needed.into_iter().map(|model| name_of(&MODELS, model)).collect::<Vec<_>>().into())
}

fn learner(learner: &Robj) -> Result<LearnerTraits> {
    let fields = Fields::new(learner)?;
    Ok(LearnerTraits {
        model: named(&MODELS, fields.text("role")?)?,
        columns: fields.count("columns")?,
        cross_fitted: fields.flag("cross_fitted")?,
        late_entry: fields.is_set("late_entry")?,
        nelson_aalen: fields.is_set("nelson_aalen")?,
        shared: fields.is_set("shared")?,
    })
}

fn hazard(hazard: &HazardOutcome) -> List {
    let step = |step: Option<usize>| output::optional_position(step);
    list!(
        spells = spells::write(&hazard.spells),
        times = &hazard.times,
        arm = step(hazard.arm),
        first = step(hazard.closing.as_ref().map(|period| period.start)),
        step = step(hazard.closing.as_ref().map(|period| period.end - 1))
    )
}

fn task(task: &Task) -> List {
    list!(
        role = name_of(&MODELS, task.component.model()),
        outcome = name_of(&COMPONENTS, task.component),
        hazard = output::optional_position(task.hazard),
        fold = output::optional_position(task.fold),
        fitter = name_of(&FITTERS, task.fitter),
        is_side_model = task.is_side_model,
        closes = task.closes
    )
}

/// The `tasks`, their `hazards`, and the `training` subjects: of a model for everyone, and then of each fold's.
/// With an `onset` model or updates, the hazards' rows are `paths`: pieces of subjects, with their own `training`.
pub fn list_tasks(arguments: &Fields) -> Result<Robj> {
    let (cohort, folds) = (cohort::read(arguments)?, arguments.positions("fold")?);
    let learners: Vec<_> =
        arguments.entries("learners")?.iter().map(learner).collect::<Result<_>>()?;
    let paths = onset::paths(arguments, &cohort, false)?;
    let on_paths = paths.as_ref().map(|paths| bridge::on_paths(&cohort, paths)).transpose()?;
    let rows = on_paths.as_ref().unwrap_or(&cohort);
    let listed = TaskList::new(rows, fitting::scheme(arguments)?, &learners, &folds)?;
    let count = listed.tasks.iter().filter_map(|task| task.fold).max().map_or(0, |last| last + 1);
    let training = |rows: &dyn Fn(Option<usize>) -> Robj| {
        List::from_values(Vec::from_iter([None].into_iter().chain((0..count).map(Some)).map(rows)))
    };
    let paths = bridge::hazard_rows(rows).map(|described| {
        Robj::from(list!(
            subject = output::positions(described.iter().map(|row| row.0)),
            weights = Vec::from_iter(described.iter().map(|row| row.1)),
            units = output::positions(described.iter().map(|row| row.2)),
            training =
                training(&|fold| output::positions(bridge::training_rows(rows, &folds, fold)))
        ))
    });
    let written = list!(
        tasks = List::from_values(listed.tasks.iter().map(task)),
        hazards = List::from_values(listed.hazards.iter().map(hazard)),
        training =
            training(&|fold| output::positions(bridge::training_subjects(&cohort, &folds, fold))),
        paths = paths.unwrap_or_default(),
        illness_first = listed.outcomes.illness_first
    );
    Ok(written.into())
}

pub fn treatment_case_weights(arguments: &Fields) -> Result<Robj> {
    let (fields, mut options) = (arguments.list("options")?, aipcw::Options::default());
    options.min_uncensored = fields.number("min_uncensored")?;
    options.threads = fields.optional("threads", Fields::count)?;
    let cohort = cohort::read(arguments)?;
    let source = HeldSource::new(arguments, &cohort, false)?;
    let weights = bridge::treatment_case_weights(&cohort, &*source.on(&cohort)?, &options)?;
    Ok(weights.into())
}
