//! Whether Markov chains have mixed: split R-hat and effective sample size, both on normal scores of ranks.
//!
//! Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). Rank-normalization, folding, and
//! localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16, 667-718.

use epicover_base::numeric::{mean, quantile_of_sorted};
use statrs::distribution::{ContinuousCDF, Normal};

pub(super) struct Convergence {
    pub(super) rhat: f64,
    pub(super) ess: f64,
}

impl Convergence {
    pub(super) fn is_good(&self) -> bool {
        self.rhat <= 1.01 && self.ess >= 400.0
    }
}

/// `draws` holds `chains` chains of one even length, one after another.
pub(super) fn mixing(draws: &[f64], chains: usize) -> Convergence {
    let half = draws.len() / (2 * chains);
    let median = quantile_of_sorted(&sorted(draws), 0.5);
    let scores = normal_scores(draws);
    // Chains with one centre and different widths disagree in their distances from the median.
    let folded = normal_scores(&draws.iter().map(|draw| (draw - median).abs()).collect::<Vec<_>>());
    let rhat = |scores: &[f64]| {
        let (within, overall) = variances(scores, half);
        (overall / within).sqrt()
    };
    Convergence { rhat: rhat(&scores).max(rhat(&folded)), ess: effective_size(&scores, half) }
}

pub(super) fn sorted(draws: &[f64]) -> Vec<f64> {
    let mut sorted = draws.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

fn normal_scores(draws: &[f64]) -> Vec<f64> {
    let sorted = sorted(draws);
    let score = |draw: &f64| {
        let ties = [sorted.partition_point(|other| other < draw) + 1, sorted.partition_point(|other| other <= draw)];
        let rank = 0.5 * (ties[0] + ties[1]) as f64;
        Normal::standard().inverse_cdf((rank - 0.375) / (draws.len() as f64 + 0.25))
    };
    draws.iter().map(score).collect()
}

/// The mean over pieces of `length` of the covariance at `lag`.
fn covariance(draws: &[f64], length: usize, lag: usize) -> f64 {
    mean(draws.chunks(length).map(|piece| {
        let centre = mean(piece.iter().copied());
        piece.iter().zip(&piece[lag..]).map(|(a, b)| (a - centre) * (b - centre)).sum::<f64>() / (length - 1) as f64
    }))
}

/// The variance within pieces of `length`, and that of the whole; above 0 even where no chain moved.
fn variances(draws: &[f64], length: usize) -> (f64, f64) {
    let centres: Vec<f64> = draws.chunks(length).map(|piece| mean(piece.iter().copied())).collect();
    let within = covariance(draws, length, 0).max(1e-12);
    (within, within * (length - 1) as f64 / length as f64 + covariance(&centres, centres.len(), 0))
}

/// Adds up correlations in pairs of lags while they stay above 0 and fall (Geyer's rule).
fn effective_size(draws: &[f64], length: usize) -> f64 {
    let (within, overall) = variances(draws, length);
    let correlation = |lag: usize| 1.0 - (within - covariance(draws, length, lag)) / overall;
    let (mut time, mut last) = (-1.0, f64::INFINITY);
    for lag in (0..length - 1).step_by(2) {
        last = last.min(correlation(lag) + correlation(lag + 1));
        if last <= 0.0 {
            break;
        }
        time += 2.0 * last;
    }
    let count = draws.len() as f64;
    count / time.max(1.0 / count.log10())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    fn autoregressive(correlation: f64) -> Vec<f64> {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(3);
        let step = |last: &mut f64, _| {
            *last = correlation * *last + random.sample::<f64, _>(StandardNormal);
            Some(*last)
        };
        (0..20_000).scan(0.0, step).collect()
    }

    #[test]
    fn an_autoregressive_chain_has_its_known_effective_size() {
        for correlation in [0.0, 0.5, 0.8] {
            let Convergence { rhat, ess } = mixing(&autoregressive(correlation), 4);
            let expected = 20_000.0 * (1.0 - correlation) / (1.0 + correlation);
            assert!((ess / expected - 1.0).abs() < 0.15 && rhat < 1.005, "{correlation}: {ess} {rhat}");
        }
    }

    #[test]
    fn a_chain_with_another_centre_or_width_is_noticed() {
        for change in [|x: f64| x + 1.0, |x: f64| 3.0 * x] {
            let mut draws = autoregressive(0.0);
            draws[..5000].iter_mut().for_each(|draw| *draw = change(*draw));
            assert!(mixing(&draws, 4).rhat > 1.05);
        }
    }
}
