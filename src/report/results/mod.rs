//! Each command's result as a document and as a CSV table.

mod allocation;
mod analysis;
mod backtest;
mod book;
mod catastrophe;
mod comparison;
mod evaluation;
mod fit;
mod forecast;
mod outline;
pub(super) mod price;
mod simulation;
mod single_runs;
mod structure;
mod sweep;
