//! How a model is to be run: the `[run]` section.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Method {
    Ode,
    Rk4,
    Gillespie,
    TauLeap,
    Hybrid,
    Dtmc,
    Kolmogorov,
}

impl Method {
    pub const NAMED: [(&str, Self); 7] = [
        ("ode", Self::Ode),
        ("rk4", Self::Rk4),
        ("gillespie", Self::Gillespie),
        ("tau-leap", Self::TauLeap),
        ("hybrid", Self::Hybrid),
        ("dtmc", Self::Dtmc),
        ("kolmogorov", Self::Kolmogorov),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Whether people come in whole numbers and move at random.
    pub fn is_stochastic(self) -> bool {
        !matches!(self, Self::Ode | Self::Rk4)
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct RunConfig {
    pub until: f64,
    pub every: f64,
    pub method: Method,
    pub runs: usize,
    pub seed: u64,
    /// Always given for `rk4` and `dtmc`.
    pub step: Option<f64>,
    pub tolerance: f64,
    /// The model's own formula, where it has one, comes first.
    pub ends_below: f64,
    /// How many runs have their own path kept.
    pub keep: usize,
}

impl RunConfig {
    /// 0, every, 2 x every, ... and always `end` itself.
    pub fn times_until(&self, end: f64) -> Vec<f64> {
        // Where `every` is a short decimal, 3 x 0.1 comes out as 0.3 and not as 0.30000000000000004.
        let is_whole = |scale: &f64| (self.every * scale).round() / scale == self.every;
        let scale = [1.0, 1e3, 1e6].into_iter().find(is_whole);
        let time = |k: f64| scale.map_or(k * self.every, |scale| k * (self.every * scale).round() / scale);
        (0_u32..).map(|k| time(k.into())).take_while(|&time| time < end * (1.0 - 1e-12)).chain([end]).collect()
    }
}
