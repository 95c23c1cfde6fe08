//! The methods that run a model. Each gives the epidemic's [`paths`], gives the accumulators ([`accounts`]), and can
//! [`advance`] a [`State`]. The ODE also gives sensitivities and an adjoint.

mod accumulator;
mod accumulator_results;
mod advance;
mod book;
mod cluster;
mod config;
mod control;
mod distributed;
mod dopri5_tableau;
mod driver;
mod events;
mod exposure;
mod kolmogorov;
mod moves;
pub mod ode;
mod piecewise;
mod profile;
mod recorded;
mod reweight;
pub mod sampling;
mod simulator;
mod state;
mod tasks;
mod trajectory;
mod variates;
mod weights;

pub use accumulator::{
    Accumulator, AccumulatorSource, AccumulatorSpec, AccumulatorTerm, Balance, Breakdown, Role, RunningMax,
    StoppingRule, dot,
};
pub use accumulator_results::{AccumulatorResults, BalancePath, BalancePoint, BalanceResolution, Runs};
pub use advance::advance;
pub use cluster::Cluster;
pub use config::{Method, RunConfig};
pub use control::Control;
use epicover_base::error::{Error, Result};
pub use kolmogorov::{ForwardPass, with_forward_pass};
pub use piecewise::{Knot, PiecewisePolynomial};
pub use recorded::round_people;
pub use simulator::Simulator;
pub use state::State;
pub use tasks::{TaskKind, Tasks, answer_cluster, run_tasks};
pub use trajectory::{Dispersion, InterventionSummary, Level, QUANTILE_LEVELS, Trajectory, TrajectoryStats};
pub use variates::Generator;
pub use weights::Weights;

/// The most numbers that the paths of all cells may come to.
const MAX_VALUES: f64 = 2e8;

pub fn check_output_size(system: &epicover_model::CompiledModel, times: &[f64]) -> Result<()> {
    if system.states() as f64 * times.len() as f64 > MAX_VALUES {
        let error =
            Error::input("compartments x cells x output times come to more than the limit of 200,000,000 numbers");
        return Err(error.help("raise `every`, for fewer output times").at("run.every"));
    }
    Ok(())
}

/// The epidemic at `times`, which rise from 0 to `until`.
pub fn paths(simulator: &Simulator, times: &[f64]) -> Result<TrajectoryStats> {
    check_output_size(&simulator.system, times)?;
    match simulator.run.method {
        Method::Kolmogorov => kolmogorov::paths(simulator, times),
        _ if simulator.is_sampled() => sampling::paths(simulator, times),
        _ => {
            let mean = ode::trajectory(&simulator.instance()?, simulator, times)?;
            mean.warning.iter().for_each(|&warning| simulator.control.warn(warning));
            Ok(TrajectoryStats { mean, ..TrajectoryStats::default() })
        }
    }
}

pub fn accounts(simulator: &Simulator, spec: &AccumulatorSpec) -> Result<AccumulatorResults> {
    match simulator.run.method {
        Method::Kolmogorov => kolmogorov::accounts(simulator, spec),
        _ if simulator.is_sampled() => sampling::accounts(simulator, spec),
        _ => ode::accounts(&simulator.instance()?, simulator, spec),
    }
}
