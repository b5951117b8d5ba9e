//! The little linear algebra that the estimator needs, so that the R package needs no crate for it.

use ndarray::{Array2, Axis, s};

/// Σ left × right, in four sums that can be added side by side.
#[inline(always)]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let count = left.len().min(right.len());
    let (left, right) = (left[..count].chunks_exact(4), right[..count].chunks_exact(4));
    let (left_rest, right_rest) = (left.remainder(), right.remainder());
    let mut sums = [0.0; 4];
    for (left, right) in left.zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(left, right)| left * right).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// total ← total + factor × other, as far as the shorter goes.
#[inline(always)]
pub(crate) fn add_multiple(total: &mut [f64], factor: f64, other: &[f64]) {
    total.iter_mut().zip(other).for_each(|(total, value)| *total += factor * value);
}

/// Gauss–Jordan with pivoting. `None` if the matrix is all but singular.
pub(crate) fn invert(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    // A numerical Jacobian has about this relative error, so a smaller pivot is noise.
    const SMALLEST_PIVOT: f64 = 1e-8;
    let count = matrix.nrows();
    let largest = |values: ndarray::ArrayView1<'_, f64>| {
        values.fold(0.0, |largest: f64, value| largest.max(value.abs()))
    };
    let row_sizes = matrix.map_axis(Axis(1), largest).insert_axis(Axis(1));
    let column_sizes = (matrix / &row_sizes).map_axis(Axis(0), largest);
    let scaled = matrix / &row_sizes / &column_sizes;
    let mut augmented = ndarray::concatenate![Axis(1), scaled, Array2::eye(count) / &row_sizes];
    for column in 0..count {
        let best = (column..count).max_by(|&a, &b| {
            augmented[(a, column)].abs().total_cmp(&augmented[(b, column)].abs())
        })?;
        (0..2 * count).for_each(|other| augmented.swap((column, other), (best, other)));
        let pivot =
            Some(augmented[(column, column)]).filter(|pivot| pivot.abs() > SMALLEST_PIVOT)?;
        let row = &augmented.row(column) / pivot;
        for mut other in augmented.rows_mut() {
            let factor = other[column];
            other.scaled_add(-factor, &row);
        }
        augmented.row_mut(column).assign(&row);
    }
    Some(&augmented.slice(s![.., count..]) / &column_sizes.insert_axis(Axis(1)))
}

/// Cholesky's factor of a symmetric matrix, without the columns that are collinear with earlier ones.
pub(crate) struct Cholesky {
    /// The columns that were kept.
    pub kept: Vec<usize>,
    /// By row, the lower triangle over those.
    lower: Vec<Vec<f64>>,
}

impl Cholesky {
    /// Takes the `columns` in turn with `ridge` on their diagonal, and skips one whose pivot is under `min_pivot`.
    pub fn new(matrix: &Array2<f64>, columns: &[usize], ridge: f64, min_pivot: f64) -> Self {
        let mut factor = Self { kept: Vec::new(), lower: Vec::new() };
        for &column in columns {
            let mut row = factor.forward(|other| matrix[(column, other)]);
            let pivot = matrix[(column, column)] + ridge
                - row.iter().map(|entry| entry * entry).sum::<f64>();
            if pivot >= min_pivot {
                row.push(pivot.sqrt());
                factor.kept.push(column);
                factor.lower.push(row);
            }
        }
        factor
    }

    fn forward(&self, right: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut solved: Vec<f64> = Vec::with_capacity(self.kept.len() + 1);
        for (row, &column) in self.lower.iter().zip(&self.kept) {
            let known: f64 = row.iter().zip(&solved).map(|(left, right)| left * right).sum();
            solved.push((right(column) - known) / row[solved.len()]);
        }
        solved
    }

    /// Solves matrix × x = `right`. A column that was not kept gets 0.
    pub fn solve(&self, right: &ndarray::Array1<f64>) -> ndarray::Array1<f64> {
        let (mut left, mut solved) = (self.forward(|column| right[column]), right * 0.0);
        for (at, row) in self.lower.iter().enumerate().rev() {
            let value = left[at] / row[at];
            left.iter_mut().zip(&row[..at]).for_each(|(entry, factor)| *entry -= factor * value);
            solved[self.kept[at]] = value;
        }
        solved
    }
}
