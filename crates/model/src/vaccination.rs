//! A vaccination plan, and what it comes to in each cell.

use serde::{Deserialize, Serialize};

use super::{Compartment, ConstExprId};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CampaignSpec {
    pub doses: f64,
    pub from: Compartment,
    pub to: Compartment,
    pub start: f64,
    pub end: Option<f64>,
    /// Doses per time unit, by cell.
    pub rates: Option<Vec<f64>>,
    /// By cell, adding up to at most 1; by starting population if absent.
    pub shares: Option<Vec<f64>>,
    pub efficacy: ConstExprId,
    pub dose_cost: ConstExprId,
    pub dose_price: ConstExprId,
}

/// The plan in numbers; every list is by cell.
#[derive(Debug, Clone)]
pub struct Campaign {
    pub from: Compartment,
    pub to: Compartment,
    pub start: f64,
    /// Infinite where doses go on until the stock is gone.
    pub end: f64,
    pub stock: Vec<f64>,
    /// Doses per time unit; absent for a pulse at `start`.
    pub rates: Option<Vec<f64>>,
    pub efficacy: Vec<f64>,
}

impl CampaignSpec {
    /// Whether all doses are given at `start`, so that the campaign has no rates.
    pub fn is_pulse(&self) -> bool {
        self.rates.is_none() && self.end.is_none()
    }

    /// With `in_whole_doses`, stocks are rounded by largest remainder.
    pub(crate) fn campaign(&self, population: &[f64], efficacy: &[f64], in_whole_doses: bool) -> Campaign {
        let everyone: f64 = population.iter().sum();
        let mut stock: Vec<f64> = match &self.shares {
            Some(shares) => shares.iter().map(|share| share * self.doses).collect(),
            None if everyone > 0.0 => population.iter().map(|people| people / everyone * self.doses).collect(),
            None => vec![self.doses / population.len() as f64; population.len()],
        };
        if in_whole_doses {
            round_by_largest_remainder(&mut stock);
        }
        let even = |end: f64| stock.iter().map(|doses| doses / (end - self.start)).collect();
        Campaign {
            from: self.from,
            to: self.to,
            start: self.start,
            end: self.end.unwrap_or(f64::INFINITY),
            rates: self.rates.clone().or_else(|| self.end.map(even)),
            stock,
            efficacy: efficacy.to_vec(),
        }
    }
}

fn round_by_largest_remainder(stock: &mut [f64]) {
    let total = stock.iter().sum::<f64>().round();
    let mut order: Vec<usize> = (0..stock.len()).collect();
    order.sort_by(|&a, &b| stock[b].fract().total_cmp(&stock[a].fract()));
    stock.iter_mut().for_each(|doses| *doses = doses.floor());
    let left_over = total - stock.iter().sum::<f64>();
    order.iter().take(left_over as usize).for_each(|&cell| stock[cell] += 1.0);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_doses_keep_the_total() {
        let mut stock = [3.3, 2.999_999_999, 0.0, 3.700_000_001];
        round_by_largest_remainder(&mut stock);
        assert_eq!(stock, [3.0, 3.0, 0.0, 4.0]);
    }
}
