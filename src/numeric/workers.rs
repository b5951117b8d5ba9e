//! Spreading work over threads so that the result does not depend on their number.

use std::sync::mpsc::{RecvTimeoutError, channel};

use rayon::ThreadPool;

use super::supervision::{POLL_EVERY, check_interrupt, fitting_threads};
use super::threads::{PartialSum, Stop, thread_pool};
use crate::conditions::{Error, Result};

/// Below about this many nanoseconds of work, starting threads costs more than it saves.
const WORTH_THREADS: f64 = 1e6;

pub(crate) struct Workers<'a> {
    pool: Option<ThreadPool>,
    interrupted: Box<dyn Fn() -> bool + 'a>,
}

impl<'a> Workers<'a> {
    /// For about this many nanoseconds of `work`. It ends early if `interrupted` gives `true`.
    pub fn new(
        threads: Option<usize>,
        work: f64,
        interrupted: impl Fn() -> bool + 'a,
    ) -> Result<Self> {
        // A bootstrap replicate is on a pool's thread already.
        let is_nested = threads == Some(1) && rayon::current_thread_index().is_some();
        let pool =
            (work >= WORTH_THREADS && !is_nested).then(|| thread_pool(threads)).transpose()?;
        Ok(Self { pool, interrupted: Box::new(interrupted) })
    }

    /// The same for a model's fit, on the threads that the caller allows.
    pub fn for_fit(work: f64) -> Result<Self> {
        Self::new(fitting_threads(), work, || false)
    }

    /// Totals `partial_sum` over runs of `items`, while this thread watches for an interrupt.
    pub fn total<I: Sync, T: PartialSum>(
        &self,
        items: &[I],
        partial_sum: impl Fn(&[I], &Stop) -> Result<T> + Sync,
    ) -> Result<T> {
        let run = items.len().div_ceil(T::PARTS).max(1);
        self.watch(|stop, parallel| {
            sum_in_tree(items, run, parallel, &|items| partial_sum(items, stop))
        })
    }

    /// Does `work` on each of `items`, and keeps their order.
    pub fn map<I: Sync, T: Send>(
        &self,
        items: &[I],
        work: impl Fn(&I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let found = self.total(items, |items, stop| {
            items
                .iter()
                .map(|item| Ok((0, stop.check().and_then(|()| work(item))?)))
                .collect::<Result<Vec<(usize, T)>>>()
        })?;
        Ok(found.into_iter().map(|(_, result)| result).collect())
    }

    /// Runs `work`, which is told whether it is on the pool.
    pub fn watch<T: Send>(&self, work: impl FnOnce(&Stop, bool) -> Result<T> + Send) -> Result<T> {
        check_interrupt()?;
        let stop = &Stop::default();
        let Some(pool) = &self.pool else { return work(stop, false) };
        let (sender, receiver) = channel();
        pool.in_place_scope(|scope| {
            // Sending fails only if this thread has already stopped listening.
            scope.spawn(move |_| drop(sender.send(work(stop, true))));
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout)
                        if !(self.interrupted)() && check_interrupt().is_ok() => {}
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
