//! Reading the fields of an R list, without copying numbers.

use aipcw::ndarray::{ArrayView, ArrayView2, Dimension, ShapeBuilder};
use aipcw::{Error, Result};
use extendr_api::prelude::{Attributes, Conversions, Length, Pairlist, Rinternals, Robj};

/// A named list. A field that is `NULL` counts as absent.
pub struct Fields(Vec<(String, Robj)>);

pub fn malformed(name: &str) -> Error {
    Error::External(format!("`{name}` is missing or has the wrong type; the object may be damaged"))
}

/// The value that a `table` has under R's `name`.
pub fn named<T: Copy>(table: &[(&str, T)], name: &str) -> Result<T> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1).ok_or_else(|| malformed(name))
}

/// R's name for `value`.
pub fn name_of<T: PartialEq>(table: &[(&'static str, T)], value: T) -> &'static str {
    table.iter().find(|entry| entry.1 == value).map_or("", |entry| entry.0)
}

impl Fields {
    pub fn new(list: &Robj) -> Result<Self> {
        let list = list.as_list().ok_or_else(|| malformed("a list"))?;
        let present = list.iter().filter(|(_, value)| !value.is_null());
        Ok(Self(present.map(|(name, value)| (name.to_owned(), value)).collect()))
    }

    pub fn get(&self, name: &str) -> Result<&Robj> {
        let field = self.0.iter().find(|field| field.0 == name);
        field.map(|field| &field.1).ok_or_else(|| malformed(name))
    }

    /// A copy with one field alone.
    pub fn only(&self, name: &str) -> Self {
        Self(self.0.iter().filter(|field| field.0 == name).cloned().collect())
    }

    /// The length of the longest plain vector among these fields and those of a `cohort`.
    pub fn longest_vector(&self) -> usize {
        let vectors = self.0.iter().map(|field| &field.1).filter(|value| value.dim().is_none());
        let of_cohort = self.list("cohort").map_or(0, |cohort| cohort.longest_vector());
        vectors.map(Robj::len).fold(of_cohort, usize::max)
    }

    /// Reads a field with `read` if it is present.
    pub fn optional<'a, T>(
        &'a self,
        name: &str,
        read: impl Fn(&'a Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name).ok().map(|_| read(self, name)).transpose()
    }

    pub fn list(&self, name: &str) -> Result<Self> {
        Self::new(self.get(name)?)
    }

    /// The entries of a list that need have no names.
    pub fn entries(&self, name: &str) -> Result<Vec<Robj>> {
        Ok(self.get(name)?.as_list().ok_or_else(|| malformed(name))?.values().collect())
    }

    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        self.get(name)?.as_real_slice().ok_or_else(|| malformed(name))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        let value = self.get(name)?;
        value.as_real().or(value.as_integer().map(f64::from)).ok_or_else(|| malformed(name))
    }

    /// `Inf` reads as the largest count.
    pub fn count(&self, name: &str) -> Result<usize> {
        Ok(self.number(name)? as usize)
    }

    /// One of R's positions, counted from 0.
    pub fn position(&self, name: &str) -> Result<usize> {
        self.count(name)?.checked_sub(1).ok_or_else(|| malformed(name))
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.get(name)?.as_bool().ok_or_else(|| malformed(name))
    }

    pub fn flags(&self, name: &str) -> Result<Vec<bool>> {
        let flags = self.get(name)?.as_logical_slice().ok_or_else(|| malformed(name))?;
        Ok(flags.iter().map(|flag| flag.is_true()).collect())
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name)?.as_str().ok_or_else(|| malformed(name))
    }

    pub fn texts(&self, name: &str) -> Result<Vec<&str>> {
        self.get(name)?.as_str_vector().ok_or_else(|| malformed(name))
    }

    /// A flag that is false where it is absent, as in a fit from an earlier release.
    pub fn is_set(&self, name: &str) -> Result<bool> {
        Ok(self.optional(name, Self::flag)?.unwrap_or(false))
    }

    pub fn integers(&self, name: &str) -> Result<&[i32]> {
        self.get(name)?.as_integer_slice().ok_or_else(|| malformed(name))
    }

    /// R's positions, counted from 0.
    pub fn positions(&self, name: &str) -> Result<Vec<usize>> {
        let position =
            |&value: &i32| usize::try_from(i64::from(value) - 1).map_err(|_| malformed(name));
        self.integers(name)?.iter().map(position).collect()
    }

    pub fn matrix(&self, name: &str) -> Result<ArrayView2<'_, f64>> {
        array(self.get(name)?, name)
    }

    /// Calls an R function that traps its own conditions, and returns `NULL` after one.
    pub fn call(&self, name: &str, arguments: Vec<Robj>) -> Result<Robj> {
        let function = self.get(name)?.as_function().ok_or_else(|| malformed(name))?;
        let arguments = Pairlist::from_pairs(
            arguments.into_iter().map(|value| ("", value)).collect::<Vec<_>>(),
        );
        function.call(arguments).ok().filter(|value| !value.is_null()).ok_or(Error::Interrupted)
    }
}

pub fn array<'a, D: Dimension>(value: &'a Robj, name: &str) -> Result<ArrayView<'a, f64, D>> {
    let view = || {
        let shape: Vec<usize> = value.dim()?.iter().map(|length| length.0 as usize).collect();
        ArrayView::from_shape(shape.f(), value.as_real_slice()?).ok()?.into_dimensionality().ok()
    };
    view().ok_or_else(|| malformed(name))
}
