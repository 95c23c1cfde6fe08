//! Reports for a person at a terminal: a file for each question, and the tools that they share.

mod allocation;
mod analysis;
mod evaluation;
mod fit;
pub(crate) mod number_format;
mod outline;
mod plot;
mod price;
mod simulation;
mod sweep;
mod writer;

pub(crate) use writer::TextWriter;
