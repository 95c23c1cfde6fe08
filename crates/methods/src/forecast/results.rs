//! What a forecast and a backtest give.

use epicover_base::numeric::ByName;
use serde::{Deserialize, Serialize};

/// The answer of `forecast`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The time of the last observation.
    pub origin: f64,
    /// One for each series of observations.
    pub forecasts: Vec<SeriesForecast>,
    /// The effective reproduction number through the past; absent where the model has none.
    pub r_effective: Option<ReproductionBand>,
    /// The error of sampling in each result, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Forecast>>,
}

/// The predictive distribution of the next values of one series, with their observation noise.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SeriesForecast {
    /// The flow that is counted, or the formula that is measured.
    pub label: String,
    /// For counts, when each period begins; it ends at its entry in `times`.
    pub since: Option<Vec<f64>>,
    /// When each level is taken, or each count ends.
    pub times: Vec<f64>,
    /// Where there is a start date: the day of each level, or the last day of each count.
    pub dates: Option<Vec<String>>,
    /// The mean at each time.
    pub mean: Vec<f64>,
    /// By level, from `0.01` to `0.99`: the quantile at each time.
    pub quantiles: ByName<Vec<f64>>,
}

/// The posterior distribution of the effective reproduction number at past times.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ReproductionBand {
    /// Up to the last observation.
    pub times: Vec<f64>,
    /// The mean at each time.
    pub mean: Vec<f64>,
    /// By level (`0.05`, `0.25`, `0.5`, `0.75` and `0.95`): the quantile at each time.
    pub quantiles: ByName<Vec<f64>>,
}

/// The answer of `backtest`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Backtest {
    /// Over all the forecasts. In JSON its keys stand at the top.
    #[serde(flatten)]
    pub overall: Scores,
    /// Over the forecasts of one period ahead, of two, and so on.
    pub by_horizon: Vec<Scores>,
    /// The times from which forecasts were made, each on the observations up to then.
    pub origins: Vec<f64>,
    /// Each value that was forecast, beside what was then observed.
    pub forecasts: Vec<ScoredForecast>,
    /// With `[policy]`, one for each origin.
    pub claims: Option<Vec<ClaimsCheck>>,
    /// The standard errors of the overall scores, from how they vary between origins; absent with one origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Scores>,
}

/// How good some forecasts were.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The mean weighted interval score on log(1 + value). Lower is better.
    pub score: f64,
    /// The same for the flat baseline: the last value, spread by the past changes of its logarithm.
    pub baseline_score: f64,
    /// The score over the baseline's; absent where the baseline was perfect.
    pub relative_score: Option<f64>,
    /// The share of the outcomes inside the 50% interval.
    pub coverage_50: f64,
    /// The share of the outcomes inside the 90% interval.
    pub coverage_90: f64,
}

/// One past forecast of one value.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScoredForecast {
    /// The time from which it was made.
    pub origin: f64,
    /// The number of the series, from 0.
    pub series: usize,
    /// The label of the series.
    pub label: String,
    /// How many periods ahead it is, from 1.
    pub horizon: usize,
    /// When the level was taken, or the count ended.
    pub time: f64,
    /// What was then observed.
    pub observed: f64,
    /// The median of the forecast.
    pub median: f64,
    /// The ends of its 50% interval.
    pub interval_50: [f64; 2],
    /// The ends of its 90% interval.
    pub interval_90: [f64; 2],
    /// Its weighted interval score.
    pub score: f64,
    /// That of the flat baseline.
    pub baseline_score: f64,
}

/// The cover from one origin to the end of its forecasts, priced then and with hindsight.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClaimsCheck {
    /// When the cover starts.
    pub origin: f64,
    /// When it ends.
    pub until: f64,
    /// The net premium, from the observations up to the origin.
    pub premium: Option<f64>,
    /// The present value of the outgo that this premium expected.
    pub expected: f64,
    /// The same under the fit to all the observations.
    pub actual: f64,
    /// The errors of sampling in `expected` and in `actual`, where they are sampled.
    pub standard_errors: [Option<f64>; 2],
}
