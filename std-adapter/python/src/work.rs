//! Running the library without the GIL, on threads that Ctrl-C stops.
//!
//! Every call that may start parallel work goes through [`run`]. Rayon's global pool must stay
//! unused: a forked child would wait for its threads for ever.

use crate::report::exception;
use gammakit::Workers;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

const MOST_IDLE_POOLS: usize = 4;

thread_local! {
    static N_THREADS: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Each call takes a pool for itself, so that stopping it stops no other.
struct IdlePools {
    process: u32,
    pools: Vec<(Option<usize>, Workers)>,
}

/// It is locked only under the GIL, which a fork holds too, so a child never finds it locked.
fn idle_pools(_: Python<'_>) -> MutexGuard<'static, IdlePools> {
    static IDLE: Mutex<IdlePools> = Mutex::new(IdlePools { process: 0, pools: Vec::new() });
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    if idle.process != std::process::id() {
        // The parent's threads do not exist here, and dropping their pools would wake them.
        std::mem::forget(std::mem::take(&mut idle.pools));
        idle.process = std::process::id();
    }
    idle
}

/// Sets the most threads for this Python thread's calls, and gives the former setting.
#[pyfunction]
pub fn limit_threads(n_threads: Option<usize>) -> Option<usize> {
    N_THREADS.replace(n_threads)
}

/// Does the work without the GIL, and raises what a signal handler raises meanwhile.
pub fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> gammakit::Result<T> + Send,
) -> PyResult<T> {
    let (mut work, mut outcome) = (Some(work), None);
    run_erased(py, &mut || outcome = work.take().map(|work| work()))?;
    outcome.ok_or_else(|| fault("the work was lost"))?.map_err(exception)
}

/// Apart from [`run`], so that it is compiled once.
fn run_erased(py: Python<'_>, work: &mut (dyn FnMut() + Send)) -> PyResult<()> {
    let n_threads = N_THREADS.get();
    let idle = {
        let pools = &mut idle_pools(py).pools;
        pools.iter().rposition(|pool| pool.0 == n_threads).map(|at| pools.remove(at).1)
    };
    let mut workers = idle.map_or_else(|| Workers::new(n_threads), Ok).map_err(exception)?;

    let mut raised = None;
    let outcome = py.detach(|| {
        let is_signalled = || {
            raised = Python::try_attach(|py| py.check_signals().err()).flatten();
            raised.is_some()
        };
        catch_unwind(AssertUnwindSafe(|| workers.run(work, is_signalled)))
    });

    let pools = &mut idle_pools(py).pools;
    pools.push((n_threads, workers));
    if pools.len() > MOST_IDLE_POOLS {
        pools.remove(0);
    }
    match (raised, outcome) {
        (Some(raised), _) => Err(raised),
        (None, Ok(_)) => Ok(()),
        (None, Err(payload)) if payload.is::<PyErr>() => Err(payload
            .downcast()
            .map_or_else(|_| fault("an exception was lost"), |raised| *raised)),
        (None, Err(payload)) => {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            Err(fault(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown")))
        }
    }
}

/// Ends the work of [`run`] from any of its threads, which then raises this exception.
pub fn raise_through(raised: PyErr) -> ! {
    resume_unwind(Box::new(raised))
}

fn fault(cause: &str) -> PyErr {
    PyRuntimeError::new_err(format!("gammakit has a fault ({cause}); please report it"))
}
