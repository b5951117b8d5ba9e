//! Spreading work over threads so that the result does not depend on their number.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::estimate::plan::Plan;
use crate::{Error, NuisanceSource, Result};

/// Work of fewer subject-steps is over before threads would have started.
const WORTH_THREADS: f64 = 1e6;
/// More threads than this would stand idle.
const MOST_THREADS: usize = 256;
const POLL_EVERY: Duration = Duration::from_millis(50);

/// Tells running work to stop.
#[derive(Default)]
pub(crate) struct Stop(AtomicBool);

impl Stop {
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// A total over items that is summed up in a fixed binary tree.
pub(crate) trait Tally: Send + Sized {
    /// The most partial totals to make. More share the work out more evenly, but each is allocated.
    const PARTS: usize = 64;
    fn merge(&mut self, other: Self);
}

impl Tally for Vec<f64> {
    fn merge(&mut self, other: Self) {
        self.iter_mut().zip(other).for_each(|(total, part)| *total += part);
    }
}

/// Results that are kept apart, each with its row or subject.
impl<T: Send> Tally for Vec<(usize, T)> {
    fn merge(&mut self, mut other: Self) {
        self.append(&mut other);
    }
}

/// A pool that lives for one call. Rayon's global pool would hang in a forked child.
pub(crate) fn thread_pool(threads: Option<usize>) -> Result<ThreadPool> {
    let threads = threads.map_or(0, |threads| threads.min(MOST_THREADS));
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::External(format!("could not start threads: {error}")))
}

pub(crate) struct Workers<'a> {
    pool: Option<ThreadPool>,
    source: &'a dyn NuisanceSource,
}

impl<'a> Workers<'a> {
    pub fn new(plan: &Plan<'_>, source: &'a dyn NuisanceSource) -> Result<Self> {
        let steps = plan.cohort.entry().map_or(plan.steps, |_| plan.cohort.grid().points().len());
        let worthwhile = plan.cohort.whole_weights().iter().filter(|&&own| own > 0.0).count()
            as f64
            * steps as f64
            >= WORTH_THREADS;
        let pool = worthwhile.then(|| thread_pool(plan.options.threads)).transpose()?;
        Ok(Self { pool, source })
    }

    /// Totals `tally` over runs of `items`, while this thread watches for an interrupt.
    pub fn total<I: Sync, T: Tally>(
        &self,
        items: &[I],
        tally: impl Fn(&[I], &Stop) -> Result<T> + Sync,
    ) -> Result<T> {
        let stop = Stop::default();
        let run = items.len().div_ceil(T::PARTS).max(1);
        let tally = |items: &[I]| tally(items, &stop);
        let Some(pool) = &self.pool else { return in_tree(items, run, false, &tally) };
        let (sender, receiver) = channel();
        pool.in_place_scope(|scope| {
            let tally = &tally;
            // Sending fails only if this thread has already stopped listening.
            scope.spawn(move |_| drop(sender.send(in_tree(items, run, true, tally))));
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(total) => return total,
                    Err(RecvTimeoutError::Timeout) if !self.source.interrupted() => {}
                    Err(_) => break,
                }
            }
            stop.0.store(true, Ordering::Relaxed);
            Err(Error::Interrupted)
        })
    }
}

fn in_tree<I: Sync, T: Tally>(
    items: &[I],
    run: usize,
    parallel: bool,
    tally: &(impl Fn(&[I]) -> Result<T> + Sync),
) -> Result<T> {
    if items.len() <= run {
        return tally(items);
    }
    let (left, right) = items.split_at(items.len().div_ceil(run) / 2 * run);
    let (left, right) =
        (|| in_tree(left, run, parallel, tally), || in_tree(right, run, parallel, tally));
    let (left, right) = if parallel { rayon::join(left, right) } else { (left(), right()) };
    let mut total = left?;
    total.merge(right?);
    Ok(total)
}
