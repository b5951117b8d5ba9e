//! Weighted logistic regression, for two classes or more.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::learner::{PropensityLearner, PropensityModel};
use super::likelihood::{
    Likelihood, Objective, Standardised, Trouble, check_features, maximise, weighted_square,
};
use crate::conditions::{Input, Result, require};

/// Logistic regression: log(P(class c) / P(class 0)) = α_c + β_cᵀx, by maximum likelihood.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Logistic {
    /// The most Newton steps. The default is 100.
    pub max_iterations: usize,
}

impl Default for Logistic {
    fn default() -> Self {
        Self { max_iterations: 100 }
    }
}

/// A fitted logistic model.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LogisticFit {
    /// α, for each class but the first.
    pub intercepts: Array1<f64>,
    /// β, with a row for each class but the first. An aliased column has 0.
    pub coefficients: Array2<f64>,
    /// Columns that are aliased or that separate.
    pub troubles: Vec<Trouble>,
}

impl Logistic {
    /// Fits the model to `classes`, which are numbered from 0. Weights are 1 by default.
    ///
    /// # Errors
    /// If the lengths differ, a value is not finite, a weight is negative, there are fewer than two
    /// classes or one is empty, or Newton's method does not converge.
    ///
    /// ```
    /// use aipcw::{models::Logistic, ndarray::Array2};
    ///
    /// let fit = Logistic::default().regress(Array2::zeros((4, 0)).view(), &[0, 1, 1, 1], None)?;
    /// assert!((fit.intercepts[0] - 3.0_f64.ln()).abs() < 1e-10);
    /// # Ok::<(), aipcw::Error>(())
    /// ```
    pub fn regress(
        &self,
        covariates: ArrayView2<'_, f64>,
        classes: &[usize],
        weights: Option<&[f64]>,
    ) -> Result<LogisticFit> {
        let (count, columns) = covariates.dim();
        Input::Outcome.check_length(classes.len(), count)?;
        let data = Standardised::new(
            covariates,
            &weights.map_or_else(|| vec![1.0; count], <[f64]>::to_vec),
        )?;
        let others = classes.iter().copied().max().unwrap_or(0);
        let present = |class: usize| {
            classes
                .iter()
                .zip(&data.weights)
                .any(|(&label, &weight)| label == class && weight > 0.0)
        };
        require(
            others > 0 && (0..=others).all(present),
            "classes",
            "must be two or more, each with a row of positive weight",
        )?;

        let design = concatenate![Axis(1), Array2::ones((count, 1)), data.features];
        let objective = Classes { design: design.view(), classes, weights: &data.weights };
        let maximum = maximise(
            "the logistic model",
            others * (columns + 1),
            self.max_iterations,
            &objective,
        )?;

        let standardised = objective.by_class(&maximum.coefficients);
        let coefficients = &standardised.slice(s![.., 1..]) / &data.scales;
        let column = |position: usize| (position % (columns + 1)).checked_sub(1);
        let mut troubles = Vec::new();
        for trouble in maximum.troubles {
            let renamed = match trouble {
                Trouble::Aliased(position) => column(position).map(Trouble::Aliased),
                Trouble::Separates(position) => column(position).map(Trouble::Separates),
                Trouble::FewEvents => Some(trouble),
            };
            troubles.extend(renamed.filter(|trouble| !troubles.contains(trouble)));
        }
        Ok(LogisticFit {
            intercepts: &standardised.column(0) - &coefficients.dot(&data.centres),
            coefficients,
            troubles,
        })
    }
}

impl LogisticFit {
    /// Each row's probability of each class.
    ///
    /// # Errors
    /// If the number of columns is wrong, or a value is not finite.
    pub fn probabilities(&self, covariates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        check_features(covariates, self.coefficients.ncols())?;
        Ok(softmax(&(covariates.dot(&self.coefficients.t()) + &self.intercepts)))
    }
}

/// Probabilities from the log odds of each class but the first.
fn softmax(log_odds: &Array2<f64>) -> Array2<f64> {
    let mut probabilities = concatenate![Axis(1), Array2::zeros((log_odds.nrows(), 1)), *log_odds];
    for mut row in probabilities.rows_mut() {
        let largest = row.fold(f64::NEG_INFINITY, |largest, &value| largest.max(value));
        row.mapv_inplace(|value| (value - largest).exp());
        row /= row.sum();
    }
    probabilities
}

struct Classes<'a> {
    design: ArrayView2<'a, f64>,
    classes: &'a [usize],
    weights: &'a Array1<f64>,
}

impl Classes<'_> {
    fn by_class(&self, flat: &Array1<f64>) -> Array2<f64> {
        let columns = self.design.ncols();
        Array2::from_shape_fn((flat.len() / columns, columns), |(class, at)| {
            flat[class * columns + at]
        })
    }
}

impl Objective for Classes<'_> {
    fn at(&self, coefficients: &Array1<f64>) -> Likelihood {
        likelihood(self.design, self.classes, self.weights, &self.by_class(coefficients))
    }

    /// Log odds of any size give probabilities that are in range.
    fn spread(&self, _: &Array1<f64>) -> f64 {
        0.0
    }
}

fn likelihood(
    design: ArrayView2<'_, f64>,
    classes: &[usize],
    weights: &Array1<f64>,
    coefficients: &Array2<f64>,
) -> Likelihood {
    let (others, columns) = coefficients.dim();
    let probabilities = softmax(&design.dot(&coefficients.t()));
    let weighted =
        classes.iter().zip(weights).enumerate().filter(|(_, (_, weight))| **weight > 0.0);
    let value =
        weighted.map(|(row, (&class, weight))| weight * probabilities[(row, class)].ln()).sum();
    let (mut score, mut information) =
        (Array1::zeros(others * columns), Array2::zeros((others * columns, others * columns)));
    let part = |class: usize| (class - 1) * columns..class * columns;
    for class in 1..=others {
        let observed: Array1<f64> =
            classes.iter().map(|&label| f64::from(label == class)).collect();
        score
            .slice_mut(s![part(class)])
            .assign(&((observed - probabilities.column(class)) * weights).dot(&design));
        for other in 1..=others {
            let covariance = (f64::from(class == other) - &probabilities.column(other))
                * probabilities.column(class)
                * weights;
            information
                .slice_mut(s![part(class), part(other)])
                .assign(&weighted_square(design, &covariance));
        }
    }
    Likelihood { value, score, information }
}

impl PropensityLearner for Logistic {
    fn fit(
        &self,
        covariates: ArrayView2<'_, f64>,
        arms: &[usize],
        _: usize,
        weights: &[f64],
    ) -> Result<Box<dyn PropensityModel>> {
        Ok(Box::new(self.regress(covariates, arms, Some(weights))?))
    }
}

impl PropensityModel for LogisticFit {
    fn predict(&self, covariates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        self.probabilities(covariates)
    }

    fn as_logistic(&self) -> Option<&LogisticFit> {
        Some(self)
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.troubles.clone()
    }
}
