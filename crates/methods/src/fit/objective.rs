//! The cost that a fit of the differential equations lowers: minus the log-likelihood, with the spreads of the noise
//! at their best for each place.

use epicover_base::error::{Error, Result};
use epicover_engine::ode::sensitivity::ObservationOperator;
use epicover_engine::{Simulator, dot};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::cost::{Cost, Evaluated};
use super::delay::Delay;
use super::likelihood::Likelihood;
use super::plan::{Draw, FitMethod, FitPlan};
use super::space::{ParameterSpace, helmert};
use super::transform::ParamTransform;

/// Half the span of a central difference, in places. Its own error and the solver's are both near 1e-7 here.
const DIFFERENCE: f64 = 1e-4;

pub(super) struct Objective<'a> {
    pub(super) space: ParameterSpace<'a>,
    pub(super) likelihood: Likelihood,
    operator: ObservationOperator<'a>,
}

impl<'a> Objective<'a> {
    /// The first free parameters of `simulator` are the plan's unknowns.
    pub(super) fn new(simulator: &'a Simulator, plan: &'a FitPlan) -> Self {
        Self {
            space: ParameterSpace::new(simulator, plan),
            likelihood: Likelihood::of(plan),
            operator: ObservationOperator::new(simulator, plan.probes(), plan.unknowns.len()),
        }
    }

    /// What the model expects of each observation.
    pub(super) fn expected(&self, place: &[f64]) -> Result<Vec<f64>> {
        self.expected_at(&self.space.draw(place, &[])?)
    }

    pub(super) fn expected_at(&self, draw: &Draw) -> Result<Vec<f64>> {
        Ok(self.space.plan.expected(&self.operator.read(&draw.values)?, &draw.series))
    }

    /// The same, and then its derivatives along each axis: exact, or by differences where an unknown moves a jump.
    pub(super) fn expected_with_sensitivities(&self, place: &[f64]) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
        let (space, plan) = (&self.space, self.space.plan);
        let draw = space.draw(place, &[])?;
        let units: Vec<f64> = space.axes.iter().zip(place).map(|(axis, &place)| axis.unit(place)).collect();
        let readings = self.operator.read_with_sensitivities(&draw.values, &units)?;
        let has_mean_delay =
            plan.observations.iter().any(|series| matches!(series.delay(), Some(Delay::Exponential(_))));
        let mut sensitivities = Vec::with_capacity(place.len());
        for (unknown, exact) in readings.sensitivities.iter().enumerate() {
            let Some(exact) = exact else {
                sensitivities.push(self.differences(place, unknown, |place| self.expected(place))?);
                continue;
            };
            let mut derivatives = plan.expected(exact, &draw.series);
            if has_mean_delay {
                let delayed = |place: &[f64]| Ok(plan.expected(&readings.rows, &space.draw(place, &[])?.series));
                let by_delay = self.differences(place, unknown, delayed)?;
                derivatives.iter_mut().zip(by_delay).for_each(|(sum, part)| *sum += part);
            }
            sensitivities.push(derivatives);
        }
        for (index, first) in space.weekday_axes.iter().enumerate().filter_map(|(index, at)| Some((index, (*at)?))) {
            for k in 0..6 {
                // Rows are linear in the factors, so the factors' derivatives give those of the rows.
                let (mut moved, factors) = (draw.series.clone(), draw.series[index].weekday);
                let shift = (0..7).map(|day| helmert(k, day) * factors[day]).sum::<f64>() / 7.0;
                moved[index].weekday =
                    std::array::from_fn(|day| units[first + k] * factors[day] * (helmert(k, day) - shift));
                let owners = plan.observations.iter().enumerate().flat_map(|(of, series)| vec![of; series.times.len()]);
                let rows = plan.expected(&readings.rows, &moved).into_iter().zip(owners);
                sensitivities.push(rows.map(|(row, of)| if of == index { row } else { 0.0 }).collect());
            }
        }
        Ok((plan.expected(&readings.rows, &draw.series), sensitivities))
    }

    fn differences(&self, place: &[f64], axis: usize, rows: impl Fn(&[f64]) -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        let [mut low, mut high] = [place.to_vec(), place.to_vec()];
        low[axis] = self.space.axes[axis].clamp(place[axis] - DIFFERENCE);
        high[axis] = self.space.axes[axis].clamp(place[axis] + DIFFERENCE);
        let span = high[axis] - low[axis];
        Ok(rows(&high)?.iter().zip(rows(&low)?).map(|(high, low)| (high - low) / span).collect())
    }

    /// For each axis, its log prior and that prior's derivative; zeros unless the fit is Bayesian.
    pub(super) fn log_priors(&self, place: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        let has_priors = self.space.plan.method == FitMethod::Bayes;
        let axes = self.space.axes.iter().zip(place);
        axes.map(move |(axis, &place)| if has_priors { axis.log_prior(place) } else { (0.0, 0.0) })
    }

    fn cost_of(&self, place: &[f64], expected: &[f64], spreads: &[f64]) -> f64 {
        -self.likelihood.log(expected, spreads) - self.log_priors(place).map(|(log, _)| log).sum::<f64>()
    }
}

impl Cost for Objective<'_> {
    fn axes(&self) -> &[ParamTransform] {
        &self.space.axes
    }

    fn cost(&self, place: &[f64]) -> Result<f64> {
        let expected = self.expected(place)?;
        Ok(self.cost_of(place, &expected, &self.likelihood.best_spreads(&expected)))
    }

    fn point(&self, place: Vec<f64>) -> Result<Evaluated> {
        let (expected, sensitivities) = self.expected_with_sensitivities(&place)?;
        let spreads = self.likelihood.best_spreads(&expected);
        let (scores, weights) = self.likelihood.scores(&expected, &spreads);
        let gradient: Vec<f64> = sensitivities
            .iter()
            .zip(self.log_priors(&place))
            .map(|(sensitivities, prior)| -dot(&scores, sensitivities) - prior.1)
            .collect();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let scaled = Mat::from_fn(roots.len(), place.len(), |row, axis| roots[row] * sensitivities[axis][row]);
        let mut information = Mat::zeros(place.len(), place.len());
        matmul(&mut information, Accum::Replace, scaled.transpose(), &scaled, 1.0, Par::Seq);
        let cost = self.cost_of(&place, &expected, &spreads);
        if !(gradient.iter().fold(cost, |sum, derivative| sum + derivative).is_finite() && information.is_all_finite())
        {
            let error = Error::computation("the likelihood of the observations is not a finite number");
            return Err(error.help("check their values, and narrow the bounds").at("fit.estimate"));
        }
        Ok(Evaluated { place, cost, gradient, information })
    }

    fn resolution(&self) -> f64 {
        1e-10
    }
}
