//! What an engine gives back for a list of accumulators.

use crate::PiecewisePolynomial;

/// What an engine gives for a [`AccumulatorSpec`]. Where runs differ, figures outside `runs` are means.
#[derive(Debug, Clone)]
pub struct AccumulatorResults {
    pub term: f64,
    /// Under [`StoppingRule::Outbreak`], the probability that the outbreak had not ended by `until`.
    pub unfinished: f64,
    /// Each accumulator at the end of the term.
    pub totals: Vec<f64>,
    /// The highest value in the term of each of the model's indices; empty under `kolmogorov`.
    pub peaks: Vec<f64>,
    /// Where figures are sampled.
    pub runs: Option<Runs>,
    /// The sums of the breakdown, as `[sum * cells + cell]`, and where runs are sampled the variance of each mean.
    pub by_cell: Vec<f64>,
    pub variances_by_cell: Vec<f64>,
    /// Where a balance was asked for.
    pub course: Option<BalancePath>,
}

/// The few numbers that are kept of each run, in the order of the runs.
#[derive(Debug, Clone, Default)]
pub struct Runs {
    /// `totals[accumulator][run]`.
    pub totals: Vec<Vec<f64>>,
    pub terms: Vec<f64>,
    /// Of the balance's watch; empty without a balance.
    pub highest: Vec<f64>,
    /// `peaks[index][run]`, for the model's indices.
    pub peaks: Vec<Vec<f64>>,
}

/// The two sides through time. A run's accumulators stay fixed after its own term, with what it counts `AtEnd`.
#[derive(Debug, Clone)]
pub struct BalancePath {
    /// At the balance's times. A single solution of the ODE has only those up to its term.
    pub at_times: Vec<BalancePoint>,
    /// The gains in each period of the breakdown.
    pub periods: Vec<BalancePoint>,
    pub detail: BalanceResolution,
}

#[derive(Debug, Clone)]
pub enum BalanceResolution {
    /// Every accumulator, or its exact mean. The jump of `AtEnd` entries at the track's last time is only in the totals.
    Exact(PiecewisePolynomial),
    Sampled {
        /// Means on a fine grid from 0 to the horizon, which does not depend on the balance's times.
        grid: Vec<BalancePoint>,
        /// The mean rate at which each side grows just after time 0.
        opening_rates: [f64; 2],
    },
}

/// Over and under at one time: their means, and the variances and covariance of those means (0 where exact).
#[derive(Debug, Clone, Copy, Default)]
pub struct BalancePoint {
    pub time: f64,
    pub mean: [f64; 2],
    pub variance: [f64; 2],
    pub covariance: f64,
}

impl BalancePoint {
    pub fn exact(time: f64, mean: [f64; 2]) -> Self {
        Self { time, mean, ..Self::default() }
    }
}
