//! The weighted interval score, and the flat baseline against which forecasts are judged.
//!
//! For quantiles f_q and an outcome y, the score is the mean over the levels q of 2 (1[y < f_q] - q)(f_q - y). It is
//! taken on log(1 + value), so that it weighs relative errors and a large wave does not outweigh all the rest.
//!
//! Bracher, J., Ray, E. L., Gneiting, T. and Reich, N. G. (2021). Evaluating epidemic forecasts in an interval format.
//! PLoS Computational Biology 17, e1008618.
//!
//! Bosse, N. I., Abbott, S., Cori, A., van Leeuwen, E., Bracher, J. and Funk, S. (2023). Scoring epidemiological
//! forecasts on transformed scales. PLoS Computational Biology 19, e1011393.

use epicover_base::numeric::{Estimate, mean, quantile_of_sorted};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::results::{Backtest, ClaimsCheck, ScoredForecast, Scores, SeriesForecast};
use super::summary::LEVELS;
use crate::fit::Observations;

const BASELINE_DRAWS: usize = 4000;

fn logarithm(value: f64) -> f64 {
    value.signum() * value.abs().ln_1p()
}

/// Of `quantiles` at [`LEVELS`]; they and the `outcome` are logarithms already.
fn weighted_interval_score(quantiles: &[f64], outcome: f64) -> f64 {
    mean(quantiles.iter().zip(LEVELS).map(|(&f, level)| 2.0 * (f64::from(outcome < f) - level) * (f - outcome)))
}

/// The quantiles of the logarithm of a value `ahead` periods after `past`: the last value, plus that many of the past
/// changes with random signs. A count is first scaled to a period of `length`.
fn flat_baseline(past: &Observations, ahead: usize, length: f64) -> Vec<f64> {
    let scale = |row: usize| past.since.as_ref().map_or(1.0, |since| length / (past.times[row] - since[row]));
    let logs: Vec<f64> = past.values.iter().enumerate().map(|(row, value)| logarithm(value * scale(row))).collect();
    let changes: Vec<f64> = logs.windows(2).flat_map(|pair| [pair[1] - pair[0], pair[0] - pair[1]]).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut change = |_| changes.get(random.random_range(0..changes.len().max(1))).copied().unwrap_or(0.0);
    let mut ends: Vec<f64> =
        (0..BASELINE_DRAWS).map(|_| logs[logs.len() - 1] + (0..ahead).map(&mut change).sum::<f64>()).collect();
    ends.sort_unstable_by(f64::total_cmp);
    let least = if logs.iter().any(|log| *log < 0.0) { f64::MIN } else { 0.0 };
    LEVELS.iter().map(|&level| quantile_of_sorted(&ends, level).max(least)).collect()
}

impl SeriesForecast {
    /// Scores its value at `time`, which is `horizon` rows ahead. It was made at `origin` for series number `series`, of which `past` was known.
    #[doc(hidden)]
    pub fn scored(
        &self,
        time: f64,
        horizon: usize,
        observed: f64,
        (origin, series, past): (f64, usize, &Observations),
    ) -> ScoredForecast {
        let row = self.times.partition_point(|&each| each < time);
        let quantiles: Vec<f64> = self.quantiles.iter().map(|(_, values)| logarithm(values[row])).collect();
        let at = |level: &str| self.quantiles[level][row];
        let length = self.since.as_ref().map_or(1.0, |since| self.times[row] - since[row]);
        ScoredForecast {
            origin,
            series,
            label: self.label.clone(),
            horizon,
            time,
            observed,
            median: at("0.5"),
            interval_50: [at("0.25"), at("0.75")],
            interval_90: [at("0.05"), at("0.95")],
            score: weighted_interval_score(&quantiles, logarithm(observed)),
            baseline_score: weighted_interval_score(&flat_baseline(past, horizon, length), logarithm(observed)),
        }
    }
}

fn scores<'a>(forecasts: impl Iterator<Item = &'a ScoredForecast> + Clone) -> Scores {
    let average = |of: fn(&ScoredForecast) -> f64| mean(forecasts.clone().map(of));
    let (score, baseline_score) = (average(|each| each.score), average(|each| each.baseline_score));
    Scores {
        score,
        baseline_score,
        relative_score: (baseline_score > 0.0).then(|| score / baseline_score),
        coverage_50: average(|each| f64::from((each.interval_50[0]..=each.interval_50[1]).contains(&each.observed))),
        coverage_90: average(|each| f64::from((each.interval_90[0]..=each.interval_90[1]).contains(&each.observed))),
    }
}

/// `forecasts` are in the order of their origins.
pub fn backtest(forecasts: Vec<ScoredForecast>, claims: Option<Vec<ClaimsCheck>>) -> Backtest {
    let overall = scores(forecasts.iter());
    let groups: Vec<&[ScoredForecast]> = forecasts.chunk_by(|a, b| a.origin == b.origin).collect();
    let by_origin: Vec<Scores> = groups.iter().map(|group| scores(group.iter())).collect();
    let error = |of: &dyn Fn(&Scores) -> f64| Estimate::mean(by_origin.iter().map(of)).standard_error;
    let relative = |ratio: f64| error(&|each| (each.score - ratio * each.baseline_score) / overall.baseline_score);
    let standard_error = || {
        Some(Scores {
            score: error(&|each| each.score)?,
            baseline_score: error(&|each| each.baseline_score)?,
            relative_score: overall.relative_score.and_then(relative),
            coverage_50: error(&|each| each.coverage_50)?,
            coverage_90: error(&|each| each.coverage_90)?,
        })
    };
    let horizons = 1..=forecasts.iter().map(|each| each.horizon).max().unwrap_or(0);
    Backtest {
        by_horizon: horizons.map(|ahead| scores(forecasts.iter().filter(|each| each.horizon == ahead))).collect(),
        origins: groups.iter().map(|group| group[0].origin).collect(),
        standard_error: standard_error(),
        overall,
        forecasts,
        claims,
    }
}

impl ClaimsCheck {
    /// For the cover over `period`. The outgo is as it was `expected`, and as it is known with hindsight.
    #[doc(hidden)]
    pub fn new(period: [f64; 2], premium: Option<f64>, expected: Estimate, actual: Estimate) -> Self {
        let standard_errors = [expected.standard_error, actual.standard_error];
        Self {
            origin: period[0],
            until: period[1],
            premium,
            expected: expected.value,
            actual: actual.value,
            standard_errors,
        }
    }
}
