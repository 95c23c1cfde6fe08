//! Figures as means over many runs: of a random method, or of the ODE with uncertain parameters.
//!
//! An [`Ensemble`] cuts the runs into blocks and merges what they give. A run of a random method is a [`Walk`], which
//! records itself as a stepper moves it: `lanes` takes many at once through the exact chain, [`Exact`] takes one
//! through that of any system, and `leaping` has the approximate steppers.

mod bookkeeper;
mod chronicle;
mod ensemble;
mod exact;
mod lanes;
mod leaping;
mod moments;
mod pace;
mod ranks;
mod sheet;
mod solved;
mod sum_tree;
#[cfg(test)]
mod tests;
mod thinning;
mod transitions;
mod walk;

pub(super) use bookkeeper::accounts;
pub(super) use chronicle::paths;
pub(super) use ensemble::{Ensemble, Request};
use ensemble::{Setup, Stream};
use exact::Exact;
pub(super) use sheet::Block;
use walk::Walk;
