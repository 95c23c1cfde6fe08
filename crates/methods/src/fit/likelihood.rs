//! The likelihood of the observations under the differential equations, given what the model expects of them.
//!
//! The *spread* is the noise's own parameter: the negative binomial's k, or the normal's deviation. Poisson noise is
//! the negative binomial with an infinite k. Series fall into groups, each with one spread.

use std::f64::consts::{LN_10, TAU};

use epicover_base::numeric::find_root;
use statrs::function::gamma::ln_gamma;

use super::noise::{ObservationModel, log_ratio, stirling_rest, stirling_rest_derivative};
use super::plan::{FitPlan, Spread};

/// Added to every expected count, so that a search can leave a place where the model expects nobody.
pub(super) const LEAST_COUNT: f64 = 1e-9;

const LEAST_DISPERSION: f64 = 1e-3;

/// Its methods take what is expected of every row, one series after another, and a spread for each group.
pub(super) struct Likelihood {
    pub(super) groups: Vec<Group>,
}

pub(super) struct Group {
    pub(super) spread: Spread,
    pub(super) rows: Vec<usize>,
    observed: Vec<f64>,
    /// Residuals below this are the solver's error.
    pub(super) least_deviation: f64,
    /// Above this k, the variance of every count is the Poisson's to six digits.
    most_dispersion: f64,
    log_factorials: f64,
}

impl Likelihood {
    pub(super) fn of(plan: &FitPlan) -> Self {
        let all = plan.observations.iter().flat_map(|series| series.values.iter().map(|&value| (series.spread, value)));
        let group = |(index, &spread): (usize, &Spread)| {
            let members = all.clone().enumerate().filter(|(_, (group, _))| *group == index);
            let (rows, observed) = members.map(|(row, (_, value))| (row, value)).unzip();
            Group::new(spread, rows, observed)
        };
        Self { groups: plan.spreads.iter().enumerate().map(group).collect() }
    }

    pub(super) fn sum_of_squares(&self, group: usize, expected: &[f64]) -> f64 {
        self.groups[group].sum_of_squares(&self.groups[group].pick(expected))
    }

    pub(super) fn log(&self, expected: &[f64], spreads: &[f64]) -> f64 {
        self.groups.iter().zip(spreads).map(|(group, &spread)| group.log(&group.pick(expected), spread)).sum()
    }

    /// For each observation: the derivative of the log-likelihood by its expected value, and that derivative's variance.
    pub(super) fn scores(&self, expected: &[f64], spreads: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut scores = vec![(0.0, 0.0); expected.len()];
        for (group, &spread) in self.groups.iter().zip(spreads) {
            group.rows.iter().zip(group.scores(&group.pick(expected), spread)).for_each(|(&row, of)| scores[row] = of);
        }
        scores.into_iter().unzip()
    }

    /// The derivative of the log-likelihood by the logarithm of one group's spread.
    pub(super) fn spread_score(&self, group: usize, expected: &[f64], spread: f64) -> f64 {
        self.groups[group].spread_score(&self.groups[group].pick(expected), spread)
    }

    /// The spreads under which the observations are most likely.
    pub(super) fn best_spreads(&self, expected: &[f64]) -> Vec<f64> {
        self.groups.iter().map(|group| group.best_spread(&group.pick(expected))).collect()
    }
}

impl Group {
    fn new(spread: Spread, rows: Vec<usize>, observed: Vec<f64>) -> Self {
        let largest = observed.iter().fold(0.0, |most, value| value.abs().max(most));
        Self {
            spread,
            rows,
            least_deviation: 1e-7 * if largest > 0.0 { largest } else { 1.0 },
            most_dispersion: 1e6 * largest.max(1.0),
            log_factorials: observed.iter().map(|seen| ln_gamma(seen.max(0.0) + 1.0)).sum(),
            observed,
        }
    }

    /// Its own rows, out of those of all series.
    fn pick(&self, all: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|&row| all[row]).collect()
    }

    fn counts(&self, expected: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        self.observed.iter().zip(expected).map(|(&seen, mean)| (seen, mean.max(0.0) + LEAST_COUNT))
    }

    fn sum_of_squares(&self, expected: &[f64]) -> f64 {
        self.observed.iter().zip(expected).map(|(seen, mean)| (seen - mean).powi(2)).sum()
    }

    fn log(&self, expected: &[f64], spread: f64) -> f64 {
        if self.spread.noise == ObservationModel::Normal {
            let variance = spread * spread;
            return -0.5 * (expected.len() as f64 * (TAU * variance).ln() + self.sum_of_squares(expected) / variance);
        }
        if spread.is_infinite() {
            return self.counts(expected).map(|(y, m)| y * m.ln() - m).sum::<f64>() - self.log_factorials;
        }
        let k = spread;
        let term = |(y, m): (f64, f64)| {
            y * m.ln() - y + (k + y) * log_ratio(k, y, m) - 0.5 * (y / k).ln_1p() + stirling_rest(k + y)
        };
        self.counts(expected).map(term).sum::<f64>() - expected.len() as f64 * stirling_rest(k) - self.log_factorials
    }

    /// For each observation: the derivative of the log-likelihood by its expected value, and that derivative's
    /// variance.
    fn scores(&self, expected: &[f64], spread: f64) -> Vec<(f64, f64)> {
        let score = |(&seen, &mean): (&f64, &f64)| {
            if self.spread.noise == ObservationModel::Normal {
                return ((seen - mean) / (spread * spread), 1.0 / (spread * spread));
            }
            let m = mean + LEAST_COUNT;
            let weight = if mean < 0.0 { 0.0 } else { 1.0 / (m + m * m / spread) };
            ((seen - m) * weight, weight)
        };
        self.observed.iter().zip(expected).map(score).collect()
    }

    /// The derivative of the log-likelihood by the logarithm of the spread.
    fn spread_score(&self, expected: &[f64], spread: f64) -> f64 {
        let count = expected.len() as f64;
        if self.spread.noise == ObservationModel::Normal {
            return self.sum_of_squares(expected) / (spread * spread) - count;
        }
        let k = spread;
        let term = |(y, m): (f64, f64)| {
            log_ratio(k, y, m) - (y - m) / (k + m) + y / (2.0 * k * (k + y)) + stirling_rest_derivative(k + y)
        };
        k * (self.counts(expected).map(term).sum::<f64>() - count * stirling_rest_derivative(k))
    }

    /// The spread under which the observations are most likely.
    fn best_spread(&self, expected: &[f64]) -> f64 {
        if let Some(fixed) = self.spread.fixed {
            return fixed;
        }
        match self.spread.noise {
            ObservationModel::Normal => {
                (self.sum_of_squares(expected) / expected.len() as f64).sqrt().max(self.least_deviation)
            }
            ObservationModel::NegativeBinomial => self.best_dispersion(expected),
            _ => f64::INFINITY,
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

#[cfg(test)]
mod tests {
    use statrs::distribution::{Discrete, NegativeBinomial, Poisson};

    use super::*;

    const SEEN: [f64; 5] = [0.0, 3.0, 40.0, 17.0, 1200.0];
    const MEANS: [f64; 5] = [0.7, 9.0, 25.0, 17.5, 800.0];

    fn group(noise: ObservationModel) -> Group {
        Group::new(Spread { noise, fixed: None, prior: None }, Vec::new(), SEEN.to_vec())
    }

    #[test]
    fn counts_have_the_library_probabilities() {
        let likelihood = group(ObservationModel::NegativeBinomial);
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
            let likelihood = group(noise);
            let best = likelihood.best_spread(&MEANS);
            for factor in [0.9999, 1.0001] {
                assert!(likelihood.log(&MEANS, best * factor) < likelihood.log(&MEANS, best));
            }
        }
        assert_eq!(group(ObservationModel::NegativeBinomial).best_spread(&SEEN), f64::INFINITY);
    }
}
