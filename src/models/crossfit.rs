//! Fitting the nuisances fold by fold, and predicting them a block at a time.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};

use super::likelihood::check_features;
use super::{Analysis, HazardLearner, HazardModel, HazardTask, PropensityModel, Trouble};
use crate::nuisance::Form;
use crate::{
    AfterIllness, ArmNuisance, Cohort, Curve, Error, EventCurves, Input, Method, Nuisance,
    NuisanceSource, Place, Result, Spell, Steps, Subject, assign_folds,
};

/// Subjects × times in a block, in case a model predicts dense curves.
const BLOCK_CELLS: usize = 1 << 22;
/// Fewer subjects than this in a block would leave threads idle.
const SMALLEST_BLOCK: usize = 8192;

type SpellOf = fn(&Subject, Steps) -> Spell;

const CENSORING: (&str, SpellOf) =
    // A death at the time of a censoring has already left that risk set.
    ("censoring", |subject, steps| Spell {
        start: 0,
        end: steps.death + usize::from(!subject.death),
        event: !subject.death,
    });
const EVENTS: [(&str, SpellOf); 3] = [
    ("illness", |subject, steps| Spell {
        start: 0,
        end: steps.illness + 1,
        event: subject.illness,
    }),
    ("death without illness", |subject, steps| Spell {
        start: 0,
        end: steps.illness + 1,
        event: subject.death && !subject.illness,
    }),
    ("death after illness", |subject, steps| Spell {
        start: steps.illness + 1,
        end: steps.death + 1,
        event: subject.death,
    }),
];

/// A hazard's role, and its model if there was an event to learn from.
type Hazard = (&'static str, Option<Box<dyn HazardModel>>);

struct Fold {
    number: usize,
    /// The subjects that these models predict, with each cluster in one run.
    held_out: Vec<usize>,
    treatment: Option<Box<dyn PropensityModel>>,
    censoring: Hazard,
    events: Vec<Hazard>,
}

/// Fitted nuisance models, as a source for [`influence`](crate::influence),
/// [`bands`](crate::bands) or [`general::solve`](crate::general::solve).
pub struct FittedNuisance<'a> {
    cohort: &'a Cohort,
    covariates: ArrayView2<'a, f64>,
    folds: Vec<Fold>,
}

impl<'a> FittedNuisance<'a> {
    /// Fits the models that the analysis's method needs. With two folds or more, each fold is
    /// predicted by models fitted to the others.
    ///
    /// # Errors
    /// If `covariates` has not one finite row for each subject, `folds` is out of range, or a learner
    /// fails, in which case the error names its role and the fold.
    pub fn new(
        cohort: &'a Cohort,
        covariates: ArrayView2<'a, f64>,
        analysis: &Analysis,
    ) -> Result<Self> {
        Self::with_seed(cohort, covariates, analysis, analysis.seed)
    }

    pub(super) fn with_seed(
        cohort: &'a Cohort,
        covariates: ArrayView2<'a, f64>,
        analysis: &Analysis,
        seed: u64,
    ) -> Result<Self> {
        Input::Covariates.check_count(
            Place::default(),
            "rows",
            covariates.nrows(),
            cohort.subjects().len(),
        )?;
        check_features(covariates, covariates.ncols())?;
        let assigned = assign_folds(cohort, analysis.folds, seed)?;
        let mut fitted = Self { cohort, covariates, folds: Vec::new() };
        for number in (0..analysis.folds).filter(|_| analysis.options.method != Method::Naive) {
            let trains = |&subject: &usize| {
                (analysis.folds == 1 || assigned[subject] != number)
                    && cohort.weights()[subject] > 0.0
            };
            let training: Vec<usize> = (0..assigned.len()).filter(trains).collect();
            let mut held_out: Vec<usize> =
                (0..assigned.len()).filter(|&subject| assigned[subject] == number).collect();
            held_out.sort_by_key(|&subject| cohort.unit(subject));
            let hazard = |learner: &dyn HazardLearner, (role, spell)| {
                Ok((
                    role,
                    fitted.fit_hazard(learner, spell, &training).map_err(blame(role, number))?,
                ))
            };
            let events = EVENTS.into_iter().filter(|_| analysis.options.method == Method::Aipcw);
            let fold = Fold {
                number,
                held_out,
                treatment: fitted
                    .fit_treatment(analysis, &training)
                    .map_err(blame("treatment", number))?,
                censoring: hazard(&*analysis.censoring, CENSORING)?,
                events: events
                    .map(|task| hazard(&*analysis.events, task))
                    .collect::<Result<_>>()?,
            };
            fitted.folds.push(fold);
        }
        Ok(fitted)
    }

    /// What the fits worked around, each with the role of its model. In a hazard model the first
    /// columns are the indicators of the arms after the first.
    pub fn troubles(&self) -> Vec<(&'static str, Trouble)> {
        let mut all = Vec::new();
        for fold in &self.folds {
            let treatment = fold.treatment.iter().map(|model| ("treatment", model.troubles()));
            let hazards = fold
                .events
                .iter()
                .chain([&fold.censoring])
                .filter_map(|(role, model)| Some((*role, model.as_ref()?.troubles())));
            for (role, troubles) in treatment.chain(hazards) {
                let fresh: Vec<_> = troubles
                    .into_iter()
                    .map(|trouble| (role, trouble))
                    .filter(|new| !all.contains(new))
                    .collect();
                all.extend(fresh);
            }
        }
        all
    }

    fn features(&self, subjects: &[usize], as_if: Option<usize>) -> Array2<f64> {
        let indicator = |(row, column): (usize, usize)| {
            f64::from(as_if.unwrap_or(self.cohort.subjects()[subjects[row]].arm) == column + 1)
        };
        let arms = Array2::from_shape_fn((subjects.len(), self.cohort.arm_count() - 1), indicator);
        concatenate![Axis(1), arms, self.covariates.select(Axis(0), subjects)]
    }

    fn weights(&self, subjects: &[usize]) -> Vec<f64> {
        subjects.iter().map(|&subject| self.cohort.weights()[subject]).collect()
    }

    fn fit_treatment(
        &self,
        analysis: &Analysis,
        training: &[usize],
    ) -> Result<Option<Box<dyn PropensityModel>>> {
        let arms: Vec<usize> =
            training.iter().map(|&subject| self.cohort.subjects()[subject].arm).collect();
        let count = self.cohort.arm_count();
        if let Some(arm) = (0..count).find(|arm| !arms.contains(arm)) {
            return Err(Error::EmptyArm { arm });
        }
        let fit = || {
            analysis.treatment.fit(
                self.covariates.select(Axis(0), training).view(),
                &arms,
                count,
                &self.weights(training),
            )
        };
        (count > 1).then(fit).transpose()
    }

    fn fit_hazard(
        &self,
        learner: &dyn HazardLearner,
        spell: SpellOf,
        training: &[usize],
    ) -> Result<Option<Box<dyn HazardModel>>> {
        let spells = training.iter().map(|&subject| {
            (subject, spell(&self.cohort.subjects()[subject], self.cohort.steps()[subject]))
        });
        let (subjects, spells): (Vec<usize>, Vec<Spell>) =
            spells.filter(|(_, spell)| !spell.is_empty()).unzip();
        let (features, weights) = (self.features(&subjects, None), self.weights(&subjects));
        let task = HazardTask {
            features: features.view(),
            spells: &spells,
            weights: &weights,
            grid: self.cohort.grid().points(),
        };
        spells.iter().any(|spell| spell.event).then(|| learner.fit(&task)).transpose()
    }

    fn predict<'fold>(&self, fold: &'fold Fold, subjects: &[usize]) -> Result<Nuisance<'fold>> {
        let propensities = match &fold.treatment {
            Some(model) => model
                .predict(self.covariates.select(Axis(0), subjects).view())
                .map_err(blame("treatment", fold.number))?,
            None => Array2::ones((subjects.len(), 1)),
        };
        Input::Propensity.check_count(
            Place::default(),
            "columns",
            propensities.ncols(),
            self.cohort.arm_count(),
        )?;
        let in_arm = |arm: usize| {
            let features = self.features(subjects, Some(arm));
            let curve = |(role, model): &'fold Hazard| match model {
                Some(model) => model.predict(features.view()).map_err(blame(role, fold.number)),
                None => Ok(Curve::factored(
                    Array1::zeros(subjects.len()),
                    Array1::zeros(self.cohort.grid().points().len()),
                )),
            };
            let events = match fold.events.as_slice() {
                [illness, death, third] => Some(EventCurves {
                    illness: curve(illness)?,
                    death: curve(death)?,
                    after_illness: AfterIllness::Hazard(curve(third)?),
                }),
                _ => None,
            };
            let uncensored = match curve(&fold.censoring)? {
                Curve(Form::Dense(hazard)) => Curve::dense(hazard.mapv(|hazard| (-hazard).exp())),
                factored => factored,
            };
            Ok(ArmNuisance {
                propensity: propensities.column(arm).to_owned().into(),
                uncensored,
                events,
            })
        };
        Ok(Nuisance::for_subjects(
            subjects.to_vec(),
            (0..self.cohort.arm_count()).map(in_arm).collect::<Result<_>>()?,
        ))
    }
}

impl NuisanceSource for FittedNuisance<'_> {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        let mut size = (BLOCK_CELLS / self.cohort.grid().points().len()).max(1);
        for fold in &self.folds {
            let mut rest = fold.held_out.as_slice();
            while !rest.is_empty() {
                let last_unit = self.cohort.unit(rest[size.min(rest.len()) - 1]);
                let (subjects, later) = rest.split_at(
                    rest.partition_point(|&subject| self.cohort.unit(subject) <= last_unit),
                );
                let nuisance = self.predict(fold, subjects)?;
                if !nuisance.is_dense() {
                    size = size.max(SMALLEST_BLOCK);
                }
                visit(&nuisance)?;
                rest = later;
            }
        }
        Ok(())
    }
}

fn blame(role: &'static str, fold: usize) -> impl Fn(Error) -> Error {
    move |cause| Error::Learner { role, fold, cause: Box::new(cause) }
}
