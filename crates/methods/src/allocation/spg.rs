//! Descent to one local minimum, at a fixed start, by the spectral projected gradient method.
//!
//! Each step goes along `P(x - s g) - x`, where P projects onto the allowed splits and s is the Barzilai-Borwein step
//! length, with a nonmonotone line search. Steps are measured in coverage, in which large and small cells bend alike.
//! See E. G. Birgin, J. M. Martinez and M. Raydan (2000), "Nonmonotone spectral projected gradient methods on convex
//! sets", SIAM Journal on Optimization 10, 1196-1211.

use epicover_base::error::Result;
use epicover_engine::dot;

use super::objective::{Iterate, ObjectiveGradient, SampleAverageObjective};
use super::parallel::for_all;
use super::problem::Candidate;

/// A step must improve on the worst of this many last values.
const MEMORY: usize = 6;

/// Gains below this share of the objective are lost in the solver's error.
const NEGLIGIBLE: f64 = 1e-10;

/// The lowest point that about `steps` gradients reach from `from`, and the share of the objective that the last
/// steps still gained: 0 where it came to rest.
pub(super) fn descend(surface: &SampleAverageObjective, from: &Candidate, steps: usize) -> Result<(Iterate, f64)> {
    let stock = &surface.problem.stock;
    let (mut here, mut slope) = (from.clone(), surface.slope(from)?);
    let mut best = Iterate { choice: here.clone(), value: slope.value };
    let (mut values, mut bests) = (vec![slope.value], vec![slope.value]);
    let (mut gradient, mut length, mut taken) = (centred(&slope, &here.doses), None, 0);
    while taken < steps && slope.value.is_finite() {
        let steepest = gradient.iter().fold(0.0, |most, slope| slope.abs().max(most));
        if steepest == 0.0 {
            return Ok((best, 0.0));
        }
        let typical = stock.total / stock.caps.iter().sum::<f64>() / steepest;
        let stride = length.unwrap_or(0.1 * typical).min(1e3 * typical);
        let cells = || here.doses.iter().zip(&stock.caps);
        let wanted: Vec<f64> =
            cells().zip(&gradient).map(|((doses, cap), slope)| doses - stride * cap * slope).collect();
        // The objective has a corner where doses start to go unused, and the best is often just there.
        let limit = |((doses, cap), useful): ((&f64, &f64), &f64)| match *doses <= useful * (1.0 + 1e-9) {
            true => cap.min(useful.max(*doses)),
            false => *cap,
        };
        let aim = stock.project(&wanted, &cells().zip(&slope.useful).map(limit).collect::<Vec<_>>());
        let direction: Vec<f64> = aim.iter().zip(&here.doses).map(|(aim, doses)| aim - doses).collect();
        let promised = dot(&gradient, &direction);
        let worst = values.iter().rev().take(MEMORY).copied().fold(f64::MIN, f64::max);
        let mut share = 1.0;
        let (next, next_slope) = loop {
            if -share * promised <= 1e-2 * NEGLIGIBLE * slope.value.abs() || share < 1e-9 {
                return Ok((best, 0.0));
            }
            let between = aim.iter().zip(&direction).map(|(aim, along)| (aim - (1.0 - share) * along).max(0.0));
            let next = Candidate { doses: between.zip(&stock.caps).map(|(x, cap)| x.min(*cap)).collect(), ..here };
            let next_slope = surface.slope(&next)?;
            taken += 1;
            if next_slope.value <= worst + 1e-4 * share * promised {
                break (next, next_slope);
            }
            let vertex = -0.5 * share * promised / (next_slope.value - slope.value - share * promised);
            share *= vertex.clamp(0.1, 0.5);
        };
        let next_gradient = centred(&next_slope, &next.doses);
        let bend = share * (dot(&next_gradient, &direction) - promised);
        let moved = direction.iter().zip(&stock.caps).filter(|(_, cap)| **cap > 0.0);
        let moved: f64 = moved.map(|(along, cap)| (share * along).powi(2) / cap).sum();
        length = Some(if bend > 0.0 { moved / bend } else { 4.0 * stride });
        (here, slope, gradient) = (next, next_slope, next_gradient);
        if slope.value < best.value {
            best = Iterate { choice: here.clone(), value: slope.value };
        }
        values.push(slope.value);
        bests.push(best.value);
        if bests.len() > 3 * MEMORY && recent_gain(&bests) < NEGLIGIBLE {
            return Ok((best, 0.0));
        }
    }
    Ok((best, recent_gain(&bests)))
}

/// The gradient less its mean over the doses. As their total is fixed this changes no step, and it keeps the digits.
fn centred(slope: &ObjectiveGradient, doses: &[f64]) -> Vec<f64> {
    let gradient: Vec<f64> = slope.by_dose.iter().map(|slope| slope.value).collect();
    let mean = dot(&gradient, doses) / doses.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    gradient.iter().map(|slope| slope - mean).collect()
}

fn recent_gain(bests: &[f64]) -> f64 {
    let (earlier, last) = (bests[bests.len().saturating_sub(3 * MEMORY)], bests[bests.len() - 1]);
    if earlier > last { (earlier - last) / earlier.abs().max(last.abs()) } else { 0.0 }
}

/// Moves doses between pairs of cells, in ever smaller amounts, while that helps. It needs no gradient, so it gets
/// along the creases on which [`descend`] stops short.
pub(super) fn pairwise_exchange(surface: &SampleAverageObjective, mut best: Iterate) -> Result<Iterate> {
    let stock = &surface.problem.stock;
    let cells = stock.open_cells();
    let pairs: Vec<[usize; 2]> = cells.iter().flat_map(|&from| cells.iter().map(move |&to| [from, to])).collect();
    let mut amount = stock.total / 16.0;
    for _ in 0..60 {
        let moves: Vec<_> = pairs.iter().filter_map(|&pair| stock.moved(&best.choice.doses, pair, amount)).collect();
        let tried = for_all(&moves, |doses| surface.at(Candidate { doses: doses.clone(), ..best.choice }))?;
        let lowest = tried.into_iter().min_by(|a, b| a.value.total_cmp(&b.value));
        match lowest.filter(|point| point.value < best.value - 1e2 * NEGLIGIBLE * point.value.abs()) {
            Some(point) => best = point,
            None if amount < 1e-6 * stock.total => break,
            None => amount /= 4.0,
        }
    }
    Ok(best)
}
