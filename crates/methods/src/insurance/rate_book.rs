//! The rate book: what is paid to and by the insured while they are in each cell.

use epicover_base::numeric::Estimate;
use epicover_engine::AccumulatorResults;

use super::policy::{Expenses, Policy};
use super::present_value::{quotient, with_variance};

pub(super) struct CellEstimates {
    pub(super) outgo: Estimate,
    pub(super) payer_time: Estimate,
    pub(super) net: Option<Estimate>,
    pub(super) gross: Option<Estimate>,
}

/// The sums to keep by cell: the payer time; then the outgo, and with expenses the gross income, each followed by its
/// sum with the payer time, whose variance gives their covariance.
pub(super) fn sums(policy: &Policy) -> Vec<Vec<f64>> {
    let gross = (policy.expenses != Expenses::default()).then(|| policy.gross_income());
    let incomes = [[0.0, 0.0, 1.0, 1.0]].into_iter().chain(gross);
    let pairs =
        incomes.flat_map(|own @ [time, first, vaccine, benefits]| [own, [time + 1.0, first, vaccine, benefits]]);
    [[1.0, 0.0, 0.0, 0.0]].into_iter().chain(pairs).map(|factors| policy.sum_of(factors)).collect()
}

/// By cell; empty if `accounts` has no sums by cell.
pub(super) fn estimates(accounts: &AccumulatorResults, cells: usize) -> Vec<CellEstimates> {
    let sums = accounts.by_cell.len() / cells;
    // Person-time is a difference of large numbers, which leaves a rounding error where nobody has been.
    let least_time = 1e-13 * accounts.totals[Policy::PAYER_TIME];
    let of_cell = |cell: usize| {
        let mean = |sum: usize| accounts.by_cell[sum * cells + cell];
        let variance = |sum: usize| accounts.variances_by_cell.get(sum * cells + cell).copied().unwrap_or(0.0);
        let premium = |sum: usize| {
            let covariance = 0.5 * (variance(sum + 1) - variance(sum) - variance(0));
            quotient([mean(sum), mean(0)], [variance(sum), variance(0)], covariance).filter(|_| mean(0) > least_time)
        };
        CellEstimates {
            outgo: with_variance(mean(1), variance(1)),
            payer_time: with_variance(mean(0), variance(0)),
            net: premium(1),
            gross: premium(sums - 2),
        }
    };
    (0..cells).filter(|_| sums > 0).map(of_cell).collect()
}
