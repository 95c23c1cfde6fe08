//! The part of a standard error that comes from the finite number of outbreaks.
//!
//! Sampling more years does not reduce it, since every year is made of the same n outbreaks. For a Poisson process of
//! rate lambda, the first-order effect of an outbreak x on a mean E[g(year)] is lambda E[g(year + x)], up to a constant
//! (Last and Penrose 2018, "Lectures on the Poisson Process", Cambridge University Press, chapter 19). So the variance
//! is lambda^2 Var(E[g(year + X) | X]) / n. Both expectations are taken over strata.

use epicover_base::numeric::Estimate;

use super::loss_distribution::LossDistribution;

pub(super) struct Influence {
    /// lambda^2 / (n - 1); 0 of a single outbreak.
    scale: f64,
    outbreak_weights: Vec<f64>,
    year_weights: Vec<f64>,
    /// For each stratum of outbreaks, the loss of each stratum of years with that outbreak added.
    losses: Vec<f64>,
}

impl Influence {
    /// `joined` gives the loss of a year with one more outbreak, from their positions.
    pub(super) fn new(
        frequency: f64,
        outbreaks: &LossDistribution,
        years: &LossDistribution,
        joined: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let count = outbreaks.outcomes().count() as f64;
        let (outbreaks, years) = (outbreaks.strata(), years.strata());
        let pairs = outbreaks.iter().flat_map(|outbreak| years.iter().map(|year| (year.0, outbreak.0)));
        Self {
            scale: if count > 1.0 { frequency * frequency / (count - 1.0) } else { 0.0 },
            losses: pairs.map(|(year, outbreak)| joined(year, outbreak)).collect(),
            outbreak_weights: outbreaks.iter().map(|stratum| stratum.1).collect(),
            year_weights: years.iter().map(|stratum| stratum.1).collect(),
        }
    }

    /// The variance of the estimate of E[`function`(loss)].
    pub(super) fn variance(&self, function: impl Fn(f64) -> f64) -> f64 {
        let effect = |losses: &[f64]| -> f64 {
            losses.iter().zip(&self.year_weights).map(|(&loss, weight)| weight * function(loss)).sum()
        };
        let effects: Vec<f64> = self.losses.chunks(self.year_weights.len()).map(effect).collect();
        let weighted = || effects.iter().map(|effect| effect - effects[0]).zip(&self.outbreak_weights);
        let mean: f64 = weighted().map(|(effect, weight)| weight * effect).sum();
        self.scale * weighted().map(|(effect, weight)| weight * (effect - mean).powi(2)).sum::<f64>()
    }
}

pub(super) fn with_variance(value: f64, variance: f64) -> Estimate {
    Estimate { value, standard_error: Some(variance.max(0.0).sqrt()) }
}

pub(super) fn scaled(estimate: Estimate, factor: f64) -> Estimate {
    Estimate { value: estimate.value * factor, standard_error: estimate.standard_error.map(|error| error * factor) }
}

/// The square root of an estimated variance.
pub(super) fn root(variance: Estimate) -> Estimate {
    let value = variance.value.max(0.0).sqrt();
    Estimate { value, standard_error: variance.standard_error.filter(|_| value > 0.0).map(|error| 0.5 * error / value) }
}
