//! Weighted Cox regression, with Efron's ties and entry times.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::learner::{HazardLearner, HazardModel, HazardTask};
use super::likelihood::{Trouble, maximise, starting_rows};
use super::partial_likelihood::PartialLikelihood;
use super::standardised::{Standardised, check_features};
use crate::conditions::{Error, Fault, Input, Place, Result};
use crate::data::Spell;
use crate::nuisance::{Curve, LARGEST_SCORE, efron_baseline, exact_baseline};
use crate::numeric::{Workers, require_memory};
use crate::spec::Scheme;
use crate::spec::limits::{MOST_STRATA, require_at_most};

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
    /// With strata, the cumulative hazard by stratum and time. `baseline` is then the first stratum's.
    pub strata_baselines: Option<Array2<f64>>,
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
            strata: None,
            closes: false,
        })
    }

    pub(super) fn regress_on_grid(&self, task: &HazardTask<'_>) -> Result<CoxFit> {
        require_at_most(
            "strata",
            task.strata.map_or(1, |strata| strata.1),
            MOST_STRATA,
            "Merge some",
        )?;
        let mut fit = self.coefficients(
            task.features,
            task.spells,
            task.strata.map(|strata| strata.0),
            task.weights,
            false,
        )?;
        let risk = fit.risk(task.features)?.to_vec();
        let baseline = if task.scheme == Scheme::Exact { exact_baseline } else { efron_baseline };
        if let Some((strata, count)) = task.strata {
            let bytes = 16.0 * count as f64 * task.grid.len() as f64;
            require_memory(bytes, &format!("{count} baselines"), "use fewer strata")?;
            let (mut members, mut all) =
                (vec![Vec::new(); count], Array2::zeros((count, task.grid.len())));
            strata.iter().enumerate().for_each(|(row, &stratum)| members[stratum].push(row));
            for (mut of_stratum, rows) in all.rows_mut().into_iter().zip(members) {
                let spells = Vec::from_iter(rows.iter().map(|&row| task.spells[row]));
                let [risk, weights] = [&risk[..], task.weights]
                    .map(|all| Vec::from_iter(rows.iter().map(|&row| all[row])));
                of_stratum.assign(&Array1::from(baseline(
                    &spells,
                    &risk,
                    &weights,
                    task.grid.len(),
                )?));
            }
            (fit.baseline, fit.strata_baselines) = (all.row(0).to_owned(), Some(all));
        } else {
            fit.baseline = baseline(task.spells, &risk, task.weights, task.grid.len())?.into();
        }
        fit.times = task.grid.to_vec();
        Ok(fit)
    }

    /// The fit with no baseline, within any `strata`, and with Efron's ties or else `breslow`'s.
    ///
    /// # Errors
    /// As [`Self::regress`].
    pub fn coefficients(
        &self,
        features: ArrayView2<'_, f64>,
        spells: &[Spell],
        strata: Option<&[usize]>,
        weights: &[f64],
        breslow: bool,
    ) -> Result<CoxFit> {
        for found in [spells.len(), strata.map_or(spells.len(), <[usize]>::len)] {
            Input::Outcome.check_length(found, features.nrows())?;
        }
        let data = Standardised::new(features, weights)?;
        let objective = PartialLikelihood::new(&data, spells, strata, breslow)?;
        let of_sample = |rows: Vec<usize>| {
            let spells = Vec::from_iter(rows.iter().map(|&row| spells[row]));
            let strata = strata.map(|strata| Vec::from_iter(rows.iter().map(|&row| strata[row])));
            let weights = Vec::from_iter(rows.iter().map(|&row| weights[row]));
            let has_events =
                spells.iter().filter(|spell| spell.event).count() >= 10 * features.ncols();
            has_events.then(|| {
                self.coefficients(
                    features.select(Axis(0), &rows).view(),
                    &spells,
                    strata.as_deref(),
                    &weights,
                    breslow,
                )
            })
        };
        let start = match starting_rows(spells.len(), features.ncols()).and_then(of_sample) {
            Some(Ok(fit)) if fit.troubles.is_empty() => fit.coefficients * &data.scales,
            Some(Err(Error::Interrupted)) => return Err(Error::Interrupted),
            _ => Array1::zeros(features.ncols()),
        };
        let workers = Workers::for_fit(data.work())?;
        let maximum =
            maximise("the Cox model", start, self.max_iterations, (&objective, &workers))?;
        let centre = objective.centre(&maximum.coefficients);
        Ok(CoxFit {
            baseline: Array1::zeros(0),
            strata_baselines: None,
            times: Vec::new(),
            coefficients: maximum.coefficients / &data.scales,
            centres: centre * &data.scales + &data.centres,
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
    predictor.mapv_into(|value| value.clamp(-LARGEST_SCORE, LARGEST_SCORE).exp())
}

impl HazardLearner for Cox {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        let mut fit = self.regress_on_grid(task)?;
        let varying = task
            .features
            .columns()
            .into_iter()
            .filter(|column| column.iter().any(|&value| value != column[0]));
        if task.spells.iter().filter(|spell| spell.event).count() < varying.count() && !task.closes
        {
            fit.troubles.push(Trouble::FewEvents);
        }
        Ok(Box::new(fit))
    }

    fn takes_strata(&self) -> bool {
        true
    }
}

impl HazardModel for CoxFit {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        Ok(Curve::factored(self.risk(features)?, self.baseline.view()))
    }

    fn predict_in_strata(
        &self,
        features: ArrayView2<'_, f64>,
        strata: &[usize],
    ) -> Result<Curve<'_>> {
        let baselines =
            self.strata_baselines.as_ref().ok_or(Error::setting("strata", "were not fitted"))?;
        Ok(Curve::stratified(self.risk(features)?, baselines.view(), strata.to_vec()))
    }

    fn as_cox(&self) -> Option<&CoxFit> {
        Some(self)
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.troubles.clone()
    }
}
