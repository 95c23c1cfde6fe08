//! The thread pools that the library's work runs in.
//!
//! Rayon's global pool is never used, since a forked child would inherit it without its threads and wait for ever. Each
//! call has a pool to itself, so a short call does not wait for a long one on another Python thread.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// As much as the main thread of the command has.
const STACK: usize = 8 << 20;

/// How many pools are kept for later calls.
const MAX_IDLE: usize = 2;

/// Idle pools, and the process that has their threads.
static IDLE: Mutex<(u32, Vec<ThreadPool>)> = Mutex::new((0, Vec::new()));

/// The lock is taken only with the GIL, which a forking thread holds, so no child inherits it locked.
fn idle(_: Python) -> MutexGuard<'static, (u32, Vec<ThreadPool>)> {
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    if idle.0 != std::process::id() {
        // Dropping the parent's pools would try to wake threads that do not exist here.
        std::mem::forget(std::mem::replace(&mut *idle, (std::process::id(), Vec::new())));
    }
    idle
}

/// Calls `work` on this thread, with the GIL released and a pool that nothing else uses.
pub(crate) fn with_pool<T: Send>(py: Python, work: impl FnOnce(&ThreadPool) -> T + Send) -> PyResult<T> {
    let kept = idle(py).1.pop();
    let pool = kept.map_or_else(|| ThreadPoolBuilder::new().stack_size(STACK).build(), Ok);
    let pool = pool.map_err(|cause| PyRuntimeError::new_err(format!("cannot start threads: {cause}")))?;
    let result = py.detach(|| work(&pool));
    let mut idle = idle(py);
    if idle.1.len() < MAX_IDLE {
        idle.1.push(pool);
    }
    Ok(result)
}

/// Runs `work` in a pool, with the GIL released.
pub(crate) fn in_pool<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    with_pool(py, |pool| pool.install(work))
}
