//! A source's blocks of curves, with each subject's truncation weights added.

use std::cell::RefCell;

use crate::conditions::{Result, require};
use crate::data::Cohort;
use crate::kernel::truncation_weights;
use crate::nuisance::{
    Block, NuisanceSource, TruncationWeights, for_each_block, sum_by_subject, walked_cohort,
};
use crate::numeric::Workers;
use crate::spec::{Method, Options, Plan};

/// A source's blocks, ready for the kernel, and the threads to work on them.
pub(crate) struct BlockStream<'a> {
    pub plan: &'a Plan<'a>,
    pub workers: Workers<'a>,
    pub source: &'a dyn NuisanceSource,
    /// By subject. They are kept for later passes.
    truncations: RefCell<Vec<Option<TruncationWeights>>>,
}

impl<'a> BlockStream<'a> {
    pub fn new(plan: &'a Plan<'a>, source: &'a dyn NuisanceSource) -> Result<Self> {
        require(
            plan.cohort.visits().is_none(),
            "last_healthy",
            "needs the paths of an onset model",
        )?;
        // A subject's step takes about a nanosecond.
        let steps = plan.cohort.entry().map_or(plan.steps, |_| plan.cohort.grid().points().len());
        let subjects = plan.cohort.whole_weights().iter().filter(|&&weight| weight > 0.0).count();
        Ok(Self {
            plan,
            workers: Workers::new(plan.options.threads, subjects as f64 * steps as f64, || {
                source.interrupted()
            })?,
            source,
            truncations: RefCell::default(),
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
                block.truncations = self.truncations_of(block)?;
            }
            visit(block)
        })
    }

    fn truncations_of(&self, block: &Block<'_, '_>) -> Result<Vec<TruncationWeights>> {
        let mut known = self.truncations.borrow_mut();
        known.resize(self.plan.cohort.subjects().len(), None);
        if let Some(all) = block.subjects.iter().map(|&subject| known[subject]).collect() {
            return Ok(all);
        }
        let found = truncation_weights(self.plan, &self.workers, block)?;
        block
            .subjects
            .iter()
            .zip(&found)
            .for_each(|(&subject, weights)| known[subject] = Some(*weights));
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
    let cohort = walked_cohort(cohort, source)?;
    Ok(sum_by_subject(&cohort, &entry_weights_by_row(&cohort, source, options)?))
}

pub(crate) fn entry_weights_by_row(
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
    BlockStream::new(&plan, source)?.for_each_block(|block| {
        let rows = block.subjects.iter().enumerate();
        rows.for_each(|(row, &subject)| people[subject] = block.truncation(row).people);
        Ok(())
    })?;
    Ok(people)
}
