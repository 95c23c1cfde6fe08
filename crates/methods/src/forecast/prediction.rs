//! The predictive distribution of rows to come. Each run takes one of the fit's paths with its parameters, goes on
//! from the last observation by `run.method`, and is then observed with noise.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_engine::{Control, RunConfig, Simulator, State, advance, round_people};
use epicover_model::History;
use rayon::prelude::*;

use super::reproduction;
use super::results::{Forecast, SeriesForecast};
use super::summary::{LEVELS, summarise};
use crate::fit::readings::Probes;
use crate::fit::{Draw, FitPlan, Fitted};

/// Each run is observed several times over, until there are this many values of a row.
const SAMPLES: usize = 20_000;

/// The runs that a thread takes at once.
const BATCH: usize = 64;

pub struct Predictor<'a> {
    fitted: &'a Fitted,
    plan: &'a FitPlan,
    history: &'a History,
    /// Its states are laid out as the history's.
    simulator: Simulator,
}

impl<'a> Predictor<'a> {
    pub fn new(fitted: &'a Fitted, plan: &'a FitPlan, run: RunConfig, control: &Control) -> Result<Self> {
        if fitted.draws.is_empty() {
            let error = Error::input("`final-size` gives no model of the observations' noise to forecast with");
            return Err(error.help("use method = \"likelihood\" or \"bayes\"").at("fit.method"));
        }
        let (history, model) = fitted.recorded(control)?;
        let model = model.with_all_counted();
        let simulator = Simulator::new(Arc::new(model), run, Vec::new(), control.without_listeners())?;
        Ok(Self { fitted, plan, history, simulator })
    }

    /// `ends` has the ends of the next periods of each series.
    pub fn forecast(&self, ends: &[Vec<f64>], control: &Control) -> Result<Forecast> {
        let [forecasts, errors] = self.series(ends, control)?;
        let [r_effective, r_errors] =
            reproduction::band(&self.simulator, self.history, self.plan)?.map_or([None, None], |both| both.map(Some));
        let origin = self.history.end();
        let errors = Forecast { origin, forecasts: errors, r_effective: r_errors, standard_error: None };
        Ok(Forecast { origin, forecasts, r_effective, standard_error: Some(Box::new(errors)) })
    }

    /// The forecast of each series, and its standard errors.
    pub fn series(&self, ends: &[Vec<f64>], control: &Control) -> Result<[Vec<SeriesForecast>; 2]> {
        let observations =
            self.plan.observations.iter().zip(ends).map(|(series, ends)| series.extended(ends)).collect();
        let extended = FitPlan { observations, saved: None, ..self.plan.clone() };
        let probes = Probes::new(&self.simulator.system, &extended);
        let numbers = Vec::from_iter(0..self.simulator.run.runs);
        let mut runs = Vec::new();
        for part in numbers.chunks(16 * BATCH) {
            let batches: Vec<_> =
                part.par_chunks(BATCH).map(|numbers| self.observe(&extended, &probes, numbers)).collect();
            runs.extend(batches.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten());
            control.progress("forecasting", runs.len() as f64 / numbers.len() as f64);
        }
        let (mut results, mut rows) = ([Vec::new(), Vec::new()], 0..);
        let each = SAMPLES.div_ceil(runs.len());
        for (series, ends) in extended.observations.iter().zip(ends) {
            let sample = |row: usize| runs.iter().flat_map(|run| &run[row * each..][..each]).copied().collect();
            let samples: Vec<Vec<f64>> = rows.by_ref().take(ends.len()).map(sample).collect();
            let since = series.since.as_ref().map(|since| since[since.len() - ends.len()..].to_vec());
            for (list, (mean, quantiles)) in results.iter_mut().zip(summarise(&samples, &LEVELS)) {
                let (label, since, times) = (series.label.clone(), since.clone(), ends.clone());
                list.push(SeriesForecast { label, since, times, dates: None, mean, quantiles });
            }
        }
        Ok(results)
    }

    /// For each of the runs `numbers`: the sampled values of each new row, one series after another.
    fn observe(&self, extended: &FitPlan, probes: &Probes, numbers: &[usize]) -> Result<Vec<Vec<f64>>> {
        let (simulator, history) = (&self.simulator, self.history);
        simulator.control.check_cancelled()?;
        // Neighbouring runs share a path, so that the batches of the standard errors hold different paths.
        let path_of = |run: usize| run * history.draws.len() / simulator.run.runs;
        let (mut states, mut instances) = (Vec::new(), Vec::new());
        for &run in numbers {
            let (mut rng, mut params) = simulator.draws(run);
            simulator.choose_path(&mut params, path_of(run));
            let instance = simulator.instance_at(params.clone())?;
            let mut values = history.state(path_of(run), history.times.len() - 1).to_vec();
            if simulator.run.method.is_stochastic() {
                round_people(&instance, &mut values, &mut rng);
            }
            states.push(State { time: history.end(), values, params, rng, has_begun: true });
            instances.push(instance);
        }
        let times = self.times_read(extended);
        let mut readers: Vec<_> = instances.iter().map(|instance| probes.reader(instance, 0.0)).collect();
        let (count, mut past) = (extended.observations.len(), Vec::new());
        let mut readings = vec![Vec::with_capacity(times.len() * count); numbers.len()];
        for &time in &times {
            if time > history.end() {
                advance(simulator, &mut states, time)?;
            }
            for (((&run, state), reader), readings) in numbers.iter().zip(&states).zip(&mut readers).zip(&mut readings)
            {
                if time < history.end() {
                    past = (0..state.values.len()).map(history.at(path_of(run), time)).collect();
                }
                reader.set_time(time);
                for series in 0..count {
                    readings.push(reader.read(series, if time < history.end() { &past } else { &state.values })?);
                }
            }
        }
        let sample = |((&run, state), readings): ((&usize, &mut State), &Vec<f64>)| {
            let draw = &self.fitted.draws[history.draws[path_of(run)].fit_draw];
            let means = self.means(extended, draw, |series, time| {
                times.binary_search_by(|each| each.total_cmp(&time)).map_or(0.0, |at| readings[at * count + series])
            });
            let mut values = Vec::new();
            for (series, mean) in means {
                let noise = extended.observations[series].noise_at(&draw.series[series]);
                values.extend((0..SAMPLES.div_ceil(simulator.run.runs)).map(|_| noise.sample(mean, &mut state.rng)));
            }
            values
        };
        Ok(numbers.iter().zip(&mut states).zip(&readings).map(sample).collect())
    }

    /// The times of the readings that the new rows depend on: under a delay, those of the whole past too.
    fn times_read(&self, extended: &FitPlan) -> Vec<f64> {
        let needed_from = self.plan.observations.iter().map(|series| match series.delay() {
            Some(_) => 0.0,
            None => series.times[series.times.len() - 1],
        });
        let first = needed_from.fold(f64::INFINITY, f64::min);
        extended.reading_times().into_iter().filter(|&time| time >= first).collect()
    }

    /// The mean of each new row, after the number of its series. `read` gives a series' level or running total.
    fn means(&self, extended: &FitPlan, draw: &Draw, read: impl Fn(usize, f64) -> f64) -> Vec<(usize, f64)> {
        let mut means = Vec::new();
        for (index, (series, known)) in extended.observations.iter().zip(&self.plan.observations).enumerate() {
            let before = |row: usize| series.probe.since().map_or(0.0, |since| read(index, since[row]));
            let reading = |(row, &time): (usize, &f64)| read(index, time) - before(row);
            let readings: Vec<f64> = series.probe.times.iter().enumerate().map(reading).collect();
            let rows = series.expected(&readings, &draw.series[index]);
            means.extend(rows[known.times.len()..].iter().map(|&mean| (index, mean)));
        }
        means
    }
}
