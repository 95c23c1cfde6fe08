//! Fits a model whose state is hidden: a stochastic process, or differential equations with a random walk.
//!
//! The `likelihood` comes from the `forward_algorithm` or from a `particle_filter`, which both follow a `schedule` and
//! take `readings` of the state. `starts` finds a good place, with `iterated_filtering` where there are particles. From
//! there `estimate` climbs, by `finite_differences` or on a `response_surface`, and then follows the profiles or runs
//! `metropolis` chains. `paths` draws what may have happened, given the observations.

mod estimate;
mod finite_differences;
mod forward_algorithm;
mod iterated_filtering;
mod likelihood;
mod metropolis;
mod outcome;
mod particle_filter;
mod paths;
mod response_surface;
mod schedule;
mod starts;

pub(super) use estimate::fit;
pub use metropolis::MetropolisRound;
pub(super) use paths::paths;
