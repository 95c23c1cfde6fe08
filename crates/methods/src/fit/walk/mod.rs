//! Fits the differential equations with parameters on a random walk, by integrating over the walks' paths.
//!
//! The `schedule` cuts time into stages at the walks' steps, and `dynamics` solves one stage. The `smoother` finds
//! the most probable path and a Gaussian approximation about it, which gives the `laplace` likelihood and a proposal
//! for `importance` sampling. `estimate` turns those into a fit, and `replay` turns its draws into a history.

mod dynamics;
mod estimate;
mod importance;
mod laplace;
mod problem;
mod proposal;
mod replay;
mod schedule;
mod smoother;
mod solver;

pub(super) use estimate::{applies, fit};
pub(super) use replay::paths;
pub(super) use schedule::steps;
