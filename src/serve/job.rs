//! One computation for the page, answered as lines of JSON: its sliders, its progress, then an error or the product.
//!
//! The page cancels a job by hanging up: the next line of progress cannot be written, and the work is stopped.

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use epicover_base::error::{Error, Result};
use epicover_engine::Control;
use serde_json::{Value, json};
use tiny_http::Request;

use super::http::Stream;
use super::request::JobRequest;
use super::{AppState, TICK, sliders};
use crate::report::{self, html};

/// As much as a main thread has, for the most deeply bracketed formulas.
const STACK: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum OutputKind {
    /// The results as the page shows them, with what it needs to pin them.
    Live,
    Html,
    Workbook,
}

impl OutputKind {
    fn make(self, order: &JobRequest, given: Option<&Path>, control: Control) -> Result<Vec<u8>> {
        let scenario = order.scenario(given)?.with_control(control);
        match self {
            Self::Live => {
                let live = html::live(&scenario, order.pinned.as_ref())?;
                Ok(json!({ "html": live.html, "pin": live.pin }).to_string().into_bytes())
            }
            Self::Html => report::html_report(&scenario).map(String::into_bytes),
            Self::Workbook => report::workbook_report(&scenario),
        }
    }
}

pub(super) fn run(request: Request, site: &AppState, product: OutputKind, order: JobRequest) -> io::Result<()> {
    let mut stream = Stream::open(request)?;
    if product == OutputKind::Live {
        stream.line(&json!({ "sliders": sliders::find(&order.text) }))?;
    }
    let (name, switch) = (order.name.clone(), Control::new());
    let outcome = follow(&mut stream, site, product, order, &switch);
    switch.cancel();
    match outcome? {
        Ok(bytes) => stream.finish(&json!({ "ready": true }), &bytes),
        Err(error) => {
            let line = error.line().filter(|_| error.file() == Some(&name));
            let data_file = error.file().filter(|&file| file != name);
            stream.finish(&json!({ "error": { "text": error.to_string(), "line": line, "data_file": data_file } }), &[])
        }
    }
}

/// Waits for a seat, starts the work, and tells the page of it until it ends or must be stopped.
fn follow(
    stream: &mut Stream,
    site: &AppState,
    product: OutputKind,
    order: JobRequest,
    switch: &Control,
) -> io::Result<Result<Vec<u8>>> {
    let started = Instant::now();
    let seat = loop {
        if let Some(seat) = site.jobs.take() {
            break seat;
        }
        if let Some(reason) = reason_to_stop(site, started) {
            return Ok(Err(reason));
        }
        stream.line(&progress("waiting for other work to end", None))?;
        std::thread::sleep(TICK);
    };

    let latest = Arc::new(Mutex::new((String::from("working"), None)));
    let noted = Arc::clone(&latest);
    let control = switch.clone().on_progress(move |task, finished| {
        *noted.lock().unwrap_or_else(PoisonError::into_inner) = (task.to_owned(), Some(finished));
    });
    let ((sender, receiver), given) = (mpsc::channel(), site.scenario.clone());
    std::thread::Builder::new().stack_size(STACK).spawn(move || {
        let made = product.make(&order, given.as_deref(), control);
        // The seat is held until the work has really ended, even if nobody waits for it any more.
        drop(seat);
        drop(sender.send(made));
    })?;

    loop {
        match receiver.recv_timeout(TICK) {
            Ok(made) => return Ok(made),
            Err(RecvTimeoutError::Disconnected) => {
                return Ok(Err(Error::computation("the computation broke off").help("the terminal may say why")));
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Some(reason) = reason_to_stop(site, started) {
            return Ok(Err(reason));
        }
        let (task, finished) = latest.lock().unwrap_or_else(PoisonError::into_inner).clone();
        stream.line(&progress(&task, finished))?;
    }
}

fn progress(task: &str, finished: Option<f64>) -> Value {
    json!({ "progress": { "task": task, "finished": finished } })
}

fn reason_to_stop(site: &AppState, started: Instant) -> Option<Error> {
    if site.control.check_cancelled().is_err() {
        return Some(Error::computation("the server was stopped").help("start it again with `epicover serve`"));
    }
    (started.elapsed() > site.time_limit).then(|| {
        Error::computation(format!("the work is past the time limit of {} s", site.time_limit.as_secs()))
            .help("lower `runs`, use the command line, or start the server with a higher --time-limit")
    })
}
