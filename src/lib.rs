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

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod allocation;
mod analysis;
mod cli;
mod commands;
mod economics;
mod engine;
mod error;
mod fit;
mod formula;
mod insurance;
mod model;
mod numeric;
mod report;
mod scenario;
mod serve;
mod table;

pub use cli::run_command_line;
pub use commands::sweep::{SweepPlan, sweep};
pub use commands::{Answer, allocate, analyse, check, evaluate, fit, price, simulate};
pub use engine::{Cluster, Control, compute_blocks};
pub use error::{Error, ErrorKind, Result};
pub use report::{Render, html_report, workbook_report};
pub use scenario::{EXAMPLES, Example, Scenario, ScenarioBuilder};

/// The figures that questions give.
pub mod results {
    pub use crate::allocation::results::*;
    pub use crate::analysis::results::*;
    pub use crate::commands::simulation::{Simulation, Summary};
    pub use crate::commands::sweep::results::*;
    pub use crate::economics::results::*;
    pub use crate::fit::results::*;
    pub use crate::insurance::results::*;
    pub use crate::numeric::ByName;
}
