//! Questions asked at the output times that a chart needs, whatever the scenario's `every`.

use std::borrow::Cow;

use epicover_base::error::Result;
use epicover_engine::Method;

use super::axis::Span;
use crate::commands::command::{Command, simulator_for};
use crate::commands::simulation::Simulation;
use crate::scenario::Scenario;

const MAX_TIMES: f64 = 4000.0;

/// The intervals between the output times of a command that is slow at each.
const SLOW_INTERVALS: f64 = 12.0;

/// A step of more than this share of a curve's range shows as a corner.
const LEAP: f64 = 0.06;

/// Above this many states, a second run costs more than a smoother line is worth.
const MANY_STATES: usize = 500;

/// The figures as their command gives them, and their warnings. Needless output times are left out where that
/// cannot change a figure.
pub(crate) fn ask<T: Command>(scenario: &Scenario) -> Result<(T, Vec<String>)> {
    let run = scenario.inputs.run;
    let can_thin = !T::USES_METHOD || matches!(run.method, Method::Ode | Method::Gillespie);
    if is_slow_at_each_time::<T>(scenario) {
        return ask_every(scenario, run.until / SLOW_INTERVALS);
    }
    // A large model is solved once, at times that are close enough to draw.
    if is_large(scenario) && run.method == Method::Ode {
        return ask_every(scenario, Span { low: 0.0, high: run.until }.step(200.0));
    }
    let thin = Span { low: 0.0, high: run.until }.step(MAX_TIMES);
    ask_every(scenario, if can_thin { run.every.max(thin) } else { run.every })
}

/// `figures`, or where their `times` are too few for a smooth line, the same question at closer times.
pub(super) fn smooth<'a, T: Command + Clone>(figures: &'a T, times: &[f64], scenario: &Scenario) -> Cow<'a, T> {
    let (enough, wanted) = if is_costly::<T>(scenario) { (50, 200.0) } else { (250, 600.0) };
    let finer = (times.len() < enough && !is_slow_at_each_time::<T>(scenario))
        .then(|| at_closer_times(times, wanted, scenario));
    finer.flatten().map_or(Cow::Borrowed(figures), Cow::Owned)
}

/// As [`smooth`], and closer still where a short, sharp wave would be drawn with corners.
pub(super) fn smooth_simulation<'a>(simulation: &'a Simulation, scenario: &Scenario) -> Cow<'a, Simulation> {
    let simulation = smooth(simulation, &simulation.times, scenario);
    let leaps = |(_, values): (&str, &Vec<f64>)| {
        let span = Span::of(values.iter().copied());
        values.windows(2).any(|pair| (pair[1] - pair[0]).abs() > LEAP * (span.high - span.low))
    };
    let is_rough = !is_costly::<Simulation>(scenario) && simulation.series.iter().any(leaps);
    let finer = is_rough.then(|| at_closer_times(&simulation.times, MAX_TIMES, scenario));
    finer.flatten().map_or(simulation, Cow::Owned)
}

/// The same simulation, at the same times, with no doses given.
pub(super) fn without_campaigns(simulation: &Simulation, scenario: &Scenario) -> Option<Simulation> {
    let mut simulator =
        scenario.clone().with_control(scenario.control.without_listeners()).simulator(Vec::new()).ok()?;
    simulator.run.every = *simulation.times.get(1)?;
    let mut model = simulator.model().clone();
    model.campaigns.iter_mut().for_each(|plan| plan.doses = epicover_model::Scalar::Number(0.0));
    let simulator = epicover_engine::Simulator::new(model.into(), simulator.run, Vec::new(), simulator.control).ok()?;
    Simulation::ask(&scenario.inputs, &simulator).ok()
}

fn is_large(scenario: &Scenario) -> bool {
    scenario.model().cells.count() * scenario.model().compartments.len() > MANY_STATES
}

/// The analysis of a large model solves a large eigenvalue problem at each output time.
fn is_slow_at_each_time<T: Command>(scenario: &Scenario) -> bool {
    T::SOLVES_AT_EACH_TIME && is_large(scenario)
}

fn is_costly<T: Command>(scenario: &Scenario) -> bool {
    let (run, model) = (scenario.inputs.run, scenario.model());
    let has_hidden_states = model.history.is_some() || !model.random_walks.is_empty();
    let is_stochastic =
        run.method.is_stochastic() || !model.uncertain.is_empty() || model.posterior.is_some() || has_hidden_states;
    (T::USES_METHOD && is_stochastic) || is_large(scenario)
}

/// The figures at up to `wanted` times over the span of `times`, if those are closer and the question succeeds.
fn at_closer_times<T: Command>(times: &[f64], wanted: f64, scenario: &Scenario) -> Option<T> {
    let (run, end) = (scenario.inputs.run, *times.last().filter(|end| **end > 0.0)?);
    let mut every = Span { low: 0.0, high: end }.step(wanted).max(run.until / 1e5);
    if let Some(step) = run.step.filter(|_| T::USES_METHOD && run.method != Method::Ode) {
        every = (every / step).ceil() * step;
    }
    let quiet = scenario.clone().with_control(scenario.control.without_listeners());
    (every < 0.99 * times.get(1)?).then(|| ask_every(&quiet, every).ok())?.map(|(figures, _)| figures)
}

fn ask_every<T: Command>(scenario: &Scenario, every: f64) -> Result<(T, Vec<String>)> {
    let ask = || {
        let mut simulator = simulator_for::<T>(scenario)?;
        simulator.run.every = every;
        Ok((T::ask(&scenario.inputs, &simulator)?, simulator.control.warnings()))
    };
    ask().map_err(|error| scenario.locate(error))
}
