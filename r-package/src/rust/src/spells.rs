//! Who is at risk of what, and the baselines that go with it.

use aipcw::{Outcome, Result, Spell};
use extendr_api::prelude::{list, List, Robj};

use crate::fields::{malformed, Fields};
use crate::{cohort, output};

/// A spell is at risk at the steps after `entry`, through `exit`.
fn write(spells: &[Spell]) -> List {
    let column = |part: fn(&Spell) -> usize| spells.iter().map(|own| part(own) as i32).collect();
    let (entry, exit): (Vec<i32>, Vec<i32>) = (column(|own| own.start), column(|own| own.end));
    list!(
        entry = entry,
        exit = exit,
        event = spells.iter().map(|own| own.event).collect::<Vec<_>>()
    )
}

/// The spells of each of `outcomes`. With `"dropout"`, also each closing day's step and spells.
pub fn spells(arguments: &Fields) -> Result<Robj> {
    let (cohort, names) = (cohort::read(arguments)?, arguments.texts("outcomes")?);
    let closing = if names.contains(&"dropout") { cohort.closing_steps() } else { Vec::new() };
    let of_day = |&step: &usize| {
        list!(step = step as i32 + 1, spells = write(&aipcw::closing_spells(&cohort, step)))
    };
    let mut all = vec![("closing", List::from_values(closing.iter().map(of_day)).into())];
    for name in names {
        let spells = match name {
            "dropout" => aipcw::dropout_spells(&cohort, &closing),
            "censoring" => cohort.spells(Outcome::CensoringWithDeaths),
            "illness" => cohort.spells(Outcome::Illness),
            "fatal_illness" => cohort.spells(Outcome::FatalIllness),
            "death_healthy" => cohort.spells(Outcome::DeathHealthy),
            "death_if_spared" => cohort.spells(Outcome::DeathIfSpared),
            "death_ill" => cohort.spells(Outcome::DeathIll),
            "death" => cohort.spells(Outcome::Death),
            _ => return Err(malformed("outcomes")),
        };
        all.push((name, Robj::from(write(&spells))));
    }
    Ok(List::from_pairs(all).into())
}

pub fn affords_covariates(arguments: &Fields) -> Result<Robj> {
    let (events, stays) = (arguments.count("events")?, arguments.count("stays")?);
    Ok(aipcw::affords_covariates(events, stays, arguments.count("columns")?).into())
}

pub fn baseline(arguments: &Fields) -> Result<Robj> {
    let ends = arguments.integers("entry")?.iter().zip(arguments.integers("exit")?);
    let spells: Vec<Spell> = (ends.zip(arguments.flags("event")?))
        .map(|((&entry, &exit), event)| Spell { start: entry as usize, end: exit as usize, event })
        .collect();
    let (risk, weights) = (arguments.numbers("risk")?, arguments.numbers("weights")?);
    let baseline =
        if arguments.flag("exact")? { aipcw::exact_baseline } else { aipcw::efron_baseline };
    Ok(baseline(&spells, risk, weights, arguments.count("steps")?)?.into())
}

/// The numbers `healthy` and `ill`, by arm and then by time.
pub fn numbers_at_risk(arguments: &Fields) -> Result<Robj> {
    let (cohort, times) = (cohort::read(arguments)?, arguments.numbers("times")?);
    let ill_by = arguments.number("ill_by")?;
    let counts: Vec<[usize; 2]> = (0..cohort.arm_count())
        .flat_map(|arm| cohort.numbers_at_risk(arm, times, ill_by))
        .collect();
    let state = |state: usize| output::counts(counts.iter().map(|count| count[state]));
    Ok(list!(healthy = state(0), ill = state(1)).into())
}
