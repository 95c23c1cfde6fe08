//! Epidemic models, insurance premiums and reserves, vaccine allocation and its economics, from one scenario.
//!
//! Read a [`Scenario`], then ask a question of it: [`check`], [`simulate`], [`analyse`], [`price`], [`allocate`],
//! [`evaluate`], [`fit`] or [`sweep`]. Each gives an [`Answer`], whose fields are named as in the program's JSON.
//!
//! ```
//! let scenario = epicover::Example::named("serbia")?.scenario()?;
//! let price = epicover::price(&scenario)?;
//! assert!((price.premium.net.unwrap() - 0.0247094).abs() < 1e-7);
//! println!("{}", price.to_text());
//! # Ok::<(), epicover::Error>(())
//! ```

#![warn(missing_docs)]

#[cfg(feature = "cli")]
mod cli;
mod commands;
mod exchange;
mod output_file;
mod report;
mod scenario;
#[cfg(feature = "cli")]
mod serve;
#[cfg(test)]
mod tests;

#[cfg(feature = "cli")]
pub use cli::run_command_line;
pub use commands::Answer;
#[doc(hidden)]
pub use commands::by_name::run_command;
pub use commands::functions::*;
pub use commands::sweep::{SweepPlan, sweep};
pub use commands::worker::compute_blocks;
pub use epicover_base::error::{Error, ErrorKind, Result};
pub use epicover_engine::{Cluster, Control};
pub use exchange::{ExportedModel, ImportedModel, export_sbml, import_model, import_model_text};
pub use output_file::OutputFile;
#[doc(hidden)]
pub use report::AnyAnswer;
#[cfg(feature = "workbook")]
pub use report::workbook_report;
pub use report::{Render, html_report};
pub use scenario::{EXAMPLES, Example, Scenario, ScenarioBuilder};

/// The results that questions give.
pub mod results {
    pub use epicover_base::numeric::ByName;
    pub use epicover_methods::allocation::results::*;
    pub use epicover_methods::analysis::results::*;
    pub use epicover_methods::catastrophe::results::*;
    pub use epicover_methods::economics::results::*;
    pub use epicover_methods::fit::results::*;
    pub use epicover_methods::forecast::results::*;
    pub use epicover_methods::insurance::results::*;

    pub use crate::commands::simulation::{
        CampaignResult, InterventionResult, OutputSummary, SamplePath, Simulation, Summary,
    };
    pub use crate::commands::single_runs::{RunDistribution, RunDistributions};
    pub use crate::commands::sweep::results::*;
}
