//! The crate's own Cox and logistic fits: for large cohorts, and for models whose coefficients R's engines lose on the
//! way to infinity.

use aipcw::Result;
use aipcw::models::{Cox, Logistic, Trouble};
use aipcw::ndarray::Array2;
use extendr_api::prelude::{Robj, list};

use crate::fields::Fields;
use crate::{output, spells};

/// The `coefficients`, with NA for an aliased column, and whether the model `separates`.
pub fn cox(arguments: &Fields) -> Result<Robj> {
    let (x, strata) = (arguments.matrix("x")?, arguments.optional("strata", Fields::positions)?);
    let (weights, breslow) = (arguments.numbers("weights")?, arguments.flag("breslow")?);
    let fit = Cox::default().coefficients(
        x,
        &spells::read(arguments)?,
        strata.as_deref(),
        weights,
        breslow,
    )?;
    let is_aliased = |column: usize| fit.troubles.contains(&Trouble::Aliased(column));
    let coefficients = (0..x.ncols()).map(|at| (!is_aliased(at)).then_some(fit.coefficients[at]));
    let separates = fit.troubles.iter().any(|own| matches!(own, Trouble::Separates(_)));
    Ok(list!(coefficients = output::numbers(coefficients), separates = separates).into())
}

/// The coefficients, by intercept and column and then by arm, with NA for an aliased column.
pub fn logistic(arguments: &Fields) -> Result<Robj> {
    let (x, arms) = (arguments.matrix("x")?, arguments.positions("arm")?);
    let fit = Logistic::default().regress(x, &arms, Some(arguments.numbers("weights")?))?;
    let coefficient = |(row, arm): (usize, usize)| match row.checked_sub(1) {
        None => Some(fit.intercepts[arm]),
        Some(column) if fit.troubles.contains(&Trouble::Aliased(column)) => None,
        Some(column) => Some(fit.coefficients[(arm, column)]),
    };
    output::array(Array2::from_shape_fn((1 + x.ncols(), fit.intercepts.len()), coefficient).view())
}
