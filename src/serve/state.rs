//! What all requests share, and the limits on their work.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use epicover_engine::Control;
use tokio::sync::Semaphore;

/// How often a job reports its progress, and the server looks whether it is to stop.
pub(super) const TICK: Duration = Duration::from_millis(50);

/// As much as a main thread has, for the most deeply bracketed formulas.
pub(super) const STACK: usize = 8 << 20;

pub(super) const MAX_JOBS: usize = 64;
const MAX_RUNNING: usize = 8;
const MAX_POOLS: usize = 32;

pub(super) struct AppState {
    /// The file named on the command line.
    pub(super) scenario: Option<PathBuf>,
    pub(super) time_limit: Duration,
    /// A permit for each job, whether it runs or waits.
    pub(super) jobs: Arc<Semaphore>,
    /// A permit for each job that runs. A cancelled job gives it up at once.
    pub(super) running: Semaphore,
    /// A permit for each thread pool, which a cancelled job keeps until its threads have stopped.
    pub(super) pools: Arc<Semaphore>,
    /// Cancelled when the server is to stop.
    pub(super) control: Control,
}

impl AppState {
    pub(super) fn new(scenario: Option<PathBuf>, time_limit: Duration, control: Control) -> Self {
        Self {
            scenario,
            time_limit,
            jobs: Arc::new(Semaphore::new(MAX_JOBS)),
            running: Semaphore::new(MAX_RUNNING),
            pools: Arc::new(Semaphore::new(MAX_POOLS)),
            control,
        }
    }
}
