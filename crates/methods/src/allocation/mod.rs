//! Where a limited stock of doses should go, and when.
//!
//! A `problem` scores any split of the `feasible_set`. Under the deterministic methods the score is a smooth `objective`
//! with many local minima: `multistart` picks `starts`, some from a `knapsack` of each cell's returns, `spg` follows the
//! gradient from each, and `timing` moves the date. Under the stochastic methods, `stochastic_search` moves whole doses between
//! cells from there. `summary` then scores the winner and the baselines afresh.

mod feasible_set;
mod knapsack;
mod multistart;
mod objective;
mod problem;
pub mod results;
mod spg;
mod starts;
mod stochastic_search;
mod summary;
mod timing;

use epicover_base::error::Result;
use epicover_engine::Simulator;
use problem::Problem;
use rayon::prelude::*;
use results::{Allocation, Objective};

use crate::insurance::Policy;

#[derive(Debug, Clone, Default)]
pub struct AllocationPlan {
    /// If absent, the premium where there is a policy, and else the sick time.
    pub objective: Option<Objective>,
    /// Whether to choose the campaign's start too.
    pub timing: bool,
}

pub fn allocate(simulator: &Simulator, plan: Option<&AllocationPlan>, policy: Option<&Policy>) -> Result<Allocation> {
    let problem = Problem::new(simulator, &plan.cloned().unwrap_or_default(), policy)?;
    let best = if simulator.run.method.is_stochastic() {
        stochastic_search::search(&problem)?
    } else {
        multistart::best(&problem)?
    };
    summary::describe(&problem, best)
}

/// `task` for each item, in parallel. The error is that of the first item that fails, whatever the threads do.
fn for_all<T: Sync, U: Send>(items: &[T], task: impl Fn(&T) -> Result<U> + Sync + Send) -> Result<Vec<U>> {
    items.par_iter().with_max_len(1).map(task).collect::<Vec<_>>().into_iter().collect()
}
