//! Splits from which to descend: corners, threshold points, and the best by each cell's own returns.

use epicover_base::error::Result;
use rand::{RngExt, SeedableRng};

use super::feasible_set::Stock;
use super::knapsack::{BenefitCurve, best_splits};
use super::objective::{Iterate, SampleAverageObjective};
use super::parallel::for_all;
use super::problem::Candidate;

/// The steps in which a cell's returns are sampled.
pub(super) const LEVELS: usize = 12;

/// Each cell's returns as coverage rises everywhere together: the integral of its gradient, so the cost does not grow
/// with the number of cells.
pub(super) fn returns_together(surface: &SampleAverageObjective, start: f64) -> Result<Vec<BenefitCurve>> {
    let (stock, levels) = (&surface.problem.stock, 2 * LEVELS);
    let doses_at = |cell: usize, level: f64| stock.most(cell) * level / levels as f64;
    let cells = 0..stock.caps.len();
    let slopes = for_all(&Vec::from_iter(0..levels), |&level| {
        surface
            .slope(&Candidate { doses: cells.clone().map(|cell| doses_at(cell, level as f64 + 0.5)).collect(), start })
    })?;
    let of_cell = |cell: usize| {
        let mut gains = vec![0.0];
        for (level, slope) in slopes.iter().enumerate() {
            gains.push(gains[level] - slope.by_dose[cell].value * doses_at(cell, 1.0));
        }
        BenefitCurve { doses: (0..=levels).map(|level| doses_at(cell, level as f64)).collect(), gains }
    };
    Ok(cells.clone().map(of_cell).collect())
}

/// Each cell's returns while the others keep what they have at `point`.
pub(super) fn returns_around(surface: &SampleAverageObjective, point: &Iterate) -> Result<Vec<BenefitCurve>> {
    let stock = &surface.problem.stock;
    for_all(&Vec::from_iter(0..stock.caps.len()), |&cell| {
        let (own, most) = (point.choice.doses[cell], stock.most(cell));
        let even = (0..=LEVELS).map(|level| most * level as f64 / LEVELS as f64);
        let near = [0.9, 1.0, 1.1].map(|factor| (factor * own).min(most));
        let mut doses: Vec<f64> = even.chain(near).collect();
        doses.sort_by(f64::total_cmp);
        doses.dedup();
        let gain = |&doses: &f64| {
            let mut choice = point.choice.clone();
            choice.doses[cell] = doses;
            // Where nobody is left to pay, the premium is infinite.
            Ok((point.value - surface.at(choice)?.value).max(-1e3 * point.value.abs()))
        };
        Ok(BenefitCurve { gains: doses.iter().map(gain).collect::<Result<_>>()?, doses })
    })
}

/// Up to `count` allowed splits that look best by `returns`.
pub(super) fn promising(stock: &Stock, returns: &[BenefitCurve], count: usize) -> Vec<Vec<f64>> {
    best_splits(returns, stock.total, count).iter().map(|doses| stock.nearest(doses)).collect()
}

/// `count` splits that serve the cells in turn, each cell first as often as the others, and the rest in a shuffled
/// order: up to their caps (the corners), up to their `thresholds`, or up to levels drawn at random.
pub(super) fn scattered(stock: &Stock, thresholds: &[f64], count: usize) -> Vec<Vec<f64>> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let cells = stock.open_cells();
    let split = |index: usize| {
        let mut order = cells.clone();
        order.swap(0, index / 3 % cells.len());
        (1..order.len()).for_each(|place| order.swap(place, random.random_range(place..cells.len())));
        let targets = match index % 3 {
            0 => stock.caps.clone(),
            1 => thresholds.to_vec(),
            _ => (0..stock.caps.len()).map(|cell| stock.most(cell) * random.random_range(0.0..1.0)).collect(),
        };
        stock.in_turn(order, &targets)
    };
    (0..count).map(split).collect()
}
