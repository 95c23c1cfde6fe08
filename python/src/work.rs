//! Runs the library's work with the GIL released and Ctrl-C heard, and turns its errors into exceptions.

use std::sync::{Mutex, mpsc};
use std::time::Duration;

use epicover::{Cluster, Control, Error, ErrorKind};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(epicover._errors, InputError);
pyo3::import_exception!(epicover._errors, ComputationError);

const SIGNAL_CHECK_EVERY: Duration = Duration::from_millis(50);

/// As much as the main thread of the command has.
const STACK: usize = 8 << 20;

pub(crate) fn raise(error: Error) -> PyErr {
    let details = (error.to_string(), error.key().map(str::to_owned), error.file().map(str::to_owned), error.line());
    match error.kind() {
        ErrorKind::Input => InputError::new_err(details),
        _ => ComputationError::new_err(details),
    }
}

/// Python hears signals only on its main thread, so that one waits and listens while another does `job`.
pub(crate) fn interruptibly<T: Send>(
    py: Python,
    cluster: Option<Py<PyAny>>,
    job: impl FnOnce(Control) -> T + Send,
) -> PyResult<T> {
    let control = Control::new();
    let switch = control.clone();
    let control = match &cluster {
        Some(cluster) => control.with_cluster(Workers(cluster.clone_ref(py))),
        None => control,
    };
    let (sender, receiver) = mpsc::channel();
    let receiver = Mutex::new(receiver);
    let wait = || {
        receiver
            .lock()
            .map_or(Err(mpsc::RecvTimeoutError::Disconnected), |receiver| receiver.recv_timeout(SIGNAL_CHECK_EVERY))
    };
    py.detach(|| {
        std::thread::scope(|scope| {
            std::thread::Builder::new()
                .stack_size(STACK)
                .spawn_scoped(scope, move || sender.send(job(control)).is_ok())?;
            loop {
                match wait() {
                    Ok(result) => return Ok(result),
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the work ended without an answer"));
                    }
                    Err(mpsc::RecvTimeoutError::Timeout) => Python::attach(|py| {
                        py.check_signals().or_else(|interrupt| {
                            switch.cancel();
                            cluster.iter().try_for_each(|cluster| cluster.call_method0(py, "cancel").map(drop))?;
                            Err(interrupt)
                        })
                    })?,
                }
            }
        })
    })
}

/// An `epicover._cluster.Workers`.
struct Workers(Py<PyAny>);

impl Cluster for Workers {
    fn compute(&self, task: &[u8], blocks: usize, take: &mut dyn FnMut(&[u8]) -> bool) -> Result<(), String> {
        let mut compute = |py: Python| {
            let replies = self.0.bind(py).call_method1("ensemble", (task, blocks))?;
            for reply in replies.try_iter()? {
                if !take(reply?.extract()?) {
                    break;
                }
            }
            replies.call_method0("close").map(drop)
        };
        Python::attach(|py| compute(py).map_err(|error: PyErr| error.to_string()))
    }
}
