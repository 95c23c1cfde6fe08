//! What a fit gives.

use epicover_base::numeric::ByName;
use serde::{Deserialize, Serialize};

use super::saved_format::SavedFit;

/// Estimates from observations, with how well they are known and how well they fit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// `final-size`, `least-squares`, `likelihood` or `bayes`.
    #[serde(skip_deserializing)]
    pub method: &'static str,
    /// The model whose likelihood was taken: `ode`, `kolmogorov`, `gillespie` or `tau-leap`.
    #[serde(skip_deserializing)]
    pub process: &'static str,
    /// Under `likelihood` and `bayes`: `poisson`, `negative-binomial`, `normal`, `binomial` or `none`; or `mixed`
    /// where the series differ.
    #[serde(skip_deserializing)]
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
    /// `None` also where the data vary no more than Poisson counts, as k is then infinite, and where series each
    /// have their own.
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
    /// How many particles gave `log_likelihood`, where a particle filter did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub particles: Option<usize>,
    /// The Monte Carlo errors, where the likelihood is sampled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<FitErrors>,
    /// Each series of observations beside the model at the estimates.
    pub fitted: Vec<FittedSeries>,
    /// In the answer of `fit` itself: what lets a scenario use that answer's JSON as its `fit.saved`.
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub saved: Option<SavedFit>,
}

/// How far the results of a fit would move with another seed.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitErrors {
    /// Of the log-likelihood at the estimates.
    pub log_likelihood: Option<f64>,
    /// Of Akaike's criterion.
    pub aic: Option<f64>,
    /// Of each estimate.
    pub estimates: ByName<f64>,
}

/// One series of observations, and what the fitted model expects of it.
#[derive(Debug, Clone, Serialize, Deserialize)]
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
    /// The model's values, times the share reported. Under a particle filter or the forward algorithm, each is
    /// the mean given the observations before it.
    pub expected: Vec<f64>,
    /// Observed less expected.
    pub residuals: Vec<f64>,
    /// The 5% point of the predictive distribution of each value, noise included. Empty under `final-size`.
    pub lower: Vec<f64>,
    /// Its 95% point.
    pub upper: Vec<f64>,
    /// The noise of this series, under `likelihood` and `bayes`.
    #[serde(skip_deserializing)]
    pub noise: Option<&'static str>,
    /// The k of its negative binomial noise; `None` where that is infinite.
    pub dispersion: Option<f64>,
    /// The standard deviation of its normal noise.
    pub deviation: Option<f64>,
    /// The factor on the reports of each day of the week, where those are estimated. Their mean is 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weekday: Option<ByName<f64>>,
}
