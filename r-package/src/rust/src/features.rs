//! Rows of a design for the learners. R would copy them twice, and slowly.

use aipcw::ndarray::ArrayView2;
use aipcw::{Error, Result};
use extendr_api::prelude::{Attributes, Doubles, Robj};

use crate::fields::{self, Fields, malformed};

fn rows_within(arguments: &Fields, x: ArrayView2<'_, f64>) -> Result<Vec<usize>> {
    let rows = arguments.positions("rows")?;
    if rows.iter().all(|&row| row < x.nrows()) { Ok(rows) } else { Err(malformed("rows")) }
}

/// The matrix `before`, then some `rows` of `x`, and then the matrix `after`, side by side.
pub fn gather(arguments: &Fields) -> Result<Robj> {
    let x = arguments.matrix("x")?;
    let rows = rows_within(arguments, x)?;
    let whole = |name: &str| match arguments.get(name) {
        Ok(matrix) if fields::array::<aipcw::ndarray::Ix2>(matrix, name)?.nrows() == rows.len() => {
            arguments.numbers(name)
        }
        Ok(_) => Err(malformed(name)),
        Err(_) => Ok(&[][..]),
    };
    let (before, after) = (whole("before")?, whole("after")?);
    let length = before.len() + rows.len() * x.ncols() + after.len();
    aipcw::require_memory(8.0 * length as f64, "a copy of the covariates", "use fewer of them")?;
    let mut gathered: Robj = Doubles::new(length).into();
    let values = gathered.as_real_slice_mut().ok_or_else(|| malformed("x"))?;
    let (first, rest) = values.split_at_mut(before.len());
    let (middle, last) = rest.split_at_mut(rows.len() * x.ncols());
    first.copy_from_slice(before);
    last.copy_from_slice(after);
    for (taken, column) in middle.chunks_mut(rows.len().max(1)).zip(x.columns()) {
        taken.iter_mut().zip(&rows).for_each(|(value, &row)| *value = column[row]);
    }
    let shape = [rows.len() as i32, arguments.count("columns")? as i32];
    gathered.set_attrib("dim", shape).map_err(|error| Error::External(error.to_string()))?;
    Ok(gathered)
}

/// Some `rows` of `x`, times `coefficients`.
pub fn linear_scores(arguments: &Fields) -> Result<Robj> {
    let x = arguments.matrix("x")?;
    let rows = rows_within(arguments, x)?;
    let mut scores = vec![0.0; rows.len()];
    for (column, &coefficient) in x.columns().into_iter().zip(arguments.numbers("coefficients")?) {
        scores.iter_mut().zip(&rows).for_each(|(score, &row)| *score += coefficient * column[row]);
    }
    Ok(scores.into())
}
