//! The global search under a deterministic method: many starts, a few steps down from each, and the rest of the way
//! from the best.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::descent::{descend, shuffle};
use super::knapsack::Returns;
use super::landscape::{Landscape, Point};
use super::problem::{Choice, Problem};
use super::{for_all, starts, timing};
use crate::error::Result;

/// The most gradients for the last descent.
const POLISH: usize = 600;

pub(super) fn best(problem: &Problem) -> Result<Choice> {
    let mut best = valleys(problem)?.swap_remove(0);
    if !problem.stock.leaves_a_choice() {
        return Ok(best.choice);
    }
    problem.control.progress("polishing the best split", 0.0);
    // A few draws of uncertain parameters find the valley, but its floor takes more.
    let draws = (Landscape::allowance(&problem.experiment) / 150).max(32);
    let landscape = Landscape::new(problem, draws, problem.search_seed());
    let (point, still_gaining) = descend(&landscape, &best.choice, landscape.budget().clamp(40, POLISH))?;
    best = point;
    if problem.stock.open_cells().len().pow(2) * 20 <= landscape.budget() {
        best = shuffle(&landscape, best)?;
    }
    if still_gaining > 1e-6 && !problem.experiment.is_uncertain() {
        let gain = crate::numeric::rounded(100.0 * still_gaining, 1);
        problem.control.warn(format!(
            "the search ran out of steps while the last few still gained {gain}%, so a slightly better split may exist"
        ));
    }
    problem.control.progress("polishing the best split", 1.0);
    Ok(best.choice)
}

/// The floors of the valleys that were found, the lowest first; never none.
pub(super) fn valleys(problem: &Problem) -> Result<Vec<Point>> {
    let draws = (Landscape::allowance(&problem.experiment) / 1000).clamp(8, 32);
    let landscape = Landscape::new(problem, draws, problem.search_seed());
    if problem.timing { timing::valleys(&landscape) } else { valleys_at(&landscape, problem.campaign.start) }
}

/// As [`valleys`], for a campaign that starts at `start`.
pub(super) fn valleys_at(landscape: &Landscape, start: f64) -> Result<Vec<Point>> {
    let (problem, stock) = (landscape.problem, &landscape.problem.stock);
    let mut splits = problem.plain_splits();
    if !stock.leaves_a_choice() {
        return Ok(vec![landscape.at(Choice { doses: splits.swap_remove(0), start })?]);
    }
    let (cells, budget) = (stock.open_cells().len(), landscape.budget());
    let breadth = (budget / 100).clamp(3, (6 * cells).min(96));
    let returns = starts::returns_together(landscape, start)?;
    splits.extend(starts::promising(stock, &returns, breadth.div_ceil(2)));
    let thresholds: Vec<f64> = returns.iter().map(Returns::threshold).collect();
    splits.extend(starts::scattered(stock, &thresholds, 4 * breadth));
    let mut valleys = explore(landscape, &splits, start, breadth, "trying splits")?;
    // Cells affect each other, so their returns are taken again around the best split so far.
    for _ in 0..(budget / (cells * starts::LEVELS / 2)).min(4) {
        let lowest = valleys[0].value;
        if !lowest.is_finite() {
            break;
        }
        let splits = starts::promising(stock, &starts::returns_around(landscape, &valleys[0])?, breadth.div_ceil(2));
        valleys.extend(explore(landscape, &splits, start, breadth, "trying splits near the best")?);
        valleys = distinct(landscape, valleys, 1e-3);
        if valleys[0].value >= lowest - 1e-6 * lowest.abs() {
            break;
        }
    }
    Ok(valleys)
}

/// Scores `splits`, takes a few steps down from the best `breadth`, and many more from the best of those.
fn explore(landscape: &Landscape, splits: &[Vec<f64>], start: f64, breadth: usize, task: &str) -> Result<Vec<Point>> {
    let mut points = for_all(splits, |doses| landscape.at(Choice { doses: doses.clone(), start }))?;
    let rounds = [(breadth, 15), (breadth.div_ceil(4), 60)];
    let (done, work) = (AtomicUsize::new(0), rounds.iter().map(|(count, steps)| count * steps).sum::<usize>());
    for (count, steps) in rounds {
        points = distinct(landscape, points, 1e-3);
        let lowered = for_all(&points[..count.min(points.len())], |point| {
            let (point, _) = descend(landscape, &point.choice, steps)?;
            let done = steps + done.fetch_add(steps, Ordering::Relaxed);
            landscape.problem.control.progress(task, done as f64 / work as f64);
            Ok(point)
        })?;
        points.splice(..lowered.len(), lowered);
    }
    landscape.problem.control.progress(task, 1.0);
    Ok(distinct(landscape, points, 1e-3))
}

/// The points from the lowest up, without those whose split is within `distance` of a lower one's.
pub(super) fn distinct(landscape: &Landscape, mut points: Vec<Point>, distance: f64) -> Vec<Point> {
    points.sort_by(|a, b| a.value.total_cmp(&b.value));
    let (stock, mut kept) = (&landscape.problem.stock, Vec::<Point>::new());
    for point in points {
        if kept.iter().all(|lower| stock.distance(&lower.choice.doses, &point.choice.doses) > distance) {
            kept.push(point);
        }
    }
    kept
}
