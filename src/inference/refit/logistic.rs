//! Each subject's influence on a logistic model's coefficients, times the estimates' gradient in those.

use super::Corrections;
use super::model::{Model, add_outer, dot};
use super::wide::{Wide, add_scaled, solve};

/// `gradient` holds the model's rows.
#[inline(always)]
pub(super) fn add_influence(model: &Model<'_>, gradient: &[Wide], corrections: &mut Corrections) {
    let (cohort, columns, count) = (model.cohort, model.columns.len(), model.coefficients.len());
    let middles: Vec<f64> = model.columns.iter().map(|own| own.1).collect();
    let sets = || model.coefficients.chunks(columns.max(1));
    let offsets: Vec<f64> = sets().map(|set| dot(set, &middles)).collect();
    let (mut x, mut chances, mut spread) = (Vec::new(), Vec::new(), vec![0.0; count]);
    // Reads a subject's columns, and its chance of each arm but the first.
    let read = |subject: usize, x: &mut Vec<f64>, chances: &mut Vec<f64>| {
        model.read(subject, 0, x);
        chances.clear();
        chances.extend(
            sets().zip(&offsets).map(|(set, offset)| (dot(set, x) + offset).min(300.0).exp()),
        );
        let total = 1.0 + chances.iter().sum::<f64>();
        chances.iter_mut().for_each(|own| *own /= total);
    };
    let subjects = || (0..cohort.subjects().len()).filter(|&subject| model.was_fitted_to(subject));
    let (mut information, mut sizes) = (vec![0.0; count * count], vec![0.0; count]);
    for subject in subjects() {
        read(subject, &mut x, &mut chances);
        let weight = cohort.whole_weights()[subject];
        for (arm, rows) in information.chunks_exact_mut((columns * count).max(1)).enumerate() {
            for (other, spread) in spread.chunks_exact_mut(columns).enumerate() {
                let covariance = chances[arm] * (f64::from(arm == other) - chances[other]);
                spread.iter_mut().zip(&x).for_each(|(own, value)| *own = covariance * value);
            }
            add_outer(rows, weight, &x, &spread);
        }
    }
    sizes
        .iter_mut()
        .zip(information.iter().step_by(count + 1))
        .for_each(|(size, own)| *size = *own);
    let mut slopes: Vec<Vec<Wide>> =
        gradient.chunks(corrections.row).map(<[Wide]>::to_vec).collect();
    solve(information, &sizes, &mut slopes);
    for subject in subjects() {
        read(subject, &mut x, &mut chances);
        let total = corrections.of_unit(cohort.unit(subject));
        for (arm, (chance, slopes)) in chances.iter().zip(slopes.chunks(columns)).enumerate() {
            let residual = cohort.whole_weights()[subject]
                * (f64::from(cohort.subjects()[subject].arm == arm + 1) - chance);
            for (value, slopes) in x.iter().zip(slopes) {
                add_scaled(total, residual * value, slopes);
            }
        }
    }
}
