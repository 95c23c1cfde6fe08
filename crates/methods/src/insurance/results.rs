//! The figures of a priced policy. Where runs are sampled they are means over runs, unless they say otherwise.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// The answer of `price`. Amounts are present values at time 0.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Price {
    /// How long the cover lasts.
    pub term: f64,
    /// The cost of each benefit.
    pub benefits: ByName<f64>,
    /// The cost of the doses in stock, less what is received for those given.
    pub vaccine_cost: f64,
    /// The benefits and the vaccine together.
    pub outgo: f64,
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
    /// Where figures are sampled, the standard error of each, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Price>>,
}

/// Premiums per payer per time unit, but for `single`. One that does not exist, or was not asked for, is absent.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Premiums {
    /// The outgo over the payer time: the equivalence principle.
    pub net: Option<f64>,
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
    /// The least that holds the chance of ruin to `policy.risk.ruin_target`.
    pub ruin_target: Option<f64>,
}

/// The reserve at one premium.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Reserve {
    /// The premium at which it is shown.
    pub premium: f64,
    /// The output times, up to the end of the term.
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
    /// The final value for each person alive at time 0.
    pub final_per_person: Option<f64>,
    /// The capital at time 0 that would keep it from going below zero.
    pub capital_needed: f64,
    /// Its direction and curvature, such as `increasing concave`; absent where means are sampled.
    pub shape: Option<String>,
    /// The least opening reserve that holds the chance of ruin to `policy.risk.ruin_target`.
    pub ruin_target: Option<f64>,
}

/// The premiums at which the reserve, without interest, changes shape.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Thresholds {
    /// The greatest at which it is convex throughout.
    pub convex: Option<f64>,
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
