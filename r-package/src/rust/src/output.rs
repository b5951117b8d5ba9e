//! The crate's results as R vectors, arrays and columns.

use aipcw::ndarray::{ArrayView, Dimension};
use aipcw::{Error, Interval, Result, Weights};
use extendr_api::prelude::{Attributes, CanBeNA, Doubles, List, Rfloat, Robj, list};

/// `None` becomes `NA`.
pub fn numbers<T: Into<Option<f64>>>(values: impl ExactSizeIterator<Item = T>) -> Robj {
    Doubles::from_values(values.map(|value| value.into().map_or(Rfloat::na(), Rfloat::from))).into()
}

/// Positions counted from 1.
pub fn positions(values: impl Iterator<Item = usize>) -> Robj {
    counts(values.map(|position| position + 1))
}

/// `NULL` for `None`.
pub fn optional_position(position: Option<usize>) -> Robj {
    position.map_or_else(Robj::default, |position| positions(std::iter::once(position)))
}

pub fn counts(values: impl Iterator<Item = usize>) -> Robj {
    values.map(|count| count as i32).collect::<Vec<_>>().into()
}

pub fn array<T: Copy + Into<Option<f64>>, D: Dimension>(
    values: ArrayView<'_, T, D>,
) -> Result<Robj> {
    let shape: Vec<i32> = values.shape().iter().map(|&length| length as i32).collect();
    let mut array = numbers(values.reversed_axes().iter().copied());
    array.set_attrib("dim", shape).map_err(|error| Error::External(error.to_string()))?;
    Ok(array)
}

pub fn weights(weights: Weights) -> List {
    list!(
        treatment = weights.treatment,
        censoring = weights.censoring,
        entry = weights.entry,
        treatment_floored = weights.treatment_floored,
        censoring_floored = weights.censoring_floored
    )
}

/// `NULL` for `None`.
pub fn optional_array<T: Copy + Into<Option<f64>>, D: Dimension>(
    values: Option<ArrayView<'_, T, D>>,
) -> Result<Robj> {
    Ok(values.map(array).transpose()?.unwrap_or_default())
}

/// The numeric columns of a tidy table, from each row's estimate, interval and p-value.
pub fn columns(rows: impl Iterator<Item = (Option<f64>, Option<Interval>, Option<f64>)>) -> Robj {
    let rows: Vec<_> = rows.collect();
    let of_interval = |part: fn(Interval) -> f64| numbers(rows.iter().map(|row| row.1.map(part)));
    let columns = [
        ("estimate", numbers(rows.iter().map(|row| row.0))),
        ("std.error", of_interval(|interval| interval.std_error)),
        ("conf.low", of_interval(|interval| interval.low)),
        ("conf.high", of_interval(|interval| interval.high)),
        ("p.value", numbers(rows.iter().map(|row| row.2))),
    ];
    List::from_pairs(columns).into()
}
