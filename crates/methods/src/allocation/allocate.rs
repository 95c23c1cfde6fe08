//! Chooses the search that suits the method, and describes what it finds.

use epicover_base::error::Result;
use epicover_engine::Simulator;

use super::plan::AllocationPlan;
use super::problem::{Candidate, Problem};
use super::results::Allocation;
use super::{deterministic_search, stochastic_search, summary};
use crate::insurance::Policy;

pub fn allocate(simulator: &Simulator, plan: Option<&AllocationPlan>, policy: Option<&Policy>) -> Result<Allocation> {
    let plan = plan.cloned().unwrap_or_default();
    let mut problem = Problem::new(simulator, &plan, policy)?;
    // Without caps most splits waste doses, so the search also starts from the best split that wastes none.
    if plan.allows_waste && problem.people.iter().any(|people| *people > 0.0) {
        let quiet = problem.simulator.control.without_warnings();
        let quiet = Simulator { control: quiet, ..simulator.clone() };
        let capped = Problem::new(&quiet, &AllocationPlan { allows_waste: false, ..plan }, policy)?;
        problem.known_splits.push(search(&capped)?.doses);
    }
    summary::describe(&problem, search(&problem)?)
}

fn search(problem: &Problem) -> Result<Candidate> {
    if problem.simulator.run.method.is_stochastic() {
        stochastic_search::search(problem)
    } else {
        deterministic_search::best(problem)
    }
}
