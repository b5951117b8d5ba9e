//! How R's Cox and logistic models were fitted.

use aipcw::ndarray::{Array2, Ix2};
use aipcw::{Design, FittedModel, Fitting, Result, Role};
use extendr_api::prelude::Robj;

use crate::fields::{self, malformed, Fields};
use crate::spells::outcome;

/// Keeps R's arrays alive while the crate has views of them.
pub struct HeldFitting {
    /// Each with its `by_arm` matrices.
    designs: Vec<(Fields, Vec<Robj>)>,
    models: Vec<FittedModel>,
    folds: Vec<usize>,
}

fn model(model: &Robj) -> Result<FittedModel> {
    let fields = Fields::new(model)?;
    let position = |name| Ok(fields.optional(name, Fields::count)?.map(|own| own.wrapping_sub(1)));
    let role = match (fields.text("outcome")?, position("step")?) {
        ("treatment", _) => Role::Treatment,
        (name, None) => Role::Hazard(outcome(name)?),
        (name, Some(step)) => Role::Closing(outcome(name)?, step),
    };
    Ok(FittedModel {
        role,
        design: position("design")?.ok_or_else(|| malformed("design"))?,
        coefficients: fields.numbers("coefficients")?.to_vec(),
        fold: position("fold")?,
        breslow: fields.is_set("breslow")?,
    })
}

impl HeldFitting {
    pub fn new(source: &Fields, name: &str) -> Result<Self> {
        let fields = source.list(name)?;
        let design = |design: &Robj| {
            let design = Fields::new(design)?;
            let by_arm = design.optional("by_arm", Fields::entries)?.unwrap_or_default();
            Ok((design, by_arm))
        };
        Ok(Self {
            designs: fields.entries("designs")?.iter().map(design).collect::<Result<_>>()?,
            models: fields.entries("models")?.iter().map(model).collect::<Result<_>>()?,
            folds: fields.positions("folds")?,
        })
    }

    pub fn view(&self) -> Result<Fitting<'_>> {
        let (count, mut designs) = (self.folds.len(), Vec::new());
        for (design, by_arm) in &self.designs {
            let by_arm = by_arm.iter().map(|own| fields::array::<Ix2>(own, "by_arm"));
            let strata = design.optional("strata", Fields::positions)?.map(|own| {
                Array2::from_shape_fn((count, own.len() / count), |(row, arm)| {
                    own[arm * count + row]
                })
            });
            designs.push(Design {
                common: design.matrix("common")?,
                by_arm: by_arm.collect::<Result<_>>()?,
                strata,
            });
        }
        Ok(Fitting { designs, models: self.models.clone(), folds: self.folds.clone() })
    }
}
