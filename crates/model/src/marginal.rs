//! The distribution of one uncertain parameter: continuous or discrete, and perhaps truncated.
//!
//! Truncation conditions the draw on low <= X <= high. With the distribution function F, it is drawn by inversion as
//! F^-1(F(low) + U (F(high) - F(low))), so a narrow interval costs no more than a wide one.

use std::f64::consts::PI;

use epicover_base::error::{Error, Result};
use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::distribution::{Call, Distribution, no_finite_mean, pareto_excess};
use crate::quantile::{Tails, cumulative_hazard};

/// Chances that were rounded, such as three of 0.333333, may miss 1 by this much.
const ROUNDING: f64 = 1e-5;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Marginal {
    Continuous(Distribution),
    Truncated {
        whole: Distribution,
        limits: [f64; 2],
        /// The probability that is cut off below and above.
        removed: [f64; 2],
        /// The probability that is left.
        kept: f64,
    },
    /// Rising values, each with its probability.
    Discrete(Vec<(f64, f64)>),
}

impl From<Distribution> for Marginal {
    fn from(distribution: Distribution) -> Self {
        Self::Continuous(distribution)
    }
}

impl Marginal {
    pub const UNLIMITED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

    /// Reads text such as `gpd(0, 1, 0.9)`, conditioned to lie within `limits`. Its mean must be finite.
    pub fn parse(text: &str, limits: [f64; 2], key: &str) -> Result<Self> {
        let call = Call::parse(text, key)?;
        let marginal = match (call.name.as_str(), &call.numbers[..]) {
            ("bernoulli", &[p]) => Self::discrete(outcomes(&[0.0, 1.0 - p, 1.0, p]).ok_or(call.misuse)?, limits),
            ("discrete", numbers) => Self::discrete(outcomes(numbers).ok_or(call.misuse)?, limits),
            _ if limits == Self::UNLIMITED => Some(Distribution::from_call(call)?.into()),
            _ => Self::truncated(Distribution::from_call(call)?, limits),
        };
        let marginal = marginal.ok_or_else(|| {
            Error::input(format!("`{text}` gives no value between the `low` and `high` of `{key}`"))
                .help("widen the limits, or check the distribution's numbers")
                .at(key)
        })?;
        if marginal.mean().is_finite() { Ok(marginal) } else { Err(no_finite_mean(text, key)) }
    }

    fn discrete(mut outcomes: Vec<(f64, f64)>, [low, high]: [f64; 2]) -> Option<Self> {
        outcomes.retain(|&(value, probability)| probability > 0.0 && (low..=high).contains(&value));
        outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let kept: f64 = outcomes.iter().map(|outcome| outcome.1).sum();
        outcomes.iter_mut().for_each(|outcome| outcome.1 /= kept);
        (kept > 0.0).then_some(Self::Discrete(outcomes))
    }

    fn truncated(whole: Distribution, limits: [f64; 2]) -> Option<Self> {
        let [low, high] = limits.map(|limit| whole.tails(limit));
        let kept = if low[0] < 0.5 { high[0] - low[0] } else { low[1] - high[1] };
        (kept > 1e-200).then_some(Self::Truncated { whole, limits, removed: [low[0], high[1]], kept })
    }

    /// A density and the limits that truncate it, as a fit needs them.
    pub fn as_prior(&self, key: &str) -> Result<(Distribution, [f64; 2])> {
        match *self {
            Self::Continuous(whole) => Ok((whole, Self::UNLIMITED)),
            Self::Truncated { whole, limits, .. } => Ok((whole, limits)),
            Self::Discrete(_) => Err(Error::input("a prior must be continuous, and this one is discrete")
                .help("move it to [uncertain], or fit once for each value and compare the fits")
                .at(key)),
        }
    }

    pub fn mean(&self) -> f64 {
        match *self {
            Self::Continuous(whole) => whole.mean(),
            Self::Discrete(ref outcomes) => outcomes.iter().map(|(value, probability)| value * probability).sum(),
            Self::Truncated {
                whole: whole @ Distribution::GeneralisedPareto { location, scale, shape },
                limits,
                ..
            } => {
                // The excess over the lower limit is generalised Pareto again, with a scale of its own.
                let [from, to] = limits.map(|limit| cumulative_hazard(whole.tails(limit)));
                let (low, span) = (limits[0].max(location), to - from);
                let beyond = if span.is_finite() { (-span).exp() * pareto_excess(shape, span) } else { 0.0 };
                let excess = (pareto_excess(shape - 1.0, span) - beyond) / -(-span).exp_m1();
                low + (scale + shape * (low - location)) * excess
            }
            Self::Truncated { .. } => self.mean_by_quadrature(),
        }
    }

    /// The integral of the quantile function by the tanh-sinh rule, which copes with its unbounded ends.
    fn mean_by_quadrature(&self) -> f64 {
        const STEP: f64 = 1.0 / 16.0;
        let term = |node: i32| {
            let t = f64::from(node) * STEP;
            let tails = [-t, t].map(|t| 1.0 / (1.0 + (PI * t.sinh()).exp()));
            STEP * PI * t.cosh() * tails[0] * tails[1] * self.quantile(tails)
        };
        (-64..=64).map(term).sum()
    }

    pub fn has_finite_variance(&self) -> bool {
        !matches!(self.as_prior(""), Ok((Distribution::GeneralisedPareto { shape: 0.5.., .. }, [_, f64::INFINITY])))
    }

    pub(crate) fn quantile(&self, wanted: Tails) -> f64 {
        match *self {
            Self::Continuous(whole) => whole.quantile(wanted),
            Self::Truncated { whole, limits, removed, kept } => {
                whole.quantile([0, 1].map(|side| removed[side] + wanted[side] * kept)).clamp(limits[0], limits[1])
            }
            Self::Discrete(ref outcomes) => {
                let mut reached = 0.0;
                let found = outcomes.iter().find(|(_, probability)| {
                    reached += probability;
                    reached >= wanted[0]
                });
                found.or(outcomes.last()).map_or(f64::NAN, |outcome| outcome.0)
            }
        }
    }

    pub fn draw(&self, random: &mut impl Rng) -> f64 {
        if let Self::Continuous(whole) = self {
            return whole.draw(random);
        }
        let below: f64 = random.sample(rand_distr::Open01);
        self.quantile([below, 1.0 - below])
    }
}

/// Pairs of a value and its probability, if the probabilities add up to 1.
fn outcomes(numbers: &[f64]) -> Option<Vec<(f64, f64)>> {
    let (pairs, rest) = numbers.as_chunks::<2>();
    let total: f64 = pairs.iter().map(|pair| pair[1]).sum();
    let is_valid = rest.is_empty() && (total - 1.0).abs() <= ROUNDING && pairs.iter().all(|pair| pair[1] >= 0.0);
    is_valid.then(|| pairs.iter().map(|&[value, probability]| (value, probability)).collect())
}
