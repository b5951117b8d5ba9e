//! The state probabilities that the paper scheme derives from an event model.

use ndarray::{Array2, ShapeBuilder};

use crate::conditions::{Result, require};
use crate::data::Cohort;
use crate::kernel::{EventReaders, Group, ModelStates, STATE_FLOOR, divide_all};
use crate::nuisance::{NuisanceSource, for_each_block};
use crate::numeric::{Width, require_memory, vectorised};
use crate::spec::{Method, Options, Plan};

/// A state whose probability the paper scheme uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// s = exp(−Λ1 − Λ2).
    Healthy,
    /// P: S2 − s or, from Λ3, P(k) = P(k−1)·exp(−l3) + s(k)·l1.
    Ill,
    /// S2, or s + P.
    Alive,
}

/// Each subject's probability of `state` at each time, as if in `arm`, floored at 0.01 as the
/// paper scheme uses it. The array is subject by time, column-major.
///
/// # Errors
/// As [`estimate`](crate::estimate); if there is no such arm; or if the array would not fit.
pub fn paper_state_probabilities(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    arm: usize,
    state: State,
) -> Result<Array2<f64>> {
    require(arm < cohort.arm_count(), "arm", "must be one of the arms")?;
    let options = Options::default();
    let plan = Plan::new(cohort, &options)?;
    let shape = (cohort.subjects().len(), plan.steps);
    require_memory(
        16.0 * shape.0 as f64 * shape.1 as f64,
        "a subject-by-time array",
        "use fewer subjects or times",
    )?;
    let mut probabilities = Array2::zeros(shape.f());
    for_each_block(cohort, source, Method::Aipcw, |block| {
        for rows in divide_all(&plan, block) {
            let group = Group::new(&plan, block, &rows, arm);
            let Some(readers) = EventReaders::new(block, group) else { break };
            let mut states = Box::new(ModelStates::new(readers));
            for step in 0..plan.steps {
                vectorised!(Width::new(options.instructions, rows.len()), |span| states
                    .advance(span, step))?;
                let lanes = match state {
                    State::Healthy => &states.healthy,
                    State::Ill => &states.ill,
                    State::Alive => &states.alive,
                };
                group.subjects().zip(&lanes.0).for_each(|(subject, probability)| {
                    probabilities[(subject, step)] = probability.max(STATE_FLOOR)
                });
            }
        }
        Ok(())
    })?;
    Ok(probabilities)
}
