//! Each subject's doubly robust score.

use ndarray::{Array4, Axis};

use crate::conditions::Result;
use crate::data::Cohort;
use crate::inference::{Estimates, Solved, influence_values, require_room_for_influence};
use crate::nuisance::NuisanceSource;
use crate::spec::{Options, Plan, refuse_functionals};

/// What [`scores`] returns.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// Γ, by estimand, time, arm and subject. It is NaN with no estimate, or no case weight.
    pub values: Array4<f64>,
    /// b: how much of the target population each subject stands for, with a weighted mean of 1. For
    /// everyone, with no delayed entry, it is 1.
    pub masses: Vec<f64>,
    /// The estimates, with no standard errors.
    pub estimates: Estimates,
}

/// Scores whose mean, under the case weights, is the estimate: that times the subject's mass, plus its
/// scaled influence with the models held fixed.
///
/// For a state's chance or mean time, a score is an unbiased outcome for its subject if either set of
/// models is right. Under [`Method::Gcomp`](crate::Method::Gcomp) it is the event model's prediction.
///
/// # Errors
/// As [`influence`](crate::influence).
pub fn scores(cohort: &Cohort, source: &dyn NuisanceSource, options: &Options) -> Result<Scores> {
    refuse_functionals(options, "scores")?;
    cohort.refuse_visits("scores")?;
    cohort.refuse_history("scores or modifiers")?;
    let (cohort, options) = (
        cohort.clone().without_clusters(),
        Options {
            standard_errors: false,
            count_models: false,
            cluster_correction: false,
            ..options.clone()
        },
    );
    let plan = Plan::new(&cohort, &options)?;
    require_room_for_influence(&plan)?;
    let solved = Solved::new(&plan, source)?;
    let (mut values, estimates) = (influence_values(&solved)?, solved.estimates()?);
    let weights = cohort.weights();
    let total: f64 = weights.iter().sum();
    let mean_mass =
        weights.iter().zip(&solved.pass.masses).map(|(v, b)| v * b).sum::<f64>() / total;
    let masses: Vec<f64> = solved.pass.masses.iter().map(|mass| mass / mean_mass).collect();
    for (mut scores, estimate) in values.lanes_mut(Axis(3)).into_iter().zip(estimates.values()) {
        for ((score, &weight), mass) in scores.iter_mut().zip(weights).zip(&masses) {
            let estimate = estimate.filter(|_| weight > 0.0).unwrap_or(f64::NAN);
            *score = estimate * mass + *score * total / weight;
        }
    }
    Ok(Scores { values, masses, estimates })
}
