//! A limit on how many things go on at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) struct Semaphore {
    most: usize,
    taken: Arc<AtomicUsize>,
}

/// Free again when dropped.
pub(super) struct Permit(Arc<AtomicUsize>);

impl Semaphore {
    pub(super) fn new(most: usize) -> Self {
        Self { most, taken: Arc::default() }
    }

    pub(super) fn take(&self) -> Option<Permit> {
        let (before, seat) = (self.taken.fetch_add(1, Ordering::SeqCst), Permit(Arc::clone(&self.taken)));
        (before < self.most).then_some(seat)
    }

    pub(super) fn are_all_free(&self) -> bool {
        self.taken.load(Ordering::SeqCst) == 0
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::SeqCst);
    }
}
