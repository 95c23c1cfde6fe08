//! Means over runs, and their quotients with standard errors by the delta method.

use epicover_base::numeric::Estimate;
use epicover_engine::{AccumulatorResults, dot};

/// One total in each run, and its mean; without runs, the exact value alone.
pub(super) struct PresentValue {
    pub(super) mean: f64,
    pub(super) runs: Vec<f64>,
}

impl PresentValue {
    /// One accumulator.
    pub(super) fn of(accounts: &AccumulatorResults, accumulator: usize) -> Self {
        let runs = accounts.runs.as_ref().map_or_else(Vec::new, |runs| runs.totals[accumulator].clone());
        Self { mean: accounts.totals[accumulator], runs }
    }

    /// The sum of the accumulators, each times its factor.
    pub(super) fn sum(accounts: &AccumulatorResults, factors: &[f64]) -> Self {
        let mut runs = vec![0.0; accounts.runs.as_ref().map_or(0, |runs| runs.terms.len())];
        for (totals, factor) in accounts.runs.iter().flat_map(|runs| &runs.totals).zip(factors) {
            runs.iter_mut().zip(totals).for_each(|(sum, total)| *sum += factor * total);
        }
        Self { mean: dot(factors, &accounts.totals), runs }
    }

    pub(super) fn estimate(&self) -> Estimate {
        Estimate::with_influence(self.mean, self.runs.iter().copied())
    }

    /// This mean over that of `divisor`, if that is above 0.
    pub(super) fn per(&self, divisor: &Self) -> Option<Estimate> {
        divisor.ratio_estimate(self.mean, self.runs.iter().copied())
    }

    /// `value` over this total's mean, where `influence` is each run's effect on `value`.
    pub(super) fn ratio_estimate(&self, value: f64, influence: impl Iterator<Item = f64> + Clone) -> Option<Estimate> {
        let ratio = value / self.mean;
        let influence = influence.zip(&self.runs).map(|(own, divisor)| (own - ratio * divisor) / self.mean);
        (self.mean > 0.0 && ratio.is_finite()).then(|| Estimate::with_influence(ratio, influence))
    }
}

pub(super) fn with_variance(value: f64, variance: f64) -> Estimate {
    Estimate { value, standard_error: Some(variance.max(0.0).sqrt()).filter(|error| error.is_finite()) }
}

/// The quotient of two means, from their variances and covariance; if the divisor is above 0.
pub(super) fn quotient([over, under]: [f64; 2], variances: [f64; 2], covariance: f64) -> Option<Estimate> {
    let ratio = over / under;
    let variance = (variances[0] - 2.0 * ratio * covariance + ratio * ratio * variances[1]) / (under * under);
    (under > 0.0 && ratio.is_finite()).then(|| with_variance(ratio, variance))
}
