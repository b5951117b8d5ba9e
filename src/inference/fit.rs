//! The entry points: from a cohort and its nuisance curves to estimates and influence values.

use ndarray::Array4;

use super::estimates::Estimates;
use super::solved::Solved;
use super::variance::{covariance, influence_values, require_room_for_influence};
use crate::conditions::{Caution, Result, require};
use crate::data::Cohort;
use crate::diagnostics::{IllDropout, review, review_errors};
use crate::estimand::{Estimand, Scale};
use crate::nuisance::{NuisanceSource, Weights, walked_cohort};
use crate::spec::{Options, Plan, Scheme};

/// What [`estimate`] returns.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Fit {
    /// The estimates and their covariances.
    pub estimates: Estimates,
    /// The weight that each subject was given.
    pub weights: Weights,
    /// Reasons to read the estimates with care. An ordinary cohort has none.
    #[cfg_attr(feature = "serde", serde(default))]
    pub cautions: Vec<Caution>,
    /// The test that illness does not change dropout, if there are dropouts enough in both states.
    #[cfg_attr(feature = "serde", serde(default))]
    pub ill_dropout: Option<IllDropout>,
    /// Whether the standard errors count the fitting of any model.
    #[cfg_attr(feature = "serde", serde(default))]
    pub counts_models: bool,
}

/// Estimates each arm's risks, in O(n·m) time and O(n + m) memory beyond the input.
///
/// At each step, an increment is (Σ weighted observed events + Σ mass × model chance) /
/// (Σ weighted observed at risk + Σ mass). The masses stand in for the subjects who took another
/// arm or were censored. Standard errors count the fitting of the source's Cox and logistic models, and hold any other fixed.
///
/// # Errors
/// If an option is out of range; if a curve has the wrong shape, is not finite or runs the wrong
/// way; if a probability is outside [0, 1]; or if the source fails or asks to stop.
///
/// ```
/// use aipcw::{Cohort, Estimand, Method, Options, Subject, TimeGrid};
///
/// let subject = |illness_time, illness, death_time| Subject { illness_time, illness, death_time, death: true, arm: 0 };
/// let subjects = vec![subject(1.0, true, 2.0), subject(2.0, false, 2.0), subject(3.0, true, 6.0), subject(4.0, true, 8.0)];
/// let grid = TimeGrid::full(&subjects)?;
/// let cohort = Cohort::new(subjects, grid)?;
/// let mut options = Options::risks(&[3.0], &[]);
/// options.method = Method::Naive;
/// let fit = aipcw::estimate(&cohort, &(), &options)?;
/// assert_eq!(fit.estimates.get(Estimand::Cif1, 3.0, 0), Some(0.5));
/// # Ok::<(), aipcw::Error>(())
/// ```
pub fn estimate(cohort: &Cohort, source: &dyn NuisanceSource, options: &Options) -> Result<Fit> {
    let cohort = &*walked_cohort(cohort, source)?;
    let plan = Plan::new(cohort, options)?;
    let solved = Solved::new(&plan, source)?;
    let mut estimates = solved.estimates()?;
    let ill_dropout = solved.dropout.as_ref().and_then(|scores| scores.test(cohort));
    let review = |support| review(&solved.pass, &solved.positivity, support, ill_dropout);
    let mut cautions = estimates.support().map_or_else(Vec::new, review);
    cautions.extend(solved.pass.windows.iter().flat_map(|windows| windows.cautions(&plan)));
    cautions.extend(review_ties(&plan, source, &estimates)?);
    if options.standard_errors && !solved.has_errors() {
        cautions.push(Caution::NoErrors);
    } else if options.standard_errors {
        estimates = estimates.with_covariance(covariance(&solved)?.mapv(Some))?;
        if let Some(support) = estimates.support().filter(|_| !options.carry_forward) {
            cautions.extend(review_errors(&plan, support, |cell| estimates.variance(cell)));
        }
    }
    for arm in (0..cohort.arm_count()).filter(|&arm| {
        cohort.is_subgroup() && options.cluster_correction && cohort.has_one_cluster(arm)
    }) {
        estimates.forget_errors(arm);
        cautions.push(Caution::OneCluster { arm });
    }
    cautions.extend(estimates.non_proportional_hazards());
    let counts_models = estimates.covariance().is_some()
        && (!solved.counted_roles().is_empty() || cohort.path_rows().is_some());
    Ok(Fit {
        estimates,
        weights: solved.pass.weights.by_subject(cohort),
        cautions,
        ill_dropout,
        counts_models,
    })
}

/// Whether ties bias the paper's scheme. The schemes also differ by chance in a small cohort, so they are
/// compared only where ties are common.
fn review_ties(
    plan: &Plan<'_>,
    source: &dyn NuisanceSource,
    paper: &Estimates,
) -> Result<Option<Caution>> {
    const COMMON_TIES: f64 = 0.005;
    const NOTABLE_SHIFT: f64 = 0.01;
    let (cohort, options) = (plan.cohort, plan.options);
    if options.scheme != Scheme::Paper || options.replicate || cohort.tied_share() <= COMMON_TIES {
        return Ok(None);
    }
    let options = Options { scheme: Scheme::Exact, standard_errors: false, ..options.clone() };
    let exact = Solved::new(&Plan::new(cohort, &options)?, source)?.estimates()?;
    let is_risk =
        |estimand: Estimand| estimand.scale() == Scale::LogLog && estimand.rises() == Some(true);
    let values = paper.values();
    let risks = values.indexed_iter().filter(|(cell, _)| is_risk(options.estimands[cell.0]));
    let gaps = risks.filter_map(|(cell, &value)| Some((value? - exact.values()[cell]?).abs()));
    let shift = gaps.fold(0.0, f64::max);
    Ok((shift >= NOTABLE_SHIFT).then_some(Caution::HeavyTies { shift }))
}

/// Each unit's influence on each estimate, indexed by estimand, time, arm and unit.
///
/// A unit is a subject, or a cluster where the cohort has them. A subject's influence is its case
/// weight times the derivative of the raw estimate in that weight, with the source's Cox and logistic models refitted.
/// A cluster's is its subjects' total, times the factor that allows for few clusters. The variance
/// is the sum of squares.
///
/// # Errors
/// As [`estimate`], and if the array would not fit in memory.
pub fn influence(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    options: &Options,
) -> Result<Array4<f64>> {
    let cohort = &*walked_cohort(cohort, source)?;
    let plan = Plan::new(cohort, options)?;
    require_room_for_influence(&plan)?;
    let solved = Solved::new(&plan, source)?;
    require(
        solved.has_errors(),
        "method",
        "is the g-formula, which has no influence with its model held fixed",
    )?;
    influence_values(&solved)
}
