//! The onset model, which R keeps as a list of numbers.

use aipcw::models::{Onset, OnsetBaseline, OnsetFit};
use aipcw::{Cohort, OnsetPaths, Result};
use extendr_api::prelude::{List, Robj, list};

use crate::fields::{Fields, malformed, named};
use crate::{cohort, conditions, output};

const BASELINES: [(&str, OnsetBaseline); 3] = [
    ("spline", OnsetBaseline::Spline),
    ("weibull", OnsetBaseline::Weibull),
    ("constant", OnsetBaseline::Constant),
];

fn settings(fields: &Fields) -> Result<Onset> {
    let mut onset = Onset::default();
    onset.baseline = named(&BASELINES, fields.text("baseline")?)?;
    onset.unseen_odds = fields.number("unseen_odds")?;
    Ok(onset)
}

/// The `model`, and unless it is for a `replicate`, its `summary` and `cautions`.
pub fn fit(arguments: &Fields) -> Result<Robj> {
    let (cohort, x) = (cohort::read(arguments)?, arguments.matrix("x")?);
    let fit =
        settings(arguments)?.fit(&cohort, x, arguments.optional("threads", Fields::count)?)?;
    let model = list!(
        knots = List::from_values(fit.knots.clone()),
        centres = &fit.centres,
        parameters = &fit.parameters,
        inverse_information = output::array(fit.inverse_information.view())?
    );
    if arguments.is_set("replicate")? {
        return Ok(list!(model = model).into());
    }
    let found = fit.summary(&cohort, x)?;
    let summary = list!(
        log_likelihood = found.log_likelihood,
        covariance = output::array(found.covariance.view())?,
        unseen = found.unseen
    );
    Ok(list!(model = model, summary = summary, cautions = conditions::cautions(&found.cautions))
        .into())
}

/// The paths of the field `onset`, if there is one. It has a fitted model's fields, and its covariates `x`.
pub fn paths(fields: &Fields, cohort: &Cohort, errors: bool) -> Result<Option<OnsetPaths>> {
    let Some(onset) = fields.optional("onset", Fields::list)? else { return Ok(None) };
    let knots =
        onset.entries("knots")?.iter().map(Robj::as_real_vector).collect::<Option<Vec<_>>>();
    let fit = OnsetFit {
        onset: settings(&onset)?,
        knots: knots.and_then(|knots| knots.try_into().ok()).ok_or_else(|| malformed("knots"))?,
        centres: onset.numbers("centres")?.to_vec(),
        parameters: onset.numbers("parameters")?.to_vec(),
        inverse_information: onset.matrix("inverse_information")?.to_owned(),
    };
    fit.paths(cohort, onset.matrix("x")?, errors).map(Some)
}
