//! Nuisance curves that R predicts a block at a time.

use aipcw::ndarray::{Array2, ArrayView1, ArrayViewMut2};
use aipcw::{AfterIllness, ArmNuisance, Curve, EventCurves, Nuisance, NuisanceSource, Result};
use extendr_api::prelude::{List, Rinternals, Robj};

use crate::fields::{self, Fields};
use crate::output;

/// A list of `count` and the functions `block` and `poll`.
pub struct Source(pub Fields);

impl NuisanceSource for Source {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        for number in 1..=self.0.count("count")? {
            let block = Fields::new(&self.0.call("block", vec![(number as f64).into()])?)?;
            let held: Vec<HeldArm> =
                block.entries("arms")?.iter().map(HeldArm::new).collect::<Result<_>>()?;
            let (arms, fatal): (Vec<_>, Vec<_>) =
                held.iter().map(HeldArm::view).collect::<Result<_>>()?;
            let mut nuisance = Nuisance::for_subjects(block.positions("subjects")?, arms);
            if let Some(fatal) = fatal.into_iter().collect() {
                nuisance = nuisance.with_fatal_illness(fatal);
            }
            if block.is_set("illness_first")? {
                nuisance = nuisance.with_illness_first();
            }
            if block.is_set("forest")? {
                nuisance = nuisance.without_extrapolation();
            }
            visit(&nuisance)?;
        }
        Ok(())
    }

    fn interrupted(&self) -> bool {
        self.0.call("poll", Vec::new()).is_err()
    }
}

/// Keeps R's arrays alive while the crate has views of them.
enum HeldCurve {
    Dense(Robj),
    /// `risk`, `baselines` (time by stratum) and perhaps `strata`.
    Factored(Fields),
}

impl HeldCurve {
    fn new(arm: &Fields, name: &str) -> Result<Self> {
        let curve = arm.get(name)?;
        Ok(if curve.is_list() {
            Self::Factored(Fields::new(curve)?)
        } else {
            Self::Dense(curve.clone())
        })
    }

    fn view(&self) -> Result<Curve<'_>> {
        let parts = match self {
            Self::Dense(values) => return Ok(Curve::dense(fields::array(values, "a curve")?)),
            Self::Factored(parts) => parts,
        };
        let (risk, baselines) =
            (ArrayView1::from(parts.numbers("risk")?), parts.numbers("baselines")?);
        Ok(match parts.optional("strata", Fields::positions)? {
            Some(strata) => {
                Curve::stratified(risk, parts.matrix("baselines")?.reversed_axes(), strata)
            }
            None => Curve::factored(risk, ArrayView1::from(baselines)),
        })
    }
}

struct HeldArm {
    fields: Fields,
    /// S_c, Lambda1, Lambda2, Lambda3, S2 and Lambda0.
    curves: [Option<HeldCurve>; 6],
    /// Each closing day's `step` and `staying`.
    closing: Vec<Fields>,
}

impl HeldArm {
    fn new(arm: &Robj) -> Result<Self> {
        let fields = Fields::new(arm)?;
        let curve = |name: &str| fields.optional(name, HeldCurve::new);
        let curves = [
            curve("S_c")?,
            curve("Lambda1")?,
            curve("Lambda2")?,
            curve("Lambda3")?,
            curve("S2")?,
            curve("Lambda0")?,
        ];
        let days = fields.optional("closing", Fields::entries)?.unwrap_or_default();
        Ok(Self { closing: days.iter().map(Fields::new).collect::<Result<_>>()?, fields, curves })
    }

    /// The arm's nuisances, and its Λ0.
    fn view(&self) -> Result<(ArmNuisance<'_>, Option<Curve<'_>>)> {
        let [uncensored, illness, death, hazard, survival, fatal] =
            self.curves.each_ref().map(|curve| curve.as_ref().map(HeldCurve::view).transpose());
        let after_illness =
            hazard?.map(AfterIllness::Hazard).or(survival?.map(AfterIllness::Survival));
        let events = (illness?.zip(death?).zip(after_illness))
            .map(|((illness, death), after_illness)| EventCurves { illness, death, after_illness });
        let mut uncensored = uncensored?.ok_or_else(|| fields::malformed("S_c"))?;
        for day in &self.closing {
            let staying = ArrayView1::from(day.numbers("staying")?);
            uncensored = uncensored.with_closing_day(day.count("step")?.wrapping_sub(1), staying);
        }
        let propensity = ArrayView1::from(self.fields.numbers("propensity")?).into();
        Ok((ArmNuisance { propensity, uncensored, events }, fatal?))
    }
}

pub fn convert_nelson_aalen(arguments: &Fields) -> Result<Robj> {
    convert(arguments, aipcw::convert_nelson_aalen)
}

pub fn convert_illness_first(arguments: &Fields) -> Result<Robj> {
    convert(arguments, |curves| {
        aipcw::convert_illness_first(curves.try_into().map_err(|_| fields::malformed("curves"))?)
    })
}

fn convert(
    arguments: &Fields,
    change: impl Fn(&mut [ArrayViewMut2<'_, f64>]) -> Result<()>,
) -> Result<Robj> {
    let copy = |curve: &Robj| Ok(fields::array(curve, "curves")?.to_owned());
    let mut curves: Vec<Array2<f64>> =
        arguments.entries("curves")?.iter().map(copy).collect::<Result<_>>()?;
    change(&mut curves.iter_mut().map(|curve| curve.view_mut()).collect::<Vec<_>>())?;
    let converted: Vec<Robj> =
        curves.iter().map(|curve| output::array(curve.view())).collect::<Result<_>>()?;
    Ok(List::from_values(converted).into())
}
