//! The distribution of the people in one compartment, over all cells.

use super::lanes::Lanes;
use super::lattice::Lattice;
use super::size::MOST_STATES;
use crate::engine::Control;
use crate::model::Compartment;

/// In a population up to this size, a listed distribution runs to the whole population, even where that adds zeros.
const LISTED_IN_FULL: f64 = 100_000.0;

pub(super) struct Marginal {
    least: i64,
    /// From `least` people up; they add up to 1.
    chances: Vec<f64>,
}

impl Marginal {
    pub(super) fn of_compartments(lattice: &Lattice, field: &[Lanes]) -> Vec<Self> {
        let compartments = 0..lattice.chain.instance.system.model.compartments.len();
        compartments.map(|each| Self::of(lattice, field, Compartment(each))).collect()
    }

    fn of(lattice: &Lattice, field: &[Lanes], compartment: Compartment) -> Self {
        let block = lattice.chain.instance.system.block(compartment);
        let step: i64 = block.clone().map(|count| lattice.chain.axis.step(count)).sum();
        let each_state = |visit: &mut dyn FnMut(i64, f64)| {
            for &tile in &lattice.open {
                let first: i64 = lattice.corner(tile)[block.clone()].iter().sum();
                let held = (0..).zip(field[tile as usize].0).filter(|(_, chance)| *chance > 0.0);
                held.for_each(|(lane, chance)| visit(first + lane * step, chance));
            }
        };
        let (mut least, mut most) = (i64::MAX, 0);
        each_state(&mut |people, _| (least, most) = (least.min(people), most.max(people)));
        let mut chances = vec![0.0; (most - least + 1).max(1) as usize];
        each_state(&mut |people, chance| chances[(people - least) as usize] += chance);
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
        Self { least, chances }
    }

    /// The expectation of `function` of the people above the least.
    fn expectation(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.chances.iter().enumerate().map(|(above, chance)| chance * function(above as f64)).sum()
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
        let below = self.chances.iter().take_while(|&chance| {
            so_far += chance;
            so_far < level - 1e-12
        });
        self.least as f64 + below.count() as f64
    }

    /// For each, the chance of 0, 1, 2... people; or nothing, with a warning, where a list would be too long.
    pub(super) fn listed(marginals: &[Self], population: f64, control: &Control) -> Option<Vec<Vec<f64>>> {
        if marginals.iter().any(|marginal| marginal.least as usize + marginal.chances.len() > MOST_STATES + 1) {
            control.warn("`distribution` is left out: a compartment holds more than 20,000,000 people");
            return None;
        }
        let shortest = if population <= LISTED_IN_FULL { population as usize + 1 } else { 0 };
        let list = |marginal: &Self| {
            let mut chances = [&vec![0.0; marginal.least as usize][..], &marginal.chances].concat();
            chances.resize(chances.len().max(shortest), 0.0);
            chances
        };
        Some(marginals.iter().map(list).collect())
    }
}
