//! Weighted logistic regression, for two classes or more.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::learner::{PropensityLearner, PropensityModel};
use super::likelihood::{Likelihood, Objective, Trouble, maximise, starting_rows};
use super::standardised::{BLOCK, Squares, Standardised, check_features};
use crate::conditions::{Error, Input, Result, require};
use crate::numeric::{PartialSum, Workers, add_multiple, dot};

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

        let objective = Classes { data: &data, classes, others };
        let of_sample = |rows: Vec<usize>| {
            let classes = Vec::from_iter(rows.iter().map(|&row| classes[row]));
            let weights = Vec::from_iter(rows.iter().map(|&row| data.weights[row]));
            self.regress(
                data.design.select(Axis(0), &rows).slice(s![.., 1..]),
                &classes,
                Some(&weights),
            )
        };
        let start = match starting_rows(count, columns).map(of_sample) {
            Some(Ok(fit)) if fit.troubles.is_empty() && fit.intercepts.len() == others => {
                concatenate![Axis(1), fit.intercepts.insert_axis(Axis(1)), fit.coefficients]
                    .into_iter()
                    .collect()
            }
            Some(Err(Error::Interrupted)) => return Err(Error::Interrupted),
            _ => Array1::zeros(others * (columns + 1)),
        };
        let workers = Workers::for_fit(data.work())?;
        let maximum =
            maximise("the logistic model", start, self.max_iterations, (&objective, &workers))?;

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
    data: &'a Standardised,
    classes: &'a [usize],
    /// How many classes there are after the first.
    others: usize,
}

impl Classes<'_> {
    fn by_class(&self, flat: &Array1<f64>) -> Array2<f64> {
        let columns = self.data.width();
        Array2::from_shape_fn((self.others, columns), |(class, at)| flat[class * columns + at])
    }

    /// Adds the block of rows from `first` on.
    fn add_block(
        &self,
        first: usize,
        coefficients: &[f64],
        squares: &mut Squares,
        total: &mut Likelihood,
    ) {
        let (data, width, others) = (self.data, self.data.width(), self.others);
        let rows = first..self.classes.len().min(first + BLOCK);
        let (mut probabilities, mut score) =
            (vec![0.0; rows.len() * others], vec![0.0; coefficients.len()]);
        for (row, chances) in rows.clone().zip(probabilities.chunks_exact_mut(others)) {
            let (x, class, weight) = (data.row(row), self.classes[row], data.weights[row]);
            chances
                .iter_mut()
                .zip(coefficients.chunks_exact(width))
                .for_each(|(odds, set)| *odds = dot(x, set));
            let largest = chances.iter().fold(0.0, |largest: f64, &odds| largest.max(odds));
            let relative =
                |log_odds: f64| if log_odds == largest { 1.0 } else { (log_odds - largest).exp() };
            let observed = class.checked_sub(1).map_or(0.0, |other| chances[other]) - largest;
            chances.iter_mut().for_each(|odds| *odds = relative(*odds));
            let all = relative(0.0) + chances.iter().sum::<f64>();
            total.value += weight * (observed - all.ln());
            for (other, (chance, score)) in
                chances.iter_mut().zip(score.chunks_exact_mut(width)).enumerate()
            {
                *chance /= all;
                add_multiple(score, weight * (f64::from(class == other + 1) - *chance), x);
            }
        }
        total.score += &Array1::from(score);
        let part = |class: usize| class * width..(class + 1) * width;
        for (class, other) in ndarray::indices((others, others)) {
            let each = probabilities.chunks_exact(others).zip(&data.weights[first..]);
            let factors = Vec::from_iter(each.map(|(own, weight)| {
                weight * own[class] * (f64::from(class == other) - own[other])
            }));
            let mut information = total.information.slice_mut(s![part(class), part(other)]);
            squares.add(data.design.slice(s![rows.clone(), ..]), &factors, &mut information);
        }
    }
}

impl PartialSum for Likelihood {
    const PARTS: usize = 16;

    fn merge(&mut self, other: Self) {
        self.value += other.value;
        self.score += &other.score;
        self.information += &other.information;
    }
}

impl Objective for Classes<'_> {
    fn at(&self, coefficients: &Array1<f64>, workers: &Workers<'_>) -> Result<Likelihood> {
        let (coefficients, count) = (coefficients.to_vec(), coefficients.len());
        workers.total(&Vec::from_iter((0..self.classes.len()).step_by(BLOCK)), |blocks, stop| {
            let mut total = Likelihood {
                value: 0.0,
                score: Array1::zeros(count),
                information: Array2::zeros((count, count)),
            };
            let mut squares = Squares::new(self.data.width());
            for &first in blocks {
                stop.check()?;
                self.add_block(first, &coefficients, &mut squares, &mut total);
            }
            Ok(total)
        })
    }

    /// Log odds of any size give probabilities that are in range.
    fn spread(&self, _: &Array1<f64>) -> f64 {
        0.0
    }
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
