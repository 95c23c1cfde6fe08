//! Standard error and the keyboard: warnings, a progress bar on a terminal, and Ctrl-C.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use epicover_base::error::printable;
use epicover_engine::Control;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const TICKS: u64 = 1000;

/// Work that is over sooner than this shows no bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(400);

#[derive(Clone)]
pub(super) struct Terminal {
    /// Draws nothing where standard error is not a terminal.
    bar: ProgressBar,
    started: Instant,
    /// Ctrl-C cancels it.
    switch: Arc<Control>,
}

impl Terminal {
    pub(super) fn new() -> Self {
        let bar = ProgressBar::with_draw_target(Some(TICKS), ProgressDrawTarget::stderr());
        if let Ok(style) = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left") {
            bar.set_style(style);
        }
        Self { bar, started: Instant::now(), switch: Arc::default() }
    }

    pub(super) fn say(&self, message: &str) {
        // A closed standard error is no reason to stop.
        let write = || drop(writeln!(std::io::stderr(), "{message}"));
        if self.bar.position() > 0 && !self.bar.is_finished() { self.bar.suspend(write) } else { write() }
    }

    pub(super) fn warn(&self, warning: &str) {
        self.say(&format!("warning: {}", printable(warning)));
    }

    pub(super) fn clear_progress(&self) {
        self.bar.finish_and_clear();
    }

    /// A control that reports here, and that Ctrl-C cancels; a second Ctrl-C ends the process at once.
    pub(super) fn control(&self) -> Control {
        let (for_progress, for_messages) = (self.clone(), self.clone());
        let said = std::sync::Mutex::new(std::collections::BTreeSet::new());
        super::interrupt::watch(&self.switch);
        Control::clone(&self.switch)
            .on_message(move |message| {
                // A report asks several questions, and each repeats the scenario's warnings.
                if said.lock().is_ok_and(|mut said| said.insert(message.to_owned())) {
                    for_messages.warn(message);
                }
            })
            .on_progress(move |task, finished| for_progress.show_progress(task, finished))
    }

    fn show_progress(&self, task: &str, finished: f64) {
        if self.bar.is_hidden() || self.started.elapsed() < PROGRESS_DELAY {
            return;
        }
        if self.bar.message() != task {
            self.bar.set_message(task.to_owned());
            self.bar.reset_eta();
        }
        self.bar.set_position((finished * TICKS as f64) as u64);
    }
}
