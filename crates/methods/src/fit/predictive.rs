//! The predictive band: where nine observations in ten should lie, if the fitted model is right.

use epicover_base::numeric::quantile_of_sorted;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::plan::{Draw, FitPlan};
use super::results::FittedSeries;

const LEVELS: [f64; 2] = [0.05, 0.95];

/// So many means of a row are enough for a band that looks smooth.
pub(super) const DRAWS: usize = 500;

/// The values that are simulated for each row, noise included.
const SAMPLES: usize = 1000;

/// About the expected values as they stand, where those are certain.
pub(super) fn band_at(plan: &FitPlan, fitted: &mut [FittedSeries], draw: &Draw) {
    for ((fitted, series), params) in fitted.iter_mut().zip(&plan.observations).zip(&draw.series) {
        let ends = fitted.expected.iter().map(|&mean| series.noise_at(params).quantiles(mean, LEVELS).into());
        (fitted.lower, fitted.upper) = ends.collect::<Vec<(f64, f64)>>().into_iter().unzip();
    }
}

/// From `count` equally likely means of each row. `mean(k, row)` gives the k-th, with the draw whose noise goes with
/// it; rows are numbered through one series after another.
pub(super) fn band<'a>(
    plan: &FitPlan,
    fitted: &mut [FittedSeries],
    seed: u64,
    count: usize,
    mean: impl Fn(usize, usize) -> (f64, &'a Draw),
) {
    let (mut random, mut rows) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0..);
    for (index, (fitted, series)) in fitted.iter_mut().zip(&plan.observations).enumerate() {
        let ends = rows.by_ref().take(series.times.len()).map(|row| {
            let means = (0..SAMPLES.next_multiple_of(count)).map(|k| mean(k % count, row));
            let mut values: Vec<f64> =
                means.map(|(mean, draw)| series.noise_at(&draw.series[index]).sample(mean, &mut random)).collect();
            values.sort_unstable_by(f64::total_cmp);
            (quantile_of_sorted(&values, LEVELS[0]), quantile_of_sorted(&values, LEVELS[1]))
        });
        (fitted.lower, fitted.upper) = ends.unzip();
    }
}
