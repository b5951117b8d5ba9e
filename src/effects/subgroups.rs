//! Testing whether the differences between arms are the same in every subgroup.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

use crate::conditions::{Result, require};
use crate::data::Cohort;
use crate::inference::{covariance_matrix, estimate, influence};
use crate::nuisance::NuisanceSource;
use crate::numeric::invert;
use crate::spec::Options;

/// Wald's test that the differences between arms are equal across subgroups.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct GroupTest {
    /// The chi-squared statistic.
    pub statistic: f64,
    /// Its degrees of freedom: (groups − 1)·(arms − 1).
    pub degrees: usize,
    /// From the chi-squared distribution or, with few clusters, from Fisher's F.
    pub p_value: f64,
}

/// The test from `values` by group and arm, and their `covariance` in that order. A group with a NaN
/// is left out. `spare` is the clusters' degrees of freedom, and otherwise infinite.
///
/// `None` if fewer than two groups are left, or the covariance is singular.
///
/// # Errors
/// If the shapes disagree, or there is one arm.
pub fn equal_effects(
    values: ArrayView2<'_, f64>,
    covariance: ArrayView2<'_, f64>,
    spare: f64,
) -> Result<Option<GroupTest>> {
    let (groups, arms) = values.dim();
    require(
        covariance.dim() == (values.len(), values.len()),
        "covariance",
        "must have a row for each value",
    )?;
    require(arms > 1, "treatment", "needs two or more arms")?;
    let is_whole = |&group: &usize| {
        (0..arms)
            .all(|arm| (values[(group, arm)] + covariance.diag()[group * arms + arm]).is_finite())
    };
    let kept: Vec<usize> = (0..groups).filter(is_whole).collect();
    let positions: Vec<usize> =
        kept.iter().flat_map(|group| group * arms..(group + 1) * arms).collect();
    let degrees = kept.len().saturating_sub(1) * (arms - 1);
    let mut contrasts = Array2::zeros((degrees, positions.len()));
    for (row, mut contrast) in contrasts.rows_mut().into_iter().enumerate() {
        let (group, arm) = (1 + row / (arms - 1), 1 + row % (arms - 1));
        for (position, sign) in
            [(group * arms + arm, 1.0), (group * arms, -1.0), (arm, -1.0), (0, 1.0)]
        {
            contrast[position] = sign;
        }
    }
    let gaps = contrasts.dot(&Array1::from_iter(values.select(Axis(0), &kept)));
    let covariance = covariance.select(Axis(0), &positions).select(Axis(1), &positions);
    let Some(inverse) =
        invert(&contrasts.dot(&covariance).dot(&contrasts.t())).filter(|_| degrees > 0)
    else {
        return Ok(None);
    };
    let (statistic, count) = (gaps.dot(&inverse.dot(&gaps)).max(0.0), degrees as f64);
    // Hotelling's scaling allows for a covariance that comes from few clusters.
    let left = spare - count + 1.0;
    let p_value = match spare.is_finite() {
        true => FisherSnedecor::new(count, left)
            .ok()
            .map(|distribution| distribution.sf(statistic * left / spare / count)),
        false => ChiSquared::new(count).ok().map(|distribution| distribution.sf(statistic)),
    };
    Ok(p_value.map(|p_value| GroupTest { statistic, degrees, p_value }))
}

/// The test for each estimand and time, over `groups` that [`Cohort::subgroup`] made from one cohort.
/// It allows for what they share: the fitted models, and any clusters. Where events are few, variances are at least Agresti and Coull's.
///
/// # Errors
/// As [`influence`]; and if there are fewer than two groups, or they are of different cohorts.
pub fn compare_groups(
    groups: &[Cohort],
    source: &dyn NuisanceSource,
    options: &Options,
) -> Result<Array2<Option<GroupTest>>> {
    let alike = groups.len() > 1
        && groups.iter().all(|group| {
            group.unit_count() == groups[0].unit_count()
                && group.grid() == groups[0].grid()
                && group.arm_count() == groups[0].arm_count()
        });
    require(alike, "groups", "must be two or more subgroups of one cohort")?;
    let of_group = |group| {
        Ok((estimate(group, source, options)?.estimates, influence(group, source, options)?))
    };
    let fits: Vec<_> = groups.iter().map(of_group).collect::<Result<_>>()?;
    let (estimands, times, arms, units) = fits[0].1.dim();
    let spare = fits
        .iter()
        .filter_map(|fit| fit.0.degrees())
        .flatten()
        .fold(f64::INFINITY, |a, &b| a.min(b));
    let mut tests = Array2::from_elem((estimands, times), None);
    for ((estimand, time), test) in tests.indexed_iter_mut() {
        let value = |(group, arm): (usize, usize)| {
            fits[group].0.values()[(estimand, time, arm)].unwrap_or(f64::NAN)
        };
        let mut influences = Array2::zeros((groups.len() * arms, units));
        for (mut rows, fit) in influences.axis_chunks_iter_mut(Axis(0), arms).zip(&fits) {
            rows.assign(&fit.1.slice(s![estimand, time, .., ..]));
        }
        let values = Array2::from_shape_fn((groups.len(), arms), value);
        let mut covariance = covariance_matrix(influences.t())?;
        for (position, variance) in covariance.diag_mut().iter_mut().enumerate() {
            *variance = variance.max(fits[position / arms].0.least_variance((
                estimand,
                time,
                position % arms,
            )));
        }
        *test = equal_effects(values.view(), covariance.view(), spare)?;
    }
    Ok(tests)
}
