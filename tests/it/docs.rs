//! Holds the README, the docs and the examples' comments to what the program does.

mod accuracy;
mod commands;
mod constants;
mod defaults;
mod page;
mod quoted;
mod results;
mod scenarios;
mod shell;
