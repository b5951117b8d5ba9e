//! Covariates centred and scaled, so that one tolerance fits all data, and the sums over them that a fit needs.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

use crate::conditions::{Input, Place, Result, require};
use crate::numeric::{require_memory, zeros};
use crate::spec::limits::{most_columns, require_at_most};

/// Rows that are taken together, while they are in the first-level cache.
pub(super) const BLOCK: usize = 256;
const SPARE_COLUMNS: usize = 100;

pub(super) struct Standardised {
    /// By row: a 1, and then the covariates.
    pub design: Array2<f64>,
    /// They sum to 1.
    pub weights: Vec<f64>,
    pub centres: Array1<f64>,
    pub scales: Array1<f64>,
}

impl Standardised {
    pub fn new(features: ArrayView2<'_, f64>, weights: &[f64]) -> Result<Self> {
        let (count, columns) = features.dim();
        Input::Weights.check_each_non_negative(weights, count)?;
        // The columns of the arms, and of the time of entry, come on top of the covariates.
        let most = most_columns(usize::MAX) + SPARE_COLUMNS;
        require_at_most("covariates", columns, most, "Use fewer, or a penalised learner")?;
        let total: f64 = weights.iter().sum();
        require(total > 0.0 && total.is_finite(), "weights", "must have a positive, finite sum")?;
        let (what, advice) =
            (format!("a model of {columns} columns for {count} rows"), "use fewer covariates");
        // The fit itself keeps a few numbers for each row, and some squares of the columns for each thread.
        require_memory(
            8.0 * (count * (columns + 12) + 24 * columns * columns) as f64,
            &what,
            advice,
        )?;
        let weights = Vec::from_iter(weights.iter().map(|weight| weight / total));
        let (centres, scales) = moments(features, &weights);
        if !centres.iter().chain(&scales).all(|value| value.is_finite()) {
            check_features(features, columns)?;
        }
        let design = Array2::from_shape_vec(
            (count, columns + 1),
            zeros(count * (columns + 1), &what, advice)?,
        );
        let mut design = design.unwrap_or_default();
        let blocks = design
            .axis_chunks_iter_mut(Axis(0), BLOCK)
            .zip(features.axis_chunks_iter(Axis(0), BLOCK));
        for (mut rows, given) in blocks {
            rows.column_mut(0).fill(1.0);
            for (column, given) in given.columns().into_iter().enumerate() {
                let (centre, factor) = (centres[column], scales[column].recip());
                rows.column_mut(column + 1)
                    .zip_mut_with(&given, |value, given| *value = (given - centre) * factor);
            }
        }
        Ok(Self { design, weights, centres, scales })
    }

    pub fn width(&self) -> usize {
        self.design.ncols()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.design.as_slice().unwrap_or(&[])[row * self.width()..][..self.width()]
    }

    /// About how many nanoseconds one pass over the rows takes.
    pub fn work(&self) -> f64 {
        self.design.nrows() as f64 * (20 + self.width().pow(2) / 4) as f64
    }
}

/// Each column's weighted mean and standard deviation, or 1 in place of a deviation of 0.
fn moments(features: ArrayView2<'_, f64>, weights: &[f64]) -> (Array1<f64>, Array1<f64>) {
    let mean = |about: &Array1<f64>, power: i32| {
        let mut totals = Array1::zeros(about.len());
        for (rows, weights) in features.axis_chunks_iter(Axis(0), BLOCK).zip(weights.chunks(BLOCK))
        {
            for ((total, column), about) in totals.iter_mut().zip(rows.columns()).zip(about) {
                let term = |(value, weight): (&f64, &f64)| {
                    weight * (value - about) * if power == 2 { value - about } else { 1.0 }
                };
                *total += column.iter().zip(weights).map(term).sum::<f64>();
            }
        }
        totals
    };
    // Shifting by one row first makes a constant column exactly 0.
    let first = features.row(0).to_owned();
    let centres = mean(&first, 1) + &first;
    let scales =
        mean(&centres, 2).mapv(|variance: f64| if variance == 0.0 { 1.0 } else { variance.sqrt() });
    (centres, scales)
}

pub(crate) fn check_features(features: ArrayView2<'_, f64>, columns: usize) -> Result<()> {
    Input::Covariates.check_count(Place::default(), "columns", features.ncols(), columns)?;
    if features.sum().is_finite() {
        return Ok(());
    }
    features.indexed_iter().try_for_each(|((row, _), &value)| {
        Input::Covariates.check_finite(Place::subject(row), value)
    })
}

/// Sums factor × x·xᵀ over rows x, a block at a time, as one product of matrices.
pub(super) struct Squares {
    scaled: Array2<f64>,
}

impl Squares {
    pub fn new(width: usize) -> Self {
        Self { scaled: Array2::zeros((BLOCK, width)) }
    }

    /// Adds up to a [`BLOCK`] of `rows` to the square `total`.
    pub fn add(
        &mut self,
        rows: ArrayView2<'_, f64>,
        factors: &[f64],
        total: &mut ArrayViewMut2<'_, f64>,
    ) {
        let width = rows.ncols();
        let given = rows.as_slice().unwrap_or(&[]).chunks_exact(width).zip(factors);
        for (scaled, (row, factor)) in
            self.scaled.as_slice_mut().unwrap_or(&mut []).chunks_exact_mut(width).zip(given)
        {
            scaled.iter_mut().zip(row).for_each(|(scaled, value)| *scaled = factor * value);
        }
        general_mat_mul(1.0, &rows.t(), &self.scaled.slice(s![..rows.nrows(), ..]), 1.0, total);
    }
}
