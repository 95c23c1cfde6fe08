//! The choice among strategies at one willingness to pay, and what it would be worth to know each run beforehand.
//!
//! With the net monetary benefit B_s of strategy s, the expected value of perfect information is
//! E[max_s B_s] - max_s E[B_s] (Briggs, Claxton and Sculpher 2006, "Decision Modelling for Health Economic
//! Evaluation", Oxford University Press, chapters 5 and 6).

use epicover_base::numeric::Estimate;

use super::frontier::{Frontier, NEGLIGIBLE};
use super::sample::Sample;

/// A strategy's cost and the QALYs that it loses, run by run.
pub(super) type CostAndLoss<'a> = [&'a Sample; 2];

pub(super) struct Decision {
    /// The strategy with the greatest mean net monetary benefit; of equals, the cheapest.
    pub(super) best: usize,
    /// For each strategy, the share of runs in which it is best. Equals share a run.
    pub(super) chances: Vec<Estimate>,
    pub(super) evpi: Estimate,
}

impl Decision {
    pub(super) fn new(strategies: &[CostAndLoss], frontier: &Frontier, price: f64) -> Self {
        let burdens: Vec<Sample> =
            strategies.iter().map(|[cost, loss]| cost.with(loss, |cost, loss| cost + price * loss)).collect();
        let is_less = |a: f64, b: f64| a < b - NEGLIGIBLE * b.abs();
        let better =
            |best: usize, next: usize| if is_less(burdens[next].mean(), burdens[best].mean()) { next } else { best };
        let best = frontier.members.iter().copied().reduce(better).unwrap_or(0);
        let least = burdens.iter().fold(burdens[best].clone(), |least, burden| least.with(burden, f64::min));
        let wins: Vec<Sample> = burdens
            .iter()
            .map(|burden| burden.with(&least, |burden, least| f64::from(!is_less(least, burden))))
            .collect();
        let winners = Sample::sum(&wins);
        Self {
            best,
            chances: wins.iter().map(|wins| wins.with(&winners, |wins, winners| wins / winners).estimate()).collect(),
            evpi: burdens[best].less(&least).estimate(),
        }
    }
}
