//! What a fit gives.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// Estimates from observations, with how well they are known and how well they fit.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// `final-size`, `least-squares`, `likelihood` or `bayes`.
    pub method: &'static str,
    /// `poisson`, `negative-binomial` or `normal`, under `likelihood` and `bayes`.
    pub noise: Option<&'static str>,
    /// The best values; under `bayes`, the posterior means.
    pub estimates: ByName<f64>,
    /// The low and high end of each 95% interval: from the profile likelihood, or under `bayes` the middle of the
    /// posterior. An end is `None` where the data do not close it inside the bounds, and under `final-size`.
    pub intervals: ByName<[Option<f64>; 2]>,
    /// With its constants; under `bayes`, at the posterior means.
    pub log_likelihood: Option<f64>,
    /// Of observed less expected, under `least-squares`.
    pub sum_of_squares: Option<f64>,
    /// Akaike's criterion, which counts the dispersion or deviation as estimated. `None` under `bayes`.
    pub aic: Option<f64>,
    /// The negative binomial's k, for a variance of m + m^2/k; under `bayes`, its posterior median.
    /// `None` also where the data vary no more than Poisson counts, as k is then infinite.
    pub dispersion: Option<f64>,
    /// The standard deviation of normal noise; under `bayes`, its posterior median.
    pub deviation: Option<f64>,
    /// Of the model at the estimates.
    pub r0: Option<f64>,
    /// Under `bayes`: how far the chains disagree. 1 is full agreement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rhat: Option<ByName<f64>>,
    /// Under `bayes`: how many independent draws the chains are worth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ess: Option<ByName<f64>>,
    /// Each series of observations beside the model at the estimates.
    pub fitted: Vec<FittedSeries>,
}

/// One series of observations, and what the fitted model expects of it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FittedSeries {
    /// The flow that is counted, or the formula that is measured.
    pub label: String,
    /// For counts, when each period begins; it ends at its entry in `times`.
    pub since: Option<Vec<f64>>,
    /// When each level was taken, or each count ends.
    pub times: Vec<f64>,
    /// The values used: of a running total, its rises.
    pub observed: Vec<f64>,
    /// The model's values, times the share reported.
    pub expected: Vec<f64>,
    /// Observed less expected.
    pub residuals: Vec<f64>,
}
