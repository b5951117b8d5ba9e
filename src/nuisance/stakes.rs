//! What each subject brings to the estimator, and the blocks of curves with that added.

use std::cell::RefCell;

use super::{Block, NuisanceSource, for_each_block};
use crate::Result;
use crate::kernel::entrants::{Entrant, entrants};
use crate::kernel::workers::Workers;
use crate::plan::Plan;

/// A subject's starting mass and weight, before its case weight.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stake {
    /// b: the part of the population that it stands for, in every arm.
    pub mass: f64,
    /// w, in its own arm.
    pub weight: f64,
}

impl Block<'_, '_> {
    pub fn entrant(&self, row: usize) -> Entrant {
        self.entrants.get(row).copied().unwrap_or(Entrant::PROMPT)
    }

    pub fn stake(&self, plan: &Plan<'_>, row: usize) -> Stake {
        let arm = plan.cohort.subjects()[self.subjects[row]].arm;
        let weight = self
            .arms
            .get(arm)
            .map_or(1.0, |own| 1.0 / plan.floored_propensity(own.propensity[row]));
        Stake { mass: self.entrant(row).mass, weight }
    }
}

/// A source's blocks, ready for the kernel, and the threads to work on them.
pub(crate) struct Feed<'a> {
    pub plan: &'a Plan<'a>,
    pub workers: Workers<'a>,
    source: &'a dyn NuisanceSource,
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
    cohort: &crate::Cohort,
    source: &dyn NuisanceSource,
    options: &crate::Options,
) -> Result<Vec<f64>> {
    let options = crate::Options {
        method: crate::Method::Ipw,
        times: Some(vec![cohort.start()]),
        standard_errors: false,
        min_uncensored: options.min_uncensored,
        threads: options.threads,
        ..crate::Options::default()
    };
    let (plan, mut people) = (Plan::new(cohort, &options)?, vec![1.0; cohort.subjects().len()]);
    Feed::new(&plan, source)?.for_each_block(|block| {
        let rows = block.subjects.iter().enumerate();
        rows.for_each(|(row, &subject)| people[subject] = block.entrant(row).people);
        Ok(())
    })?;
    Ok(people)
}
