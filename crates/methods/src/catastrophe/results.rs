//! The results for a year of outbreaks. Losses are in the policy's money, each discounted to its outbreak's start.

use epicover_base::numeric::{ByName, Estimate};
use serde::Serialize;

/// The answer of `catastrophe`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Catastrophe {
    /// The mean number of outbreaks in a year.
    pub frequency: f64,
    /// How many years with several outbreaks were sampled. Years with none or one are weighted exactly.
    pub years: usize,
    /// The loss from one outbreak.
    pub event: EventLoss,
    /// The year's loss before the treaties.
    pub gross: AnnualLoss,
    /// The year's loss after them. Its `oep` leaves out the treaties that pay by year.
    pub net: AnnualLoss,
    /// What each treaty pays.
    pub treaties: ByName<TreatyLoss>,
    /// The probability that a year's recoveries exceed its loss.
    pub excess_recovery_probability: f64,
    /// The uncertain parameters, those that differ most in the largest outbreaks first.
    pub drivers: Vec<TailDriver>,
    /// The standard error of each result, in its own place, from the finite numbers of both outbreaks and years.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Catastrophe>>,
    /// The event loss table, by column: each outbreak's draws, `loss`, `net`, and `treaties.NAME.{index, payment}`.
    #[serde(skip)]
    pub events: ByName<Vec<f64>>,
}

/// The loss from one outbreak: the policy's outgo.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct EventLoss {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub sd: f64,
}

/// The distribution of a year's loss. The maps are by return period in years, such as `200`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct AnnualLoss {
    /// The average annual loss.
    pub mean: f64,
    /// The standard deviation of the year's total.
    pub sd: f64,
    /// The least amount that the year's total exceeds with a probability of at most 1 over the return period.
    pub aep: ByName<f64>,
    /// The same for the year's largest outbreak.
    pub oep: ByName<f64>,
    /// The tail value at risk of the year's total, at the same level.
    pub aep_tvar: ByName<f64>,
    /// The tail value at risk of the year's largest outbreak.
    pub oep_tvar: ByName<f64>,
    /// Both exceedance curves on a finer grid, for a chart; absent under `standard_error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curve: Option<ExceedanceCurve>,
}

/// The aggregate and occurrence exceedance curves. The lists are of one length.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ExceedanceCurve {
    /// In years, evenly spaced in their logarithm.
    pub return_periods: Vec<f64>,
    /// The year's total at each.
    pub aep: Vec<f64>,
    /// The year's largest outbreak at each.
    pub oep: Vec<f64>,
}

/// What one treaty pays.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct TreatyLoss {
    /// What it pays in a year, on average.
    pub expected_loss: f64,
    /// That over `share` x `limit`; absent without a limit.
    pub expected_loss_rate: Option<f64>,
    /// The probability in a year that it pays at all.
    pub attachment_probability: f64,
    /// The probability in a year that an outbreak, or the year for a yearly treaty, takes the whole limit; absent
    /// without one.
    pub exhaustion_probability: Option<f64>,
    /// How far the payment follows the loss; only for a parametric treaty.
    pub basis_risk: Option<BasisRisk>,
}

/// How far a parametric payment follows the loss.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BasisRisk {
    /// Pearson's correlation of the payment with the loss, over outbreaks; absent where either never varies.
    pub correlation: Option<f64>,
    /// The probability that it pays nothing for an outbreak beyond the 100-year `gross.oep`; absent where there is
    /// none.
    pub miss_probability: Option<f64>,
}

/// How one uncertain parameter differs in the outbreaks with the largest losses.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct TailDriver {
    /// The parameter.
    pub name: String,
    /// Its mean over all outbreaks.
    pub mean: f64,
    /// Its mean over the largest.
    pub tail_mean: f64,
    /// Its mean rank there, from 0 to 1. One that has no bearing on the loss has 0.5.
    pub tail_rank: f64,
}

/// One result filled in twice: with the values, and with their standard errors.
pub(super) fn with_errors<T>(fill: impl Fn(fn(Estimate) -> f64) -> T) -> [T; 2] {
    [fill(|estimate| estimate.value + 0.0), fill(|estimate| estimate.standard_error.unwrap_or(0.0))]
}
