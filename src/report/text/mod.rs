//! A document as text for a terminal.

mod fitted_first;
pub(crate) mod number_format;
mod plot;
pub(super) mod sparklines;
mod writer;

pub(super) use fitted_first::{describe_fit, estimate_digits};
pub(super) use writer::to_text;
