//! Reports for a person at a terminal: a file for each question, and the tools that they share.

mod allocation;
mod analysis;
pub(crate) mod digits;
mod evaluation;
mod fit;
mod outline;
mod page;
mod plot;
mod price;
mod simulation;
mod sweep;

pub(crate) use page::Page;
