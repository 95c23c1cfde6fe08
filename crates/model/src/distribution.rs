//! What is not known about a parameter: a distribution of its own, or draws made jointly with others.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::formula::Formula;

/// Draws from a posterior: a run takes one whole row, which keeps the correlations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct JointDraws {
    /// Parameters, or starting values such as `initial.I`.
    pub names: Vec<String>,
    pub rows: Arc<Vec<Vec<f64>>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Distribution {
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// Of the logarithm.
    LogNormal {
        mean: f64,
        deviation: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
    Beta {
        a: f64,
        b: f64,
    },
    Triangular {
        low: f64,
        mode: f64,
        high: f64,
    },
}

const FORMS: [(&str, &str); 6] = [
    ("normal", "normal(mean, deviation), with a deviation above 0"),
    ("lognormal", "lognormal(mean, deviation) of the logarithm, with a deviation above 0"),
    ("uniform", "uniform(low, high), with low below high"),
    ("gamma", "gamma(shape, rate), both above 0"),
    ("beta", "beta(a, b), both above 0"),
    ("triangular", "triangular(low, mode, high), in that order"),
];

impl Distribution {
    /// Reads text such as `lognormal(log(0.3), 0.1)`.
    pub fn parse(text: &str, key: &str) -> Result<Self> {
        let (name, rest) = text.split_once('(').unwrap_or((text, ""));
        let name = name.trim().to_lowercase();
        let Some((_, form)) = FORMS.iter().find(|(known, _)| *known == name) else {
            return Err(Error::unknown("distribution", &name, FORMS.map(|(known, _)| known)).at(key));
        };
        let number = |part: &str| Formula::parse(part, key).ok()?.constant().filter(|value| value.is_finite());
        let numbers: Option<Vec<f64>> =
            rest.trim_end().strip_suffix(')').and_then(|inside| inside.split(',').map(number).collect());
        let distribution = match (name.as_str(), numbers.as_deref().unwrap_or_default()) {
            ("normal", &[mean, deviation]) if deviation > 0.0 => Some(Self::Normal { mean, deviation }),
            ("lognormal", &[mean, deviation]) if deviation > 0.0 => Some(Self::LogNormal { mean, deviation }),
            ("uniform", &[low, high]) if low < high => Some(Self::Uniform { low, high }),
            ("gamma", &[shape, rate]) if shape > 0.0 && rate > 0.0 => Some(Self::Gamma { shape, rate }),
            ("beta", &[a, b]) if a > 0.0 && b > 0.0 => Some(Self::Beta { a, b }),
            ("triangular", &[low, mode, high]) if low <= mode && mode <= high && low < high => {
                Some(Self::Triangular { low, mode, high })
            }
            _ => None,
        };
        distribution.filter(|distribution| distribution.mean().is_finite()).ok_or_else(|| {
            Error::input(format!("`{text}` is not a distribution")).help(format!("write {form}")).at(key)
        })
    }

    pub fn mean(self) -> f64 {
        match self {
            Self::Normal { mean, .. } => mean,
            Self::LogNormal { mean, deviation } => (mean + 0.5 * deviation * deviation).exp(),
            Self::Uniform { low, high } => 0.5 * (low + high),
            Self::Gamma { shape, rate } => shape / rate,
            Self::Beta { a, b } => a / (a + b),
            Self::Triangular { low, mode, high } => (low + mode + high) / 3.0,
        }
    }

    pub fn draw(self, random: &mut impl Rng) -> f64 {
        use rand_distr::{Beta, Distribution as _, Gamma, LogNormal, Normal, Triangular, Uniform};
        let drawn = match self {
            Self::Normal { mean, deviation } => Normal::new(mean, deviation).ok().map(|law| law.sample(random)),
            Self::LogNormal { mean, deviation } => LogNormal::new(mean, deviation).ok().map(|law| law.sample(random)),
            Self::Uniform { low, high } => Uniform::new(low, high).ok().map(|law| law.sample(random)),
            Self::Gamma { shape, rate } => Gamma::new(shape, 1.0 / rate).ok().map(|law| law.sample(random)),
            Self::Beta { a, b } => Beta::new(a, b).ok().map(|law| law.sample(random)),
            Self::Triangular { low, mode, high } => Triangular::new(low, high, mode).ok().map(|law| law.sample(random)),
        };
        // What the library cannot sample is reported where the value is used, as not finite.
        drawn.unwrap_or(f64::NAN)
    }
}

#[cfg(test)]
mod tests {
    use epicover_base::numeric::Estimate;
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn draws_have_the_stated_mean() {
        let cases = [
            ("normal(2, 3)", 2.0),
            ("lognormal(log(2), 0.5)", 2.0 * 0.125_f64.exp()),
            ("uniform(1, 1/0.25)", 2.5),
            ("gamma(3, 6)", 0.5),
            ("beta(1, 3)", 0.25),
            ("triangular(0, 1, 5)", 2.0),
        ];
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (text, expected) in cases {
            let distribution = Distribution::parse(text, "key").unwrap();
            let draws: Vec<f64> = (0..20_000).map(|_| distribution.draw(&mut random)).collect();
            let mean = Estimate::mean(draws.iter().copied());
            assert!((distribution.mean() - expected).abs() < 1e-12, "{text}");
            assert!((mean.value - expected).abs() < 4.0 * mean.standard_error.unwrap(), "{text}");
        }
    }

    #[test]
    fn a_wrong_form_is_shown_the_right_one() {
        assert!(Distribution::parse("uniform(2, 1)", "key").unwrap_err().to_string().contains("low below high"));
        assert!(Distribution::parse("gama(1, 1)", "key").unwrap_err().to_string().contains("`gamma`"));
    }
}
