//! Runs a command that is known only by its name, as the command line and Python do.

use std::io::Write;

use epicover_base::error::{Error, Result};

use super::command::{Command, answer, answer_by};
use super::listing::Listing;
use super::table::{FromCommand, commands};
use crate::report::{AnyAnswer, Render, RunTable};
use crate::scenario::Scenario;

type PerRun<'a> = Option<&'a mut (dyn Write + Send)>;

pub(crate) struct NamedCommand {
    pub(crate) listing: Listing,
    run: fn(&Scenario, PerRun) -> Result<Box<dyn AnyAnswer>>,
}

impl FromCommand for NamedCommand {
    fn of<T: Command + Render + Send + Sync + 'static>(listing: Listing) -> Self {
        Self { listing, run: run::<T> }
    }
}

fn run<T: Command + Render + Send + Sync + 'static>(
    scenario: &Scenario,
    per_run: PerRun,
) -> Result<Box<dyn AnyAnswer>> {
    let Some(out) = per_run else { return Ok(Box::new(answer::<T>(scenario)?)) };
    let mut table = RunTable::new(out);
    let answer = answer_by(scenario, |inputs, simulator| T::ask_per_run(inputs, simulator, &mut table))?;
    table.finish()?;
    Ok(Box::new(answer))
}

/// Runs the command called `name`. With `per_run`, it also writes a CSV table there, with a row for each sampled run.
#[doc(hidden)]
pub fn run_command(name: &str, scenario: &Scenario, per_run: PerRun) -> Result<Box<dyn AnyAnswer>> {
    let commands = commands::<NamedCommand>();
    match commands.iter().find(|command| command.listing.name == name || command.listing.alias == Some(name)) {
        Some(command) => (command.run)(scenario, per_run),
        None => Err(Error::unknown("command", name, commands.iter().map(|command| command.listing.name))),
    }
}
