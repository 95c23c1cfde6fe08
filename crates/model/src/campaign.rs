//! A vaccination campaign in numbers.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use serde::{Deserialize, Serialize};

use crate::event_spec::CampaignSpec;
use crate::ids::Scalar;
use crate::spec::Model;
use crate::split::SHARES_TOLERANCE;

/// What a search sets in one campaign, in place of the scenario's own values.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct CampaignChoice {
    pub campaign: usize,
    pub doses: Option<f64>,
    /// By cell.
    pub shares: Option<Vec<f64>>,
    /// A campaign with an end keeps its length.
    pub start: Option<f64>,
}

#[derive(Debug, Clone)]
pub struct Campaign {
    pub doses: f64,
    pub start: f64,
    /// Absent for a pulse, and where doses go on until the stock is gone.
    pub end: Option<f64>,
    /// By cell.
    pub stock: Vec<f64>,
}

impl Campaign {
    /// `population` is by cell. With `in_whole_doses`, stocks are rounded by largest remainder.
    pub(crate) fn new(
        model: &Model,
        plan: &CampaignSpec,
        choice: &CampaignChoice,
        population: &[f64],
        in_whole_doses: bool,
        value: impl Fn(Scalar) -> Result<f64>,
    ) -> Result<Self> {
        let checked = |scalar: Scalar, name: &str, test: &dyn Fn(f64) -> bool, wanted: &str| match value(scalar)? {
            number if test(number) => Ok(number),
            number => Err(Error::input(format!("`{}.{name}` cannot be {}", plan.key, rounded(number, 6)))
                .help(format!("give {wanted}"))
                .at(format!("{}.{name}", plan.key))),
        };
        let doses =
            checked(plan.doses, "doses", &|doses| (0.0..=2_f64.powi(53)).contains(&doses), "from 0 to 2^53 doses")?;
        let planned = checked(plan.start, "start", &|time| time >= 0.0, "time 0 or later")?;
        let end =
            plan.end.map(|end| checked(end, "end", &|time| time > planned, "a time after `start`")).transpose()?;
        let (doses, start) = (choice.doses.unwrap_or(doses), choice.start.unwrap_or(planned));
        let shares = match &choice.shares {
            Some(shares) => shares.clone(),
            None => shares(plan, population, |share| {
                checked(share, "shares", &|share| share >= 0.0, "shares of 0 or more")
            })?,
        };
        let (cells, mut stock) = (&model.cells, vec![0.0; population.len()]);
        for (cell, share) in shares.into_iter().enumerate() {
            stock[cells.at(cells.centre_of(cell), model.dosed_group(plan, cells.age_of(cell)))] += share * doses;
        }
        if in_whole_doses {
            round_by_largest_remainder(&mut stock);
        }
        Ok(Self { doses, start, end: end.map(|end| end + (start - planned)), stock })
    }
}

/// By cell. A share for several cells is split by their population.
fn shares(plan: &CampaignSpec, population: &[f64], value: impl Fn(Scalar) -> Result<f64>) -> Result<Vec<f64>> {
    let everyone = plan.shares.is_empty().then(|| ((0..population.len()).collect(), Scalar::Number(1.0)));
    let groups = || plan.shares.iter().chain(&everyone);
    let total: f64 = groups().map(|&(_, share)| value(share)).sum::<Result<_>>()?;
    if (total - 1.0).abs() > SHARES_TOLERANCE {
        let error = Error::input(format!("the shares add up to {}", rounded(total, 6)));
        return Err(error
            .help("make them add up to 1; a cell that is left out gets none")
            .at(format!("{}.shares", plan.key)));
    }
    let mut shares = vec![0.0; population.len()];
    for (cells, share) in groups() {
        let (people, share): (f64, f64) = (cells.iter().map(|&cell| population[cell]).sum(), value(*share)? / total);
        for &cell in cells {
            shares[cell] += share * if people > 0.0 { population[cell] / people } else { 1.0 / cells.len() as f64 };
        }
    }
    Ok(shares)
}

/// Makes whole numbers whose sum is the rounded sum.
pub fn round_by_largest_remainder(stock: &mut [f64]) {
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
