//! The way from a cohort and its curves to estimates.

mod memory;
mod options;
pub(crate) mod plan;

pub use memory::require_memory;
pub use options::{Method, Options, Scheme, Target};

use ndarray::{Array3, Array4};

use crate::error::require;
use crate::estimand::ArmCurves;
use crate::estimate::plan::Plan;
use crate::inference::{
    Leverage, counted, covariance, has_one_cluster, influence_values, require_room_for_influence,
};
use crate::kernel::group::divide_all;
use crate::kernel::sums::Sums;
use crate::nuisance::Feed;
use crate::support::{
    ArmSupport, Caution, DropoutScores, IllDropout, Reach, review, review_errors,
};
use crate::{Cohort, Estimates, Fitting, NuisanceSource, Outcome, Result, Role, Weights};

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
    let plan = Plan::new(cohort, options)?;
    let solved = Solved::new(&plan, source)?;
    let mut estimates = solved.estimates()?;
    let ill_dropout = solved.dropout.as_ref().and_then(|scores| scores.test(cohort));
    let mut cautions =
        estimates.support().map_or_else(Vec::new, |own| review(&solved, own, ill_dropout));
    if options.standard_errors && !solved.has_errors() {
        cautions.push(Caution::NoErrors);
    } else if options.standard_errors {
        estimates = estimates.with_covariance(covariance(&solved)?.mapv(Some))?;
        if !options.carry_forward {
            cautions.extend(review_errors(&solved, &estimates));
        }
    }
    for arm in (0..cohort.arm_count()).filter(|&arm| {
        cohort.is_subgroup() && options.cluster_correction && has_one_cluster(cohort, arm)
    }) {
        estimates.forget_errors(arm);
        cautions.push(Caution::OneCluster { arm });
    }
    let counts_models = estimates.covariance().is_some() && !solved.counted_roles().is_empty();
    Ok(Fit { estimates, weights: solved.weights, cautions, ill_dropout, counts_models })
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

/// The outcome of the first pass, with all that a second pass needs.
pub(crate) struct Solved<'a> {
    pub plan: &'a Plan<'a>,
    pub feed: Feed<'a>,
    pub fitting: Option<Fitting<'a>>,
    pub arms: Vec<ArmCurves>,
    pub weights: Weights,
    /// Each subject's b.
    pub masses: Vec<f64>,
    pub reach: Reach,
    pub dropout: Option<DropoutScores>,
    /// Whether the ill have a censoring curve of their own, and whether it was fitted to everyone.
    pub ill_censoring: bool,
    pub dropout_is_shared: bool,
    /// If a few clusters or subjects hold much of the weight.
    pub leverage: Option<Leverage>,
}

impl<'a> Solved<'a> {
    pub fn new(plan: &'a Plan<'a>, source: &'a dyn NuisanceSource) -> Result<Self> {
        let (feed, mut dropout) = (Feed::new(plan, source)?, DropoutScores::new(plan));
        let (mut ill_censoring, mut dropout_is_shared) = (false, false);
        let mut sums: Vec<_> = (0..plan.cohort.arm_count()).map(|_| Sums::new(plan)).collect();
        let mut weights = Weights::unadjusted(plan.cohort);
        let mut masses = vec![0.0; plan.cohort.subjects().len()];
        let mut reach = Reach::new(plan);
        let refined = plan.within().map_or(0, |_| plan.cohort.subjects().len());
        let mut at_moves = vec![[0.0; 2]; refined];
        feed.for_each_block(|block| {
            let groups = divide_all(plan, block);
            for (arm, sums) in sums.iter_mut().enumerate() {
                sums.add_block(plan, &feed.workers, block, &groups, arm)?;
            }
            weights.record(plan, block)?;
            reach.record(plan, block);
            dropout.iter_mut().for_each(|scores| scores.record(block));
            ill_censoring |= block.has_ill_censoring();
            dropout_is_shared |= block.has_ill_censoring() && block.dropout_is_shared;
            for (row, &subject) in block.subjects.iter().enumerate() {
                masses[subject] = block.stake(plan, row).mass;
            }
            if refined > 0 && plan.options.method != Method::Gcomp {
                weights.write_at_moves(plan, block, &mut at_moves);
            }
            Ok(())
        })?;
        let curves = |(arm, sums)| ArmCurves::new(plan, sums, arm, &at_moves);
        let arms = sums.iter().enumerate().map(curves).collect();
        reach.finish(plan);
        let leverage =
            Leverage::new(plan.cohort, &weights).filter(|_| plan.options.cluster_correction);
        let fitting = if plan.options.count_models { source.fitting()? } else { None };
        Ok(Self {
            plan,
            feed,
            fitting,
            arms,
            weights,
            masses,
            reach,
            dropout,
            ill_censoring,
            dropout_is_shared,
            leverage,
        })
    }

    /// The roles of the models that the errors count.
    fn counted_roles(&self) -> Vec<Role> {
        self.fitting
            .iter()
            .flat_map(|own| counted(self.plan, own))
            .map(|model| model.role)
            .collect()
    }

    /// Nearly all of the g-formula's error comes from its model.
    fn has_errors(&self) -> bool {
        let is_event = |role: &Role| {
            matches!(
                role,
                Role::Hazard(
                    Outcome::Illness
                        | Outcome::DeathIfSpared
                        | Outcome::DeathHealthy
                        | Outcome::DeathIll
                )
            )
        };
        self.plan.options.method != Method::Gcomp || self.counted_roles().iter().any(is_event)
    }

    /// The estimates with their support, and no errors yet.
    pub fn estimates(&self) -> Result<Estimates> {
        let (plan, options) = (self.plan, self.plan.options);
        let mut values = Array3::from_elem(plan.shape(), None);
        let mut support = Array3::default(plan.shape());
        for (arm, curves) in self.arms.iter().enumerate() {
            let of_arm = ArmSupport::new(plan, arm, curves, &self.weights, &self.reach);
            let follow_up = plan.cohort.follow_up(arm);
            let peopled = plan.cohort.members(arm).next().is_some() && self.reach.has_population();
            for (index, &estimand) in options.estimands.iter().enumerate() {
                for (time, (value, own)) in of_arm.of(estimand).into_iter().enumerate() {
                    let outlasts = options.replicate
                        && own.events > 0.0
                        && plan.reports[time].time <= follow_up;
                    let reported =
                        peopled && (options.carry_forward || outlasts || own.bears_an_estimate());
                    (values[(index, time, arm)], support[(index, time, arm)]) =
                        (reported.then_some(value), own);
                }
            }
        }
        let estimates = Estimates::new(options.estimands.clone(), plan.times(), values)?;
        let estimates = estimates.with_support(support)?.with_start(plan.cohort.start())?;
        match &self.leverage {
            Some(leverage) => estimates.with_degrees(leverage.degrees().0.view()),
            None => Ok(estimates),
        }
    }
}
