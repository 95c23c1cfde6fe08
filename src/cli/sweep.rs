//! The flags of `sweep`.

use epicover_base::error::{Error, Result};

use crate::commands::sweep::SweepPlan;

#[derive(Debug, clap::Args)]
pub(super) struct SweepArgs {
    /// A key and its values, as path=low:high:count, path=a,b,c or path=-20%,+20%; repeatable
    #[arg(long, value_name = "PATH=VALUES")]
    vary: Vec<String>,
    /// A command and the keys of its JSON, as in price.premium.net; repeatable
    #[arg(long, value_name = "PATH")]
    figure: Vec<String>,
    /// Change one key at a time, and rank the keys by their effect on each result
    #[arg(long, visible_alias = "tornado")]
    one_at_a_time: bool,
    /// Step the lists of --vary side by side, instead of taking every combination
    #[arg(long)]
    together: bool,
}

impl SweepArgs {
    pub(super) fn plan(&self) -> Result<SweepPlan> {
        let mut plan = self.figure.iter().fold(SweepPlan::new(), |plan, path| plan.figure(path));
        for varied in &self.vary {
            let (path, values) = varied.split_once('=').ok_or_else(|| {
                Error::input(format!("--vary {varied} has no values"))
                    .help("write --vary path=low:high:count or --vary path=a,b,c")
            })?;
            plan = plan.vary(path, values);
        }
        let plan = if self.together { plan.together() } else { plan };
        Ok(if self.one_at_a_time { plan.one_at_a_time() } else { plan })
    }
}
