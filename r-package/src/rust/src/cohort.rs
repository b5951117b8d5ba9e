//! The cohort, and the operations that need no nuisance curves.

use aipcw::{Cohort, Resample, Result, Subject, TimeGrid, Update, bridge};
use extendr_api::prelude::{Robj, list};

use crate::fields::{Fields, malformed};
use crate::{conditions, fitting, output};

fn subjects(cohort: &Fields) -> Result<Vec<Subject>> {
    let (illness_time, death_time) =
        (cohort.numbers("illness_time")?, cohort.numbers("death_time")?);
    let (illness, death, arm) =
        (cohort.flags("illness")?, cohort.flags("death")?, cohort.positions("arm")?);
    if [illness_time.len(), death_time.len(), illness.len(), death.len()] != [arm.len(); 4] {
        return Err(malformed("cohort"));
    }
    let subject = |i: usize| Subject {
        illness_time: illness_time[i],
        illness: illness[i],
        death_time: death_time[i],
        death: death[i],
        arm: arm[i],
    };
    Ok((0..arm.len()).map(subject).collect())
}

fn given_grid(cohort: &Fields) -> Result<TimeGrid> {
    let grid = TimeGrid::new(cohort.numbers("grid")?.to_vec())?;
    Ok(match (cohort.flag("coarse")?, cohort.is_set("refined")?) {
        (false, _) => grid,
        (true, false) => grid.rounding_up(),
        (true, true) => grid.refining(),
    })
}

fn updates(cohort: &Fields) -> Result<Option<Vec<Update>>> {
    let Some(updates) = cohort.optional("updates", Fields::list)? else { return Ok(None) };
    let pairs = updates.positions("subject")?.into_iter().zip(updates.numbers("time")?);
    Ok(Some(pairs.map(|(subject, &time)| Update { subject, time }).collect()))
}

/// Reads the argument `cohort`.
pub fn read(arguments: &Fields) -> Result<Cohort> {
    let fields = arguments.list("cohort")?;
    let mut cohort = Cohort::new(subjects(&fields)?, given_grid(&fields)?)?;
    if let Some(last_healthy) = fields.optional("last_healthy", Fields::numbers)? {
        cohort = bridge::with_visits(cohort, last_healthy)?;
    }
    let (updates, deviated) = (updates(&fields)?, fields.optional("deviated", Fields::flags)?);
    if updates.is_some() || deviated.is_some() {
        let windows = fields.optional("window_times", Fields::numbers)?;
        cohort = bridge::with_history(
            cohort,
            &updates.unwrap_or_default(),
            windows,
            &deviated.unwrap_or_default(),
        )?;
    }
    cohort = cohort.with_weights(
        fields.numbers("onset_weights").or_else(|_| fields.numbers("weights"))?.to_vec(),
    )?;
    if let Some(entry) = fields.optional("entry", Fields::numbers)? {
        cohort = cohort.with_entry(entry, fields.number("from")?)?;
    }
    if let Some(labels) = fields.optional("cluster", Fields::integers)? {
        cohort = cohort.with_clusters(labels)?;
    }
    match fields.optional("subgroup", Fields::flags)? {
        Some(members) => cohort.subgroup(&members),
        None => Ok(cohort),
    }
}

pub fn merge_near_ties(arguments: &Fields) -> Result<Robj> {
    let mut times = arguments.numbers("times")?.to_vec();
    aipcw::merge_near_ties(&mut times);
    Ok(times.into())
}

pub fn snap_to_times(arguments: &Fields) -> Result<Robj> {
    let mut values = arguments.numbers("values")?.to_vec();
    bridge::snap_to_times(&mut values, arguments.numbers("times")?);
    Ok(values.into())
}

pub fn window_times(arguments: &Fields) -> Result<Robj> {
    Ok(bridge::window_times(&read(arguments)?).into())
}

/// The outcome as cut at the `times` of those for whom `deviates` is true, and who `deviated` during follow-up.
pub fn cut_at_deviation(arguments: &Fields) -> Result<Robj> {
    let mut subjects = subjects(&arguments.list("cohort")?)?;
    let given = arguments.flags("deviates")?.into_iter().zip(arguments.numbers("times")?);
    let times = Vec::from_iter(given.map(|(deviates, &time)| deviates.then_some(time)));
    let deviated = bridge::cut_at_deviation(&mut subjects, &times, &[])?;
    let numbers = |get: fn(&Subject) -> f64| Vec::from_iter(subjects.iter().map(get));
    let flags = |get: fn(&Subject) -> bool| Vec::from_iter(subjects.iter().map(get));
    let cut = list!(
        illness_time = numbers(|seen| seen.illness_time),
        illness = flags(|seen| seen.illness),
        death_time = numbers(|seen| seen.death_time),
        death = flags(|seen| seen.death),
        deviated = deviated
    );
    Ok(cut.into())
}

pub fn has_late_entry(arguments: &Fields) -> Result<Robj> {
    Ok(read(arguments)?.has_late_entry().into())
}

pub fn place_on_grid(arguments: &Fields) -> Result<Robj> {
    let cohort = arguments.list("cohort")?;
    let (subjects, visits) =
        (subjects(&cohort)?, cohort.optional("last_healthy", Fields::numbers)?.unwrap_or(&[]));
    let (size, scheme) = (arguments.optional("size", Fields::count)?, fitting::scheme(arguments)?);
    let grid = bridge::choose_grid(&subjects, visits, size, arguments.numbers("keep")?, scheme)?;
    Ok(list!(grid = grid.points(), coarse = grid.is_coarse(), refined = grid.is_refined()).into())
}

pub fn assign_folds(arguments: &Fields) -> Result<Robj> {
    let folds = aipcw::assign_folds(
        &read(arguments)?,
        arguments.count("folds")?,
        arguments.count("seed")? as u64,
    )?;
    Ok(output::positions(folds.into_iter()))
}

/// The rows of a resample: of the `units` given, or else drawn from `seed`.
pub fn resample(arguments: &Fields) -> Result<Robj> {
    let cohort = read(arguments)?;
    let resample = match arguments.optional("units", Fields::positions)? {
        Some(units) => Resample::of_units(&cohort, &units)?,
        None => Resample::draw(&cohort, arguments.count("seed")? as u64, 0)?,
    };
    Ok(output::positions(resample.rows.into_iter()))
}

pub fn entry_cautions(arguments: &Fields) -> Result<Robj> {
    let found = aipcw::entry_cautions(&read(arguments)?, arguments.matrix("covariates")?)?;
    Ok(conditions::cautions(&found).into())
}

pub fn effective_sample_size(arguments: &Fields) -> Result<Robj> {
    Ok(aipcw::effective_sample_size(arguments.numbers("weights")?).into())
}

/// Each field runs by arm, then by covariate.
pub fn covariate_balance(arguments: &Fields) -> Result<Robj> {
    let (covariates, adjustment) =
        (arguments.matrix("covariates")?, arguments.numbers("adjustment")?);
    let balance =
        aipcw::covariate_balance(&read(arguments)?, covariates, adjustment)?.reversed_axes();
    let field = |get: fn(&aipcw::Balance) -> f64| {
        output::numbers(balance.iter().map(|own| Some(get(own)).filter(|value| !value.is_nan())))
    };
    Ok(list!(
        mean = field(|own| own.mean),
        variance = field(|own| own.variance),
        difference = field(|own| own.difference),
        variance_ratio = field(|own| own.variance_ratio)
    )
    .into())
}
