//! Questions asked at the output times that a chart needs, whatever the scenario's `every`.

use std::borrow::Cow;

use super::axis::Span;
use crate::engine::Method;
use crate::error::Result;
use crate::scenario::Scenario;
use crate::study::question::Question;

const MOST_TIMES: f64 = 4000.0;

/// Above this many states, a second run costs more than a smoother line is worth.
const MANY_STATES: usize = 1000;

/// The figures as their command gives them, and their warnings. Needless output times are left out where that
/// cannot change a figure.
pub(crate) fn ask<T: Question>(scenario: &Scenario) -> Result<(T, Vec<String>)> {
    let run = scenario.inputs.run;
    let can_thin = !T::USES_METHOD || matches!(run.method, Method::Ode | Method::Gillespie);
    let thin = Span { low: 0.0, high: run.until }.step(MOST_TIMES);
    ask_every(scenario, if can_thin { run.every.max(thin) } else { run.every })
}

/// `figures`, or where their `times` are too few for a smooth line, the same question at closer times.
pub(super) fn smooth<'a, T: Question + Clone>(figures: &'a T, times: &[f64], scenario: &Scenario) -> Cow<'a, T> {
    let (run, model) = (scenario.inputs.run, scenario.model());
    let is_random = run.method.is_random() || !model.uncertain.is_empty() || model.posterior.is_some();
    let is_costly = (T::USES_METHOD && is_random) || model.cells.count() * model.compartments.len() > MANY_STATES;
    let (enough, wanted) = if is_costly { (50, 200.0) } else { (250, 600.0) };
    let Some(&end) = times.last().filter(|&&end| end > 0.0 && times.len() < enough) else {
        return Cow::Borrowed(figures);
    };
    let mut every = Span { low: 0.0, high: end }.step(wanted).max(run.until / 1e5);
    if let Some(step) = run.step.filter(|_| T::USES_METHOD && run.method != Method::Ode) {
        every = (every / step).ceil() * step;
    }
    if every >= run.every {
        return Cow::Borrowed(figures);
    }
    let quiet = scenario.clone().with_control(scenario.control.silenced());
    ask_every(&quiet, every).map_or(Cow::Borrowed(figures), |(finer, _)| Cow::Owned(finer))
}

fn ask_every<T: Question>(scenario: &Scenario, every: f64) -> Result<(T, Vec<String>)> {
    let ask = || {
        let mut experiment = scenario.experiment(T::knobs(&scenario.inputs.model))?;
        experiment.run.every = every;
        Ok((T::ask(&scenario.inputs, &experiment)?, experiment.control.warnings()))
    };
    ask().map_err(|error| scenario.locate(error))
}
