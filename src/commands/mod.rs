//! The commands. `table` lists them, and `command` holds what they share.

mod answer;
pub(crate) mod by_name;
mod catastrophe;
pub(crate) mod command;
mod comparison;
mod forecast;
pub(crate) mod functions;
pub(crate) mod listing;
mod per_run;
mod price;
mod simple;
pub(crate) mod simulation;
pub(crate) mod single_runs;
pub(crate) mod sweep;
pub(crate) mod table;
pub(crate) mod worker;

pub use answer::Answer;
