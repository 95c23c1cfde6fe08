//! The likelihood of the observations, given what the model expects of them.
//!
//! The *spread* is the noise's own parameter: the negative binomial's k, or the normal's deviation. Poisson noise is
//! the negative binomial with an infinite k.

use std::f64::consts::{LN_10, TAU};

use epicover_base::numeric::find_root;
use statrs::function::gamma::{digamma, ln_gamma};

use super::plan::{FitPlan, ObservationModel};

/// Added to every expected count, so that a search can leave a place where the model expects nobody.
pub(super) const LEAST_COUNT: f64 = 1e-9;

const LEAST_DISPERSION: f64 = 1e-3;

pub(super) struct Likelihood {
    pub(super) noise: ObservationModel,
    pub(super) observed: Vec<f64>,
    /// Residuals below this are the solver's error.
    pub(super) least_deviation: f64,
    /// Above this k, the variance of every count is the Poisson's to six digits.
    most_dispersion: f64,
    log_factorials: f64,
}

impl Likelihood {
    pub(super) fn of(plan: &FitPlan) -> Self {
        Self::new(plan.noise, plan.observations.iter().flat_map(|series| series.values.iter().copied()).collect())
    }

    fn new(noise: ObservationModel, observed: Vec<f64>) -> Self {
        let largest = observed.iter().fold(0.0, |most, value| value.abs().max(most));
        Self {
            noise,
            least_deviation: 1e-7 * if largest > 0.0 { largest } else { 1.0 },
            most_dispersion: 1e6 * largest.max(1.0),
            log_factorials: observed.iter().map(|seen| ln_gamma(seen.max(0.0) + 1.0)).sum(),
            observed,
        }
    }

    fn counts(&self, expected: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        self.observed.iter().zip(expected).map(|(&seen, mean)| (seen, mean.max(0.0) + LEAST_COUNT))
    }

    pub(super) fn sum_of_squares(&self, expected: &[f64]) -> f64 {
        self.observed.iter().zip(expected).map(|(seen, mean)| (seen - mean).powi(2)).sum()
    }

    pub(super) fn log(&self, expected: &[f64], spread: f64) -> f64 {
        if self.noise == ObservationModel::Normal {
            let variance = spread * spread;
            return -0.5 * (expected.len() as f64 * (TAU * variance).ln() + self.sum_of_squares(expected) / variance);
        }
        if spread.is_infinite() {
            return self.counts(expected).map(|(y, m)| y * m.ln() - m).sum::<f64>() - self.log_factorials;
        }
        // With Stirling's formula taken out of ln Γ(k + y) - ln Γ(k), nothing large cancels as k grows.
        let k = spread;
        let term = |(y, m): (f64, f64)| {
            y * m.ln() - y + (k + y) * log_ratio(k, y, m) - 0.5 * (y / k).ln_1p() + stirling_rest(k + y)
        };
        self.counts(expected).map(term).sum::<f64>() - expected.len() as f64 * stirling_rest(k) - self.log_factorials
    }

    /// For each observation: the slope of the log-likelihood by its expected value, and that slope's variance.
    pub(super) fn scores(&self, expected: &[f64], spread: f64) -> Vec<(f64, f64)> {
        let score = |(&seen, &mean): (&f64, &f64)| {
            if self.noise == ObservationModel::Normal {
                return ((seen - mean) / (spread * spread), 1.0 / (spread * spread));
            }
            let m = mean + LEAST_COUNT;
            let weight = if mean < 0.0 { 0.0 } else { 1.0 / (m + m * m / spread) };
            ((seen - m) * weight, weight)
        };
        self.observed.iter().zip(expected).map(score).collect()
    }

    /// The slope of the log-likelihood by the logarithm of the spread.
    pub(super) fn spread_score(&self, expected: &[f64], spread: f64) -> f64 {
        let count = expected.len() as f64;
        if self.noise == ObservationModel::Normal {
            return self.sum_of_squares(expected) / (spread * spread) - count;
        }
        let k = spread;
        let term = |(y, m): (f64, f64)| {
            log_ratio(k, y, m) - (y - m) / (k + m) + y / (2.0 * k * (k + y)) + stirling_rest_derivative(k + y)
        };
        k * (self.counts(expected).map(term).sum::<f64>() - count * stirling_rest_derivative(k))
    }

    /// The spread under which the observations are most likely.
    pub(super) fn best_spread(&self, expected: &[f64]) -> f64 {
        match self.noise {
            ObservationModel::Poisson => f64::INFINITY,
            ObservationModel::Normal => {
                (self.sum_of_squares(expected) / expected.len() as f64).sqrt().max(self.least_deviation)
            }
            ObservationModel::NegativeBinomial => self.best_dispersion(expected),
        }
    }

    /// Small and large counts may each favour a k of their own, so every power of ten is searched for a peak.
    fn best_dispersion(&self, expected: &[f64]) -> f64 {
        let score = |log_k: f64| self.spread_score(expected, log_k.exp());
        let mut low = (LEAST_DISPERSION.ln(), score(LEAST_DISPERSION.ln()));
        let mut peaks = Vec::from_iter((low.1 <= 0.0).then_some(LEAST_DISPERSION));
        while low.0 < self.most_dispersion.ln() {
            let high = (low.0 + LN_10, score(low.0 + LN_10));
            if low.1 > 0.0 && high.1 <= 0.0 {
                peaks.push(find_root(score, low, high).exp());
            }
            low = high;
        }
        peaks.extend((low.1 > 0.0).then_some(f64::INFINITY));
        match peaks[..] {
            [only] => only,
            _ => {
                let heights = peaks.iter().map(|&k| (k, self.log(expected, k)));
                heights.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(f64::INFINITY, |(k, _)| k)
            }
        }
    }
}

/// ln((k + y) / (k + m)).
fn log_ratio(k: f64, y: f64, m: f64) -> f64 {
    let excess = (y - m) / (k + m);
    if excess > -0.5 { excess.ln_1p() } else { ((k + y) / (k + m)).ln() }
}

/// From here on, four terms of Stirling's series are good to 1e-13.
const STIRLING_HOLDS: f64 = 15.0;

/// ln Γ(x) less Stirling's formula.
fn stirling_rest(x: f64) -> f64 {
    if x < STIRLING_HOLDS {
        return ln_gamma(x) - (x - 0.5) * x.ln() + x - 0.5 * TAU.ln();
    }
    let r = 1.0 / (x * x);
    (1.0 / 12.0 - r * (1.0 / 360.0 - r * (1.0 / 1260.0 - r / 1680.0))) / x
}

fn stirling_rest_derivative(x: f64) -> f64 {
    if x < STIRLING_HOLDS {
        return digamma(x) - x.ln() + 0.5 / x;
    }
    let r = 1.0 / (x * x);
    -r * (1.0 / 12.0 - r * (1.0 / 120.0 - r * (1.0 / 252.0 - r / 240.0)))
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Discrete, NegativeBinomial, Poisson};

    use super::*;

    const SEEN: [f64; 5] = [0.0, 3.0, 40.0, 17.0, 1200.0];
    const MEANS: [f64; 5] = [0.7, 9.0, 25.0, 17.5, 800.0];

    #[test]
    fn counts_have_the_library_probabilities() {
        let likelihood = Likelihood::new(ObservationModel::NegativeBinomial, SEEN.to_vec());
        let total = |log: &dyn Fn(u64, f64) -> f64| SEEN.iter().zip(MEANS).map(|(&y, m)| log(y as u64, m)).sum::<f64>();
        for k in [0.02, 1.0, 14.0, 16.0, 5e3] {
            let expected = total(&|y, m| NegativeBinomial::new(k, k / (k + m)).unwrap().ln_pmf(y));
            assert!((likelihood.log(&MEANS, k) - expected).abs() < 1e-8, "{k}");
        }
        let poisson = total(&|y, m| Poisson::new(m).unwrap().ln_pmf(y));
        assert!((likelihood.log(&MEANS, f64::INFINITY) - poisson).abs() < 1e-8);
        assert!((likelihood.log(&MEANS, 1e14) - poisson).abs() < 1e-8);
    }

    #[test]
    fn the_best_spread_is_a_peak() {
        for noise in [ObservationModel::NegativeBinomial, ObservationModel::Normal] {
            let likelihood = Likelihood::new(noise, SEEN.to_vec());
            let best = likelihood.best_spread(&MEANS);
            for factor in [0.9999, 1.0001] {
                assert!(likelihood.log(&MEANS, best * factor) < likelihood.log(&MEANS, best));
            }
        }
        assert_eq!(
            Likelihood::new(ObservationModel::NegativeBinomial, SEEN.to_vec()).best_spread(&SEEN),
            f64::INFINITY
        );
    }
}
