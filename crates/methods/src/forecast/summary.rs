//! Means and quantiles of samples, with standard errors from batches.

use epicover_base::numeric::{ByName, Estimate, mean, quantile_of_sorted};

/// The quantile levels that forecast hubs ask for.
pub(super) const LEVELS: [f64; 23] = [
    0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9,
    0.95, 0.975, 0.99,
];

const BATCHES: usize = 10;

/// The mean at each time, and the quantiles at each time by level.
pub(super) type Summary = (Vec<f64>, ByName<Vec<f64>>);

/// The summary of a sample at each time, and its standard errors. Values that depend on each other must be neighbours
/// in a sample, so that they fall in one batch.
pub(super) fn summarise(samples: &[Vec<f64>], levels: &[f64]) -> [Summary; 2] {
    let statistics = |sample: &[f64]| {
        let mut sorted = sample.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let quantiles = levels.iter().map(|&level| quantile_of_sorted(&sorted, level));
        quantiles.chain([mean(sample.iter().copied())]).collect::<Vec<f64>>()
    };
    let errors = |sample: &Vec<f64>| {
        let batches: Vec<Vec<f64>> = sample.chunks(sample.len().div_ceil(BATCHES)).map(statistics).collect();
        let error = |index: usize| Estimate::mean(batches.iter().map(|batch| batch[index])).standard_error;
        (0..=levels.len()).map(|index| error(index).unwrap_or(0.0)).collect()
    };
    let tables: [Vec<Vec<f64>>; 2] =
        [samples.iter().map(|sample| statistics(sample)).collect(), samples.iter().map(errors).collect()];
    tables.map(|table| {
        let column = |index: usize| table.iter().map(|row| row[index]).collect::<Vec<f64>>();
        let quantiles = levels.iter().enumerate().map(|(index, level)| (level.to_string(), column(index)));
        (column(levels.len()), quantiles.collect())
    })
}
