//! The results of a priced policy. Where runs are sampled they are means over runs, unless they say otherwise.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// The answer of `price`. Amounts are present values at the start of the cover.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Price {
    /// The time at which the cover begins.
    pub start: f64,
    /// The time at which it ends.
    pub term: f64,
    /// The payers at the start: with a portfolio, its lives.
    pub lives: f64,
    /// The cost of each benefit.
    pub benefits: ByName<f64>,
    /// The cost of the doses in stock, less what is received for those given.
    pub vaccine_cost: f64,
    /// The benefits and the vaccine together.
    pub outgo: f64,
    /// The expenses at the gross premium. Every other result is net of them, but for that premium and the cash flows.
    pub expenses: f64,
    /// The time for which premiums are paid, over all payers.
    pub payer_time: f64,
    /// What to charge.
    pub premium: Premiums,
    /// What the insurer holds through the term.
    pub reserve: Reserve,
    /// The premiums at which the reserve changes shape; absent where means are sampled.
    pub thresholds: Option<Thresholds>,
    /// The spread of the outgo; only where runs are sampled.
    pub risk: Option<Risk>,
    /// The rate book; absent where the population is one cell without a name.
    pub cells: Option<ByName<CellPrice>>,
    /// What is paid in each period, before discounting.
    pub cash_flows: CashFlows,
    /// Where results are sampled, the standard error of each, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Price>>,
}

/// Premiums per payer per time unit, but for `single`. One that does not exist, or was not asked for, is absent.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Premiums {
    /// The outgo over the payer time: the equivalence principle.
    pub net: Option<f64>,
    /// The same with the expenses.
    pub gross: Option<f64>,
    /// The least at which the reserve is never below zero.
    pub solvent: Option<f64>,
    /// One payment by each payer at the start.
    pub single: Option<f64>,
    /// By the expected-value principle.
    pub loading: Option<f64>,
    /// By the variance principle.
    pub variance: Option<f64>,
    /// By the standard-deviation principle.
    pub deviation: Option<f64>,
    /// By the Esscher principle.
    pub esscher: Option<f64>,
    /// The least that holds the ruin probability to `policy.risk.ruin_target`.
    pub ruin_target: Option<f64>,
}

/// The reserve at one premium.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Reserve {
    /// The premium at which it is shown.
    pub premium: f64,
    /// The start, and the output times up to the end of the term.
    pub times: Vec<f64>,
    /// Its cash value at each time.
    pub values: Vec<f64>,
    /// The present value of the outgo up to each time.
    pub outgo: Vec<f64>,
    /// The present value of the payer time up to each time.
    pub payer_time: Vec<f64>,
    /// Its cash value when the term ends.
    #[serde(rename = "final")]
    pub final_value: Option<f64>,
    /// The final value for each person alive at time 0; with a portfolio, for each of its lives.
    pub final_per_person: Option<f64>,
    /// The further capital at the start that would keep it from going below zero. Where runs are sampled, that is true
    /// only of its mean; see [`Risk::capital`].
    pub capital_needed: f64,
    /// Its direction and curvature, such as `increasing concave`; absent where means are sampled.
    pub shape: Option<String>,
    /// The least opening reserve that holds the ruin probability to `policy.risk.ruin_target`.
    pub ruin_target: Option<f64>,
    /// By compartment, the prospective reserve at each time for one life there. It is absent under a stochastic method and
    /// where runs are sampled; with cells, it is in each of them.
    pub by_state: Option<ByName<Vec<f64>>>,
}

/// What is paid to and by the insured while they are in one cell.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CellPrice {
    /// Without the benefits that are paid once for the whole book.
    pub outgo: f64,
    /// The time for which premiums are paid there.
    pub payer_time: f64,
    /// What to charge there.
    pub premium: CellPremiums,
    /// What to hold for a life there.
    pub reserve: CellReserve,
}

/// The premiums of one cell, per payer per time unit. They are absent where nobody pays.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CellPremiums {
    /// The cell's outgo over its payer time.
    pub net: Option<f64>,
    /// The same with its expenses.
    pub gross: Option<f64>,
}

/// The reserves of one cell.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CellReserve {
    /// As [`Reserve::by_state`], at the times and the premium of the whole reserve.
    pub by_state: Option<ByName<Vec<f64>>>,
}

/// Payments by period, before discounting. Each list has one entry for each period.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CashFlows {
    /// The premium that is charged: `policy.premium`, or else the gross premium.
    pub premium: f64,
    /// The time at which the period begins.
    pub start: Vec<f64>,
    /// The time at which it ends.
    pub end: Vec<f64>,
    /// The premiums received.
    pub premiums: Vec<f64>,
    /// The benefits, and any cost of vaccine.
    pub claims: Vec<f64>,
    /// The expenses.
    pub expenses: Vec<f64>,
    /// The claims over the premiums, where there are premiums.
    pub loss_ratio: Vec<Option<f64>>,
}

/// The premiums at which the reserve, without interest, changes shape.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Thresholds {
    /// The greatest at which it is convex throughout.
    pub convex: Option<f64>,
    /// Whether it is convex at every premium, so that there is no greatest.
    pub always_convex: bool,
    /// The least at which it never falls.
    pub increasing: Option<f64>,
    /// The least at which it is concave throughout.
    pub concave: Option<f64>,
}

/// The distribution of the outgo over runs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Risk {
    /// Its standard deviation.
    pub sd: Option<f64>,
    /// The value at risk, by level.
    pub var: ByName<f64>,
    /// The tail value at risk, by level.
    pub tvar: ByName<f64>,
    /// By level, the least opening reserve that holds the ruin probability to 1 - level, at the reserve's premium.
    pub capital: ByName<f64>,
    /// The share of runs whose own reserve goes below zero at some instant.
    pub ruin_probability: f64,
    /// The expected cost of the stop-loss layer.
    pub layer: Option<f64>,
    /// The share of runs in bins of equal width.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub histogram: Option<Histogram>,
}

/// Shares of runs in bins.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Histogram {
    /// The bounds of the bins: one more than there are shares.
    pub edges: Vec<f64>,
    /// The share of runs in each bin.
    pub shares: Vec<f64>,
}
