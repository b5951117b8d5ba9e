//! Spreading work over threads so that the result does not depend on their number.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use rayon::ThreadPool;

use crate::conditions::{Error, Result};
use crate::nuisance::NuisanceSource;
use crate::numeric::{PartialSum, Stop, thread_pool};
use crate::spec::Plan;

/// Below this many subject-steps, starting threads costs more than it saves.
const WORTH_THREADS: f64 = 1e6;
const POLL_EVERY: Duration = Duration::from_millis(50);

pub(crate) struct Workers<'a> {
    pool: Option<ThreadPool>,
    source: &'a dyn NuisanceSource,
}

impl<'a> Workers<'a> {
    pub fn new(plan: &Plan<'_>, source: &'a dyn NuisanceSource) -> Result<Self> {
        let steps = plan.cohort.entry().map_or(plan.steps, |_| plan.cohort.grid().points().len());
        let subjects = plan.cohort.whole_weights().iter().filter(|&&weight| weight > 0.0).count();
        let worthwhile = subjects as f64 * steps as f64 >= WORTH_THREADS;
        let pool = worthwhile.then(|| thread_pool(plan.options.threads)).transpose()?;
        Ok(Self { pool, source })
    }

    /// Totals `partial_sum` over runs of `items`, while this thread watches for an interrupt.
    pub fn total<I: Sync, T: PartialSum>(
        &self,
        items: &[I],
        partial_sum: impl Fn(&[I], &Stop) -> Result<T> + Sync,
    ) -> Result<T> {
        let stop = Stop::default();
        let run = items.len().div_ceil(T::PARTS).max(1);
        let partial_sum = |items: &[I]| partial_sum(items, &stop);
        let Some(pool) = &self.pool else { return sum_in_tree(items, run, false, &partial_sum) };
        let (sender, receiver) = channel();
        pool.in_place_scope(|scope| {
            let partial_sum = &partial_sum;
            // Sending fails only if this thread has already stopped listening.
            scope.spawn(move |_| drop(sender.send(sum_in_tree(items, run, true, partial_sum))));
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(total) => return total,
                    Err(RecvTimeoutError::Timeout) if !self.source.interrupted() => {}
                    Err(_) => break,
                }
            }
            stop.request();
            Err(Error::Interrupted)
        })
    }
}

fn sum_in_tree<I: Sync, T: PartialSum>(
    items: &[I],
    run: usize,
    parallel: bool,
    partial_sum: &(impl Fn(&[I]) -> Result<T> + Sync),
) -> Result<T> {
    if items.len() <= run {
        return partial_sum(items);
    }
    let (left, right) = items.split_at(items.len().div_ceil(run) / 2 * run);
    let (left, right) = (
        || sum_in_tree(left, run, parallel, partial_sum),
        || sum_in_tree(right, run, parallel, partial_sum),
    );
    let (left, right) = if parallel { rayon::join(left, right) } else { (left(), right()) };
    let mut total = left?;
    total.merge(right?);
    Ok(total)
}
