//! Handing a state's masses on to those who are observed in it, by a weighted regression read forwards.
//!
//! With x the features of a stretch and d a subject's weight, λ solves (Σ d·x·xᵀ)·λ = Σ r·x, and each subject's weight
//! gains d·xᵀλ. Then every function of x keeps its total.

use ndarray::{Array1, Array2};

use crate::numeric::Cholesky;

/// 1, the event model's three log risks, and their squares.
pub(super) const FEATURES: usize = 7;
/// A state needs this many observed subjects to take its mass, and this many for each feature after the first.
const FEWEST: (usize, usize) = (5, 15);
/// A standardised feature that adds less variance than this to those before it is left out.
const ALIASED: f64 = 1e-8;

pub(super) struct Handover {
    pub is_ill: bool,
    pub observed: usize,
    /// The mass that stays where it is, for want of subjects to take it.
    pub kept: f64,
    /// The range of each log risk among the observed. The regression is not trusted beyond it.
    ranges: [(f64, f64); 3],
    /// (Σ d·x·xᵀ)⁻¹, with 0 for the features that were left out. `None` if the mass is kept.
    inverse: Option<[[f64; FEATURES]; FEATURES]>,
}

impl Handover {
    /// `observed` has the weight and the log risks of each subject in the state.
    pub fn new(is_ill: bool, observed: &[(f64, [f64; 3])]) -> Self {
        let range = |at: usize| {
            observed.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |range, (_, risks)| {
                (range.0.min(risks[at]), range.1.max(risks[at]))
            })
        };
        let mut handover = Self {
            is_ill,
            observed: observed.len(),
            kept: 0.0,
            ranges: [0, 1, 2].map(range),
            inverse: None,
        };
        if observed.len() < FEWEST.0 {
            return handover;
        }
        let (mut square, total) = (
            Array2::zeros((FEATURES, FEATURES)),
            observed.iter().map(|(weight, _)| weight).sum::<f64>(),
        );
        for (weight, risks) in observed {
            let x = handover.features(*risks);
            square
                .indexed_iter_mut()
                .for_each(|((a, b), entry)| *entry += weight / total * x[a] * x[b]);
        }
        let mut used = Cholesky::new(&square, &Vec::from_iter(0..FEATURES), 0.0, ALIASED).kept;
        used.truncate(1 + observed.len() / FEWEST.1);
        let factor = Cholesky::new(&square, &used, 0.0, ALIASED);
        handover.inverse = Some(std::array::from_fn(|row| {
            let solved =
                factor.solve(&Array1::from_shape_fn(FEATURES, |column| f64::from(column == row)));
            std::array::from_fn(|column| solved[column] / total)
        }));
        handover
    }

    pub fn is_made(&self) -> bool {
        self.inverse.is_some()
    }

    /// They run from the most telling, since a small state affords only the first few. Each log risk is put in [−1, 1].
    #[inline]
    pub fn features(&self, log_risks: [f64; 3]) -> [f64; FEATURES] {
        let [illness, death, death_ill] = [0, 1, 2].map(|at| match self.ranges[at] {
            (low, high) if high - low > 1e-9 => {
                (2.0 * (log_risks[at] - low) / (high - low) - 1.0).clamp(-1.0, 1.0)
            }
            _ => 0.0,
        });
        let [first, second, third] =
            if self.is_ill { [death_ill, illness, death] } else { [illness, death, death_ill] };
        [1.0, first, second, first * first, third, second * second, third * third]
    }

    /// (Σ d·x·xᵀ)⁻¹ × `totals`, for totals of any width.
    pub fn solve<T: Copy + Default + std::ops::AddAssign + std::ops::Mul<f64, Output = T>>(
        &self,
        totals: &[T; FEATURES],
    ) -> [T; FEATURES] {
        self.inverse.unwrap_or_default().map(|row| combine(&row, totals))
    }
}

/// Σ x × values.
#[inline]
pub(super) fn combine<T: Copy + Default + std::ops::AddAssign + std::ops::Mul<f64, Output = T>>(
    x: &[f64; FEATURES],
    values: &[T; FEATURES],
) -> T {
    let mut total = T::default();
    x.iter().zip(values).for_each(|(&factor, &value)| total += value * factor);
    total
}
