//! Boosted models, which R keeps as lists of arrays.

use aipcw::boost::{self, Boost, BoostedHazard, Ensemble, Training};
use aipcw::{Result, Scheme};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::Fields;
use crate::{output, spells};

fn settings(arguments: &Fields) -> Result<Boost> {
    let (given, mut boost) = (arguments.list("settings")?, Boost::default());
    boost.rounds = given.optional("rounds", Fields::count)?.unwrap_or(boost.rounds);
    boost.intervals = given.optional("intervals", Fields::count)?.unwrap_or(boost.intervals);
    boost.learning_rate =
        given.optional("learning_rate", Fields::number)?.unwrap_or(boost.learning_rate);
    boost.threads = arguments.optional("threads", Fields::count)?;
    boost.seed = arguments.count("seed")? as u64;
    Ok(boost)
}

fn write(ensemble: &Ensemble) -> Result<Robj> {
    let [edges, tables, trees] = ensemble.to_arrays().map(|own| output::array(own.view()));
    Ok(list!(edges = edges?, tables = tables?, trees = trees?).into())
}

fn read(ensemble: &Robj) -> Result<Ensemble> {
    let parts = Fields::new(ensemble)?;
    Ensemble::from_arrays([parts.matrix("edges")?, parts.matrix("tables")?, parts.matrix("trees")?])
}

fn training<'a>(arguments: &'a Fields, units: &'a [usize]) -> Result<Training<'a>> {
    Ok(Training { features: arguments.matrix("x")?, weights: arguments.numbers("weights")?, units })
}

pub fn fit_hazard(arguments: &Fields) -> Result<Robj> {
    let (units, start) = (arguments.positions("units")?, arguments.numbers("start")?);
    let scheme = if arguments.flag("exact")? { Scheme::Exact } else { Scheme::Paper };
    let (training, spells) = (training(arguments, &units)?, spells::read(arguments)?);
    let fitted = settings(arguments)?.fit_hazard(
        &training,
        &spells,
        start,
        arguments.count("steps")?,
        scheme,
    )?;
    let starts: Vec<i32> = fitted.starts.iter().map(|&own| own as i32 + 1).collect();
    Ok(list!(ensemble = write(&fitted.ensemble)?, starts = starts, baseline = fitted.baseline)
        .into())
}

pub fn risks(arguments: &Fields) -> Result<Robj> {
    let model = arguments.list("model")?;
    let fitted = BoostedHazard {
        ensemble: read(model.get("ensemble")?)?,
        starts: model.positions("starts")?,
        baseline: Vec::new(),
    };
    output::array(fitted.risks(arguments.matrix("x")?, arguments.numbers("start")?)?.view())
}

pub fn fit_propensity(arguments: &Fields) -> Result<Robj> {
    let (units, arms) = (arguments.positions("units")?, arguments.positions("arm")?);
    let fitted = settings(arguments)?.fit_propensity(
        &training(arguments, &units)?,
        &arms,
        arguments.matrix("start")?,
    )?;
    Ok(List::from_values(fitted.iter().map(write).collect::<Result<Vec<_>>>()?).into())
}

pub fn propensities(arguments: &Fields) -> Result<Robj> {
    let ensembles: Vec<Ensemble> =
        arguments.entries("ensembles")?.iter().map(read).collect::<Result<_>>()?;
    output::array(
        boost::propensities(&ensembles, arguments.matrix("x")?, arguments.matrix("start")?)?.view(),
    )
}
