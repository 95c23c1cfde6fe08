//! What one pass of a filter through the observations gives.

use epicover_base::error::Error;
use epicover_base::numeric::rounded;
use epicover_engine::Method;

use crate::fit::plan::FitPlan;

pub(super) struct Outcome {
    /// Minus infinity where the filter collapsed.
    pub(super) log_likelihood: f64,
    /// The observation that the model found hardest to give.
    pub(super) hardest: RowId,
    /// How hard: the effective share of the particles that were left, or the observation's probability.
    pub(super) support: f64,
    /// By series and row, where they were asked for.
    pub(super) predictions: Vec<Vec<Prediction>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct RowId {
    pub(super) series: usize,
    pub(super) row: usize,
}

/// The distribution of a row's mean, given the observations before it.
#[derive(Debug, Clone, Default)]
pub(super) struct Prediction {
    pub(super) mean: f64,
    pub(super) variance: f64,
    /// Equally likely values.
    pub(super) sample: Vec<f64>,
}

impl Outcome {
    pub(super) fn new(plan: &FitPlan, with_predictions: bool) -> Self {
        let series = plan.observations.iter().filter(|_| with_predictions);
        let predictions = series.map(|series| vec![Prediction::default(); series.times.len()]).collect();
        Self { log_likelihood: 0.0, hardest: RowId::default(), support: f64::INFINITY, predictions }
    }

    pub(super) fn note(&mut self, row: RowId, support: f64) {
        if support < self.support {
            (self.hardest, self.support) = (row, support);
        }
    }

    /// For a likelihood of 0 from so many `particles`; none under the forward algorithm.
    pub(super) fn collapse(&self, plan: &FitPlan, particles: Option<usize>) -> Error {
        let observation = self.hardest.describe(plan);
        let looser = match plan.observations[self.hardest.series].noise.needs_stochastic_process() {
            true => "allow observation noise, for example with noise = \"poisson\"",
            false => {
                "make it possible in the model, for example with a small inflow of cases or a level such as \"I + \
                 0.01\""
            }
        };
        let check = "check that observation, the parameters and the starting values";
        let error = match particles {
            None => {
                Error::computation(format!("the model cannot give {observation}, given the observations before it"))
                    .help(format!("{check}, or {looser}"))
            }
            Some(particles) => {
                let exact = if plan.process == Method::Gillespie {
                    "; a small model can use process = \"kolmogorov\""
                } else {
                    ""
                };
                Error::computation(format!(
                    "the particle filter collapsed at {observation}: none of its {particles} particles can give that value"
                ))
                .help(format!("{check}; raise `particles` in [fit], or {looser}{exact}"))
            }
        };
        error.at(&plan.observations[self.hardest.series].key)
    }
}

impl RowId {
    /// As in "observation 3 of `I` (26 at time 3)".
    pub(super) fn describe(self, plan: &FitPlan) -> String {
        let series = &plan.observations[self.series];
        let (value, time) = (series.values[self.row], rounded(series.times[self.row], 6));
        format!("observation {} of `{}` ({value} at time {time})", self.row + 1, series.label)
    }
}
