//! What each subject brings to the estimator, and the blocks of curves with that added.

use std::cell::RefCell;

use super::{Block, NuisanceSource, for_each_block};
use crate::estimate::plan::{Plan, SMALLEST_PROBABILITY};
use crate::kernel::entrants::{Entrant, entrants};
use crate::kernel::workers::Workers;
use crate::{Cohort, Method, Options, Result, Target};

/// A subject's starting mass and weight, before its case weight.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stake {
    /// b: the part of the population that it stands for, in every arm.
    pub mass: f64,
    /// w, in its own arm.
    pub weight: f64,
}

impl Stake {
    /// For a subject who took `arm`. Its weight is the target's tilt over that arm's propensity.
    pub fn new(plan: &Plan<'_>, arm: usize, propensity: impl Fn(usize) -> f64) -> Self {
        let tilted = |tilt: f64| tilt / plan.floored_propensity(propensity(arm));
        let (mass, weight) = match (plan.focal_arm(), plan.options.target) {
            (Some(focal), _) if focal == arm => (1.0, 1.0),
            (Some(focal), _) => (0.0, tilted(propensity(focal))),
            (_, Target::NotArm(other)) => {
                (f64::from(arm != other), tilted(1.0 - propensity(other)))
            }
            (_, Target::Overlap) => {
                let floored = |arm: usize| propensity(arm).max(SMALLEST_PROBABILITY);
                let odds = (0..plan.cohort.arm_count()).map(|other| floored(arm) / floored(other));
                let weight = 1.0 / odds.sum::<f64>();
                (weight * weight, weight)
            }
            _ => (1.0, tilted(1.0)),
        };
        Self { mass, weight: if plan.options.method == Method::Gcomp { 0.0 } else { weight } }
    }
}

impl Plan<'_> {
    /// Whether the weights of those in `arm` divide by its propensity, which then must not be small.
    pub(crate) fn divides_by_propensity(&self, arm: usize) -> bool {
        self.options.target != Target::Overlap && self.focal_arm() != Some(arm)
    }
}

impl Block<'_, '_> {
    pub fn entrant(&self, row: usize) -> Entrant {
        self.entrants.get(row).copied().unwrap_or(Entrant::PROMPT)
    }

    /// The stake that the target gives a row, apart from its entry.
    pub fn target_stake(&self, plan: &Plan<'_>, row: usize) -> Stake {
        let arm = plan.cohort.subjects()[self.subjects[row]].arm;
        match self.arms.is_empty() {
            true => Stake { mass: 1.0, weight: 1.0 },
            false => Stake::new(plan, arm, |arm| self.arms[arm].propensity[row]),
        }
    }

    pub fn stake(&self, plan: &Plan<'_>, row: usize) -> Stake {
        let stake = self.target_stake(plan, row);
        Stake { mass: stake.mass * self.entrant(row).mass, ..stake }
    }
}

/// A source's blocks, ready for the kernel, and the threads to work on them.
pub(crate) struct Feed<'a> {
    pub plan: &'a Plan<'a>,
    pub workers: Workers<'a>,
    pub source: &'a dyn NuisanceSource,
    /// By subject. They are kept for later passes.
    entrants: RefCell<Vec<Option<Entrant>>>,
}

impl<'a> Feed<'a> {
    pub fn new(plan: &'a Plan<'a>, source: &'a dyn NuisanceSource) -> Result<Self> {
        Ok(Self {
            plan,
            workers: Workers::new(plan, source)?,
            source,
            entrants: RefCell::default(),
        })
    }

    pub fn for_each_block(
        &self,
        mut visit: impl FnMut(&Block<'_, '_>) -> Result<()>,
    ) -> Result<()> {
        let (cohort, method) = (self.plan.cohort, self.plan.options.method);
        for_each_block(cohort, self.source, method, |block| {
            block.check_scheme(self.plan)?;
            if !block.arms.is_empty() && cohort.has_late_entry() {
                block.entrants = self.entrants_of(block)?;
            }
            visit(block)
        })
    }

    fn entrants_of(&self, block: &Block<'_, '_>) -> Result<Vec<Entrant>> {
        let mut known = self.entrants.borrow_mut();
        known.resize(self.plan.cohort.subjects().len(), None);
        if let Some(all) = block.subjects.iter().map(|&subject| known[subject]).collect() {
            return Ok(all);
        }
        let found = entrants(self.plan, &self.workers, block)?;
        block.subjects.iter().zip(&found).for_each(|(&subject, own)| known[subject] = Some(*own));
        Ok(found)
    }
}

/// Under delayed entry, how many people each subject stands for, from the censoring and entry curves
/// alone. Times the case weights, they are those with which to fit the propensity of the whole
/// population. The source's propensities are not read.
///
/// # Errors
/// As [`estimate`](crate::estimate).
pub fn entry_weights(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    options: &Options,
) -> Result<Vec<f64>> {
    let options = Options {
        method: Method::Ipw,
        times: Some(vec![cohort.start()]),
        standard_errors: false,
        min_uncensored: options.min_uncensored,
        threads: options.threads,
        ..Options::default()
    };
    let (plan, mut people) = (Plan::new(cohort, &options)?, vec![1.0; cohort.subjects().len()]);
    Feed::new(&plan, source)?.for_each_block(|block| {
        let rows = block.subjects.iter().enumerate();
        rows.for_each(|(row, &subject)| people[subject] = block.entrant(row).people);
        Ok(())
    })?;
    Ok(people)
}
