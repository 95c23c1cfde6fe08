//! What is to be estimated, from which observations, and how.

use epicover_engine::ode::sensitivity::ObservationSpec;
use epicover_model::Distribution;

use super::results::FittedSeries;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FitMethod {
    Likelihood,
    LeastSquares,
    FinalSize,
    Bayes,
}

impl FitMethod {
    pub const NAMED: [(&str, Self); 4] = [
        ("likelihood", Self::Likelihood),
        ("least-squares", Self::LeastSquares),
        ("final-size", Self::FinalSize),
        ("bayes", Self::Bayes),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

/// How observations scatter about what the model expects.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ObservationModel {
    NegativeBinomial,
    Poisson,
    Normal,
}

impl ObservationModel {
    pub const NAMED: [(&str, Self); 3] =
        [("negative-binomial", Self::NegativeBinomial), ("poisson", Self::Poisson), ("normal", Self::Normal)];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

#[derive(Debug, Clone)]
pub struct FitPlan {
    pub method: FitMethod,
    /// Normal under least squares.
    pub noise: ObservationModel,
    pub unknowns: Vec<EstimatedParam>,
    pub observations: Vec<Observations>,
}

/// A parameter or starting value to be estimated.
#[derive(Debug, Clone)]
pub struct EstimatedParam {
    pub name: String,
    /// Bounds are a uniform prior.
    pub prior: Distribution,
    /// The prior is truncated to these, which may be infinite.
    pub limits: [f64; 2],
    pub guess: Option<f64>,
}

/// One series, with at least one value.
#[derive(Debug, Clone)]
pub struct Observations {
    pub key: String,
    pub label: String,
    /// What in the model the values stand for, and when.
    pub probe: ObservationSpec,
    pub values: Vec<f64>,
}

impl FitPlan {
    /// The time of the last observation.
    pub(super) fn horizon(&self) -> f64 {
        self.observations.iter().flat_map(|series| series.probe.times.last().copied()).fold(0.0, f64::max)
    }

    pub(super) fn probes(&self) -> Vec<&ObservationSpec> {
        self.observations.iter().map(|series| &series.probe).collect()
    }

    /// Each series beside its part of `expected`, which holds one series after another.
    pub(super) fn beside(&self, expected: &[f64]) -> Vec<FittedSeries> {
        let mut rest = expected.iter().copied();
        let compare = |series: &Observations| {
            let expected: Vec<f64> = rest.by_ref().take(series.values.len()).collect();
            FittedSeries {
                label: series.label.clone(),
                since: series.probe.since().map(<[f64]>::to_vec),
                times: series.probe.times.clone(),
                observed: series.values.clone(),
                residuals: series.values.iter().zip(&expected).map(|(seen, expected)| seen - expected).collect(),
                expected,
            }
        };
        self.observations.iter().map(compare).collect()
    }
}
