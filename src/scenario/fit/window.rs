//! The times between which observations are used.

#[derive(Clone, Copy)]
pub(super) struct Window {
    pub(super) from: f64,
    pub(super) until: f64,
}

impl Window {
    /// Times made from dates are rounded, so the ends have a little give.
    pub(super) fn holds(self, time: f64) -> bool {
        self.from * (1.0 - 1e-12) <= time && time * (1.0 - 1e-12) <= self.until
    }
}
