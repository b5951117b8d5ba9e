//! Weighted Cox regression, with Efron's ties and entry times.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::likelihood::{Likelihood, Standardised, check_features, maximise, weighted_square};
use super::{HazardLearner, HazardModel, HazardTask, Trouble};
use crate::nuisance::RangeSums;
use crate::{Curve, Fault, Input, Place, Result, Scheme, Spell, efron_baseline, exact_baseline};

/// Keeps exp() of a linear predictor, and its products, finite.
const LARGEST_PREDICTOR: f64 = 150.0;

/// Times to an event. Each slice has one entry for each row of the covariates.
#[derive(Debug, Clone, Copy)]
pub struct SurvivalData<'a> {
    /// When each row enters the risk set, if not from the start. It is at risk on (entry, exit].
    pub entry: Option<&'a [f64]>,
    /// When each row has the event or is censored.
    pub exit: &'a [f64],
    /// Whether it has the event.
    pub event: &'a [bool],
    /// Case weights, 1 by default.
    pub weights: Option<&'a [f64]>,
}

/// Cox regression: the hazard is λ₀(t)·exp(βᵀx), and β maximises Efron's partial likelihood.
///
/// As a learner for the exact scheme it has the [`exact_baseline`], and otherwise Efron's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cox {
    /// The most Newton steps. The default is 100.
    pub max_iterations: usize,
}

impl Default for Cox {
    fn default() -> Self {
        Self { max_iterations: 100 }
    }
}

/// A fitted Cox model.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CoxFit {
    /// β. An aliased column has 0.
    pub coefficients: Array1<f64>,
    /// The covariates at which the risk is 1.
    pub centres: Array1<f64>,
    /// The times of `baseline`.
    pub times: Vec<f64>,
    /// Efron's cumulative hazard at `centres`.
    pub baseline: Array1<f64>,
    /// Columns that are aliased or that separate.
    pub troubles: Vec<Trouble>,
}

impl Cox {
    /// Fits the model, with a baseline at each distinct exit time.
    ///
    /// # Errors
    /// If the lengths differ, a value is not finite, a weight is negative, an entry is not before its
    /// exit, or Newton's method does not converge.
    ///
    /// ```
    /// use aipcw::models::{Cox, SurvivalData};
    ///
    /// // With one event in each group, tied, the groups cannot differ.
    /// let data = SurvivalData { entry: None, exit: &[1.0, 1.0, 2.0, 2.0], event: &[true, true, false, false], weights: None };
    /// let fit = Cox::default().regress(aipcw::ndarray::array![[0.0], [1.0], [0.0], [1.0]].view(), &data)?;
    /// assert!(fit.coefficients[0].abs() < 1e-12);
    /// # Ok::<(), aipcw::Error>(())
    /// ```
    pub fn regress(
        &self,
        covariates: ArrayView2<'_, f64>,
        data: &SurvivalData<'_>,
    ) -> Result<CoxFit> {
        let count = covariates.nrows();
        Input::ExitTime.check_length(data.exit.len(), count)?;
        Input::Outcome.check_length(data.event.len(), count)?;
        Input::EntryTime.check_length(data.entry.map_or(count, <[f64]>::len), count)?;
        let mut grid = data.exit.to_vec();
        grid.sort_unstable_by(f64::total_cmp);
        grid.dedup();
        let through = |time: f64| grid.partition_point(|&point| point <= time);
        let spell = |row: usize| {
            let (place, exit) = (Place::subject(row), data.exit[row]);
            Input::ExitTime.check_finite(place, exit)?;
            let entry = data.entry.map_or(f64::NEG_INFINITY, |entry| entry[row]);
            if entry.is_nan() || entry >= exit {
                return Err(Input::EntryTime.fault(place, entry, Fault::NotBeforeExit));
            }
            Ok(Spell { start: through(entry), end: through(exit), event: data.event[row] })
        };
        let spells: Vec<Spell> = (0..count).map(spell).collect::<Result<_>>()?;
        let weights = data.weights.map_or_else(|| vec![1.0; count], <[f64]>::to_vec);
        self.regress_on_grid(&HazardTask {
            features: covariates.view(),
            spells: &spells,
            weights: &weights,
            units: &Vec::from_iter(0..count),
            grid: &grid,
            scheme: Scheme::Paper,
        })
    }

    pub(super) fn regress_on_grid(&self, task: &HazardTask<'_>) -> Result<CoxFit> {
        let data = Standardised::new(task.features, task.weights)?;
        let likelihood = |coefficients: &Array1<f64>| {
            partial_likelihood(&data, task.spells, task.grid.len(), coefficients)
        };
        let maximum =
            maximise("the Cox model", data.scales.len(), self.max_iterations, likelihood)?;
        let risk = to_risk(data.features.dot(&maximum.coefficients)).to_vec();
        let baseline = if task.scheme == Scheme::Exact { exact_baseline } else { efron_baseline };
        Ok(CoxFit {
            baseline: baseline(task.spells, &risk, task.weights, task.grid.len())?.into(),
            coefficients: maximum.coefficients / &data.scales,
            centres: data.centres,
            times: task.grid.to_vec(),
            troubles: maximum.troubles,
        })
    }
}

impl CoxFit {
    /// exp(βᵀ(x − centres)) for each row. Its cumulative hazard is this times the baseline.
    ///
    /// # Errors
    /// If the number of columns is wrong, or a value is not finite.
    pub fn risk(&self, covariates: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        check_features(covariates, self.centres.len())?;
        Ok(to_risk((&covariates - &self.centres).dot(&self.coefficients)))
    }
}

fn to_risk(predictor: Array1<f64>) -> Array1<f64> {
    predictor.mapv_into(|value| value.clamp(-LARGEST_PREDICTOR, LARGEST_PREDICTOR).exp())
}

fn partial_likelihood(
    data: &Standardised,
    spells: &[Spell],
    length: usize,
    coefficients: &Array1<f64>,
) -> Likelihood {
    let Standardised { features, weights, .. } = data;
    let predictor = features.dot(coefficients);
    let risk = predictor.exp() * weights;
    let counted = || {
        spells.iter().enumerate().filter(|(row, spell)| !spell.is_empty() && weights[*row] > 0.0)
    };

    // By step, Σ risk × (1, x): over those who outlast the step, and over those who fail at it.
    let columns = coefficients.len() + 1;
    let (mut survivors, mut failing) =
        (Array2::zeros((length, columns)), Array2::<f64>::zeros((length, columns)));
    for column in 0..columns {
        let mut sums = RangeSums::new(length);
        for (row, spell) in counted() {
            let value =
                risk[row] * column.checked_sub(1).map_or(1.0, |column| features[(row, column)]);
            sums.add(spell.start, spell.end - usize::from(spell.event), value);
            failing[(spell.end - 1, column)] += if spell.event { value } else { 0.0 };
        }
        survivors.column_mut(column).assign(&Array1::from(sums.totals()));
    }
    let (mut ties, mut observed) = (vec![(0, 0.0); length], Array1::zeros(spells.len()));
    for (row, spell) in counted().filter(|(_, spell)| spell.event) {
        ties[spell.end - 1] = (ties[spell.end - 1].0 + 1, ties[spell.end - 1].1 + weights[row]);
        observed[row] = weights[row];
    }

    let mut value = observed.dot(&predictor);
    let (mut cumulative, mut hazard_if_failing) = (vec![0.0; length + 1], vec![0.0; length]);
    let (mut means, mut mean_weights) = (Vec::new(), Vec::new());
    for (step, &(count, weight)) in ties.iter().enumerate() {
        cumulative[step + 1] = cumulative[step];
        for left in 1..=count {
            let (part, each) = (f64::from(left) / f64::from(count), weight / f64::from(count));
            let at_risk =
                |column: usize| survivors[(step, column)] + part * failing[(step, column)];
            value -= each * at_risk(0).ln();
            cumulative[step + 1] += each / at_risk(0);
            hazard_if_failing[step] += each * part / at_risk(0);
            means.extend((1..columns).map(|column| at_risk(column) / at_risk(0)));
            mean_weights.push(each);
        }
    }
    let mut expected = Array1::zeros(spells.len());
    for (row, spell) in counted() {
        let outlasted = cumulative[spell.end - usize::from(spell.event)] - cumulative[spell.start];
        expected[row] = risk[row]
            * (outlasted + if spell.event { hazard_if_failing[spell.end - 1] } else { 0.0 });
    }
    let means = Array2::from_shape_fn((mean_weights.len(), columns - 1), |(event, column)| {
        means[event * (columns - 1) + column]
    });
    let information = weighted_square(features.view(), &expected)
        - weighted_square(means.view(), &mean_weights.into());
    let residuals = (observed - expected).insert_axis(Axis(0));
    Likelihood { value, score: residuals.dot(features).remove_axis(Axis(0)), information }
}

impl HazardLearner for Cox {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        Ok(Box::new(self.regress_on_grid(task)?))
    }
}

impl HazardModel for CoxFit {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        Ok(Curve::factored(self.risk(features)?, self.baseline.view()))
    }

    fn as_cox(&self) -> Option<&CoxFit> {
        Some(self)
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.troubles.clone()
    }
}
