//! The observation model of one value: how it scatters about what the model expects of it.
//!
//! With an expected value m, the variance is m (Poisson), m + m^2/k (negative binomial), s^2 (normal), or m (1 - p)
//! where each of m/p people is seen with probability p (binomial).

use std::f64::consts::TAU;

use rand::{Rng, RngExt};
use rand_distr::{Binomial, Distribution, Gamma, Poisson, StandardNormal};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::gamma::{digamma, ln_gamma};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ObservationModel {
    NegativeBinomial,
    Poisson,
    Normal,
    Binomial,
    Exact,
}

impl ObservationModel {
    pub const NAMED: [(&str, Self); 5] = [
        ("negative-binomial", Self::NegativeBinomial),
        ("poisson", Self::Poisson),
        ("normal", Self::Normal),
        ("binomial", Self::Binomial),
        ("none", Self::Exact),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Whether it has a dispersion or a deviation.
    pub fn has_spread(self) -> bool {
        matches!(self, Self::NegativeBinomial | Self::Normal)
    }

    /// Whether it gives a likelihood only to a model in whole people.
    pub fn needs_stochastic_process(self) -> bool {
        matches!(self, Self::Binomial | Self::Exact)
    }
}

/// An observation model with a number for its own parameter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Noise {
    pub kind: ObservationModel,
    /// The negative binomial's k, which may be infinite; the normal's deviation; or the binomial's probability.
    pub spread: f64,
}

/// The density of one observed value as a function of its mean, with what does not depend on the mean computed once.
#[derive(Debug, Clone, Copy)]
pub(super) struct Density {
    noise: Noise,
    observed: f64,
    constant: f64,
}

impl Noise {
    /// The negative binomial with an infinite k is the Poisson distribution.
    fn simplified(self) -> Self {
        let is_poisson = self.kind == ObservationModel::NegativeBinomial && self.spread.is_infinite();
        if is_poisson { Self { kind: ObservationModel::Poisson, ..self } } else { self }
    }

    pub(super) fn density_of(self, observed: f64) -> Density {
        let (noise, y, k) = (self.simplified(), observed, self.spread);
        let constant = match noise.kind {
            ObservationModel::NegativeBinomial => {
                stirling_rest(k + y) - stirling_rest(k) - y - 0.5 * (y / k).ln_1p() - ln_gamma(y + 1.0)
            }
            ObservationModel::Poisson => -ln_gamma(y + 1.0),
            ObservationModel::Binomial => times_log(y, self.spread) - ln_gamma(y + 1.0),
            ObservationModel::Normal => -0.5 * TAU.ln() - self.spread.ln(),
            ObservationModel::Exact => 0.0,
        };
        Density { noise, observed, constant }
    }

    /// With its constants. It is minus infinity where `mean` rules the value out.
    pub fn log_density(self, observed: f64, mean: f64) -> f64 {
        self.density_of(observed).log(mean)
    }

    pub fn variance(self, mean: f64) -> f64 {
        let count = mean.max(0.0);
        match self.kind {
            ObservationModel::NegativeBinomial => count + count * count / self.spread,
            ObservationModel::Poisson => count,
            ObservationModel::Normal => self.spread * self.spread,
            ObservationModel::Binomial => count * (1.0 - self.spread),
            ObservationModel::Exact => 0.0,
        }
    }

    pub fn sample(self, mean: f64, random: &mut impl Rng) -> f64 {
        let rate = match self.simplified().kind {
            ObservationModel::Exact => return mean,
            ObservationModel::Normal => return mean + self.spread * random.sample::<f64, _>(StandardNormal),
            ObservationModel::Binomial => {
                let law = Binomial::new(trials(mean, self.spread) as u64, self.spread);
                return law.map_or(mean, |law| law.sample(random) as f64);
            }
            ObservationModel::Poisson => mean,
            ObservationModel::NegativeBinomial => {
                Gamma::new(self.spread, mean / self.spread).map_or(mean, |law| law.sample(random))
            }
        };
        Poisson::new(rate).map_or(rate.max(0.0).round(), |law| law.sample(random))
    }

    /// The quantiles at rising `levels` of Poisson, negative binomial or normal noise about a known mean.
    pub(super) fn quantiles(self, mean: f64, levels: [f64; 2]) -> [f64; 2] {
        let deviation = self.variance(mean).sqrt();
        let scores = levels.map(|level| Normal::standard().inverse_cdf(level));
        if self.kind == ObservationModel::Normal {
            return scores.map(|score| mean + deviation * score);
        }
        if deviation == 0.0 || !deviation.is_finite() {
            return [mean.max(0.0); 2];
        }
        // Counts that vary by hundreds follow the gamma distribution with their mean and variance, to about one count.
        if deviation > 300.0 {
            let shape = (mean / deviation).powi(2);
            let law = statrs::distribution::Gamma::new(shape, 1.0).ok().filter(|_| shape < 30.0);
            let wilson_hilferty = |score: f64| (1.0 - 1.0 / (9.0 * shape) + score / (9.0 * shape).sqrt()).powi(3);
            let ratio =
                |end: usize| law.map_or(wilson_hilferty(scores[end]), |law| law.inverse_cdf(levels[end]) / shape);
            return [0, 1].map(|end| (mean * ratio(end)).round().max(0.0));
        }
        let inverse_k = if self.kind == ObservationModel::Poisson { 0.0 } else { self.spread.recip() };
        let mut count = (mean - 7.0 * deviation).floor().max(0.0);
        let mut probability = self.log_density(count, mean).exp();
        let mut total = probability;
        levels.map(|level| {
            while total < level && count < mean + 10.0 * deviation {
                probability *= mean * (1.0 + count * inverse_k) / ((count + 1.0) * (1.0 + mean * inverse_k));
                (count, total) = (count + 1.0, total + probability);
            }
            count
        })
    }
}

impl Density {
    #[inline]
    pub(super) fn log(&self, mean: f64) -> f64 {
        let (y, spread) = (self.observed, self.noise.spread);
        let count = mean.max(0.0);
        self.constant
            + match self.noise.kind {
                ObservationModel::Poisson => times_log(y, count) - count,
                ObservationModel::NegativeBinomial => times_log(y, count) + (spread + y) * log_ratio(spread, y, count),
                ObservationModel::Normal => -0.5 * ((y - mean) / spread).powi(2),
                ObservationModel::Binomial => match trials(mean, spread) {
                    n if n < y => f64::NEG_INFINITY,
                    n => ln_gamma(n + 1.0) - ln_gamma(n - y + 1.0) + times_log(n - y, 1.0 - spread),
                },
                // A level such as "I + 1e-6" still counts whole people.
                ObservationModel::Exact if (y - mean).abs() <= 1e-5 * y.abs().min(1.0) + 1e-12 * y.abs() => 0.0,
                ObservationModel::Exact if y == 0.0 && mean.abs() <= 1e-5 => 0.0,
                ObservationModel::Exact => f64::NEG_INFINITY,
            }
    }
}

/// How many there are, if `mean` are seen on average.
fn trials(mean: f64, probability: f64) -> f64 {
    if probability > 0.0 { (mean / probability).round().max(0.0) } else { 0.0 }
}

/// y ln x, which is 0 where y is.
#[inline]
fn times_log(y: f64, x: f64) -> f64 {
    if y == 0.0 { 0.0 } else { y * x.ln() }
}

/// ln((k + y) / (k + m)).
#[inline]
pub(super) fn log_ratio(k: f64, y: f64, m: f64) -> f64 {
    let excess = (y - m) / (k + m);
    if excess > -0.5 { excess.ln_1p() } else { ((k + y) / (k + m)).ln() }
}

/// From here on, four terms of Stirling's series are good to 1e-13.
const STIRLING_HOLDS: f64 = 15.0;

/// ln Γ(x) less Stirling's formula. With that taken out of ln Γ(k + y) - ln Γ(k), nothing large cancels as k grows.
pub(super) fn stirling_rest(x: f64) -> f64 {
    if x < STIRLING_HOLDS {
        return ln_gamma(x) - (x - 0.5) * x.ln() + x - 0.5 * TAU.ln();
    }
    let r = 1.0 / (x * x);
    (1.0 / 12.0 - r * (1.0 / 360.0 - r * (1.0 / 1260.0 - r / 1680.0))) / x
}

pub(super) fn stirling_rest_derivative(x: f64) -> f64 {
    if x < STIRLING_HOLDS {
        return digamma(x) - x.ln() + 0.5 / x;
    }
    let r = 1.0 / (x * x);
    -r * (1.0 / 12.0 - r * (1.0 / 120.0 - r * (1.0 / 252.0 - r / 240.0)))
}
