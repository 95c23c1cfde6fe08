//! Ctrl-C: the first cancels the work, and the second ends the process.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use epicover_engine::Control;

/// A process has one handler for good, but a host program may run many commands.
static WATCHED: Mutex<Vec<Weak<Control>>> = Mutex::new(Vec::new());

/// Makes Ctrl-C cancel `switch` for as long as that lives.
pub(super) fn watch(switch: &Arc<Control>) {
    let mut watched = WATCHED.lock().unwrap_or_else(PoisonError::into_inner);
    watched.retain(|earlier| earlier.strong_count() > 0);
    watched.push(Arc::downgrade(switch));
    // This is refused where the signal is ignored, as in a shell's background job, or where a host has its own handler.
    let _ = ctrlc::try_set_handler(cancel_or_exit);
}

fn cancel_or_exit() {
    let watched = WATCHED.lock().unwrap_or_else(PoisonError::into_inner);
    let running: Vec<_> =
        watched.iter().filter_map(Weak::upgrade).filter(|switch| switch.check_cancelled().is_ok()).collect();
    if running.is_empty() {
        std::process::exit(130);
    }
    running.iter().for_each(|switch| switch.cancel());
}
