//! Each subject's influence on a logistic model's coefficients, times the estimates' gradient in those.

use super::model::{Model, add_outer};
use crate::numeric::{Wide, add_scaled, dot, solve_symmetric};

pub(super) struct LogisticInfluence<'a> {
    model: Model<'a>,
    /// For each arm but the first, its log odds where the centred columns are 0.
    offsets: Vec<f64>,
    /// The gradient in each coefficient, times the inverse information.
    slopes: Vec<Vec<Wide>>,
}

impl<'a> LogisticInfluence<'a> {
    /// `gradient` holds the model's rows, and `weights` are those that it was fitted with.
    #[inline(always)]
    pub fn new(model: Model<'a>, gradient: &[Wide], weights: &[f64]) -> Self {
        let (cohort, columns, count) =
            (model.cohort, model.columns.len(), model.coefficients.len());
        let middles: Vec<f64> = model.columns.iter().map(|&(_, middle)| middle).collect();
        let offsets =
            model.coefficients.chunks(columns.max(1)).map(|set| dot(set, &middles)).collect();
        let slopes =
            gradient.chunks((gradient.len() / count.max(1)).max(1)).map(<[Wide]>::to_vec).collect();
        let mut fit = Self { model, offsets, slopes };
        let (mut x, mut probabilities, mut spread) = (Vec::new(), Vec::new(), vec![0.0; count]);
        let mut information = vec![0.0; count * count];
        for subject in
            (0..cohort.subjects().len()).filter(|&subject| fit.model.was_fitted_to(subject))
        {
            fit.read(subject, &mut x, &mut probabilities);
            for (arm, rows) in information.chunks_exact_mut((columns * count).max(1)).enumerate() {
                for (other, spread) in spread.chunks_exact_mut(columns).enumerate() {
                    let covariance =
                        probabilities[arm] * (f64::from(arm == other) - probabilities[other]);
                    spread
                        .iter_mut()
                        .zip(&x)
                        .for_each(|(entry, value)| *entry = covariance * value);
                }
                add_outer(rows, weights[subject], &x, &spread);
            }
        }
        let sizes: Vec<f64> = information.iter().step_by(count + 1).copied().collect();
        solve_symmetric(information, &sizes, &mut fit.slopes);
        fit
    }

    /// Reads a subject's columns, and its probability of each arm but the first.
    #[inline(always)]
    fn read(&self, subject: usize, x: &mut Vec<f64>, probabilities: &mut Vec<f64>) {
        self.model.read(subject, 0, x);
        let sets = self.model.coefficients.chunks(x.len().max(1)).zip(&self.offsets);
        probabilities.clear();
        probabilities.extend(sets.map(|(set, offset)| (dot(set, x) + offset).min(300.0).exp()));
        let total = 1.0 + probabilities.iter().sum::<f64>();
        probabilities.iter_mut().for_each(|probability| *probability /= total);
    }

    /// Adds the correction of a subject of this `weight` to `total`.
    #[inline(always)]
    pub fn add(
        &self,
        subject: usize,
        weight: f64,
        [x, probabilities]: &mut [Vec<f64>; 2],
        total: &mut [Wide],
    ) {
        if !self.model.was_fitted_to(subject) {
            return;
        }
        self.read(subject, x, probabilities);
        let taken = self.model.cohort.subjects()[subject].arm;
        for (arm, (probability, slopes)) in
            probabilities.iter().zip(self.slopes.chunks(x.len().max(1))).enumerate()
        {
            let residual = weight * (f64::from(taken == arm + 1) - probability);
            for (value, slopes) in x.iter().zip(slopes) {
                add_scaled(total, residual * value, slopes);
            }
        }
    }
}
