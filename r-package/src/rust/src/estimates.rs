//! Estimates as plain R data, and the tables and covariances made from them.

use aipcw::ndarray::{Array, ArrayView1, Axis, Dimension, Ix4};
use aipcw::{BandOptions, Contrast, Estimand, Estimates, Result, Scale, Table, bridge};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::{self, Fields, malformed};
use crate::{conditions, fitting, output};

/// Reads the parallel vectors `estimand` and `parameter`. Where all are curves, the second is `illness_at`.
pub fn estimands(fields: &Fields) -> Result<Vec<Estimand>> {
    let parameters = fields.numbers("parameter").or_else(|_| fields.numbers("illness_at"))?;
    let named = |(name, &parameter): (&str, &f64)| {
        Estimand::named(name, parameter).ok_or_else(|| malformed("estimand"))
    };
    fields.texts("estimand")?.into_iter().zip(parameters).map(named).collect()
}

/// Each curve's `name` and `range`, and whether it is `in_paper`.
pub fn registry(_: &Fields) -> Result<Robj> {
    let all = [Estimand::all(&[0.0]), vec![Estimand::TimeQuality { utility: 1.0 }]].concat();
    let (range, in_paper): (Vec<_>, Vec<_>) =
        all.iter().copied().map(bridge::estimand_facts).unzip();
    Ok(list!(
        name = all.iter().map(|estimand| estimand.name()).collect::<Vec<_>>(),
        range = range,
        in_paper = in_paper
    )
    .into())
}

fn with_gaps<D: Dimension>(fields: &Fields, name: &str) -> Result<Array<Option<f64>, D>> {
    Ok(fields::array(fields.get(name)?, name)?.mapv(|value| (!value.is_nan()).then_some(value)))
}

pub fn read(estimates: &Robj) -> Result<Estimates> {
    let fields = Fields::new(estimates)?;
    let mut estimates = Estimates::new(
        estimands(&fields)?,
        fields.numbers("times")?.to_vec(),
        with_gaps(&fields, "values")?,
    )?
    .with_start(fields.optional("start", Fields::number)?.unwrap_or(0.0))?;
    if let Some(covariance) = fields.optional("covariance", with_gaps)? {
        estimates = estimates.with_covariance(covariance)?;
    }
    if let Ok(support) = fields.get("support") {
        let support = fields::array::<Ix4>(support, "support")?;
        // Fits of format 2 lack the last field.
        if ![0, 1].map(|lacking| bridge::SUPPORT_FIELDS.len() - lacking).contains(&support.dim().3)
        {
            return Err(malformed("support"));
        }
        let of_cell = |own: ArrayView1<'_, f64>| {
            bridge::support_from_array(std::array::from_fn(|i| own.get(i).map_or(0.0, |x| *x)))
        };
        estimates = estimates.with_support(support.map_axis(Axis(3), of_cell))?;
    }
    if let Some(degrees) = fields.optional("degrees", Fields::matrix)? {
        estimates = estimates.with_degrees(degrees)?;
    }
    if let Some(inverses) = fields.optional("inverses", Fields::entries)? {
        let pairs = |inverse: &Robj| {
            let values = inverse.as_real_slice().unwrap_or(&[]);
            Vec::from_iter(values.chunks_exact(2).map(|pair| (pair[0], pair[1])))
        };
        let inverses =
            Array::from_shape_vec(estimates.values().dim(), inverses.iter().map(pairs).collect());
        estimates = bridge::with_inverses(estimates, inverses.map_err(|_| malformed("inverses"))?)?;
    }
    match fields.optional("between", with_gaps)? {
        Some(between) => estimates.with_imputation(fields.count("imputations")?, between),
        None => Ok(estimates),
    }
}

fn read_all(arguments: &Fields, name: &str) -> Result<Vec<Estimates>> {
    arguments.entries(name)?.iter().map(read).collect()
}

pub fn write(estimates: &Estimates) -> Result<Robj> {
    let (estimands, imputation) = (estimates.estimands(), estimates.imputation());
    let support = estimates.support().map(|support| {
        let (estimands, times, arms) = support.dim();
        Array::from_shape_fn(
            (estimands, times, arms, bridge::SUPPORT_FIELDS.len()),
            |(e, t, a, field)| bridge::support_to_array(support[(e, t, a)])[field],
        )
    });
    // Only quantiles have these, so selecting among a fit's curves need not keep them in step.
    let flat = |pairs: &Vec<(f64, f64)>| {
        Vec::from_iter(pairs.iter().flat_map(|&pair| <[f64; 2]>::from(pair)))
    };
    let inverses: Option<Robj> = bridge::inverses(estimates)
        .map(|all| List::from_values(all.iter().map(flat).collect::<Vec<_>>()).into());
    let parameter =
        (estimands.iter().any(|estimand| estimand.parameter() != estimand.illness_at()))
            .then(|| output::numbers(estimands.iter().map(|estimand| estimand.parameter())));
    let written = list!(
        estimand = estimands.iter().map(|estimand| estimand.name()).collect::<Vec<_>>(),
        illness_at = output::numbers(estimands.iter().map(|estimand| estimand.illness_at())),
        parameter = parameter.unwrap_or_default(),
        inverses = inverses.unwrap_or_default(),
        times = estimates.times(),
        start = estimates.start(),
        values = output::array(estimates.values())?,
        covariance = output::optional_array(estimates.covariance())?,
        support = output::optional_array(support.as_ref().map(|support| support.view()))?,
        support_fields = bridge::SUPPORT_FIELDS,
        degrees = output::optional_array(estimates.degrees())?,
        imputations = imputation.map_or_else(Robj::default, |(count, _)| (count as f64).into()),
        between = output::optional_array(imputation.map(|(_, between)| between))?
    );
    Ok(written.into())
}

/// The arm `reference`, by default the first.
pub fn reference(arguments: &Fields) -> Result<usize> {
    Ok(arguments.optional("reference", Fields::count)?.unwrap_or(1).wrapping_sub(1))
}

/// The number needed to treat comes from the difference.
pub fn contrast(arguments: &Fields, name: &str) -> Result<Contrast> {
    match arguments.text(name)? {
        "difference" | "nnt" => Ok(Contrast::Difference),
        "ratio" => Ok(Contrast::Ratio),
        _ => Err(malformed(name)),
    }
}

fn columns(arguments: &Fields, table: &Table) -> Result<Robj> {
    if arguments.optional("contrast", Fields::text)? != Some("nnt") {
        return Ok(output::columns(
            table.rows.iter().map(|row| (row.estimate, row.interval, row.p_value)),
        ));
    }
    let needed = || table.rows.iter().map(|row| row.number_needed());
    let columns = [
        ("estimate", output::numbers(needed().map(|own| Some(own?.0)))),
        ("conf.low", output::numbers(needed().map(|own| Some(own?.1?.0)))),
        ("conf.high", output::numbers(needed().map(|own| Some(own?.1?.1)))),
        ("p.value", output::numbers(table.rows.iter().map(|row| row.p_value))),
    ];
    Ok(List::from_pairs(columns).into())
}

pub fn table(arguments: &Fields) -> Result<Robj> {
    let (estimates, level) = (read(arguments.get("estimates")?)?, arguments.number("level")?);
    columns(
        arguments,
        &match arguments.optional("contrast", contrast)? {
            Some(contrast) => estimates.contrasts(contrast, reference(arguments)?, level)?,
            None => estimates.table(level)?,
        },
    )
}

pub fn mediated_shares(arguments: &Fields) -> Result<Robj> {
    columns(
        arguments,
        &read(arguments.get("estimates")?)?.mediated_shares(arguments.number("level")?)?,
    )
}

pub fn non_proportional_hazards(arguments: &Fields) -> Result<Robj> {
    Ok(conditions::cautions(&read(arguments.get("estimates")?)?.non_proportional_hazards()).into())
}

pub fn bands(arguments: &Fields) -> Result<Robj> {
    let ((cohort, source, options), level) =
        (fitting::request(arguments)?, arguments.number("level")?);
    let mut band = BandOptions::default();
    band.seed = arguments.count("seed")? as u64;
    let bands = aipcw::bands(
        &read(arguments.get("estimates")?)?,
        &cohort,
        &*source.on(&cohort)?,
        &options,
        band,
    )?;
    columns(
        arguments,
        &match arguments.optional("contrast", contrast)? {
            Some(contrast) => bands.contrasts(contrast, reference(arguments)?, level)?,
            None => bands.table(level)?,
        },
    )
}

pub fn least_variances(arguments: &Fields) -> Result<Robj> {
    Ok(bridge::least_variances(&read(arguments.get("estimates")?)?).into())
}

/// The `estimates` with their errors, and any `cautions` about those that have none.
pub fn with_bootstrap(arguments: &Fields) -> Result<Robj> {
    let estimates =
        read(arguments.get("estimates")?)?.with_bootstrap(&read_all(arguments, "replicates")?)?;
    let cautions = conditions::cautions(bridge::bootstrap_caution(&estimates).as_slice());
    Ok(list!(estimates = write(&estimates)?, cautions = cautions).into())
}

pub fn pool(arguments: &Fields) -> Result<Robj> {
    write(&Estimates::pool(&read_all(arguments, "fits")?)?)
}

/// Summarises each column of `replicates`, on the scale named for it.
pub fn summarise_replicates(arguments: &Fields) -> Result<Robj> {
    let scales = arguments.texts("scales")?;
    let (replicates, level) = (arguments.matrix("replicates")?, arguments.number("level")?);
    let mut summaries = Vec::new();
    for ((&estimate, column), scale) in
        arguments.numbers("estimates")?.iter().zip(replicates.columns()).zip(scales)
    {
        let scale = match scale {
            "loglog" => Scale::LogLog,
            "log" => Scale::Log,
            "plain" => Scale::Plain,
            _ => return Err(malformed("scales")),
        };
        let summary = aipcw::summarise_replicates(estimate, &column.to_vec(), scale, level)?;
        summaries.push([
            summary.std_error,
            summary.limits.0,
            summary.limits.1,
            summary.plain_limits.0,
            summary.plain_limits.1,
        ]);
    }
    let names = ["se", "lower", "upper", "lower_raw", "upper_raw"].into_iter().enumerate();
    let columns =
        names.map(|(index, name)| (name, output::numbers(summaries.iter().map(|row| row[index]))));
    Ok(List::from_pairs(columns.collect::<Vec<_>>()).into())
}

pub fn covariance_matrix(arguments: &Fields) -> Result<Robj> {
    output::array(aipcw::covariance_matrix(arguments.matrix("influence")?)?.view())
}

pub fn too_many_lacking(arguments: &Fields) -> Result<Robj> {
    Ok(aipcw::too_many_lacking(arguments.count("lacking")?, arguments.count("total")?).into())
}

pub fn bootstrap_covariance(arguments: &Fields) -> Result<Robj> {
    output::array(aipcw::bootstrap_covariance(arguments.matrix("replicates")?)?.view())
}

pub fn pooled_covariance(arguments: &Fields) -> Result<Robj> {
    let held = arguments.entries("within")?;
    let within: Vec<_> =
        held.iter().map(|matrix| fields::array(matrix, "within")).collect::<Result<_>>()?;
    output::array(aipcw::pooled_covariance(arguments.matrix("estimates")?, &within)?.view())
}
