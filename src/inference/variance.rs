//! Covariances, as sums of products of influences.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array2, Array4, ArrayView2, s};

use super::influence::{Influences, sum_over_influence};
use super::solved::Solved;
use crate::conditions::Result;
use crate::numeric::{Width, require_memory, vectorised};
use crate::spec::Plan;

/// The covariance between arms, indexed by estimand, time, arm and arm.
pub(crate) fn covariance(solved: &Solved<'_>) -> Result<Array4<f64>> {
    let (estimands, times, arms) = solved.pass.plan.shape();
    let width = Width::new(solved.pass.plan.options.instructions, 0);
    let cell = |estimand: usize, time: usize, a: usize, b: usize| {
        ((time * estimands + estimand) * arms + a.max(b)) * arms + a.min(b)
    };
    let add = |sums: &mut Vec<f64>, influences: &Influences<'_>| {
        for a in 0..arms {
            for b in 0..=a {
                let product =
                    vectorised!(width, |span| span.dot(influences.arm(a), influences.arm(b)));
                sums[cell(influences.estimand, influences.report, a, b)] += product;
            }
        }
    };
    let sums = sum_over_influence(solved, || vec![0.0; estimands * times * arms * arms], add)?;
    Ok(Array4::from_shape_fn((estimands, times, arms, arms), |(estimand, time, a, b)| {
        sums[cell(estimand, time, a, b)]
    }))
}

pub(crate) fn require_room_for_influence(plan: &Plan<'_>) -> Result<()> {
    let ((estimands, times, arms), units) = (plan.shape(), plan.cohort.unit_count());
    let estimates = estimands * times * arms;
    // The caller is likely to make a copy or two.
    require_memory(
        3.0 * 8.0 * estimates as f64 * units as f64,
        &format!("the influence of {units} subjects or clusters on {estimates} estimates"),
        "ask for fewer times or estimands",
    )
}

/// Every influence, indexed by estimand, time, arm and unit.
pub(crate) fn influence_values(solved: &Solved<'_>) -> Result<Array4<f64>> {
    let (estimands, times, arms) = solved.pass.plan.shape();
    let all =
        Mutex::new(Array4::zeros((estimands, times, arms, solved.pass.plan.cohort.unit_count())));
    sum_over_influence(solved, Vec::<f64>::new, |_, influences| {
        let mut all = all.lock().unwrap_or_else(PoisonError::into_inner);
        for arm in 0..arms {
            let mut column = all.slice_mut(s![influences.estimand, influences.report, arm, ..]);
            influences
                .units
                .iter()
                .zip(influences.arm(arm))
                .for_each(|(&unit, &value)| column[unit] = value);
        }
    })?;
    Ok(all.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// The covariance matrix of several estimates, from a unit-by-estimate array of their
/// [`influence`](crate::influence) values: the sum over units of the outer products.
///
/// # Errors
/// If the matrix would not fit in memory.
pub fn covariance_matrix(influence: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    let count = influence.ncols();
    let what = format!("the covariance matrix of {count} estimates");
    require_memory(3.0 * 8.0 * (count as f64).powi(2), &what, "ask for fewer times or estimands")?;
    Ok(influence.t().dot(&influence))
}
