//! A caller's handle on long work: stop it, and hear of its progress and warnings.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

use super::Cluster;

type ProgressListener = dyn Fn(&str, f64) + Send + Sync;
type MessageListener = dyn Fn(&str) + Send + Sync;

/// Stops a question that is being answered, and listens to it. Clones share one stop switch.
#[derive(Clone, Default)]
pub struct Control {
    cancelled: Arc<AtomicBool>,
    on_progress: Option<Arc<ProgressListener>>,
    on_message: Option<Arc<MessageListener>>,
    warnings: Arc<Mutex<Vec<String>>>,
    pub(crate) cluster: Option<Arc<dyn Cluster>>,
}

impl Control {
    /// A control with no listeners.
    pub fn new() -> Self {
        Self::default()
    }

    /// Calls `listener`, from any thread, with what is being done and the share of it (0 to 1) that is finished.
    #[must_use]
    pub fn on_progress(self, listener: impl Fn(&str, f64) + Send + Sync + 'static) -> Self {
        Self { on_progress: Some(Arc::new(listener)), ..self }
    }

    /// Calls `listener` with each warning or notice as it arises. Warnings are also kept in the result.
    #[must_use]
    pub fn on_message(self, listener: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { on_message: Some(Arc::new(listener)), ..self }
    }

    /// Sends sampled runs to other machines. The answer stays the same.
    #[must_use]
    pub fn with_cluster(self, cluster: impl Cluster + 'static) -> Self {
        Self { cluster: Some(Arc::new(cluster)), ..self }
    }

    #[doc(hidden)]
    pub fn has_cluster(&self) -> bool {
        self.cluster.is_some()
    }

    /// Makes the work end soon, with [`ErrorKind::Cancelled`](epicover_base::error::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Long loops call this every few milliseconds.
    #[doc(hidden)]
    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Error::cancelled()) } else { Ok(()) }
    }

    #[doc(hidden)]
    pub fn progress(&self, task: &str, finished: f64) {
        self.on_progress.iter().for_each(|listener| listener(task, finished));
    }

    /// Says something that depends on the machine, such as a forecast of time, and so stays out of results.
    #[doc(hidden)]
    pub fn notice(&self, message: &str) {
        self.on_message.iter().for_each(|listener| listener(message));
    }

    /// Says something about the result, once.
    #[doc(hidden)]
    pub fn warn(&self, message: impl Into<String>) {
        let message = message.into();
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.contains(&message) {
            self.notice(&message);
            warnings.push(message);
        }
    }

    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The same switch and listeners, with no warnings yet.
    #[doc(hidden)]
    pub fn without_warnings(&self) -> Self {
        Self { warnings: Arc::default(), ..self.clone() }
    }

    /// The same switch and no listeners, for the many inner runs of a search or a sweep.
    #[doc(hidden)]
    pub fn without_listeners(&self) -> Self {
        Self { on_progress: None, on_message: None, ..self.without_warnings() }
    }
}

/// A forecast of time, in words.
pub(crate) fn duration(seconds: f64) -> String {
    let units = [(31_557_600.0, "years"), (86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
    let (length, name) = units.into_iter().find(|(length, _)| seconds >= 2.0 * length).unwrap_or((1.0, "seconds"));
    format!("{} {name}", rounded(seconds / length, 2))
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Control").field("cancelled", &self.cancelled).finish_non_exhaustive()
    }
}
