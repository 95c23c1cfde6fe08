//! Where a limited stock of doses should go, and when.
//!
//! A `problem` scores any split of the `feasible_set`. Under the deterministic methods the score is a smooth `objective`
//! with many local minima: `multistart` picks `starts`, some from a `knapsack` of each cell's returns, `spg` follows the
//! gradient from each, and `timing` moves the date. Under the stochastic methods, `stochastic_search` moves whole doses between
//! cells from there. `summary` then scores the winner and the baselines afresh.

mod allocate;
mod caps;
mod deterministic_search;
mod estimate;
mod feasible_set;
mod knapsack;
mod multistart;
mod objective;
mod parallel;
mod plan;
mod problem;
pub mod results;
mod spg;
mod starts;
mod stochastic_search;
mod summary;
mod timing;

pub use allocate::allocate;
pub use plan::AllocationPlan;
