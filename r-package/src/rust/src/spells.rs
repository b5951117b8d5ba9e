//! Who is at risk of what, and the baselines that go with it.

use aipcw::{Result, Spell};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::Fields;
use crate::{cohort, output};

/// A spell is at risk at the steps after `entry`, through `exit`.
pub fn write(spells: &[Spell]) -> List {
    let column = |part: fn(&Spell) -> usize| spells.iter().map(|own| part(own) as i32).collect();
    let (entry, exit): (Vec<i32>, Vec<i32>) = (column(|own| own.start), column(|own| own.end));
    list!(
        entry = entry,
        exit = exit,
        event = spells.iter().map(|own| own.event).collect::<Vec<_>>()
    )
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

/// Each field has a value for everyone, and then one for each arm.
pub fn follow_up(arguments: &Fields) -> Result<Robj> {
    let cohort = cohort::read(arguments)?;
    let arms = std::iter::once(None).chain((0..cohort.arm_count()).map(Some));
    let each: Vec<_> = arms.map(|arm| cohort.describe_follow_up(arm)).collect();
    let quartile = |which: usize| output::numbers(each.iter().map(|own| own.quartiles[which]));
    Ok(list!(
        subjects = output::counts(each.iter().map(|own| own.subjects)),
        person_time = output::numbers(each.iter().map(|own| own.person_time)),
        q25 = quartile(0),
        median = quartile(1),
        q75 = quartile(2),
        longest = output::numbers(each.iter().map(|own| own.longest))
    )
    .into())
}
