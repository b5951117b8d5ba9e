//! Whole subject-by-time arrays of a source's curves, for users who ask to see them.

use ndarray::{Array2, ShapeBuilder};

use crate::conditions::{Input, Result};
use crate::data::Cohort;
use crate::nuisance::{Curve, Kind, NuisanceSource, convert_illness_first, for_each_block};
use crate::spec::Method;

/// The curve `input` of every subject as if in `arm`, with the meaning that a dense [`Curve`] of it has. Closing
/// days are multiplied in, and Λ1 and Λ2 do not put illness first. `None` if the source has no such curve.
///
/// # Errors
/// The source's own.
pub fn expand_curve(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    input: Input,
    arm: usize,
) -> Result<Option<Array2<f64>>> {
    cohort.refuse_visits("subject-by-time curves")?;
    cohort.refuse_history("subject-by-time curves")?;
    let (length, mut all) = (cohort.grid().points().len(), None);
    for_each_block(cohort, source, Method::Ipw, |block| {
        let expand = |wanted: Input| {
            let (_, curve) =
                block.curves(arm.min(block.arms.len() - 1)).find(|(input, _)| *input == wanted)?;
            let read =
                if Kind::of(wanted) == Kind::Hazard { Curve::hazard } else { Curve::survival };
            Some(Array2::from_shape_fn((block.subjects.len(), length).f(), |(row, step)| {
                read(curve, row, step + 1)
            }))
        };
        let causes = [Input::IllnessHazard, Input::DeathHazard];
        let values =
            match causes.iter().position(|&cause| cause == input).filter(|_| block.illness_first) {
                Some(position) => {
                    let [Some(mut illness), Some(mut death)] = causes.map(expand) else {
                        return Ok(());
                    };
                    convert_illness_first(&mut [illness.view_mut(), death.view_mut()])?;
                    Some(if position == 0 { illness } else { death })
                }
                None => expand(input),
            };
        let Some(values) = values else { return Ok(()) };
        let all = all.get_or_insert_with(|| Array2::zeros((cohort.subjects().len(), length).f()));
        for (mut column, values) in all.columns_mut().into_iter().zip(values.columns()) {
            block
                .subjects
                .iter()
                .zip(values)
                .for_each(|(&subject, &value)| column[subject] = value);
        }
        Ok(())
    })?;
    Ok(all)
}
