//! Dense nuisance curves from the caller's own models.
//!
//! The weights here are the simulation's true ones, and the event model is a crude guess. Double
//! robustness still brings the risks close to the truth: CIF1 0.358 and 0.431, CIF2 0.322 and 0.388.

use aipcw::ndarray::{Array1, Array2, ShapeBuilder};
use aipcw::{AfterIllness, ArmNuisance, Cohort, Curve, EventCurves, Nuisance, Options, TimeGrid};

fn main() -> aipcw::Result<()> {
    let (subjects, z) = aipcw::simulate_paper(1000, 1);
    let grid = TimeGrid::full(&subjects)?;
    let cohort = Cohort::new(subjects, grid)?;
    let (count, times) = (cohort.subjects().len(), cohort.grid().points());

    // Subject by time. A borrowed view would do as well, and is not copied.
    let curve = |value: &dyn Fn(usize, f64) -> f64| {
        Curve::dense(Array2::from_shape_fn((count, times.len()).f(), |(i, k)| value(i, times[k])))
    };
    let as_if_in = |arm: f64| {
        let treated = |i: usize| 1.0 / (1.0 + (1.5 * (z[[i, 1]] - z[[i, 0]])).exp());
        let dropout = |i: usize| (-2.5 + z[[i, 0]] + z[[i, 1]] + 0.5 * arm).exp();
        ArmNuisance {
            propensity: Array1::from_shape_fn(count, |i| {
                arm * treated(i) + (1.0 - arm) * (1.0 - treated(i))
            })
            .into(),
            uncensored: curve(&|i, time| (-dropout(i) * time).exp()),
            events: Some(EventCurves {
                illness: curve(&|_, time| 0.25 * time),
                death: curve(&|_, time| 0.25 * time),
                after_illness: AfterIllness::Hazard(curve(&|_, time| 0.25 * time)),
            }),
        }
    };
    let nuisance = Nuisance::new(vec![as_if_in(0.0), as_if_in(1.0)]);
    println!("{}", aipcw::estimate(&cohort, &nuisance, &Options::risks(&[3.0], &[0.5]))?.estimates);
    Ok(())
}
