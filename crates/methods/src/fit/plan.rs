//! What is to be estimated, from which observations, and how.

use std::sync::Arc;

use epicover_engine::Method;
use epicover_engine::ode::sensitivity::ObservationSpec;
use epicover_model::Distribution;
use serde::{Deserialize, Serialize};

use super::noise::ObservationModel;
use super::results::{Fit, FittedSeries};
use super::series::{Observations, SeriesParams};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FitPlan {
    pub method: FitMethod,
    /// The model whose likelihood is taken: `Ode`, `Kolmogorov`, `Gillespie` or `TauLeap`.
    pub process: Method,
    pub particles: Option<usize>,
    pub unknowns: Vec<EstimatedParam>,
    pub observations: Vec<Observations>,
    /// One for each group of series that share their noise. Under least squares there is one, which is normal.
    pub spreads: Vec<Spread>,
    /// An earlier fit to use in place of a new one.
    #[serde(skip)]
    pub saved: Option<Arc<Fit>>,
}

/// A parameter or starting value to be estimated.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EstimatedParam {
    pub name: String,
    /// Bounds are a uniform prior.
    pub prior: Distribution,
    /// The prior is truncated to these, which may be infinite.
    pub limits: [f64; 2],
    pub guess: Option<f64>,
}

/// The noise of a group of series, and what is known beforehand of its dispersion or deviation.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    pub noise: ObservationModel,
    pub fixed: Option<f64>,
    /// Lognormal or gamma.
    pub prior: Option<Distribution>,
}

/// One value of everything that is estimated: the estimates, or a draw from the posterior.
#[derive(Debug, Clone, PartialEq)]
pub struct Draw {
    /// By the plan's `unknowns`.
    pub values: Vec<f64>,
    /// By the plan's `observations`.
    pub series: Vec<SeriesParams>,
    /// The steps of the random walks, where the fit estimates them beside the parameters.
    pub walk: Vec<f64>,
}

impl Spread {
    pub fn is_estimated(&self) -> bool {
        self.noise.has_spread() && self.fixed.is_none()
    }

    /// The log prior density of the spread's logarithm, less a constant, and its derivative by that logarithm.
    /// A deviation below `least_deviation` would be the solver's error.
    pub fn log_prior(&self, spread: f64, least_deviation: f64) -> (f64, f64) {
        match (self.prior, self.noise) {
            (Some(Distribution::LogNormal { mean, deviation }), _) => {
                let z = (spread.ln() - mean) / deviation;
                (-0.5 * z * z, -z / deviation)
            }
            (Some(Distribution::Gamma { shape, rate }), _) => {
                (shape * spread.ln() - rate * spread, shape - rate * spread)
            }
            (_, ObservationModel::Normal) => (-least_deviation / spread, least_deviation / spread),
            // 1 / sqrt(k), the counts' scatter beyond Poisson as a share of their mean, is half-normal(0, 1).
            _ => (-0.5 * (spread.recip() + spread.ln()), 0.5 * (spread.recip() - 1.0)),
        }
    }
}

impl FitPlan {
    /// The time of the last observation.
    pub fn horizon(&self) -> f64 {
        self.observations.iter().flat_map(|series| series.times.last().copied()).fold(0.0, f64::max)
    }

    /// Time 0, and each time at which a probe is read or begins to count, in order.
    pub fn reading_times(&self) -> Vec<f64> {
        let probes = self.observations.iter().map(|series| &series.probe);
        let times = probes.flat_map(|probe| probe.times.iter().chain(probe.since().unwrap_or_default()));
        let mut times: Vec<f64> = times.map(|time| time + 0.0).chain([0.0]).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }

    pub fn probes(&self) -> Vec<&ObservationSpec> {
        self.observations.iter().map(|series| &series.probe).collect()
    }

    /// The mean of every row, one series after another, from the readings of all the probes.
    pub fn expected(&self, mut readings: &[f64], params: &[SeriesParams]) -> Vec<f64> {
        let mut rows = Vec::with_capacity(readings.len());
        for (series, params) in self.observations.iter().zip(params) {
            rows.extend(series.expected(readings.split_off(..series.probe.times.len()).unwrap_or_default(), params));
        }
        rows
    }

    /// Each series beside its part of `expected`, which holds one series after another. It has no band yet.
    pub(super) fn beside(&self, expected: &[f64], params: &[SeriesParams]) -> Vec<FittedSeries> {
        let mut rest = expected.iter().copied();
        let has_noise = matches!(self.method, FitMethod::Likelihood | FitMethod::Bayes);
        let compare = |(series, params): (&Observations, &SeriesParams)| {
            let expected: Vec<f64> = rest.by_ref().take(series.values.len()).collect();
            let spread_if = |noise| Some(params.spread).filter(|spread| series.noise == noise && spread.is_finite());
            FittedSeries {
                label: series.label.clone(),
                since: series.since.clone(),
                times: series.times.clone(),
                observed: series.values.clone(),
                residuals: series.values.iter().zip(&expected).map(|(seen, expected)| seen - expected).collect(),
                expected,
                lower: Vec::new(),
                upper: Vec::new(),
                noise: has_noise.then(|| series.noise.name()),
                dispersion: spread_if(ObservationModel::NegativeBinomial),
                deviation: spread_if(ObservationModel::Normal),
                weekday: series.weekday.map(|week| week.day_names().into_iter().zip(params.weekday).collect()),
            }
        };
        self.observations.iter().zip(params).map(compare).collect()
    }

    /// Fills in what `fit` says of the method, and of the noise that its series have in common.
    pub(super) fn describe(&self, fit: &mut Fit) {
        fit.method = self.method.name();
        fit.process = self.process.name();
        let has_noise = matches!(self.method, FitMethod::Likelihood | FitMethod::Bayes);
        for (fitted, series) in fit.fitted.iter_mut().zip(&self.observations) {
            fitted.noise = has_noise.then(|| series.noise.name());
        }
        let first = self.spreads[0].noise;
        let is_common = self.spreads.iter().all(|spread| spread.noise == first);
        fit.noise = has_noise.then(|| if is_common { first.name() } else { "mixed" });
        let only = |noise: ObservationModel| {
            let is_single = self.spreads.iter().filter(|spread| spread.noise == noise).count() == 1;
            fit.fitted.get(self.observations.iter().position(|series| is_single && series.noise == noise)?)
        };
        fit.dispersion = only(ObservationModel::NegativeBinomial).and_then(|series| series.dispersion);
        fit.deviation = only(ObservationModel::Normal).and_then(|series| series.deviation);
    }
}
