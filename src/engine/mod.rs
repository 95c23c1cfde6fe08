//! The methods that run a model. Each answers two requests: [`paths`], and the tallies of a ledger ([`accounts`]).

mod control;
mod experiment;
mod kolmogorov;
mod ledger;
pub(crate) mod ode;
mod paths;
mod remote;
mod run;
pub(crate) mod sampling;
mod track;

pub use control::Control;
pub(crate) use experiment::Experiment;
pub(crate) use ledger::{
    Accounts, Balance, Count, Course, Detail, Entry, Ledger, Runs, Side, Sides, Tally, Term, Watch, Weights, weighted,
};
pub(crate) use paths::{Figures, Paths, QUANTILE_LEVELS, Spread};
pub use remote::{Cluster, compute_blocks};
pub(crate) use run::{Method, Run};
pub(crate) use track::{Reading, Track};

use crate::error::{Error, Result};

/// The most numbers that the paths of all cells may come to.
const MOST_VALUES: f64 = 2e8;

pub(crate) fn check_output_size(system: &crate::model::System, times: &[f64]) -> Result<()> {
    if system.states() as f64 * times.len() as f64 > MOST_VALUES {
        let error =
            Error::input("compartments x cells x output times come to more than the limit of 200,000,000 numbers");
        return Err(error.help("raise `every`, for fewer output times").at("run.every"));
    }
    Ok(())
}

/// The epidemic at `times`, which rise from 0 to `until`.
pub(crate) fn paths(experiment: &Experiment, times: &[f64]) -> Result<Paths> {
    check_output_size(&experiment.system, times)?;
    match experiment.run.method {
        Method::Kolmogorov => kolmogorov::paths(experiment, times),
        _ if experiment.is_sampled() => sampling::paths(experiment, times),
        _ => Ok(Paths { mean: ode::figures(&experiment.instance()?, experiment, times)?, ..Paths::default() }),
    }
}

pub(crate) fn accounts(experiment: &Experiment, ledger: &Ledger) -> Result<Accounts> {
    match experiment.run.method {
        Method::Kolmogorov => kolmogorov::accounts(experiment, ledger),
        _ if experiment.is_sampled() => sampling::accounts(experiment, ledger),
        _ => ode::accounts(&experiment.instance()?, experiment, ledger),
    }
}
