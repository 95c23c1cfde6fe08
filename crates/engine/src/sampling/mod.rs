//! Figures as means over many runs: of a stochastic method, or of the ODE with uncertain parameters.
//!
//! An [`Ensemble`] cuts the runs into blocks and merges what they give. A run of a stochastic method is a [`Replicate`], which
//! records itself as a stepper moves it: `lanes` takes many at once through the exact chain, [`DirectMethod`] takes one
//! through that of any system, and `tau_leap` has the approximate steppers.

mod accumulator_observer;
mod accumulators;
mod direct_method;
mod ensemble;
mod explosion;
mod lanes;
mod levels;
mod moments;
mod ode_replicates;
mod progress;
mod propensities;
mod quantile_sketch;
mod reduce;
mod replay;
mod replicate;
mod request;
mod run_summary;
mod runner;
mod sum_tree;
mod tau_leap;
mod thinning;
mod trajectories;
mod transitions;

pub(super) use accumulators::accounts;
use direct_method::DirectMethod;
pub use ensemble::Ensemble;
use ensemble::ReplicateInputs;
pub use reduce::{BlockStats, EnsembleStats};
use replicate::Replicate;
pub use request::Request;
pub(crate) use runner::advance;
pub(super) use trajectories::paths;
pub use trajectories::{each_run, paths_in_groups};
