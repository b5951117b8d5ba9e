//! The little linear algebra that the estimator needs, so that the R package needs no crate for it.

use ndarray::{Array2, Axis, s};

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
    let mut both = ndarray::concatenate![Axis(1), scaled, Array2::eye(count) / &row_sizes];
    for column in 0..count {
        let best = (column..count)
            .max_by(|&a, &b| both[(a, column)].abs().total_cmp(&both[(b, column)].abs()))?;
        (0..2 * count).for_each(|other| both.swap((column, other), (best, other)));
        let pivot = Some(both[(column, column)]).filter(|pivot| pivot.abs() > SMALLEST_PIVOT)?;
        let row = &both.row(column) / pivot;
        for mut other in both.rows_mut() {
            let factor = other[column];
            other.scaled_add(-factor, &row);
        }
        both.row_mut(column).assign(&row);
    }
    Some(&both.slice(s![.., count..]) / &column_sizes.insert_axis(Axis(1)))
}
