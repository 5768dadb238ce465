//! Threads whose work can be stopped.

use crate::Result;
use std::cell::OnceCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    static IS_STOPPED: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// What stopped work unwinds with.
struct Stopped;

/// A pool of threads for this crate's work, which the caller can stop midway.
///
/// Without one, work runs on rayon's global pool and to its end.
///
/// ```
/// use gammakit::{Duration, Workers, irf::Instrument, sensitivity::SensitivityEstimator};
///
/// let work = || SensitivityEstimator::new().run(&Instrument::demo(), Duration::from_hours(5.0));
/// let deadline = std::time::Instant::now() + std::time::Duration::from_secs(60);
/// let curve = Workers::new(Some(2))?.run(work, || std::time::Instant::now() > deadline);
/// assert_eq!(curve.unwrap()?.points().len(), 20);
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Debug)]
pub struct Workers {
    pool: rayon::ThreadPool,
    is_stopped: Arc<AtomicBool>,
}

impl Workers {
    /// At most so many threads, and no more than there are cores. `None` is one for each core,
    /// unless `RAYON_NUM_THREADS` says otherwise.
    pub fn new(n_threads: Option<usize>) -> Result<Self> {
        if n_threads == Some(0) {
            return Err(
                error!(Argument, "the number of threads is 0").with_remedy("give 1 or more")
            );
        }
        let n_cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let is_stopped = Arc::<AtomicBool>::default();
        let shared = Arc::clone(&is_stopped);
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(n_threads.map_or(0, |wanted| wanted.min(n_cores())))
            .stack_size(STACK_BYTES)
            .start_handler(move |_| IS_STOPPED.with(|flag| drop(flag.set(Arc::clone(&shared)))))
            .build()
            .map_err(|cause| {
                error!(Io, "cannot start threads: {cause}").with_remedy("ask for fewer")
            })?;
        Ok(Self { pool, is_stopped })
    }

    /// Does the work on these threads, while the calling one asks `should_stop` 25 times a second.
    ///
    /// It gives `None` if the work was stopped. That takes effect at its next step, such as a row of
    /// a map or an iteration of a fit, and leaves no file half written. The work is unwound, so a
    /// program that is built with `panic = "abort"` cannot stop it.
    pub fn run<T: Send>(
        &mut self,
        work: impl FnOnce() -> T + Send,
        mut should_stop: impl FnMut() -> bool,
    ) -> Option<T> {
        self.is_stopped.store(false, Ordering::Relaxed);
        let (sender, receiver) = mpsc::sync_channel(1);
        let outcome = self.pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(panic::catch_unwind(AssertUnwindSafe(work)))));
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Err(mpsc::RecvTimeoutError::Timeout) if !should_stop() => continue,
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        self.is_stopped.store(true, Ordering::Relaxed);
                        return receiver.recv().ok();
                    }
                    received => return received.ok(),
                }
            }
        });
        match outcome? {
            Ok(result) => Some(result),
            Err(payload) if payload.is::<Stopped>() => None,
            Err(payload) => panic::resume_unwind(payload),
        }
    }

    /// Ends the work here if it is to stop, for a long loop of your own within [`run`](Self::run).
    #[inline]
    pub fn checkpoint() {
        checkpoint();
    }
}

/// A place at which work on [`Workers`] ends, if it has been told to.
///
/// Unwinding reaches through rayon and past code that would take an error for a failed fit. A
/// parallel loop over millions of items also needs `panic_fuse`, or it unwinds for each of them.
#[inline]
pub(crate) fn checkpoint() {
    let is_set = |flag: &Arc<AtomicBool>| flag.load(Ordering::Relaxed);
    if cfg!(panic = "unwind") && IS_STOPPED.with(|flag| flag.get().is_some_and(is_set)) {
        panic::resume_unwind(Box::new(Stopped));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rayon::prelude::*;

    #[test]
    fn endless_work_stops_and_the_threads_serve_again() {
        let mut workers = Workers::new(Some(2)).unwrap();
        let endless_row = |_| loop {
            checkpoint()
        };
        let endless = || (0..100).into_par_iter().for_each(endless_row);
        assert_eq!(workers.run(endless, || true), None);

        let sum = || (0..100).into_par_iter().inspect(|_| checkpoint()).sum::<i32>();
        assert_eq!(workers.run(sum, || false), Some(4950));
    }

    #[test]
    #[should_panic = "a fault"]
    fn a_panic_reaches_the_caller() {
        Workers::new(None).unwrap().run(|| panic!("a fault"), || false);
    }
}
