//! The search over the campaign's start, with the split chosen anew for it.

use epicover_base::error::Result;
use epicover_base::numeric::brent_max;

use super::multistart::{distinct, local_minima_at};
use super::objective::{Iterate, SampleAverageObjective};
use super::parallel::for_all;
use super::problem::{Candidate, Problem, spread_dates};
use super::spg::descend;

/// `count` steps from 0 to the horizon.
pub(super) fn dates(problem: &Problem, count: usize) -> Vec<f64> {
    spread_dates(problem.horizon(), count)
}

/// The local minima that were found, the lowest first.
pub(super) fn local_minima(surface: &SampleAverageObjective) -> Result<Vec<Iterate>> {
    let problem = surface.problem;
    let dates = dates(problem, (surface.budget() / 40).clamp(16, 96));
    let mut local_minima = local_minima_at(surface, problem.campaign.start)?;
    // A split that is poor on one date may be the best on another.
    for _ in 0..3 {
        let others =
            distinct(surface, local_minima.clone(), 0.1).into_iter().take((surface.budget() / 400).clamp(1, 12));
        let splits: Vec<_> = others.map(|point| point.choice.doses).chain(problem.plain_splits()).collect();
        let lowest = for_all(&splits, |doses| {
            let scan = for_all(&dates, |&start| surface.at(Candidate { doses: doses.clone(), start }))?;
            let lowest = scan.into_iter().min_by(|a, b| a.value.total_cmp(&b.value));
            lowest.map(|point| Ok(descend(surface, &point.choice, 15)?.0)).transpose()
        })?;
        let lowest = lowest.into_iter().flatten().min_by(|a, b| a.value.total_cmp(&b.value));
        let Some(point) = lowest.filter(|point| is_lower(point, &local_minima[0])) else { break };
        local_minima.extend(local_minima_at(surface, point.choice.start)?);
        local_minima.push(point);
        local_minima = distinct(surface, local_minima, 1e-3);
    }
    problem.control.progress("choosing the date", 0.0);
    let mut best = local_minima[0].clone();
    // The best date moves with the split, so it may leave the bracket that it was found in.
    for _ in 0..dates.len() {
        let start = best.choice.start;
        let low = dates.iter().copied().rfind(|&date| date < start).unwrap_or(0.0);
        let high = dates.iter().copied().find(|&date| date > start).unwrap_or(problem.horizon());
        best = refine(surface, best, [low, high])?;
        let Some(edge) = [low, high].into_iter().find(|edge| (best.choice.start - edge).abs() < 1e-3 * (high - low))
        else {
            break;
        };
        if edge == start {
            break;
        }
        let moved = descend(surface, &Candidate { start: edge, ..best.choice.clone() }, 15)?.0;
        if is_lower(&best, &moved) {
            break;
        }
        best = moved;
    }
    problem.control.progress("choosing the date", 1.0);
    local_minima.insert(0, best);
    Ok(local_minima)
}

/// Whether the gap is more than the solver's error, which must not move the date.
fn is_lower(point: &Iterate, other: &Iterate) -> bool {
    point.value < other.value - 1e-8 * point.value.abs()
}

/// The best date between `low` and `high`, with the split following it down.
fn refine(surface: &SampleAverageObjective, from: Iterate, [low, high]: [f64; 2]) -> Result<Iterate> {
    let steps = if surface.problem.stock.leaves_a_choice() { (surface.budget() / 100).clamp(5, 30) } else { 0 };
    let mut best = Ok(from.clone());
    let height = |start: f64| {
        let Ok(so_far) = &best else { return 0.0 };
        let tried = descend(surface, &Candidate { start, ..so_far.choice.clone() }, steps).map(|(point, _)| point);
        let value = tried.as_ref().map_or(0.0, |point| point.value.min(f64::MAX));
        if tried.is_err() || value < so_far.value {
            best = tried;
        }
        -value
    };
    if low < high {
        brent_max(height, low, high, 1e-4 * (high - low));
    }
    best.map(|best| if is_lower(&best, &from) { best } else { from })
}
