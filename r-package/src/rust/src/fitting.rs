//! The operations that run the kernel.

use aipcw::{Cohort, Method, Options, Result, Scheme, State, Target, TimeGrid, bridge};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::{Fields, malformed, named};
use crate::source::HeldSource;
use crate::{cohort, conditions, estimates, output};

pub const METHODS: [(&str, Method); 4] = [
    ("aipcw", Method::Aipcw),
    ("ipw", Method::Ipw),
    ("naive", Method::Naive),
    ("gcomp", Method::Gcomp),
];

pub fn scheme(fields: &Fields) -> Result<Scheme> {
    named(&[("exact", Scheme::Exact), ("paper", Scheme::Paper)], fields.text("scheme")?)
}

/// Reads `target`, which is everyone where it is absent, and its arm `focal`.
pub fn target(fields: &Fields) -> Result<Target> {
    let focal = || Ok(fields.count("focal")?.wrapping_sub(1));
    match fields.optional("target", Fields::text)? {
        None | Some("all") => Ok(Target::All),
        Some("arm") => focal().map(Target::Arm),
        Some("not_arm") => focal().map(Target::NotArm),
        Some("overlap") => Ok(Target::Overlap),
        Some(_) => Err(malformed("target")),
    }
}

fn options(arguments: &Fields) -> Result<Options> {
    let (fields, mut options) = (arguments.list("options")?, Options::default());
    options.times = fields.optional("times", Fields::numbers)?.map(<[f64]>::to_vec);
    options.cluster_correction = fields.is_set("cluster_correction")?;
    options.replicate = fields.is_set("replicate")?;
    options.estimands = estimates::estimands(&fields)?;
    options.method = named(&METHODS, fields.text("method")?)?;
    options.scheme = scheme(&fields)?;
    options.target = target(&fields)?;
    options.markov = fields.flag("markov")?;
    options.monotone = fields.flag("monotone")?;
    options.min_propensity = fields.number("min_propensity")?;
    options.min_uncensored = fields.number("min_uncensored")?;
    options.standard_errors = fields.flag("standard_errors")?;
    options.carry_forward = fields.flag("carry_forward")?;
    options.threads = fields.optional("threads", Fields::count)?;
    Ok(options)
}

/// Reads the arguments `cohort`, `source` and `options`.
pub fn request(arguments: &Fields) -> Result<(Cohort, HeldSource, Options)> {
    let (cohort, options) = (cohort::read(arguments)?, options(arguments)?);
    let source = HeldSource::new(arguments, &cohort, !options.replicate)?;
    Ok((cohort, source, options))
}

pub fn require_memory(arguments: &Fields) -> Result<Robj> {
    aipcw::require_memory(
        arguments.number("bytes")?,
        arguments.text("what")?,
        arguments.text("advice")?,
    )
    .map(Robj::from)
}

/// The most `columns` for this many `subjects`, the most `strata` and `subgroups`, and the points of a grid that rounds up.
pub fn limits(arguments: &Fields) -> Result<Robj> {
    let subjects = arguments.count("subjects")?;
    Ok(list!(
        columns = bridge::most_columns(subjects) as f64,
        strata = bridge::MOST_STRATA as f64,
        subgroups = bridge::MOST_SUBGROUPS as f64,
        coarse_points = TimeGrid::automatic_coarse_size(subjects) as f64
    )
    .into())
}

pub fn check_options(arguments: &Fields) -> Result<Robj> {
    options(arguments)?.check(&cohort::read(arguments)?).map(Robj::from)
}

pub fn estimate(arguments: &Fields) -> Result<Robj> {
    let (cohort, source, options) = request(arguments)?;
    let fit = aipcw::estimate(&cohort, &*source.on(&cohort)?, &options)?;
    let (estimates, cautions) =
        (estimates::write(&fit.estimates)?, conditions::cautions(&fit.cautions));
    let ill_dropout = fit.ill_dropout.map_or_else(Robj::default, |test| {
        let names = ["hazard_ratio", "conf.low", "conf.high", "p.value"];
        let values = [test.hazard_ratio, test.limits.0, test.limits.1, test.p_value];
        List::from_pairs(names.into_iter().zip(values.map(Robj::from)).collect::<Vec<_>>()).into()
    });
    let weights = output::weights(fit.weights);
    Ok(list!(
        estimates = estimates,
        weights = weights,
        cautions = cautions,
        ill_dropout = ill_dropout
    )
    .into())
}

/// Indexed by unit, time, arm and estimand.
pub fn influence(arguments: &Fields) -> Result<Robj> {
    let (cohort, source, options) = request(arguments)?;
    let influence = aipcw::influence(&cohort, &*source.on(&cohort)?, &options)?;
    output::array(influence.view().permuted_axes([3, 1, 2, 0]))
}

pub fn paper_states(arguments: &Fields) -> Result<Robj> {
    let states = [("healthy", State::Healthy), ("ill", State::Ill), ("alive", State::Alive)];
    let (state, arm) = (named(&states, arguments.text("state")?)?, arguments.position("arm")?);
    let cohort = cohort::read(arguments)?;
    let source = HeldSource::new(arguments, &cohort, false)?;
    let chances = aipcw::paper_state_probabilities(&cohort, &*source.on(&cohort)?, arm, state)?;
    output::array(chances.view())
}
