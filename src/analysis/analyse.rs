//! One call from a cohort and covariates to risks with intervals.

use ndarray::{Array2, ArrayView2, s};

use super::bootstrap::add_bootstrap_errors;
use super::components::NuisanceModel;
use super::design::{Formula, ModelDesign};
use super::fitted::{FittedNuisance, ModelSummary};
use crate::conditions::{Caution, Error, Result, require};
use crate::data::Cohort;
use crate::diagnostics::entry_cautions;
use crate::inference::{Fit, estimate};
use crate::learners::boost::Boost;
use crate::learners::{
    Cox, HazardLearner, Logistic, Onset, OnsetFit, OnsetSummary, PropensityLearner, Trouble,
};
use crate::nuisance::OnsetPaths;
use crate::spec::Options;
use crate::spec::limits::{MOST_SUBGROUPS, require_at_most};

/// What to estimate, and with which nuisance models.
#[non_exhaustive]
pub struct Analysis {
    /// What to estimate.
    pub options: Options,
    /// The learner of the three transition hazards. The default is [`Cox`].
    pub events: Box<dyn HazardLearner>,
    /// The learner of the censoring hazard. The default is [`Cox`].
    pub censoring: Box<dyn HazardLearner>,
    /// The learner of dropout once ill. By default illness does not change dropout.
    pub ill_censoring: Option<Box<dyn HazardLearner>>,
    /// The learner of the hazard of entry, for a cohort with delayed entry. The default is [`Cox`].
    pub entry: Box<dyn HazardLearner>,
    /// The learner of the propensity. The default is [`Logistic`].
    pub treatment: Box<dyn PropensityLearner>,
    /// Folds for cross-fitting. The default, 1, is none; use 5 with flexible learners.
    pub folds: usize,
    /// If set, standard errors come from this many bootstrap replicates of subjects or clusters,
    /// each with every nuisance refitted. They run in parallel on `options.threads` threads.
    pub bootstrap: Option<usize>,
    /// The seed of the folds and the replicates. The default is 1.
    pub seed: u64,
    /// The covariates of each model. By default, each reads them all.
    pub formulas: Formulas,
    /// Each subject's probability of each arm, if that is known, as in a trial. No treatment model is then fitted.
    pub known_propensities: Option<Array2<f64>>,
    /// Each subject's subgroup, numbered from 0. The subgroups share one fit of the models.
    pub by: Option<Vec<usize>>,
    /// The model of when illness began, for a cohort with [visits](super::Sample::with_visits). Standard errors always
    /// count it.
    pub onset: Onset,
    /// The learner of deviation, for a cohort with a [protocol](super::Sample::with_deviation). The default is [`Cox`].
    pub deviation: Box<dyn HazardLearner>,
}

/// The covariates of each model.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Formulas {
    /// Of the three transition hazards.
    pub events: Formula,
    /// Of the censoring hazard.
    pub censoring: Formula,
    /// Of dropout once ill, if that has a learner.
    pub ill_censoring: Formula,
    /// Of the hazard of entry.
    pub entry: Formula,
    /// Of the propensity.
    pub treatment: Formula,
    /// Of the onset model. It cannot have strata.
    pub onset: Formula,
    /// Of the hazard of deviation.
    pub deviation: Formula,
}

impl Analysis {
    /// Cox and logistic nuisances, with no cross-fitting and no bootstrap.
    pub fn new(options: Options) -> Self {
        let (events, censoring, treatment) =
            (Box::new(Cox::default()), Box::new(Cox::default()), Box::new(Logistic::default()));
        let (ill_censoring, entry) = (None, Box::new(Cox::default()));
        Self {
            options,
            events,
            censoring,
            ill_censoring,
            entry,
            treatment,
            folds: 1,
            bootstrap: None,
            seed: 1,
            formulas: Formulas::default(),
            known_propensities: None,
            by: None,
            onset: Onset::default(),
            deviation: Box::new(Cox::default()),
        }
    }

    /// [`Boost`] for every nuisance, with five folds.
    pub fn boosted(options: Options) -> Self {
        let boost = Box::new(Boost { threads: options.threads, ..Boost::default() });
        let (events, censoring, entry) = (boost.clone(), boost.clone(), boost.clone());
        Self {
            events,
            censoring,
            entry,
            deviation: boost.clone(),
            treatment: boost,
            folds: 5,
            ..Self::new(options)
        }
    }

    /// With none of their own, the ill share the censoring learner.
    pub(super) fn hazard_learner(&self, model: NuisanceModel) -> &dyn HazardLearner {
        match model {
            NuisanceModel::Events => &*self.events,
            NuisanceModel::Entry => &*self.entry,
            NuisanceModel::Deviation => &*self.deviation,
            NuisanceModel::IllCensoring => {
                &**self.ill_censoring.as_ref().unwrap_or(&self.censoring)
            }
            _ => &*self.censoring,
        }
    }

    pub(super) fn design<'a>(
        &self,
        cohort: &Cohort,
        covariates: ArrayView2<'a, f64>,
        model: NuisanceModel,
    ) -> Result<ModelDesign<'a>> {
        let formula = match model {
            NuisanceModel::Treatment => &self.formulas.treatment,
            NuisanceModel::Events => &self.formulas.events,
            NuisanceModel::Entry => &self.formulas.entry,
            NuisanceModel::Deviation => &self.formulas.deviation,
            NuisanceModel::IllCensoring if self.ill_censoring.is_some() => {
                &self.formulas.ill_censoring
            }
            _ => &self.formulas.censoring,
        };
        let design = ModelDesign::new(covariates, formula, cohort.arm_count())?;
        if model == NuisanceModel::Treatment {
            require(
                formula.is_plain(),
                "formulas.treatment",
                "can have neither strata nor interactions with the arm",
            )?;
        } else if design.strata(&[]).is_some() {
            require(
                self.hazard_learner(model).takes_strata(),
                "formula",
                "has strata, which its learner cannot fit",
            )?;
        }
        Ok(match cohort.entry_times().filter(|_| model == NuisanceModel::IllCensoring) {
            Some(times) => design.with_entry_times(times),
            None => design,
        })
    }

    /// The onset model and its paths, if the cohort has visits.
    pub(super) fn fit_onset(
        &self,
        cohort: &Cohort,
        covariates: ArrayView2<'_, f64>,
    ) -> Result<Option<((OnsetFit, OnsetSummary), OnsetPaths)>> {
        if cohort.visits().is_none() {
            return Ok(None);
        }
        let design = ModelDesign::new(covariates, &self.formulas.onset, cohort.arm_count())?;
        require(design.strata(&[]).is_none(), "formulas.onset", "cannot have strata")?;
        let features = design.features(&Vec::from_iter(0..covariates.nrows()), |subject| {
            cohort.subjects()[subject].arm
        });
        let fit = self.onset.fit(cohort, features.view(), self.options.threads)?;
        let (summary, paths) =
            (fit.summary(cohort, features.view())?, fit.paths(cohort, features.view(), true)?);
        Ok(Some(((fit, summary), paths)))
    }

    /// Each subgroup of the cohort. `rows` are its subjects' positions in `by`.
    pub(super) fn subgroups(
        &self,
        cohort: &Cohort,
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Result<Vec<Cohort>> {
        let Some(by) = &self.by else { return Ok(Vec::new()) };
        let subgroup =
            |group| cohort.subgroup(&Vec::from_iter(rows.clone().map(|row| by[row] == group)));
        (0..=by.iter().copied().max().unwrap_or(0)).map(subgroup).collect()
    }

    fn check(&self, cohort: &Cohort) -> Result<()> {
        self.options.check(cohort)?;
        require(
            self.bootstrap.is_none_or(|count| count >= 2),
            "bootstrap",
            "needs at least 2 replicates",
        )?;
        require(
            self.bootstrap.is_none() || self.options.standard_errors,
            "bootstrap",
            "needs `standard_errors` to be true",
        )?;
        let count = cohort.subjects().len();
        let is_valid = |by: &Vec<usize>| by.len() == count && by.iter().all(|&group| group < count);
        require(
            self.by.as_ref().is_none_or(is_valid),
            "by",
            "must give each subject a subgroup, numbered from 0",
        )?;
        let subgroups = self.by.iter().flatten().max().map_or(0, |last| last + 1);
        require_at_most("by", subgroups, MOST_SUBGROUPS, "Merge some subgroups")?;
        let Formulas { ill_censoring, treatment, .. } = &self.formulas;
        let reason = "has no effect without a learner in `ill_censoring`";
        require(
            self.ill_censoring.is_some() || *ill_censoring == Formula::default(),
            "formulas.ill_censoring",
            reason,
        )?;
        let reason = "has no effect with `known_propensities`";
        require(
            self.known_propensities.is_none() || *treatment == Formula::default(),
            "formulas.treatment",
            reason,
        )
    }
}

/// What [`analyse`] returns.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Analysed {
    /// The estimates and the weights.
    pub fit: Fit,
    /// What the nuisance fits worked around, as in [`FittedNuisance::troubles`].
    pub troubles: Vec<(&'static str, Trouble)>,
    /// The cause of each bootstrap replicate that failed and was left out.
    pub failed_replicates: Vec<Error>,
    /// The fit of each subgroup in [`Analysis::by`].
    pub subgroups: Vec<Fit>,
    /// The nuisance models.
    pub models: Vec<ModelSummary>,
    /// Each subject's propensity of each arm. It is 1 if the method needs none.
    pub propensities: Array2<f64>,
    /// The onset model and what it says of the cohort, if illness is found at visits.
    pub onset: Option<(OnsetFit, OnsetSummary)>,
}

/// Fits the nuisances to `covariates` (subject by covariate) and the arm, and calls [`estimate`]. After the
/// subjects' rows, `covariates` has one for each [update](super::Sample::with_updates).
///
/// A [subgroup](Cohort::subgroup) is analysed as its members alone would be. To share one fit between
/// subgroups, set [`Analysis::by`]. Only the models that the method needs are fitted.
///
/// # Errors
/// As [`FittedNuisance::new`] and [`estimate`]; and if more than a tenth of the bootstrap
/// replicates fail.
pub fn analyse(
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    analysis: &Analysis,
) -> Result<Analysed> {
    let alone = cohort.is_subgroup().then(|| cohort.as_standalone());
    let cohort = alone.as_ref().unwrap_or(cohort);
    analysis.check(cohort)?;
    let (known, method) = (analysis.known_propensities.clone(), analysis.options.method);
    let nuisance = FittedNuisance::for_method(
        cohort,
        covariates.view(),
        known,
        analysis,
        method,
        analysis.seed,
    )?;
    let standard_errors = analysis.options.standard_errors && analysis.bootstrap.is_none();
    let options = Options { standard_errors, ..analysis.options.clone() };
    let subgroups = analysis.subgroups(cohort, 0..cohort.subjects().len())?;
    let populations = std::iter::once(cohort).chain(&subgroups);
    let mut fits: Vec<Fit> =
        populations.map(|cohort| estimate(cohort, &nuisance, &options)).collect::<Result<_>>()?;
    let mut about_entry =
        entry_cautions(cohort, covariates.slice(s![..cohort.subjects().len(), ..]))?;
    about_entry.retain(
        |caution| !matches!(*caution, Caution::FixesEntry { column } if !nuisance.reads(column)),
    );
    let about_onset = nuisance.onset().map_or(Vec::new(), |(_, summary)| summary.cautions.clone());
    fits[0].cautions.splice(0..0, about_entry.into_iter().chain(about_onset));
    let failed_replicates = match analysis.bootstrap {
        Some(count) => add_bootstrap_errors(&mut fits, cohort, covariates, analysis, count)?,
        None => Vec::new(),
    };
    Ok(Analysed {
        fit: fits.remove(0),
        subgroups: fits,
        troubles: nuisance.troubles(),
        failed_replicates,
        models: nuisance.models(),
        onset: nuisance.onset().cloned(),
        propensities: nuisance.propensities().to_owned(),
    })
}
