//! Where a limited stock of doses should go, and when.
//!
//! A `problem` scores any split of the `stock`. Under the deterministic methods the score is a smooth `landscape`
//! with many valleys: `search` picks `starts`, some from a `knapsack` of each cell's returns, `descent` follows the
//! gradient from each, and `timing` moves the date. Under the random methods, `exchange` moves whole doses between
//! cells from there. `summary` then scores the winner and the baselines afresh.

mod descent;
mod exchange;
mod knapsack;
mod landscape;
mod problem;
pub mod results;
mod search;
mod starts;
mod stock;
mod summary;
mod timing;

use rayon::prelude::*;

use crate::engine::Experiment;
use crate::error::Result;
use crate::insurance::Policy;
use problem::Problem;
use results::{Allocation, Objective};

#[derive(Debug, Clone, Default)]
pub(crate) struct AllocationPlan {
    /// If absent, the premium where there is a policy, and else the sick time.
    pub(crate) objective: Option<Objective>,
    /// Whether to choose the campaign's start too.
    pub(crate) timing: bool,
}

pub(crate) fn allocate(
    experiment: &Experiment,
    plan: Option<&AllocationPlan>,
    policy: Option<&Policy>,
) -> Result<Allocation> {
    let problem = Problem::new(experiment, &plan.cloned().unwrap_or_default(), policy)?;
    let best = if experiment.run.method.is_random() { exchange::search(&problem)? } else { search::best(&problem)? };
    summary::describe(&problem, best)
}

/// `task` for each item, in parallel. The error is that of the first item that fails, whatever the threads do.
fn for_all<T: Sync, U: Send>(items: &[T], task: impl Fn(&T) -> Result<U> + Sync + Send) -> Result<Vec<U>> {
    items.par_iter().with_max_len(1).map(task).collect::<Vec<_>>().into_iter().collect()
}
