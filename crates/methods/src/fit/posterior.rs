//! The posterior density as the sampler needs it: over all real numbers, and about as wide in every direction.
//!
//! Each place is the logistic function of a free number, stretched between its ends. The free numbers are measured
//! from the posterior's peak along its principal directions. The spreads of the noise that are estimated
//! come last, as logarithms.

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_engine::dot;
use faer::Mat;
use nuts_rs::{CpuLogpFunc, CpuMathError, HasDims, LogpError};

use super::cost::{Evaluated, eigenpairs};
use super::noise::ObservationModel;
use super::objective::Objective;

pub(super) struct Posterior<'a> {
    objective: &'a Objective<'a>,
    centre: Vec<f64>,
    /// What a step of 1 in each of the sampler's coordinates adds to the free numbers.
    steps: Vec<Vec<f64>>,
}

/// One draw, as places and the spread of each group of series.
pub(super) struct Position {
    pub(super) place: Vec<f64>,
    pub(super) spreads: Vec<f64>,
}

impl<'a> Posterior<'a> {
    pub(super) fn around(objective: &'a Objective<'a>, peak: &Evaluated, spreads: &[f64]) -> Self {
        let count = peak.place.len();
        let (mut centre, mut segments) = (Vec::new(), Vec::new());
        for (unknown, axis) in objective.space.axes.iter().enumerate() {
            let width = axis.ends[1] - axis.ends[0];
            // A peak on a bound lies infinitely far out, and its mass is about this far inside.
            let inset = (peak.information[(unknown, unknown)].sqrt() + peak.gradient[unknown].abs()).recip();
            let margin = (inset / width).clamp(1e-12, 0.01);
            let share = ((peak.place[unknown] - axis.ends[0]) / width).clamp(margin, 1.0 - margin);
            centre.push((share / (1.0 - share)).ln());
            segments.push(width * share * (1.0 - share));
        }
        // Where the data say nothing, a step still moves neither a place nor a free number by much more than 1.
        let curvature = Mat::from_fn(count, count, |row, column| {
            let least = if row == column { segments[row].powi(2).max(0.5) } else { 0.0 };
            segments[row] * peak.information[(row, column)] * segments[column] + least
        });
        let directions = eigenpairs(&curvature, &Vec::from_iter(0..count));
        let step = |(bend, along): (f64, Vec<f64>)| along.iter().map(|part| part / bend.sqrt()).collect();
        let mut steps: Vec<Vec<f64>> = directions.into_iter().map(step).collect();
        let groups = objective.likelihood.groups.iter().zip(spreads);
        for (group, &spread) in groups.filter(|(group, _)| group.spread.is_estimated()) {
            steps.push([vec![0.0; centre.len()], vec![(group.rows.len() as f64).sqrt().recip()]].concat());
            centre.push(if group.spread.noise == ObservationModel::Normal { spread } else { spread.min(1e3) }.ln());
        }
        Self { objective, centre, steps }
    }

    pub(super) fn dimensions(&self) -> usize {
        self.centre.len()
    }

    fn free_numbers(&self, position: &[f64]) -> Vec<f64> {
        let mut free = self.centre.clone();
        for (step, count) in self.steps.iter().zip(position) {
            free.iter_mut().zip(step).for_each(|(free, step)| *free += count * step);
        }
        free
    }

    pub(super) fn draw_at(&self, position: &[f64]) -> Position {
        let (axes, free) = (&self.objective.space.axes, self.free_numbers(position));
        let places =
            axes.iter().zip(&free).map(|(axis, &x)| axis.ends[0] + (axis.ends[1] - axis.ends[0]) * logistic(x));
        let mut logarithms = free[axes.len()..].iter();
        let spreads = self.objective.likelihood.groups.iter().map(|group| {
            let estimated = group.spread.is_estimated().then(|| logarithms.next()).flatten();
            estimated.map(|log| log.exp()).or(group.spread.fixed).unwrap_or(f64::INFINITY)
        });
        Position { place: places.collect(), spreads: spreads.collect() }
    }

    /// The log density, less a constant; its slopes go into `gradient`.
    pub(super) fn log_density(&self, position: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (objective, likelihood) = (self.objective, &self.objective.likelihood);
        let (Position { place, spreads }, free) = (self.draw_at(position), self.free_numbers(position));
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
        gradient.iter_mut().zip(&self.steps).for_each(|(derivative, step)| *derivative = dot(step, &by_free));
        if gradient.iter().fold(log, |sum, derivative| sum + derivative).is_finite() {
            Ok(log)
        } else {
            Err(out_of_range())
        }
    }
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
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
