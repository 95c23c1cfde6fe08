//! The search under a deterministic method: find the local minima, and then follow the lowest to its end.

use epicover_base::error::Result;

use super::multistart::local_minima_at;
use super::objective::{Iterate, SampleAverageObjective};
use super::problem::{Candidate, Problem};
use super::spg::{descend, pairwise_exchange};
use super::timing;

/// The most gradients for the last descent.
const POLISH: usize = 600;

pub(super) fn best(problem: &Problem) -> Result<Candidate> {
    let mut best = local_minima(problem)?.swap_remove(0);
    if !problem.stock.leaves_a_choice() {
        return Ok(best.choice);
    }
    problem.control.progress("refining the best split", 0.0);
    // A few draws of uncertain parameters find the local minimum, but its floor takes more.
    let draws = (SampleAverageObjective::allowance(&problem.simulator) / 150).max(32);
    let surface = SampleAverageObjective::new(problem, draws, problem.search_seed());
    let (point, still_gaining) = descend(&surface, &best.choice, surface.budget().clamp(40, POLISH))?;
    best = point;
    if problem.stock.open_cells().len().pow(2) * 20 <= surface.budget() {
        best = pairwise_exchange(&surface, best)?;
    }
    if still_gaining > 1e-6 && !problem.simulator.is_uncertain() {
        let gain = epicover_base::numeric::rounded(100.0 * still_gaining, 1);
        problem.control.warn(format!(
            "the search reached its limit of iterations while the last few still gained {gain}%, so a slightly \
             better split may exist"
        ));
    }
    problem.control.progress("refining the best split", 1.0);
    Ok(best.choice)
}

/// The floors of the local minima that were found, the lowest first; never none.
pub(super) fn local_minima(problem: &Problem) -> Result<Vec<Iterate>> {
    let draws = (SampleAverageObjective::allowance(&problem.simulator) / 1000).clamp(8, 32);
    let surface = SampleAverageObjective::new(problem, draws, problem.search_seed());
    if problem.timing { timing::local_minima(&surface) } else { local_minima_at(&surface, problem.campaign.start) }
}
