//! One computation for the page, answered as lines of JSON: its sliders, its progress, then an error or the product.
//!
//! The page cancels a job by hanging up: the next line of progress cannot be written, and the work is stopped.
//!
//! Each job has a thread pool of its own, so the operating system shares the cores evenly among jobs. In one common
//! pool, a long ensemble would keep every thread until its end.

use std::path::Path;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use epicover_base::error::{Error, Result};
use epicover_engine::Control;
use hyper::body::Bytes;
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::request::JobRequest;
use super::sliders;
use super::state::{AppState, STACK, TICK};
use crate::report::{self, html};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum OutputKind {
    /// The results as the page shows them, with what it needs to pin them.
    Live,
    Html,
    Workbook,
    /// The text of a new scenario for a data file.
    Scenario,
}

impl OutputKind {
    fn make(self, request: &JobRequest, given: Option<&Path>, control: Control) -> Result<Vec<u8>> {
        let scenario = || request.scenario(given).map(|scenario| scenario.with_control(control));
        match self {
            Self::Live => {
                let live = html::live(&scenario()?, request.pinned.as_ref(), request.slow)?;
                Ok(json!({ "html": live.html, "pin": live.pin, "has_slow": live.has_slow }).to_string().into_bytes())
            }
            Self::Scenario => request.new_scenario().map(String::into_bytes),
            Self::Html => report::html_report(&scenario()?).map(String::into_bytes),
            Self::Workbook => report::workbook_report(&scenario()?),
        }
    }
}

pub(super) struct Job {
    pub(super) state: Arc<AppState>,
    pub(super) kind: OutputKind,
    pub(super) request: Arc<JobRequest>,
    pub(super) lines: mpsc::Sender<Bytes>,
}

/// What is being done, and the share of it that is finished.
type Progress = Arc<Mutex<(String, Option<f64>)>>;

fn set_progress(progress: &Progress, task: &str, finished: Option<f64>) {
    *progress.lock().unwrap_or_else(PoisonError::into_inner) = (task.to_owned(), finished);
}

fn line(event: &Value, payload: &[u8]) -> Bytes {
    [format!("{event}\n").as_bytes(), payload].concat().into()
}

impl Job {
    /// Does the work, and gives the end of the reply.
    pub(super) async fn run(&self) -> Bytes {
        if self.kind == OutputKind::Live {
            let request = Arc::clone(&self.request);
            if let Ok(sliders) = tokio::task::spawn_blocking(move || json!(sliders::find(&request.text))).await {
                let _ = self.lines.try_send(line(&json!({ "sliders": sliders }), &[]));
            }
        }
        let switch = Control::new();
        let outcome = self.follow(&switch).await;
        switch.cancel();
        match outcome {
            Ok(product) => line(&json!({ "ready": true }), &product),
            Err(error) => {
                let name = self.request.name.as_str();
                let number = error.line().filter(|_| error.file() == Some(name));
                let data_file = error.file().filter(|&file| file != name);
                line(&json!({ "error": { "text": error.to_string(), "line": number, "data_file": data_file } }), &[])
            }
        }
    }

    /// Tells the page of the work until it ends or must be stopped.
    async fn follow(&self, switch: &Control) -> Result<Vec<u8>> {
        let progress = Arc::new(Mutex::new(("waiting for other work to end".to_owned(), None)));
        let (started, mut work) = (Instant::now(), pin!(self.compute(switch, &progress)));
        loop {
            if let Ok(outcome) = timeout(TICK, &mut work).await {
                return outcome;
            }
            self.check_wanted(started)?;
            let (task, finished) = progress.lock().unwrap_or_else(PoisonError::into_inner).clone();
            // A page that reads slowly misses some of these lines.
            let _ = self.lines.try_send(line(&json!({ "progress": { "task": task, "finished": finished } }), &[]));
        }
    }

    async fn compute(&self, switch: &Control, progress: &Progress) -> Result<Vec<u8>> {
        let _running = self.state.running.acquire().await;
        let pool_permit = Arc::clone(&self.state.pools).acquire_owned().await;
        set_progress(progress, "working", None);
        let progress = Arc::clone(progress);
        let control = switch.clone().on_progress(move |task, finished| set_progress(&progress, task, Some(finished)));
        // Without a handler, a panic in the pool would end the server.
        let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK).panic_handler(drop).build().map_err(|cause| {
            Error::computation(format!("cannot start threads: {cause}")).help("stop other work, and try again")
        })?;
        let (kind, request, given) = (self.kind, Arc::clone(&self.request), self.state.scenario.clone());
        let (sender, receiver) = oneshot::channel();
        pool.spawn(move || {
            drop(sender.send(kind.make(&request, given.as_deref(), control)));
            drop(pool_permit);
        });
        let failure = |_| Error::computation("the computation ended without a result").help("the terminal may say why");
        receiver.await.map_err(failure)?
    }

    fn check_wanted(&self, started: Instant) -> Result<()> {
        let AppState { control, time_limit, .. } = &*self.state;
        if self.lines.is_closed() {
            Err(Error::cancelled())
        } else if control.check_cancelled().is_err() {
            Err(Error::computation("the server was stopped").help("start it again with `epicover serve`"))
        } else if started.elapsed() > *time_limit {
            Err(Error::computation(format!("the computation exceeded the time limit of {} s", time_limit.as_secs()))
                .help("lower `runs`, use the command line, or start the server with a higher --time-limit"))
        } else {
            Ok(())
        }
    }
}
