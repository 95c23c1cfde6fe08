//! Counts of events, as whole numbers in floating point.

use rand::RngExt;
use rand_distr::{Binomial, Hypergeometric, Poisson};

/// The generator of every run.
pub type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// Below this mean a count is found by inversion, which takes one uniform number and mostly no exponential.
const SMALL_MEAN: f64 = 12.0;

#[inline]
pub(crate) fn poisson(rng: &mut Generator, mean: f64) -> f64 {
    if mean >= SMALL_MEAN {
        return Poisson::new(mean).map_or(mean.round(), |law| rng.sample(law));
    }
    if mean <= 0.0 {
        return 0.0;
    }
    let mut left = rng.random::<f64>();
    if left < 1.0 - mean {
        return 0.0;
    }
    let (mut count, mut probability) = (0.0, (-mean).exp());
    while left >= probability && probability > 0.0 {
        left -= probability;
        count += 1.0;
        probability *= mean / count;
    }
    count
}

/// `probability` may stray outside 0 to 1 by rounding.
#[inline]
pub(crate) fn binomial(rng: &mut Generator, trials: f64, probability: f64) -> f64 {
    if probability >= 1.0 {
        return trials;
    }
    Binomial::new(trials as u64, probability).map_or(0.0, |law| rng.sample(law) as f64)
}

/// How many of `marked` people out of `total` are among `draws` taken without replacement.
pub(crate) fn hypergeometric(rng: &mut Generator, total: f64, marked: f64, draws: f64) -> f64 {
    if 2.0 * marked > total {
        return draws - hypergeometric(rng, total, total - marked, draws);
    }
    if 2.0 * draws > total {
        return marked - hypergeometric(rng, total, marked, total - draws);
    }
    let (fewer, more) = (marked.min(draws), marked.max(draws));
    if fewer * more >= SMALL_MEAN * total
        && let Ok(law) = Hypergeometric::new(total as u64, marked as u64, draws as u64)
    {
        return rng.sample(law) as f64;
    }
    // The library's own inversion takes a step for each of the total.
    let mut probability: f64 = (0..fewer as u64).map(|k| 1.0 - more / (total - k as f64)).product();
    let (mut left, mut count) = (rng.random::<f64>(), 0.0);
    while left >= probability && count < fewer {
        left -= probability;
        probability *= (fewer - count) * (more - count) / ((count + 1.0) * (total - fewer - more + count + 1.0));
        count += 1.0;
    }
    count
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn counts_have_the_mean_and_variance_of_their_laws() {
        let mut rng = Generator::seed_from_u64(1);
        let mut check = |mean: f64, variance: f64, draw: &dyn Fn(&mut Generator) -> f64| {
            let errors: Vec<f64> = (0..40_000).map(|_| (draw(&mut rng) - mean) / variance.sqrt()).collect();
            let moment = |power: i32| errors.iter().map(|error| error.powi(power)).sum::<f64>() / 40_000.0;
            assert!(moment(1).abs() < 0.02 && (moment(2) - 1.0).abs() < 0.06, "{mean}: {} {}", moment(1), moment(2));
        };
        for mean in [0.2, 3.0, 11.9, 12.0, 4e3, 1e14] {
            check(mean, mean, &|rng| poisson(rng, mean));
        }
        for (trials, probability) in [(5.0, 0.3), (8e9, 1e-9), (8e9, 0.4)] {
            check(trials * probability, trials * probability * (1.0 - probability), &|rng| {
                binomial(rng, trials, probability)
            });
        }
    }
}
