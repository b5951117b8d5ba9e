//! Where a fit's nuisance curves come from: R's fitted models, or the user's own matrices.

use aipcw::bridge::{self, FittedTasks, ModelSource};
use aipcw::ndarray::{Array2, ArrayView1};
use aipcw::{
    AfterIllness, ArmNuisance, Cohort, Curve, EventCurves, Input, Method, Nuisance, NuisanceSource,
    Result, Target,
};
use extendr_api::prelude::{List, Robj};

use crate::fields::{self, Fields, malformed, named};
use crate::predictor::{RPredictor, fitted_tasks};
use crate::{cohort, fitting, onset, output};

/// R's names for the curves.
const CURVES: [(&str, Input); 8] = [
    ("S_c", Input::Uncensored),
    ("S_c_ill", Input::IllUncensored),
    ("Lambda1", Input::IllnessHazard),
    ("Lambda2", Input::DeathHazard),
    ("Lambda3", Input::IllDeathHazard),
    ("S2", Input::Survival),
    ("Lambda0", Input::FatalIllnessHazard),
    ("Lambda_entry", Input::EntryHazard),
];

pub enum HeldSource {
    Matrices(Matrices),
    Models { fitted: Box<FittedTasks>, predictor: RPredictor, method: Method, target: Target },
}

/// Each arm's `propensity` and curves.
pub struct Matrices {
    arms: Vec<Fields>,
}

impl HeldSource {
    /// Reads the argument `source`, which is for `cohort`. With `errors`, it can count an onset model.
    pub fn new(arguments: &Fields, cohort: &Cohort, errors: bool) -> Result<Self> {
        let source = arguments.list("source")?;
        if let Some(arms) = source.optional("curves", Fields::entries)? {
            return Ok(Self::Matrices(Matrices {
                arms: arms.iter().map(Fields::new).collect::<Result<_>>()?,
            }));
        }
        let (method, target) =
            (named(&fitting::METHODS, source.text("method")?)?, fitting::target(&source)?);
        Ok(Self::Models {
            fitted: Box::new(fitted_tasks(&source, onset::paths(&source, cohort, errors)?)?),
            predictor: RPredictor::new(source)?,
            method,
            target,
        })
    }

    pub fn on<'a>(&'a self, cohort: &'a Cohort) -> Result<Box<dyn NuisanceSource + 'a>> {
        Ok(match self {
            Self::Matrices(matrices) => Box::new(matrices),
            Self::Models { .. } => Box::new(self.models(cohort)?),
        })
    }

    pub fn models<'a>(&'a self, cohort: &'a Cohort) -> Result<ModelSource<'a>> {
        let Self::Models { fitted, predictor, method, target } = self else {
            return Err(malformed("tasks"));
        };
        Ok(ModelSource::new(cohort, fitted, predictor)?.for_method(*method, *target))
    }
}

fn dense<'a>(arm: &'a Fields, name: &str) -> Result<Option<Curve<'a>>> {
    Ok(arm.optional(name, Fields::matrix)?.map(Curve::dense))
}

fn arm_nuisance(arm: &Fields) -> Result<ArmNuisance<'_>> {
    let after_illness = (dense(arm, "Lambda3")?.map(AfterIllness::Hazard))
        .or(dense(arm, "S2")?.map(AfterIllness::Survival));
    let events = (dense(arm, "Lambda1")?.zip(dense(arm, "Lambda2")?).zip(after_illness))
        .map(|((illness, death), after_illness)| EventCurves { illness, death, after_illness });
    let uncensored = dense(arm, "S_c")?.ok_or_else(|| malformed("S_c"))?;
    Ok(ArmNuisance {
        propensity: ArrayView1::from(arm.numbers("propensity")?).into(),
        uncensored,
        events,
    })
}

impl NuisanceSource for &Matrices {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        let mut nuisance =
            Nuisance::new(self.arms.iter().map(arm_nuisance).collect::<Result<_>>()?);
        let additions =
            [Nuisance::with_fatal_illness, Nuisance::with_ill_censoring, Nuisance::with_entry];
        for (add, name) in additions.into_iter().zip(["Lambda0", "S_c_ill", "Lambda_entry"]) {
            if let Some(curves) =
                self.arms.iter().map(|arm| dense(arm, name)).collect::<Result<_>>()?
            {
                nuisance = add(nuisance, curves);
            }
        }
        visit(&nuisance)
    }
}

/// The subject-by-time matrix of the curve `name` in `arm`, or `NULL` if there is none.
pub fn expand_curve(arguments: &Fields) -> Result<Robj> {
    let cohort = cohort::read(arguments)?;
    let source = HeldSource::new(arguments, &cohort, false)?;
    let (input, arm) = (named(&CURVES, arguments.text("name")?)?, arguments.position("arm")?);
    let values = bridge::expand_curve(&cohort, &*source.on(&cohort)?, input, arm)?;
    output::optional_array(values.as_ref().map(|values| values.view()))
}

pub fn convert_nelson_aalen(arguments: &Fields) -> Result<Robj> {
    let copy = |curve: &Robj| Ok(fields::array(curve, "curves")?.to_owned());
    let mut curves: Vec<Array2<f64>> =
        arguments.entries("curves")?.iter().map(copy).collect::<Result<_>>()?;
    aipcw::convert_nelson_aalen(
        &mut curves.iter_mut().map(|curve| curve.view_mut()).collect::<Vec<_>>(),
    )?;
    let converted: Vec<Robj> =
        curves.iter().map(|curve| output::array(curve.view())).collect::<Result<_>>()?;
    Ok(List::from_values(converted).into())
}
