//! Everything that a fit estimates, as places on axes: the unknowns, then six contrasts for each series with
//! day-of-week factors, and last, where they cannot be found in closed form, the spreads of the noise.

use epicover_base::error::Result;
use epicover_base::numeric::mean;
use epicover_engine::Simulator;
use epicover_model::Distribution;
use rand::Rng;

use super::noise::ObservationModel;
use super::plan::{Draw, FitPlan};
use super::series::{Observations, SeriesParams};
use super::transform::ParamTransform;

/// Of each contrast between the logarithms of the factors. It leaves room for a day with next to no reports.
const WEEKDAY_PRIOR: Distribution = Distribution::Normal { mean: 0.0, deviation: 2.0 };

/// Beyond the greatest, the noise is Poisson for every purpose.
const DISPERSIONS: [f64; 2] = [1e-2, 1e7];

pub(super) struct ParameterSpace<'a> {
    pub(super) plan: &'a FitPlan,
    /// Its first free parameters are the plan's unknowns.
    pub(super) simulator: &'a Simulator,
    pub(super) axes: Vec<ParamTransform>,
    pub(super) guess: Vec<f64>,
    /// By series: the first of its six axes.
    pub(super) weekday_axes: Vec<Option<usize>>,
    /// By group of series.
    spread_axes: Vec<Option<usize>>,
}

impl<'a> ParameterSpace<'a> {
    /// With no axes for the spreads.
    pub(super) fn new(simulator: &'a Simulator, plan: &'a FitPlan) -> Self {
        let mut axes: Vec<_> =
            plan.unknowns.iter().map(|unknown| ParamTransform::new(unknown.prior).within(unknown.limits)).collect();
        let guesses = axes.iter().zip(&plan.unknowns);
        let mut guess: Vec<f64> =
            guesses.map(|(axis, unknown)| unknown.guess.map_or(axis.middle(), |x| axis.place(x))).collect();
        let mut weekday_axes = Vec::new();
        for series in &plan.observations {
            weekday_axes.push(series.weekday.map(|_| axes.len()));
            if series.weekday.is_some() {
                let axis = ParamTransform::new(WEEKDAY_PRIOR);
                guess.extend(contrasts_of(&rough_factors(series)).map(|contrast| axis.place(contrast)));
                axes.extend([axis; 6]);
            }
        }
        Self { plan, simulator, axes, guess, weekday_axes, spread_axes: vec![None; plan.spreads.len()] }
    }

    /// The same with an axis for each spread that is estimated.
    pub(super) fn with_spreads(mut self) -> Self {
        for (group, spread) in self.plan.spreads.iter().enumerate().filter(|(_, spread)| spread.is_estimated()) {
            let members = self.plan.observations.iter().filter(|series| series.spread == group);
            let largest = members.flat_map(|series| &series.values).fold(0.0, |most, value| value.abs().max(most));
            let scale = if largest > 0.0 { largest } else { 1.0 };
            let ([low, high], guess) = match spread.noise {
                ObservationModel::Normal => ([1e-4 * scale, 10.0 * scale], 0.1 * scale),
                _ => (DISPERSIONS, 10.0),
            };
            let axis = ParamTransform::new(Distribution::Uniform { low, high });
            self.spread_axes[group] = Some(self.axes.len());
            self.guess.push(axis.place(guess));
            self.axes.push(axis);
        }
        self
    }

    /// Of the unknowns.
    pub(super) fn values(&self, place: &[f64]) -> Vec<f64> {
        self.axes[..self.plan.unknowns.len()].iter().zip(place).map(|(axis, &place)| axis.value(place)).collect()
    }

    /// All of the simulator's free parameters, with `values` for the unknowns.
    pub(super) fn params(&self, values: &[f64]) -> Vec<f64> {
        [values, &self.simulator.params[values.len()..]].concat()
    }

    /// The first guess, with the unknowns drawn from their priors.
    pub(super) fn trial(&self, random: &mut impl Rng) -> Vec<f64> {
        let mut place = self.guess.clone();
        place[..self.plan.unknowns.len()].iter_mut().zip(&self.axes).for_each(|(x, axis)| *x = axis.draw(random));
        place
    }

    /// `spreads` has those of the groups that have no axis and are not fixed; it may be empty where there are none.
    pub(super) fn draw(&self, place: &[f64], spreads: &[f64]) -> Result<Draw> {
        let params = |(index, series): (usize, &Observations)| {
            let group = series.spread;
            let on_axis = self.spread_axes[group].map(|axis| self.axes[axis].value(place[axis]));
            let spread = on_axis.or(self.plan.spreads[group].fixed).or(spreads.get(group).copied());
            let contrast = |axis: usize| self.axes[axis].value(place[axis]);
            let contrasts = self.weekday_axes[index].map(|first| std::array::from_fn(|k| contrast(first + k)));
            SeriesParams {
                spread: spread.unwrap_or(f64::INFINITY),
                weekday: contrasts.map_or([1.0; 7], factors_of),
                delay: 0.0,
            }
        };
        let series = self.plan.observations.iter().enumerate().map(params).collect();
        self.bound(Draw { values: self.values(place), series, walk: Vec::new() })
    }

    /// `draw` with what is a formula of its values brought up to date.
    pub(super) fn bound(&self, mut draw: Draw) -> Result<Draw> {
        if self.plan.observations.iter().any(Observations::depends_on_parameters) {
            let instance = self.simulator.instance_at(self.params(&draw.values))?;
            let mut all = self.plan.observations.iter().zip(&mut draw.series);
            all.try_for_each(|(series, params)| series.bind(&instance, params))?;
        }
        Ok(draw)
    }

    pub(super) fn spreads_of(&self, draw: &Draw) -> Vec<f64> {
        let mut spreads = vec![f64::INFINITY; self.plan.spreads.len()];
        self.plan.observations.iter().zip(&draw.series).for_each(|(series, of)| spreads[series.spread] = of.spread);
        spreads
    }

    /// The log prior density of `place`, less a constant.
    pub(super) fn log_prior(&self, place: &[f64]) -> f64 {
        let of_axis = |(index, axis): (usize, &ParamTransform)| match self
            .spread_axes
            .iter()
            .position(|&each| each == Some(index))
        {
            Some(group) => self.plan.spreads[group].log_prior(axis.value(place[index]), 0.0).0,
            None => axis.log_prior(place[index]).0,
        };
        self.axes.iter().enumerate().map(of_axis).sum()
    }

    /// How many numbers are estimated, for Akaike's criterion.
    pub(super) fn degrees_of_freedom(&self) -> usize {
        let spreads = self.plan.spreads.iter().zip(&self.spread_axes);
        self.axes.len() + spreads.filter(|(spread, axis)| spread.is_estimated() && axis.is_none()).count()
    }
}

/// The weight of `day` in Helmert's contrast number `k`. The six are orthonormal, and each adds up to 0.
pub(super) fn helmert(k: usize, day: usize) -> f64 {
    let weight = if day <= k {
        1.0
    } else if day == k + 1 {
        -(day as f64)
    } else {
        0.0
    };
    weight / (((k + 1) * (k + 2)) as f64).sqrt()
}

fn factors_of(contrasts: [f64; 6]) -> [f64; 7] {
    let logs: [f64; 7] = std::array::from_fn(|day| (0..6).map(|k| helmert(k, day) * contrasts[k]).sum());
    let highest = logs.iter().copied().fold(f64::MIN, f64::max);
    let factors = logs.map(|log| (log - highest).exp());
    factors.map(|factor| 7.0 * factor / factors.iter().sum::<f64>())
}

fn contrasts_of(factors: &[f64; 7]) -> [f64; 6] {
    std::array::from_fn(|k| (0..7).map(|day| helmert(k, day) * factors[day].max(1e-100).ln()).sum())
}

/// A first guess: each day's values over the moving average of seven rows about them.
fn rough_factors(series: &Observations) -> [f64; 7] {
    std::array::from_fn(|day| {
        let only = std::array::from_fn(|other| f64::from(other == day));
        let (mut seen, mut usual) = (0.0, 0.0);
        for (first, week) in series.values.windows(7).enumerate() {
            let share = series.weekday_factor(first + 3, &only);
            (seen, usual) = (seen + share * week[3].abs(), usual + share * mean(week.iter().map(|x| x.abs())));
        }
        if usual > 0.0 { (seen / usual).max(0.01) } else { 1.0 }
    })
}
