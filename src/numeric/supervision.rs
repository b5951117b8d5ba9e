//! What a caller sets for all the work of its thread: a way to stop it, and how many threads a fit may use.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::thread::LocalKey;
use std::time::{Duration, Instant};

use crate::conditions::{Error, Result};

pub(super) const POLL_EVERY: Duration = Duration::from_millis(50);

struct Watch {
    interrupted: Box<dyn Fn() -> bool>,
    last_asked: Cell<Instant>,
}

thread_local! {
    static WATCH: RefCell<Option<Rc<Watch>>> = const { RefCell::new(None) };
    static THREADS: RefCell<Option<usize>> = const { RefCell::new(None) };
}

/// Puts a setting back when it is dropped, even in a panic.
struct Restore<T: 'static>(&'static LocalKey<RefCell<Option<T>>>, Option<T>);

impl<T> Drop for Restore<T> {
    fn drop(&mut self) {
        self.0.set(self.1.take());
    }
}

/// Runs `work`, and ends whatever this crate is doing in it with [`Error::Interrupted`] once `interrupted` gives `true`.
///
/// That is asked on the calling thread, about twenty times a second, in model fits, boosting and the bootstrap as well
/// as in the estimator.
///
/// ```
/// # use std::time::{Duration, Instant};
/// # let (subjects, _) = aipcw::simulate_paper(100, 1);
/// # let cohort = aipcw::Cohort::new(subjects.clone(), aipcw::TimeGrid::full(&subjects)?)?;
/// # let mut options = aipcw::Options::default();
/// # options.method = aipcw::Method::Naive;
/// let deadline = Instant::now() + Duration::from_secs(60);
/// let fit = aipcw::with_interrupt(move || Instant::now() > deadline, || aipcw::estimate(&cohort, &(), &options))?;
/// # Ok::<(), aipcw::Error>(())
/// ```
pub fn with_interrupt<T>(interrupted: impl Fn() -> bool + 'static, work: impl FnOnce() -> T) -> T {
    let watch = Watch { interrupted: Box::new(interrupted), last_asked: Cell::new(Instant::now()) };
    let _restore = Restore(&WATCH, WATCH.replace(Some(Rc::new(watch))));
    work()
}

/// Fails if the caller has asked to stop. It is cheap, and does nothing on a pool's threads.
pub(crate) fn check_interrupt() -> Result<()> {
    let due = WATCH
        .with_borrow(Clone::clone)
        .filter(|watch| watch.last_asked.get().elapsed() >= POLL_EVERY);
    let Some(watch) = due else { return Ok(()) };
    let is_interrupted = (watch.interrupted)();
    watch.last_asked.set(Instant::now());
    if is_interrupted { Err(Error::Interrupted) } else { Ok(()) }
}

/// Runs `work`, with up to this many `threads` for its Cox and logistic fits. `None` takes every core.
pub fn with_threads<T>(threads: Option<usize>, work: impl FnOnce() -> T) -> T {
    let _restore = Restore(&THREADS, THREADS.replace(threads));
    work()
}

pub(super) fn fitting_threads() -> Option<usize> {
    THREADS.with_borrow(Clone::clone)
}
