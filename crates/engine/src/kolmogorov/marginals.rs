//! The distribution of the people in one compartment, over all cells.

use epicover_model::Compartment;

use super::state_count::MAX_STATES;
use super::state_space::TruncatedStateSpace;
use super::tile::Tile;
use crate::Control;

/// In a population up to this size, a listed distribution runs to the whole population, even where that adds zeros.
const LISTED_IN_FULL: f64 = 100_000.0;

/// The mean, the standard deviation and the quantiles of each of the model's outputs.
pub(super) fn of_outputs(space: &TruncatedStateSpace, field: &[Tile], time: f64) -> Vec<(f64, f64, [f64; 3])> {
    let mut by_output = vec![Vec::new(); space.chain.instance.system.model.outputs.len()];
    space.each_output(field, time, |values, probability| {
        by_output.iter_mut().zip(values).for_each(|(all, &value)| all.push((value, probability)));
    });
    let summary = |mut all: Vec<(f64, f64)>| {
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mean: f64 = all.iter().map(|(value, probability)| value * probability).sum();
        let variance: f64 = all.iter().map(|(value, probability)| (value - mean).powi(2) * probability).sum();
        let quantile = |level: f64| {
            let mut so_far = 0.0;
            let reached = all.iter().find(|(_, probability)| {
                so_far += probability;
                so_far >= level - 1e-12
            });
            reached.map_or(mean, |&(value, _)| value)
        };
        (mean, variance.max(0.0).sqrt(), crate::QUANTILE_LEVELS.map(quantile))
    };
    by_output.into_iter().map(summary).collect()
}

pub(super) struct Marginal {
    least: i64,
    /// From `least` people up; they add up to 1.
    probabilities: Vec<f64>,
}

impl Marginal {
    pub(super) fn of_compartments(space: &TruncatedStateSpace, field: &[Tile]) -> Vec<Self> {
        let compartments = 0..space.chain.instance.system.model.compartments.len();
        compartments.map(|each| Self::of(space, field, Compartment(each))).collect()
    }

    fn of(space: &TruncatedStateSpace, field: &[Tile], compartment: Compartment) -> Self {
        let block = space.chain.instance.system.block(compartment);
        let step: i64 = block.clone().map(|count| space.chain.axis.step(count)).sum();
        let each_state = |visit: &mut dyn FnMut(i64, f64)| {
            for &tile in &space.open {
                let first: i64 = space.corner(tile)[block.clone()].iter().sum();
                let held = (0..).zip(field[tile as usize].0).filter(|(_, probability)| *probability > 0.0);
                held.for_each(|(lane, probability)| visit(first + lane * step, probability));
            }
        };
        let (mut least, mut most) = (i64::MAX, 0);
        each_state(&mut |people, _| (least, most) = (least.min(people), most.max(people)));
        let mut probabilities = vec![0.0; (most - least + 1).max(1) as usize];
        each_state(&mut |people, probability| probabilities[(people - least) as usize] += probability);
        let total: f64 = probabilities.iter().sum();
        probabilities.iter_mut().for_each(|probability| *probability /= total);
        Self { least, probabilities }
    }

    /// The expectation of `function` of the people above the least.
    fn expectation(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.probabilities.iter().enumerate().map(|(above, probability)| probability * function(above as f64)).sum()
    }

    pub(super) fn mean(&self) -> f64 {
        self.least as f64 + self.expectation(|above| above)
    }

    pub(super) fn deviation(&self) -> f64 {
        let mean = self.expectation(|above| above);
        self.expectation(|above| (above - mean) * (above - mean)).sqrt()
    }

    /// The least x with P(X <= x) >= `level`.
    pub(super) fn quantile(&self, level: f64) -> f64 {
        let mut so_far = 0.0;
        let below = self.probabilities.iter().take_while(|&probability| {
            so_far += probability;
            so_far < level - 1e-12
        });
        self.least as f64 + below.count() as f64
    }

    /// For each, the probability of 0, 1, 2... people; or nothing, with a warning, where a list would be too long.
    pub(super) fn listed(marginals: &[Self], population: f64, control: &Control) -> Option<Vec<Vec<f64>>> {
        if marginals.iter().any(|marginal| marginal.least as usize + marginal.probabilities.len() > MAX_STATES + 1) {
            control.warn("`distribution` is left out: a compartment holds more than 20,000,000 people");
            return None;
        }
        let shortest = if population <= LISTED_IN_FULL { population as usize + 1 } else { 0 };
        let list = |marginal: &Self| {
            let mut probabilities = [&vec![0.0; marginal.least as usize][..], &marginal.probabilities].concat();
            probabilities.resize(probabilities.len().max(shortest), 0.0);
            probabilities
        };
        Some(marginals.iter().map(list).collect())
    }
}
