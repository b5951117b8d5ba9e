//! Thread pools, and partial sums that threads compute independently.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::memory::free_addresses;
use crate::conditions::{Error, Result};

/// More threads than this would stand idle.
const MAX_THREADS: usize = 256;
/// A thread reserves about 70 MB of addresses. Under `ulimit -v`, each is allowed only if there is this much to spare.
const ROOM_FOR_THREAD: f64 = 5e8;

/// Tells running work to stop.
#[derive(Default)]
pub(crate) struct Stop(AtomicBool);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// A sum that is merged in a fixed binary tree, so that it does not depend on the number of threads.
pub(crate) trait PartialSum: Send + Sized {
    /// The most partial totals to make. More share the work out more evenly, but each is allocated.
    const PARTS: usize = 64;
    fn merge(&mut self, other: Self);
}

impl PartialSum for Vec<f64> {
    fn merge(&mut self, other: Self) {
        self.iter_mut().zip(other).for_each(|(total, part)| *total += part);
    }
}

/// Results that are collected and not added, each with its row or subject.
impl<T: Send> PartialSum for Vec<(usize, T)> {
    fn merge(&mut self, mut other: Self) {
        self.append(&mut other);
    }
}

/// A pool that lives for one call. Rayon's global pool would hang in a forked child.
pub(crate) fn thread_pool(threads: Option<usize>) -> Result<ThreadPool> {
    let most = ((free_addresses() / ROOM_FOR_THREAD) as usize).clamp(1, MAX_THREADS);
    // Rayon takes 0 to mean every core.
    let threads = match threads {
        None if most < MAX_THREADS => {
            std::thread::available_parallelism().map_or(1, usize::from).min(most)
        }
        _ => threads.map_or(0, |threads| threads.min(most)),
    };
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::External(format!("could not start threads: {error}")))
}
