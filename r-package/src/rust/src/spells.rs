//! Who is at risk of what, and the baselines that go with it.

use std::ops::Range;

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

pub fn outcome(name: &str) -> Result<Outcome> {
    Ok(match name {
        "dropout" => Outcome::Censoring,
        "dropout_healthy" => Outcome::CensoringHealthy,
        "dropout_ill" => Outcome::CensoringIll,
        "censoring" => Outcome::CensoringWithDeaths,
        "entry" => Outcome::Entry,
        "illness" => Outcome::Illness,
        "fatal_illness" => Outcome::FatalIllness,
        "death_healthy" => Outcome::DeathHealthy,
        "death_if_spared" => Outcome::DeathIfSpared,
        "death_ill" => Outcome::DeathIll,
        "death" => Outcome::Death,
        _ => return Err(malformed("outcomes")),
    })
}

/// The spells of each of `outcomes`. For each kind of dropout, `closing` has each closing's `first` and last `step`, and its spells.
pub fn spells(arguments: &Fields) -> Result<Robj> {
    let (cohort, names) = (cohort::read(arguments)?, arguments.texts("outcomes")?);
    let any_dropout = names.iter().any(|name| name.starts_with("dropout"));
    let closing = if any_dropout { cohort.closing_periods() } else { Vec::new() };
    let (mut all, mut days) = (Vec::new(), Vec::new());
    for name in names {
        let outcome = outcome(name)?;
        let of_day = |period: &Range<usize>| {
            let spells = write(&aipcw::closing_spells(&cohort, outcome, period));
            list!(first = period.start as i32 + 1, step = period.end as i32, spells = spells)
        };
        let spells = if name.starts_with("dropout") {
            days.push((name, Robj::from(List::from_values(closing.iter().map(of_day)))));
            aipcw::dropout_spells(&cohort, outcome, &closing)
        } else {
            cohort.spells(outcome)
        };
        all.push((name, Robj::from(write(&spells))));
        if outcome == Outcome::Entry {
            all.push(("reversed_times", aipcw::reversed_times(&cohort).into()));
        }
    }
    if any_dropout {
        all.push(("closing", List::from_pairs(days).into()));
    }
    Ok(List::from_pairs(all).into())
}

pub fn affords_covariates(arguments: &Fields) -> Result<Robj> {
    let (events, stays) = (arguments.count("events")?, arguments.count("stays")?);
    Ok(aipcw::affords_covariates(events, stays, arguments.count("columns")?).into())
}

pub fn read(arguments: &Fields) -> Result<Vec<Spell>> {
    let ends = arguments.integers("entry")?.iter().zip(arguments.integers("exit")?);
    Ok((ends.zip(arguments.flags("event")?))
        .map(|((&entry, &exit), event)| Spell { start: entry as usize, end: exit as usize, event })
        .collect())
}

pub fn baseline(arguments: &Fields) -> Result<Robj> {
    let spells = read(arguments)?;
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
