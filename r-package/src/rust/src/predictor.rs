//! The models that R has fitted, and the curves that it predicts from them.

use aipcw::bridge::{
    BlockRequest, CurveVisitor, FittedTask, FittedTasks, IllDropoutModel, Outcomes, Predictor,
};
use aipcw::ndarray::{Array2, ArrayView1, Ix2};
use aipcw::{Curve, Design, OnsetPaths, Result};
use extendr_api::prelude::{Conversions, Rinternals, Robj};

use crate::fields::{self, Fields, malformed, named};
use crate::{fitting, output, tasks};

const ILL_DROPOUT: [(&str, IllDropoutModel); 3] = [
    ("none", IllDropoutModel::None),
    ("own", IllDropoutModel::Own),
    ("shared", IllDropoutModel::Shared),
];

/// Keeps R's arrays alive while the crate has views of them.
pub struct RPredictor {
    /// It has the function `predict`.
    source: Fields,
    /// Each with its `by_arm` matrices.
    designs: Vec<(Fields, Vec<Robj>)>,
}

fn fitted_task(task: &Robj) -> Result<FittedTask> {
    let fields = Fields::new(task)?;
    Ok(FittedTask {
        component: named(&tasks::COMPONENTS, fields.text("outcome")?)?,
        closing: fields.optional("step", Fields::position)?,
        arm: fields.optional("arm", Fields::position)?,
        fold: fields.optional("fold", Fields::position)?,
        is_empty: fields.flag("is_empty")?,
        coefficients: fields.optional("coefficients", Fields::numbers)?.map(<[f64]>::to_vec),
        design: fields.position("design")?,
        breslow: fields.is_set("breslow")?,
    })
}

pub fn fitted_tasks(source: &Fields, paths: Option<OnsetPaths>) -> Result<FittedTasks> {
    Ok(FittedTasks {
        tasks: source.entries("tasks")?.iter().map(fitted_task).collect::<Result<_>>()?,
        outcomes: Outcomes {
            scheme: fitting::scheme(source)?,
            ill_dropout: named(&ILL_DROPOUT, source.text("ill_dropout")?)?,
            illness_first: source.is_set("illness_first")?,
        },
        paths,
        folds: source.positions("fold")?,
        propensities: source.matrix("propensity")?.to_owned(),
        factored: source.flag("factored")?,
        extrapolates: source.flag("extrapolates")?,
    })
}

impl RPredictor {
    pub fn new(source: Fields) -> Result<Self> {
        let design = |design: &Robj| {
            let design = Fields::new(design)?;
            let by_arm = design.optional("by_arm", Fields::entries)?.unwrap_or_default();
            Ok((design, by_arm))
        };
        let designs = source.optional("designs", Fields::entries)?.unwrap_or_default();
        Ok(Self { designs: designs.iter().map(design).collect::<Result<_>>()?, source })
    }
}

impl Predictor for RPredictor {
    fn predict(&self, block: BlockRequest<'_>, visit: &mut CurveVisitor<'_>) -> Result<()> {
        let arguments = [&[block.number], &[block.fold], block.subjects, block.tasks];
        let arguments = arguments.map(|positions| output::positions(positions.iter().copied()));
        let entries = |list: &Robj| {
            Ok(list.as_list().ok_or_else(|| malformed("curves"))?.values().collect::<Vec<_>>())
        };
        let by_task = entries(&self.source.call("predict", arguments.to_vec())?)?;
        let of_task = |arms: &Robj| entries(arms)?.iter().map(HeldCurve::new).collect();
        let held: Vec<Vec<HeldCurve>> = by_task.iter().map(of_task).collect::<Result<_>>()?;
        visit(
            held.iter()
                .map(|arms| arms.iter().map(HeldCurve::view).collect())
                .collect::<Result<_>>()?,
        )
    }

    fn designs(&self) -> Result<Vec<Design<'_>>> {
        let mut designs = Vec::new();
        for (design, by_arm) in &self.designs {
            let common = design.matrix("common")?;
            let count = common.nrows().max(1);
            let strata = design.optional("strata", Fields::positions)?.map(|strata| {
                Array2::from_shape_fn((count, strata.len() / count), |(row, arm)| {
                    strata[arm * count + row]
                })
            });
            let by_arm = by_arm.iter().map(|columns| fields::array::<Ix2>(columns, "by_arm"));
            designs.push(Design { common, by_arm: by_arm.collect::<Result<_>>()?, strata });
        }
        Ok(designs)
    }
}

enum HeldCurve {
    Dense(Robj),
    /// `risk`, `baselines` (time by stratum) and perhaps `strata`; or a `risk` for each piece of time, and their `starts`.
    Factored(Fields),
}

impl HeldCurve {
    fn new(curve: &Robj) -> Result<Self> {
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
