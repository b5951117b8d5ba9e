//! The cohort, and the operations that need no nuisance curves.

use aipcw::{Cohort, Result, Spell, Subject, TimeGrid};
use extendr_api::prelude::{list, Robj};

use crate::fields::{malformed, Fields};
use crate::output;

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
    Ok(if cohort.flag("coarse")? { grid.rounding_up() } else { grid })
}

/// Reads the argument `cohort`.
pub fn read(arguments: &Fields) -> Result<Cohort> {
    let fields = arguments.list("cohort")?;
    let cohort = Cohort::new(subjects(&fields)?, given_grid(&fields)?)?
        .with_weights(fields.numbers("weights")?.to_vec())?;
    match fields.optional("cluster", Fields::integers)? {
        Some(labels) => cohort.with_clusters(labels),
        None => Ok(cohort),
    }
}

pub fn merge_near_ties(arguments: &Fields) -> Result<Robj> {
    let mut times = arguments.numbers("times")?.to_vec();
    aipcw::merge_near_ties(&mut times);
    Ok(times.into())
}

pub fn place_on_grid(arguments: &Fields) -> Result<Robj> {
    let subjects = subjects(&arguments.list("cohort")?)?;
    let size = arguments
        .optional("size", Fields::count)?
        .unwrap_or(TimeGrid::automatic_size(subjects.len()));
    let grid = TimeGrid::coarse(&subjects, size, arguments.numbers("keep")?)?;
    let cohort = Cohort::new(subjects, grid)?;
    let placed = list!(
        grid = cohort.grid().points(),
        coarse = cohort.grid().is_coarse(),
        illness_step = output::positions(cohort.steps().iter().map(|steps| steps.illness)),
        death_step = output::positions(cohort.steps().iter().map(|steps| steps.death))
    );
    Ok(placed.into())
}

pub fn assign_folds(arguments: &Fields) -> Result<Robj> {
    let folds = aipcw::assign_folds(
        &read(arguments)?,
        arguments.count("folds")?,
        arguments.count("seed")? as u64,
    )?;
    Ok(output::positions(folds.into_iter()))
}

/// A spell is at risk at the steps after `entry`, through `exit`.
pub fn efron_baseline(arguments: &Fields) -> Result<Robj> {
    let ends = arguments.integers("entry")?.iter().zip(arguments.integers("exit")?);
    let spells: Vec<Spell> = (ends.zip(arguments.flags("event")?))
        .map(|((&entry, &exit), event)| Spell { start: entry as usize, end: exit as usize, event })
        .collect();
    let (risk, weights) = (arguments.numbers("risk")?, arguments.numbers("weights")?);
    Ok(aipcw::efron_baseline(&spells, risk, weights, arguments.count("steps")?)?.into())
}

pub fn effective_sample_size(arguments: &Fields) -> Result<Robj> {
    Ok(aipcw::effective_sample_size(arguments.numbers("weights")?).into())
}

pub fn standardised_differences(arguments: &Fields) -> Result<Robj> {
    let (covariates, adjustment) =
        (arguments.matrix("covariates")?, arguments.numbers("adjustment")?);
    output::array(
        aipcw::standardised_differences(&read(arguments)?, covariates, adjustment)?.view(),
    )
}
