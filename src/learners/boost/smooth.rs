//! Smooth terms in one covariate. Trees need many rounds, and much data, to draw a curve.

use ndarray::{Array1, Array2};

use super::bins::BINS;
use super::rows::Slopes;
use crate::numeric::invert;

/// The quantiles at which a natural cubic spline has its knots.
const KNOTS: [f64; 4] = [0.05, 0.35, 0.65, 0.95];

/// The columns of a term, by interval and bin of its covariate.
pub(super) struct Basis {
    pub feature: usize,
    columns: Array2<f64>,
}

impl Basis {
    /// A spline if the covariate has values enough, and a slope that changes with time if there are `intervals`.
    pub fn all(feature: usize, levels: &[f64], intervals: usize) -> Vec<Self> {
        let knots = KNOTS.map(|share| levels[(share * levels.len() as f64) as usize]);
        let of = |column: &dyn Fn(f64, f64, usize) -> f64| {
            let level = |cell: usize| levels[(cell % BINS).min(levels.len() - 1)];
            let entry = |(cell, at): (usize, usize)| column(level(cell), (cell / BINS) as f64, at);
            Self { feature, columns: Array2::from_shape_fn((intervals * BINS, 4), entry) }
        };
        let cube = |x: f64, knot: usize| (x - knots[knot]).max(0.0).powi(3);
        let cubic = |x: f64, knot: usize| (cube(x, knot) - cube(x, 3)) / (knots[3] - knots[knot]);
        let spline = (levels.len() >= 6).then(|| {
            of(&|x, _, at| [1.0, x, cubic(x, 0) - cubic(x, 2), cubic(x, 1) - cubic(x, 2)][at])
        });
        let changing = (levels.len() >= 2 && intervals > 1)
            .then(|| of(&|x, time, at| [1.0, x, time, x * time][at]));
        spline.into_iter().chain(changing).collect()
    }

    /// Newton's step from the `sums` by interval and bin: its chi-squared, and its value in each of those.
    pub fn step(&self, sums: &[Slopes]) -> Option<(f64, Array1<f64>)> {
        let (mut score, mut information) = (Array1::zeros(4), Array2::zeros((4, 4)));
        for (columns, &Slopes(slope, curvature)) in
            self.columns.rows().into_iter().zip(sums).filter(|(_, sum)| sum.1 > 0.0)
        {
            score.scaled_add(slope, &columns);
            information.indexed_iter_mut().for_each(|((a, b), sum): (_, &mut f64)| {
                *sum += curvature * columns[a] * columns[b]
            });
        }
        let coefficients = invert(&information)?.dot(&score);
        let values = self.columns.dot(&coefficients).mapv(|value| value.clamp(-2.0, 2.0));
        Some((coefficients.dot(&score), values)).filter(|(gain, _)| gain.is_finite())
    }
}
