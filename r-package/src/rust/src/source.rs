//! Nuisance curves that R predicts a block at a time.

use aipcw::ndarray::{Array2, ArrayView1, ArrayViewMut2};
use aipcw::{
    AfterIllness, ArmNuisance, Curve, EventCurves, Fitting, Nuisance, NuisanceSource, Result,
};
use extendr_api::prelude::{List, Rinternals, Robj};

use crate::fields::{self, Fields};
use crate::models::HeldFitting;
use crate::output;

/// A list of `count` and the functions `block` and `poll`, and perhaps the `fitting`.
pub struct Source(Fields, Option<HeldFitting>);

impl Source {
    /// Reads the argument `source`.
    pub fn new(arguments: &Fields) -> Result<Self> {
        let fields = arguments.list("source")?;
        let fitting = fields.optional("fitting", HeldFitting::new)?;
        Ok(Self(fields, fitting))
    }
}

impl NuisanceSource for Source {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        for number in 1..=self.0.count("count")? {
            let block = Fields::new(&self.0.call("block", vec![(number as f64).into()])?)?;
            let held: Vec<HeldArm> =
                block.entries("arms")?.iter().map(HeldArm::new).collect::<Result<_>>()?;
            let arms = held.iter().map(HeldArm::view).collect::<Result<_>>()?;
            let mut nuisance = Nuisance::for_subjects(block.positions("subjects")?, arms);
            let additions =
                [Nuisance::with_fatal_illness, Nuisance::with_ill_censoring, Nuisance::with_entry];
            for (add, name) in additions.into_iter().zip(["Lambda0", "S_c_ill", "Lambda_entry"]) {
                if let Some(curves) =
                    held.iter().map(|arm| arm.curve(name)).collect::<Result<_>>()?
                {
                    nuisance = add(nuisance, curves);
                }
            }
            if block.is_set("illness_first")? {
                nuisance = nuisance.with_illness_first();
            }
            if block.is_set("shared_dropout")? {
                nuisance = nuisance.with_shared_dropout();
            }
            if block.is_set("forest")? {
                nuisance = nuisance.without_extrapolation();
            }
            visit(&nuisance)?;
        }
        Ok(())
    }

    fn fitting(&self) -> Result<Option<Fitting<'_>>> {
        self.1.as_ref().map(HeldFitting::view).transpose()
    }

    fn interrupted(&self) -> bool {
        self.0.call("poll", Vec::new()).is_err()
    }
}

/// Keeps R's arrays alive while the crate has views of them.
enum HeldCurve {
    Dense(Robj),
    /// `risk`, `baselines` (time by stratum) and perhaps `strata`; or a `risk` for each piece of time, and their `starts`.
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
        if let Some(starts) = parts.optional("starts", Fields::positions)? {
            return Ok(Curve::piecewise(
                parts.matrix("risk")?,
                starts,
                ArrayView1::from(baselines),
            ));
        }
        Ok(match parts.optional("strata", Fields::positions)? {
            Some(strata) => {
                Curve::stratified(risk, parts.matrix("baselines")?.reversed_axes(), strata)
            }
            None => Curve::factored(risk, ArrayView1::from(baselines)),
        })
    }
}

/// Each curve's name, and that of its closing days.
const CURVES: [(&str, &str); 8] = [
    ("S_c", "closing"),
    ("S_c_ill", "closing_ill"),
    ("Lambda1", ""),
    ("Lambda2", ""),
    ("Lambda3", ""),
    ("S2", ""),
    ("Lambda0", ""),
    ("Lambda_entry", ""),
];

struct HeldArm {
    fields: Fields,
    /// Each with its name, and its closing days' `step` and `staying`.
    curves: Vec<(&'static str, HeldCurve, Vec<Fields>)>,
}

impl HeldArm {
    fn new(arm: &Robj) -> Result<Self> {
        let (fields, mut curves) = (Fields::new(arm)?, Vec::new());
        for (name, closing) in CURVES {
            if let Some(curve) = fields.optional(name, HeldCurve::new)? {
                let days = fields.optional(closing, Fields::entries)?.unwrap_or_default();
                curves.push((name, curve, days.iter().map(Fields::new).collect::<Result<_>>()?));
            }
        }
        Ok(Self { fields, curves })
    }

    fn curve(&self, name: &str) -> Result<Option<Curve<'_>>> {
        let Some((_, held, days)) = self.curves.iter().find(|own| own.0 == name) else {
            return Ok(None);
        };
        let mut curve = held.view()?;
        for day in days {
            let staying = ArrayView1::from(day.numbers("staying")?);
            curve = curve.with_closing_day(day.count("step")?.wrapping_sub(1), staying);
        }
        Ok(Some(curve))
    }

    fn view(&self) -> Result<ArmNuisance<'_>> {
        let after_illness = (self.curve("Lambda3")?.map(AfterIllness::Hazard))
            .or(self.curve("S2")?.map(AfterIllness::Survival));
        let events = (self.curve("Lambda1")?.zip(self.curve("Lambda2")?).zip(after_illness))
            .map(|((illness, death), after_illness)| EventCurves { illness, death, after_illness });
        let uncensored = self.curve("S_c")?.ok_or_else(|| fields::malformed("S_c"))?;
        let propensity = ArrayView1::from(self.fields.numbers("propensity")?).into();
        Ok(ArmNuisance { propensity, uncensored, events })
    }
}

pub fn turn_entry_hazard(arguments: &Fields) -> Result<Robj> {
    output::array(aipcw::turn_entry_hazard(arguments.matrix("curves")?).view())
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
