//! `epicover import`: an SBML or XMILE model as a scenario.

use std::path::PathBuf;

use clap::Args;
use epicover_base::error::{Error, Result, printable};

use super::output::{Target, print};
use super::terminal::Terminal;
use crate::exchange::import_model;

#[derive(Debug, Args)]
pub(super) struct ImportArgs {
    /// The model: SBML level 2 or 3, or XMILE
    model: PathBuf,
    /// Write the scenario to this file, instead of printing it
    #[arg(long, value_name = "FILE.toml")]
    out: Option<PathBuf>,
    /// Print JSON with the scenario's text and the warnings
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: &ImportArgs, terminal: &Terminal) -> Result<()> {
    let out = arguments.out.as_deref().map(|path| Target::new(path, &["toml"])).transpose()?;
    let imported = import_model(&arguments.model)?;
    imported.warnings.iter().for_each(|warning| terminal.warn(warning));
    if let Some(out) = &out {
        out.write(imported.toml.as_bytes())?;
    }
    print(&match out.map(|out| printable(&out.name())) {
        _ if arguments.json => {
            serde_json::to_string(&imported).map_err(|cause| Error::computation(cause.to_string()))? + "\n"
        }
        Some(name) => format!("Wrote {name}\nNext: epicover check {name}\n"),
        None => imported.toml,
    })
}
