//! Scores, predictions, subgroups and bounds.

use std::collections::BTreeSet;

use aipcw::Result;
use aipcw::effects::{self, Bounds, Regression, Sensitivity};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::Fields;
use crate::{estimates, fitting, output};

/// `values` by subject, time, arm and estimand, and `masses`.
pub fn scores(arguments: &Fields) -> Result<Robj> {
    let (cohort, source, options) = fitting::request(arguments)?;
    let scores = effects::scores(&cohort, &*source.on(&cohort)?, &options)?;
    let values = output::array(scores.values.view().permuted_axes([3, 1, 2, 0]))?;
    Ok(list!(values = values, masses = scores.masses).into())
}

/// The `events` and `person_time` behind each hazard ratio of the options, by estimand, arm and time.
pub fn exposures(arguments: &Fields) -> Result<Robj> {
    let (cohort, source, options) = fitting::request(arguments)?;
    let (source, mut rows) = (source.on(&cohort)?, Vec::new());
    for hazard in options.estimands.iter().filter_map(|estimand| estimand.hazard()) {
        let at = |&time: &f64| effects::exposures(&cohort, &*source, hazard, time);
        let by_time: Vec<_> = options.times.iter().flatten().map(at).collect::<Result<_>>()?;
        for arm in 0..cohort.arm_count() {
            rows.extend(by_time.iter().map(|by_arm| by_arm[arm]));
        }
    }
    let events = output::numbers(rows.iter().map(|row| row.events));
    Ok(list!(
        events = events,
        person_time = output::numbers(rows.iter().map(|row| row.person_time))
    )
    .into())
}

/// By subject, time, arm and estimand: for the cohort's own subjects, or for this many `new_subjects`.
pub fn predict(arguments: &Fields) -> Result<Robj> {
    let (cohort, source, options) = fitting::request(arguments)?;
    let values = source
        .models(&cohort)?
        .predictions(&options, arguments.optional("new_subjects", Fields::count)?)?;
    output::array(values.view().permuted_axes([3, 1, 2, 0]))
}

/// From the `fits`, each with its `design`: `rows` by estimand, arm, time and term, and the positions
/// of the `lone` terms, which rest on one unit.
pub fn modifiers(arguments: &Fields) -> Result<Robj> {
    let (reference, mut by_fit) = (estimates::reference(arguments)?, Vec::new());
    for fit in arguments.entries("fits")? {
        let fit = Fields::new(&fit)?;
        let (cohort, source, options) = fitting::request(&fit)?;
        let (scores, design) =
            (effects::scores(&cohort, &*source.on(&cohort)?, &options)?, fit.matrix("design")?);
        let (estimands, times, arms, _) = scores.values.dim();
        let cells = aipcw::ndarray::indices((estimands, arms, times)).into_iter();
        let regress = |(estimand, arm, time)| {
            scores.regress(&cohort, (estimand, time), [arm, reference], design)
        };
        by_fit.push(
            cells.filter(|cell| cell.1 != reference).map(regress).collect::<Result<Vec<_>>>()?,
        );
    }
    let (mut rows, mut lone) = (Vec::new(), BTreeSet::new());
    for cell in 0..by_fit.first().map_or(0, Vec::len) {
        let mut each: Vec<Regression> =
            by_fit.iter().filter_map(|own| own.get(cell).cloned()).collect();
        let found = if each.len() == 1 { each.remove(0) } else { Regression::pool(&each)? };
        lone.extend((0..found.lone_units.len()).filter(|&term| found.lone_units[term].is_some()));
        for (&value, test) in
            found.coefficients.iter().zip(found.tests(arguments.number("level")?)?)
        {
            rows.push((
                value.is_finite().then_some(value),
                test.map(|own| own.0),
                test.map(|own| own.1),
            ));
        }
    }
    let (rows, lone) = (output::columns(rows.into_iter()), output::positions(lone.into_iter()));
    Ok(list!(rows = rows, lone = lone).into())
}

/// The statistic, its degrees of freedom and the p-value.
pub fn equal_effects(arguments: &Fields) -> Result<Robj> {
    let (values, covariance) = (arguments.matrix("values")?, arguments.matrix("covariance")?);
    let test = effects::equal_effects(values, covariance, arguments.number("spare")?)?;
    let figures =
        test.map_or([None; 3], |own| [own.statistic, own.degrees as f64, own.p_value].map(Some));
    Ok(output::numbers(figures.into_iter()))
}

/// The `ends` of the bounds at each `gamma`, and the tipping points, from the `fits`.
pub fn sensitivity(arguments: &Fields) -> Result<Robj> {
    let prepare = |fit: &Robj| {
        let (cohort, source, options) = fitting::request(&Fields::new(fit)?)?;
        let source = source.on(&cohort)?;
        Sensitivity::new(&cohort, &*source, &options)
    };
    let fits: Vec<_> = arguments.entries("fits")?.iter().map(prepare).collect::<Result<_>>()?;
    let at = |&gamma: &f64| estimates::write(Sensitivity::bounds(&fits, gamma)?.ends());
    let ends: Vec<Robj> = arguments.numbers("gamma")?.iter().map(at).collect::<Result<_>>()?;
    let tipping =
        Sensitivity::tipping(&fits, estimates::reference(arguments)?, arguments.number("level")?)?;
    let found = list!(
        ends = List::from_values(ends),
        estimates = estimates::write(&Sensitivity::estimates(&fits)?)?,
        gamma_bound = output::numbers(tipping.iter().map(|own| own.bound)),
        gamma_interval = output::numbers(tipping.iter().map(|own| own.interval))
    );
    Ok(found.into())
}

pub fn bound_rows(arguments: &Fields) -> Result<Robj> {
    let bounds = Bounds::new(arguments.number("gamma")?, estimates::read(arguments.get("ends")?)?)?;
    let reference = arguments.optional("reference", |own, _| estimates::reference(own))?;
    let rows = bounds.rows(reference, arguments.number("level")?)?;
    let columns = [
        ("lower", output::numbers(rows.iter().map(|row| Some(row.bounds?.0)))),
        ("upper", output::numbers(rows.iter().map(|row| Some(row.bounds?.1)))),
        ("conf.low", output::numbers(rows.iter().map(|row| Some(row.limits?.0)))),
        ("conf.high", output::numbers(rows.iter().map(|row| Some(row.limits?.1)))),
    ];
    Ok(List::from_pairs(columns).into())
}

/// From `ratios`, whose columns are the estimate and its limits.
pub fn e_values(arguments: &Fields) -> Result<Robj> {
    let ratios = arguments.matrix("ratios")?;
    let rows: Vec<[Option<f64>; 3]> = (ratios.rows().into_iter())
        .map(|row| [0, 1, 2].map(|column| row.get(column).copied().filter(|own| !own.is_nan())))
        .collect();
    let of_limits =
        |row: &[Option<f64>; 3]| Some(effects::e_value(row[0]?, Some((row[1]?, row[2]?))));
    let found = list!(
        e_value = output::numbers(rows.iter().map(|row| Some(effects::e_value(row[0]?, None)))),
        e_value_interval = output::numbers(rows.iter().map(of_limits))
    );
    Ok(found.into())
}

pub fn odds_shifts(arguments: &Fields) -> Result<Robj> {
    let shifts = effects::odds_shifts(arguments.matrix("with")?, arguments.matrix("without")?)?;
    Ok(output::numbers(shifts.into_iter()))
}
