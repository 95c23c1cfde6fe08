//! From a TOML file to checked, typed inputs for every question. Each section has a file of its own.

mod ages;
mod allocation;
mod benefits;
mod builder;
mod bundle;
mod calendar;
mod catastrophe;
mod cell_choice;
mod centres;
mod changes;
mod checked;
mod document;
mod economics;
mod examples;
mod fit;
mod forecast;
#[cfg(feature = "cli")]
mod from_data;
mod inputs;
mod interventions;
mod keyed_value;
mod life_table;
mod migration;
mod model;
mod outputs;
mod parameters;
mod policy;
mod portfolio;
mod random_walk;
mod read;
mod reader;
mod run;
mod schedule;
mod series;
mod settled;
mod strata;
mod strategies;
mod strategy_inputs;
mod transfers;
mod uncertain;
mod vaccination;
mod validate;

pub use builder::ScenarioBuilder;
#[cfg(feature = "cli")]
pub(crate) use builder::read_scenario;
pub(crate) use calendar::Calendar;
pub use checked::Scenario;
pub use examples::{EXAMPLES, Example};
#[cfg(feature = "cli")]
pub(crate) use from_data::{DataOptions, from_data};
pub(crate) use inputs::Inputs;
use reader::Reader;
pub(crate) use strategy_inputs::StrategyInputs;
