//! The commands and their flags, and the scenario that they come to.

use std::path::PathBuf;

use clap::{ArgMatches, Args, FromArgMatches, Parser, Subcommand};
use epicover_base::error::{Error, Result};

use super::terminal::Terminal;
use crate::commands::by_name::NamedCommand;
use crate::commands::listing::Listing;
use crate::commands::table::commands;
use crate::scenario::{Scenario, ScenarioBuilder};

/// Epidemics, the price of insuring against them, and the best use of vaccine, from one scenario file.
#[derive(Debug, Parser)]
#[command(
    name = "epicover",
    version,
    after_help = "To begin:  epicover new serbia  and then  epicover price serbia.toml"
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Write a commented scenario: for a file of cases with --data, or else an example; with no name, list the examples
    New(super::new::NewArgs),
    /// Write an SBML or XMILE model as a scenario
    Import(super::import::ImportArgs),
    #[command(flatten)]
    Listed(ListedCommand),
    /// Vary any keys and tabulate any results, for a sensitivity analysis
    Sweep {
        #[command(flatten)]
        question: CommonArgs,
        #[command(flatten)]
        sweep: super::sweep::SweepArgs,
    },
    /// Show how a data file is read
    Data(super::data::DataArgs),
    /// Write everything that the scenario has sections for, to --out FILE.html or FILE.xlsx
    Report(CommonArgs),
    /// Open the interactive page, on this machine only
    Serve(super::serve::ServeArgs),
    /// Print the completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the JSON Schema of a scenario, for editors
    Schema,
}

/// A command from the table, with its flags.
#[derive(Debug)]
pub(super) struct ListedCommand {
    pub(super) listing: Listing,
    pub(super) flags: ListedArgs,
}

#[derive(Debug, Args)]
pub(super) struct ListedArgs {
    #[command(flatten)]
    pub(super) common: CommonArgs,
    /// Also write a row for each sampled run, with its draws and its results
    #[arg(long, value_name = "FILE.csv")]
    pub(super) per_run: Option<PathBuf>,
}

fn listings() -> impl Iterator<Item = Listing> {
    commands::<NamedCommand>().into_iter().map(|command| command.listing)
}

impl Subcommand for ListedCommand {
    fn augment_subcommands(program: clap::Command) -> clap::Command {
        let command = |listing: Listing| {
            ListedArgs::augment_args(clap::Command::new(listing.name)).about(listing.about).aliases(listing.alias)
        };
        program.subcommands(listings().map(command))
    }

    fn augment_subcommands_for_update(program: clap::Command) -> clap::Command {
        Self::augment_subcommands(program)
    }

    fn has_subcommand(name: &str) -> bool {
        listings().any(|listing| listing.name == name)
    }
}

impl FromArgMatches for ListedCommand {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let unknown = || clap::Error::new(clap::error::ErrorKind::InvalidSubcommand);
        let (name, flags) = matches.subcommand().ok_or_else(unknown)?;
        let listing = listings().find(|listing| listing.name == name).ok_or_else(unknown)?;
        Ok(Self { listing, flags: ListedArgs::from_arg_matches(flags)? })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|command| *self = command)
    }
}

#[derive(Debug, Args)]
pub(super) struct CommonArgs {
    /// The scenario file
    scenario: PathBuf,
    /// Print JSON instead of the text report
    #[arg(long)]
    pub(super) json: bool,
    /// Change any key, as in --set parameters.beta=0.3; repeatable
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// ode, rk4, gillespie, tau-leap, hybrid, dtmc or kolmogorov
    #[arg(long)]
    method: Option<String>,
    /// How many runs to sample
    #[arg(long)]
    runs: Option<String>,
    /// The random seed
    #[arg(long)]
    seed: Option<String>,
    /// How many threads to use [default: all cores]; the output is the same for any number
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Also write the result to a file, of the kind that its extension names: .json, .csv, .txt or .svg
    #[arg(long, value_name = "FILE")]
    pub(super) out: Option<PathBuf>,
}

impl CommonArgs {
    fn scenario(&self) -> Result<Scenario> {
        let mut builder = ScenarioBuilder::from_path(&self.scenario)?;
        for change in &self.set {
            let (path, value) = change.split_once('=').ok_or_else(|| {
                Error::input(format!("--set {change} has no value"))
                    .help("write --set path=value, as in --set parameters.beta=0.3")
            })?;
            builder = builder.set(path, value)?;
        }
        for (path, value) in [("run.method", &self.method), ("run.runs", &self.runs), ("run.seed", &self.seed)] {
            if let Some(value) = value {
                builder = builder.set(path, value)?;
            }
        }
        builder.build()
    }

    /// Reads the scenario and does `work` on it, with the threads asked for.
    pub(super) fn work<T: Send>(
        &self,
        terminal: &Terminal,
        work: impl FnOnce(&Scenario) -> Result<T> + Send,
    ) -> Result<T> {
        let scenario = self.scenario()?.with_control(terminal.control());
        let result = match self.threads {
            None => work(&scenario),
            Some(threads) => {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build();
                let pool = pool.map_err(|cause| {
                    Error::computation(format!("cannot start {threads} threads: {cause}")).help("lower --threads")
                })?;
                pool.install(|| work(&scenario))
            }
        };
        terminal.clear_progress();
        scenario.control.check_cancelled().and(result)
    }
}
