//! `serve`: starts the local page, and says where it is.

use std::path::PathBuf;
use std::time::Duration;

use epicover_base::error::Result;
use epicover_engine::Control;

use super::output;
use crate::serve::Server;

#[derive(Debug, clap::Args)]
pub(super) struct ServeArgs {
    /// The scenario file to begin with; data files are read only from its folder
    scenario: Option<PathBuf>,
    /// The port; 0 takes any free one [default: 8642, or a free one if that is taken]
    #[arg(long)]
    port: Option<u16>,
    /// Stop any one computation after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = clap::value_parser!(u64).range(1..))]
    time_limit: u64,
}

pub(super) fn run(arguments: &ServeArgs, control: &Control) -> Result<()> {
    let time_limit = Duration::from_secs(arguments.time_limit);
    let server = Server::bind(arguments.port, arguments.scenario.clone(), time_limit, control.clone())?;
    output::print(&format!("Open {} in a browser. Ctrl-C stops the server.\n", server.address()))?;
    server.run()
}
