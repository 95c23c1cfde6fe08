//! The global search over splits at one date: many starts, a few steps down from each, and the rest of the way
//! from the best.

use std::sync::atomic::{AtomicUsize, Ordering};

use epicover_base::error::Result;

use super::knapsack::BenefitCurve;
use super::objective::{Iterate, SampleAverageObjective};
use super::parallel::for_all;
use super::problem::Candidate;
use super::spg::descend;
use super::starts;

/// The local minima that were found for a campaign that starts at `start`, the lowest first; never none.
pub(super) fn local_minima_at(surface: &SampleAverageObjective, start: f64) -> Result<Vec<Iterate>> {
    let (problem, stock) = (surface.problem, &surface.problem.stock);
    let mut splits = problem.plain_splits();
    if !stock.leaves_a_choice() {
        return Ok(vec![surface.at(Candidate { doses: splits.swap_remove(0), start })?]);
    }
    let (cells, budget) = (stock.open_cells().len(), surface.budget());
    let breadth = (budget / 100).clamp(3, (6 * cells).min(96));
    let returns = starts::returns_together(surface, start)?;
    splits.extend(starts::promising(stock, &returns, breadth.div_ceil(2)));
    let thresholds: Vec<f64> = returns.iter().map(BenefitCurve::threshold).collect();
    splits.extend(starts::scattered(stock, &thresholds, 4 * breadth));
    let mut local_minima = explore(surface, &splits, start, breadth, "trying splits")?;
    // Cells affect each other, so their returns are taken again around the best split so far.
    for _ in 0..(budget / (cells * starts::LEVELS / 2)).min(4) {
        let lowest = local_minima[0].value;
        if !lowest.is_finite() {
            break;
        }
        let splits = starts::promising(stock, &starts::returns_around(surface, &local_minima[0])?, breadth.div_ceil(2));
        local_minima.extend(explore(surface, &splits, start, breadth, "trying splits near the best")?);
        local_minima = distinct(surface, local_minima, 1e-3);
        if local_minima[0].value >= lowest - 1e-6 * lowest.abs() {
            break;
        }
    }
    Ok(local_minima)
}

/// Scores `splits`, takes a few steps down from the best `breadth`, and many more from the best of those.
fn explore(
    surface: &SampleAverageObjective,
    splits: &[Vec<f64>],
    start: f64,
    breadth: usize,
    task: &str,
) -> Result<Vec<Iterate>> {
    let mut points = for_all(splits, |doses| surface.at(Candidate { doses: doses.clone(), start }))?;
    let rounds = [(breadth, 15), (breadth.div_ceil(4), 60)];
    let (done, work) = (AtomicUsize::new(0), rounds.iter().map(|(count, steps)| count * steps).sum::<usize>());
    for (count, steps) in rounds {
        points = distinct(surface, points, 1e-3);
        let lowered = for_all(&points[..count.min(points.len())], |point| {
            let (point, _) = descend(surface, &point.choice, steps)?;
            let done = steps + done.fetch_add(steps, Ordering::Relaxed);
            surface.problem.control.progress(task, done as f64 / work as f64);
            Ok(point)
        })?;
        points.splice(..lowered.len(), lowered);
    }
    surface.problem.control.progress(task, 1.0);
    Ok(distinct(surface, points, 1e-3))
}

/// The points from the lowest up, without those whose split is within `distance` of a lower one's.
pub(super) fn distinct(surface: &SampleAverageObjective, mut points: Vec<Iterate>, distance: f64) -> Vec<Iterate> {
    points.sort_by(|a, b| a.value.total_cmp(&b.value));
    let (stock, mut kept) = (&surface.problem.stock, Vec::<Iterate>::new());
    for point in points {
        if kept.iter().all(|lower| stock.distance(&lower.choice.doses, &point.choice.doses) > distance) {
            kept.push(point);
        }
    }
    kept
}
