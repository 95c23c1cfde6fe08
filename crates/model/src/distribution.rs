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
    /// A beta distribution between `low` and `high`, with weight 4 on the mode.
    Pert {
        low: f64,
        mode: f64,
        high: f64,
    },
    /// P(X > x) = (1 + shape (x - location) / scale)^(-1 / shape); the exponential distribution at shape 0.
    GeneralisedPareto {
        location: f64,
        scale: f64,
        shape: f64,
    },
}

const FORMS: [(&str, &str); 11] = [
    ("normal", "normal(mean, deviation), with a deviation above 0"),
    ("lognormal", "lognormal(mean, deviation) of the logarithm, with a deviation above 0"),
    ("uniform", "uniform(low, high), with low below high"),
    ("gamma", "gamma(shape, rate), both above 0"),
    ("beta", "beta(a, b), both above 0"),
    ("triangular", "triangular(low, mode, high), in that order"),
    ("pert", "pert(low, mode, high), in that order"),
    ("gpd", "gpd(location, scale, shape), with a scale above 0"),
    ("exponential", "exponential(rate), with a rate above 0"),
    ("bernoulli", "bernoulli(p), with p from 0 to 1"),
    (
        "discrete",
        "discrete(value, probability, value, probability, ...), with probabilities from 0 to 1 that add up to 1",
    ),
];

/// Text such as `gamma(2, 1/3)`, cut into its name and its numbers.
pub(crate) struct Call {
    pub(crate) name: String,
    /// Empty where any of them cannot be read.
    pub(crate) numbers: Vec<f64>,
    /// The error for numbers that do not suit the name.
    pub(crate) misuse: Error,
}

impl Call {
    pub(crate) fn parse(text: &str, key: &str) -> Result<Self> {
        let (name, rest) = text.split_once('(').unwrap_or((text, ""));
        let name = name.trim().to_lowercase();
        let Some((_, form)) = FORMS.iter().find(|(known, _)| *known == name) else {
            return Err(Error::unknown("distribution", &name, FORMS.map(|(known, _)| known)).at(key));
        };
        let number = |part: &str| Formula::parse(part, key).ok()?.constant().filter(|value| value.is_finite());
        let numbers: Option<Vec<f64>> =
            rest.trim_end().strip_suffix(')').and_then(|inside| inside.split(',').map(number).collect());
        let misuse = Error::input(format!("`{text}` is not a distribution")).help(format!("write {form}")).at(key);
        Ok(Self { name, numbers: numbers.unwrap_or_default(), misuse })
    }
}

impl Distribution {
    /// Reads a continuous distribution with a finite mean from text such as `lognormal(log(0.3), 0.1)`.
    pub fn parse(text: &str, key: &str) -> Result<Self> {
        let distribution = Self::from_call(Call::parse(text, key)?)?;
        if distribution.mean().is_finite() { Ok(distribution) } else { Err(no_finite_mean(text, key)) }
    }

    pub(crate) fn from_call(Call { name, numbers, misuse }: Call) -> Result<Self> {
        let distribution = match (name.as_str(), &numbers[..]) {
            ("normal", &[mean, deviation]) if deviation > 0.0 => Some(Self::Normal { mean, deviation }),
            ("lognormal", &[mean, deviation]) if deviation > 0.0 => Some(Self::LogNormal { mean, deviation }),
            ("uniform", &[low, high]) if low < high => Some(Self::Uniform { low, high }),
            ("gamma", &[shape, rate]) if shape > 0.0 && rate > 0.0 => Some(Self::Gamma { shape, rate }),
            ("beta", &[a, b]) if a > 0.0 && b > 0.0 => Some(Self::Beta { a, b }),
            ("triangular", &[low, mode, high]) if low <= mode && mode <= high && low < high => {
                Some(Self::Triangular { low, mode, high })
            }
            ("pert", &[low, mode, high]) if low <= mode && mode <= high && low < high => {
                Some(Self::Pert { low, mode, high })
            }
            ("gpd", &[location, scale, shape]) if scale > 0.0 => {
                Some(Self::GeneralisedPareto { location, scale, shape })
            }
            ("exponential", &[rate]) if rate > 0.0 => {
                Some(Self::GeneralisedPareto { location: 0.0, scale: 1.0 / rate, shape: 0.0 })
            }
            _ => None,
        };
        distribution.ok_or(misuse)
    }

    /// The two shapes of the beta distribution that `pert` stretches.
    pub fn pert_shapes(low: f64, mode: f64, high: f64) -> [f64; 2] {
        [mode - low, high - mode].map(|side| 1.0 + 4.0 * side / (high - low))
    }

    /// Infinite where there is none.
    pub fn mean(self) -> f64 {
        match self {
            Self::Normal { mean, .. } => mean,
            Self::LogNormal { mean, deviation } => (mean + 0.5 * deviation * deviation).exp(),
            Self::Uniform { low, high } => 0.5 * (low + high),
            Self::Gamma { shape, rate } => shape / rate,
            Self::Beta { a, b } => a / (a + b),
            Self::Triangular { low, mode, high } => (low + mode + high) / 3.0,
            Self::Pert { low, mode, high } => (low + 4.0 * mode + high) / 6.0,
            Self::GeneralisedPareto { location, scale, shape } => location + scale / (1.0 - shape).max(0.0),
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
            Self::Pert { low, mode, high } => {
                let [a, b] = Self::pert_shapes(low, mode, high);
                Some(low + (high - low) * Self::Beta { a, b }.draw(random))
            }
            Self::GeneralisedPareto { location, scale, shape } => {
                Some(location + scale * pareto_excess(shape, rand_distr::Exp1.sample(random)))
            }
        };
        // What the library cannot sample is reported where the value is used, as not finite.
        drawn.unwrap_or(f64::NAN)
    }
}

/// The standard generalised Pareto variate that is exceeded with probability exp(-`hazard`).
pub(crate) fn pareto_excess(shape: f64, hazard: f64) -> f64 {
    if shape == 0.0 { hazard } else { (shape * hazard).exp_m1() / shape }
}

pub(crate) fn no_finite_mean(text: &str, key: &str) -> Error {
    Error::input(format!("`{key}` has no finite mean, so no average over its draws would converge"))
        .help(format!("truncate it, as in {{ draw = \"{text}\", high = 1 }}, or give it a lighter tail"))
        .at(key)
}
