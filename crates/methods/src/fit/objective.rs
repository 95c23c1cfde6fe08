//! The cost that a fit lowers: minus the log-likelihood, with the noise's own spread at its best for each place.

use epicover_base::error::{Error, Result};
use epicover_engine::ode::sensitivity::ObservationOperator;
use epicover_engine::{Simulator, dot};
use faer::{Mat, Side};

use super::likelihood::Likelihood;
use super::plan::{FitMethod, FitPlan};
use super::transform::ParamTransform;

/// Half the span of a central difference, in places. Its own error and the solver's are both near 1e-7 here.
const DIFFERENCE: f64 = 1e-4;

pub(super) struct Objective<'a> {
    pub(super) axes: Vec<ParamTransform>,
    pub(super) likelihood: Likelihood,
    gauge: ObservationOperator<'a>,
    has_priors: bool,
}

/// The cost at one place for each unknown, with its slopes.
#[derive(Debug, Clone)]
pub(super) struct Evaluated {
    pub(super) place: Vec<f64>,
    pub(super) cost: f64,
    pub(super) gradient: Vec<f64>,
    /// Fisher's information: the curvature that the cost has on average, if the model is right.
    pub(super) information: Mat<f64>,
    pub(super) spread: f64,
}

impl<'a> Objective<'a> {
    /// The first free parameters of `simulator` are the plan's unknowns.
    pub(super) fn new(simulator: &'a Simulator, plan: &'a FitPlan) -> Self {
        Self {
            axes: plan
                .unknowns
                .iter()
                .map(|unknown| ParamTransform::new(unknown.prior).within(unknown.limits))
                .collect(),
            likelihood: Likelihood::of(plan),
            gauge: ObservationOperator::new(simulator, plan.probes(), plan.unknowns.len()),
            has_priors: plan.method == FitMethod::Bayes,
        }
    }

    pub(super) fn values(&self, place: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(place).map(|(axis, &place)| axis.value(place)).collect()
    }

    /// What the model expects of each observation.
    pub(super) fn expected(&self, place: &[f64]) -> Result<Vec<f64>> {
        self.gauge.read(&self.values(place))
    }

    /// The same, and then its slopes along each axis: exact, or by differences where an unknown moves a jump.
    pub(super) fn expected_with_sensitivities(&self, place: &[f64]) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let units: Vec<f64> = self.axes.iter().zip(place).map(|(axis, &place)| axis.unit(place)).collect();
        let sloped = self.gauge.read_with_sensitivities(&self.values(place), &units)?;
        let sensitivities = sloped.sensitivities.into_iter().enumerate();
        let sensitivities =
            sensitivities.map(|(unknown, exact)| exact.map_or_else(|| self.differences(place, unknown), Ok));
        Ok((sloped.rows, sensitivities.collect::<Result<_>>()?))
    }

    fn differences(&self, place: &[f64], unknown: usize) -> Result<Vec<f64>> {
        let [mut low, mut high] = [place.to_vec(), place.to_vec()];
        low[unknown] = self.axes[unknown].clamp(place[unknown] - DIFFERENCE);
        high[unknown] = self.axes[unknown].clamp(place[unknown] + DIFFERENCE);
        let span = high[unknown] - low[unknown];
        Ok(self.expected(&high)?.iter().zip(self.expected(&low)?).map(|(high, low)| (high - low) / span).collect())
    }

    /// For each unknown, its log prior and that prior's slope; zeros unless the fit is Bayesian.
    pub(super) fn log_priors(&self, place: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        self.axes
            .iter()
            .zip(place)
            .map(|(axis, &place)| if self.has_priors { axis.log_prior(place) } else { (0.0, 0.0) })
    }

    fn cost_of(&self, place: &[f64], expected: &[f64], spread: f64) -> f64 {
        -self.likelihood.log(expected, spread) - self.log_priors(place).map(|(log, _)| log).sum::<f64>()
    }

    pub(super) fn cost(&self, place: &[f64]) -> Result<f64> {
        let expected = self.expected(place)?;
        Ok(self.cost_of(place, &expected, self.likelihood.best_spread(&expected)))
    }

    pub(super) fn point(&self, place: Vec<f64>) -> Result<Evaluated> {
        let (expected, sensitivities) = self.expected_with_sensitivities(&place)?;
        let spread = self.likelihood.best_spread(&expected);
        let (scores, weights): (Vec<f64>, Vec<f64>) = self.likelihood.scores(&expected, spread).into_iter().unzip();
        let gradient: Vec<f64> = sensitivities
            .iter()
            .zip(self.log_priors(&place))
            .map(|(sensitivities, prior)| -dot(&scores, sensitivities) - prior.1)
            .collect();
        let information = Mat::from_fn(place.len(), place.len(), |row, column| {
            weights
                .iter()
                .zip(&sensitivities[row])
                .zip(&sensitivities[column])
                .map(|((weight, a), b)| weight * (a * b))
                .sum()
        });
        let cost = self.cost_of(&place, &expected, spread);
        if !(gradient.iter().fold(cost, |sum, derivative| sum + derivative).is_finite() && information.is_all_finite())
        {
            let error = Error::computation("the likelihood of the observations is not a finite number");
            return Err(error.help("check their values, and narrow the bounds").at("fit.estimate"));
        }
        Ok(Evaluated { place, cost, gradient, information, spread })
    }
}

/// The principal directions of `curvature` among the unknowns in `free`, each with the curvature along it.
/// Directions have an entry for every unknown; a curvature that is lost in rounding is raised to above 0.
pub(super) fn eigenpairs(curvature: &Mat<f64>, free: &[usize]) -> Vec<(f64, Vec<f64>)> {
    let part = Mat::from_fn(free.len(), free.len(), |row, column| curvature[(free[row], free[column])]);
    let Some(eigen) = (!free.is_empty()).then(|| part.self_adjoint_eigen(Side::Lower).ok()).flatten() else {
        return Vec::new();
    };
    let values = eigen.S().column_vector();
    let least = 1e-14 * values.iter().fold(100.0, |most, value| value.max(most));
    let direction = |column: usize| {
        let mut direction = vec![0.0; curvature.nrows()];
        free.iter().enumerate().for_each(|(row, &unknown)| direction[unknown] = eigen.U()[(row, column)]);
        (values[column].max(least), direction)
    };
    (0..free.len()).map(direction).collect()
}

impl Evaluated {
    /// The variance of each place, by the information alone.
    pub(super) fn variances(&self) -> Vec<f64> {
        let all: Vec<usize> = (0..self.place.len()).collect();
        let directions = eigenpairs(&self.information, &all);
        let variance = |&unknown: &usize| directions.iter().map(|(bend, along)| along[unknown].powi(2) / bend).sum();
        all.iter().map(variance).collect()
    }
}
