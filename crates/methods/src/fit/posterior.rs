//! The posterior density under the differential equations, and its gradient, as the No-U-Turn sampler needs them.
//!
//! After the free numbers of the axes come the logarithms of the spreads that are estimated.

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_engine::dot;
use nuts_rs::{CpuLogpFunc, CpuMathError, HasDims, LogpError};
use serde::{Deserialize, Serialize};

use super::cost::Evaluated;
use super::noise::ObservationModel;
use super::objective::Objective;
use super::whitening::{Whitening, logistic, places};

pub(super) struct Posterior<'a> {
    pub(super) objective: &'a Objective<'a>,
    pub(super) shape: Whitening,
}

/// One draw, as places and the spread of each group of series.
#[derive(Serialize, Deserialize)]
pub struct Position {
    pub(super) place: Vec<f64>,
    pub(super) spreads: Vec<f64>,
}

impl<'a> Posterior<'a> {
    pub(super) fn around(objective: &'a Objective<'a>, peak: &Evaluated, spreads: &[f64]) -> Self {
        let Whitening { mut centre, mut steps } = Whitening::around(&objective.space.axes, peak);
        let groups = objective.likelihood.groups.iter().zip(spreads);
        for (group, &spread) in groups.filter(|(group, _)| group.spread.is_estimated()) {
            steps.push([vec![0.0; centre.len()], vec![(group.rows.len() as f64).sqrt().recip()]].concat());
            centre.push(if group.spread.noise == ObservationModel::Normal { spread } else { spread.min(1e3) }.ln());
        }
        Self { objective, shape: Whitening { centre, steps } }
    }

    pub(super) fn dimensions(&self) -> usize {
        self.shape.centre.len()
    }

    pub(super) fn draw_at(&self, position: &[f64]) -> Position {
        let (axes, free) = (&self.objective.space.axes, self.shape.free_numbers(position));
        let mut logarithms = free[axes.len()..].iter();
        let spreads = self.objective.likelihood.groups.iter().map(|group| {
            let estimated = group.spread.is_estimated().then(|| logarithms.next()).flatten();
            estimated.map(|log| log.exp()).or(group.spread.fixed).unwrap_or(f64::INFINITY)
        });
        Position { place: places(axes, &free), spreads: spreads.collect() }
    }

    /// The log density, less a constant; its derivatives go into `gradient`.
    pub(super) fn log_density(&self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (objective, likelihood) = (self.objective, &self.objective.likelihood);
        let (Position { place, spreads }, free) = (self.draw_at(position), self.shape.free_numbers(position));
        let out_of_range = || Error::computation("the posterior density is not a finite number").at("fit.estimate");
        if !free.iter().all(|free| free.abs() < 300.0) {
            return Err(out_of_range());
        }
        let (expected, sensitivities) = objective.expected_with_sensitivities(&place)?;
        let (scores, _) = likelihood.scores(&expected, &spreads);
        let (mut log, mut by_free) = (likelihood.log(&expected, &spreads), Vec::new());
        for (unknown, (prior, prior_derivative)) in objective.log_priors(&place).enumerate() {
            let (share, rest, ends) =
                (logistic(free[unknown]), logistic(-free[unknown]), objective.space.axes[unknown].ends);
            log += prior + (share * rest).ln();
            let by_place = dot(&scores, &sensitivities[unknown]) + prior_derivative;
            by_free.push(by_place * (ends[1] - ends[0]) * share * rest + rest - share);
        }
        for (index, group) in likelihood.groups.iter().enumerate().filter(|(_, group)| group.spread.is_estimated()) {
            let (prior, prior_derivative) = group.spread.log_prior(spreads[index], group.least_deviation);
            log += prior;
            by_free.push(likelihood.spread_score(index, &expected, spreads[index]) + prior_derivative);
        }
        gradient.iter_mut().zip(&self.shape.steps).for_each(|(derivative, step)| *derivative = dot(step, &by_free));
        if gradient.iter().fold(log, |sum, derivative| sum + derivative).is_finite() {
            Ok(log)
        } else {
            Err(out_of_range())
        }
    }
}

/// A place where the model cannot be solved. The sampler turns back from it, unless the work was stopped.
#[derive(Debug)]
pub(super) struct Unsolved(Error);

impl std::fmt::Display for Unsolved {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0.message())
    }
}

impl std::error::Error for Unsolved {}

impl LogpError for Unsolved {
    fn is_recoverable(&self) -> bool {
        self.0.kind() != ErrorKind::Cancelled
    }
}

impl HasDims for &Posterior<'_> {
    #[expect(clippy::disallowed_types, reason = "the sampler asks for one, and one entry has one order")]
    fn dim_sizes(&self) -> std::collections::HashMap<String, u64> {
        [("unconstrained_parameter".to_owned(), self.dimensions() as u64)].into()
    }
}

impl CpuLogpFunc for &Posterior<'_> {
    type LogpError = Unsolved;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.dimensions()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, Unsolved> {
        self.log_density(position, gradient).map_err(Unsolved)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(&mut self, _: &mut R, position: &[f64]) -> Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}
