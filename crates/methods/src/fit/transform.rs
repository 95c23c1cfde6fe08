//! The scale on which one unknown is searched. A *place* on it is a logarithm where the unknown cannot be negative,
//! so that a step of 1 is a large one for every unknown.

use epicover_model::Distribution;
use rand::{Rng, RngExt};

#[derive(Debug, Clone, Copy)]
enum Scale {
    /// value = exp(place) - shift; a shift brings 0 within reach.
    Logarithmic {
        shift: f64,
    },
    Linear {
        unit: f64,
    },
}

#[derive(Debug, Clone, Copy)]
pub(super) struct ParamTransform {
    prior: Distribution,
    scale: Scale,
    /// The least and greatest value.
    bounds: [f64; 2],
    /// Their places.
    pub(super) ends: [f64; 2],
}

impl ParamTransform {
    /// A prior without bounds gets some, far out in its tails.
    pub(super) fn new(prior: Distribution) -> Self {
        let bounds = match prior {
            Distribution::Uniform { low, high } | Distribution::Triangular { low, high, .. } => [low, high],
            Distribution::Pert { low, high, .. } => [low + 1e-12 * (high - low), high - 1e-12 * (high - low)],
            Distribution::GeneralisedPareto { location, scale, shape } => {
                let reach = if shape < 0.0 { (-(1.0 - 1e-12) / shape).min(1e9) } else { 1e9 };
                [location + 1e-12 * scale, location + reach * scale]
            }
            Distribution::Normal { mean, deviation } => [-1e3, 1e3].map(|far| mean + far * deviation),
            Distribution::LogNormal { mean, deviation } => {
                [-1.0, 1.0].map(|side| (mean + side * (10.0 * deviation).clamp(14.0, 200.0)).exp())
            }
            Distribution::Gamma { shape, rate } => [1e-30 * shape / rate, 1e6 * shape.max(1.0) / rate],
            Distribution::Beta { .. } => [1e-30, 1.0 - 1e-12],
        };
        Self::between(prior, bounds)
    }

    /// The same prior, truncated to `limits`.
    pub(super) fn within(self, limits: [f64; 2]) -> Self {
        Self::between(self.prior, self.bounds.map(|bound| bound.clamp(limits[0], limits[1])))
    }

    fn between(prior: Distribution, bounds: [f64; 2]) -> Self {
        let scale = match (prior, bounds) {
            (Distribution::GeneralisedPareto { location, scale, .. }, _) if location < 0.0 => {
                Scale::Logarithmic { shift: 1e-5 * scale - location }
            }
            (Distribution::Normal { deviation, .. }, _) => Scale::Linear { unit: deviation },
            (_, [low, high]) if low < 0.0 => Scale::Linear { unit: 0.1 * (high - low) },
            (_, [low, high]) => Scale::Logarithmic { shift: if low == 0.0 { 1e-5 * high } else { 0.0 } },
        };
        let axis = Self { prior, scale, bounds, ends: [0.0; 2] };
        Self { ends: bounds.map(|bound| axis.place(bound)), ..axis }
    }

    /// Of the nearest value inside the bounds.
    pub(super) fn place(&self, value: f64) -> f64 {
        let value = value.clamp(self.bounds[0], self.bounds[1]);
        match self.scale {
            Scale::Logarithmic { shift } => (value + shift).ln(),
            Scale::Linear { unit } => value / unit,
        }
    }

    pub(super) fn value(&self, place: f64) -> f64 {
        match (self.end_at(place), self.scale) {
            (Some(end), _) => self.bounds[end],
            (None, Scale::Logarithmic { shift }) => (place.exp() - shift).clamp(self.bounds[0], self.bounds[1]),
            (None, Scale::Linear { unit }) => place * unit,
        }
    }

    /// 0 at the low end and 1 at the high end.
    pub(super) fn end_at(&self, place: f64) -> Option<usize> {
        [place <= self.ends[0], place >= self.ends[1]].iter().position(|is_there| *is_there)
    }

    pub(super) fn clamp(&self, place: f64) -> f64 {
        place.clamp(self.ends[0], self.ends[1])
    }

    /// The derivative of the value by the place.
    pub(super) fn unit(&self, place: f64) -> f64 {
        match self.scale {
            Scale::Logarithmic { .. } => place.exp(),
            Scale::Linear { unit } => unit,
        }
    }

    /// A place to start from when there is no first guess.
    pub(super) fn middle(&self) -> f64 {
        match self.prior {
            Distribution::Uniform { low, .. } if low != 0.0 => 0.5 * (self.ends[0] + self.ends[1]),
            prior if prior.mean() >= self.bounds[1] => 0.5 * (self.ends[0] + self.ends[1]),
            prior => self.place(prior.mean()),
        }
    }

    /// A draw from the prior. Wide bounds may stand for an unknown order of magnitude, so half of their draws are
    /// even in the place.
    pub(super) fn draw(&self, random: &mut impl Rng) -> f64 {
        match self.prior {
            Distribution::Uniform { .. } if random.random() => {
                self.ends[0] + random.random::<f64>() * (self.ends[1] - self.ends[0])
            }
            prior => self.place(prior.draw(random)),
        }
    }

    /// The logarithm of the prior density of the place, less a constant, and its derivative.
    pub(super) fn log_prior(&self, place: f64) -> (f64, f64) {
        let x = self.value(place);
        let (log, derivative) = match self.prior {
            Distribution::Uniform { .. } => (0.0, 0.0),
            Distribution::Normal { mean, deviation } => {
                (-0.5 * ((x - mean) / deviation).powi(2), (mean - x) / (deviation * deviation))
            }
            Distribution::LogNormal { mean, deviation } => {
                let z = (x.ln() - mean) / deviation;
                (-0.5 * z * z - x.ln(), -(z / deviation + 1.0) / x)
            }
            Distribution::Gamma { shape, rate } => ((shape - 1.0) * x.ln() - rate * x, (shape - 1.0) / x - rate),
            Distribution::Beta { a, b } => {
                ((a - 1.0) * x.ln() + (b - 1.0) * (-x).ln_1p(), (a - 1.0) / x - (b - 1.0) / (1.0 - x))
            }
            Distribution::Triangular { low, mode, high } => {
                let foot = if x < mode || mode == high { low } else { high };
                (((x - foot) / (mode - foot)).ln(), 1.0 / (x - foot))
            }
            Distribution::Pert { low, mode, high } => {
                let [a, b] = Distribution::pert_shapes(low, mode, high).map(|shape| shape - 1.0);
                (a * (x - low).ln() + b * (high - x).ln(), a / (x - low) - b / (high - x))
            }
            Distribution::GeneralisedPareto { location, scale, shape } => {
                let z = (x - location) / scale;
                let hazard = if shape == 0.0 { z } else { (shape * z).ln_1p() / shape };
                (-(1.0 + shape) * hazard, -(1.0 + shape) / (scale * (1.0 + shape * z)))
            }
        };
        match self.scale {
            Scale::Logarithmic { .. } => (log + place, derivative * self.unit(place) + 1.0),
            Scale::Linear { unit } => (log, derivative * unit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_prior_has_its_mean_and_its_derivative() {
        let priors = [
            "uniform(0, 3)",
            "uniform(-1, 4)",
            "normal(2, 3)",
            "lognormal(1, 0.5)",
            "gamma(0.7, 6)",
            "beta(2, 3)",
            "triangular(0, 1, 5)",
            "triangular(1, 2, 2)",
            "pert(1, 2, 6)",
            "exponential(3)",
            "gpd(1, 2, 0.3)",
            "gpd(-1, 4, -0.3)",
        ];
        for text in priors {
            let prior = Distribution::parse(text, "key").unwrap();
            let axis = ParamTransform::new(prior);
            let places = (0..50_000).map(|k| axis.ends[0] + (k as f64 + 0.5) / 5e4 * (axis.ends[1] - axis.ends[0]));
            let masses = places.map(|place| (axis.log_prior(place).0.exp(), axis.value(place)));
            let (mass, moment) = masses.fold((0.0, 0.0), |sums, (mass, x)| (sums.0 + mass, sums.1 + mass * x));
            assert!((moment / mass / prior.mean() - 1.0).abs() < 1e-5, "{text}");
            let place = axis.place(0.9 * prior.mean());
            let difference = (axis.log_prior(place + 1e-6).0 - axis.log_prior(place - 1e-6).0) / 2e-6;
            assert!((axis.log_prior(place).1 - difference).abs() < 1e-6, "{text}");
        }
    }
}
