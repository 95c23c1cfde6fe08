//! Runs the library's work with the GIL released and Ctrl-C heard, and turns its errors into exceptions.

use std::sync::mpsc;
use std::time::Duration;

use epicover::{Cluster, Control, Error, ErrorKind};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::pool::with_pool;

pyo3::import_exception!(epicover._errors, InputError);
pyo3::import_exception!(epicover._errors, ComputationError);
pyo3::import_exception!(epicover._errors, WriteError);

const SIGNAL_CHECK_EVERY: Duration = Duration::from_millis(50);

pub(crate) fn raise(error: Error) -> PyErr {
    let details = (error.to_string(), error.key().map(str::to_owned), error.file().map(str::to_owned), error.line());
    match error.kind() {
        ErrorKind::Input => InputError::new_err(details),
        _ => ComputationError::new_err(details),
    }
}

pub(crate) fn raise_file_error(error: Error) -> PyErr {
    WriteError::new_err(error.to_string())
}

/// What a computation has to do with Dask.
#[derive(Default)]
pub(crate) struct Dask {
    /// On the client, the `epicover._cluster.Workers` that share the work.
    pub(crate) workers: Option<Py<PyAny>>,
    /// On a worker, a function that raises once the task is no longer wanted.
    pub(crate) check_wanted: Option<Py<PyAny>>,
}

impl Dask {
    /// Fails with what the computation is to stop for, and then stops the workers too.
    fn check(&self, py: Python, switch: &Control) -> PyResult<()> {
        let check_wanted = |()| self.check_wanted.iter().try_for_each(|check| check.call0(py).map(drop));
        py.check_signals().and_then(check_wanted).inspect_err(|_| {
            switch.cancel();
            // Where the client has closed there is nothing to cancel, and the interrupt is what matters.
            self.workers.iter().for_each(|workers| drop(workers.call_method0(py, "cancel")));
        })
    }
}

/// Python hears signals only on its main thread, so that one waits and listens while a pool does `job`.
pub(crate) fn interruptibly<T: Send>(py: Python, dask: Dask, job: impl FnOnce(Control) -> T + Send) -> PyResult<T> {
    let switch = Control::new();
    let control = match &dask.workers {
        Some(workers) => switch.clone().with_cluster(Workers(workers.clone_ref(py))),
        None => switch.clone(),
    };
    with_pool(py, |pool| {
        let (sender, receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(job(control))));
            loop {
                match receiver.recv_timeout(SIGNAL_CHECK_EVERY) {
                    Ok(result) => return Ok(result),
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the computation ended without a result"));
                    }
                    Err(mpsc::RecvTimeoutError::Timeout) => Python::attach(|py| dask.check(py, &switch))?,
                }
            }
        })
    })?
}

/// An `epicover._cluster.Workers`.
struct Workers(Py<PyAny>);

impl Cluster for Workers {
    fn compute(&self, task: &[u8], blocks: usize, take: &mut dyn FnMut(&[u8]) -> bool) -> Result<(), String> {
        let mut compute = |py: Python| {
            let replies = self.0.bind(py).call_method1("blocks", (task, blocks))?;
            for reply in replies.try_iter()? {
                if !take(reply?.extract()?) {
                    break;
                }
            }
            replies.call_method0("close").map(drop)
        };
        Python::attach(|py| compute(py).map_err(|error: PyErr| error.value(py).to_string()))
    }
}
