//! The exact likelihood of a Markov chain that is observed with noise.
//!
//! Between observations the probabilities of the states follow the Kolmogorov forward equations. At an observation y
//! each is multiplied by p(y | state). Their sum is then the likelihood of y given all before it, and they are scaled
//! back to 1. A count of a flow is part of the state, and is set back to 0 as each period begins.
//!
//! Rabiner, L. R. (1989). A tutorial on hidden Markov models and selected applications in speech recognition.
//! Proceedings of the IEEE 77, 257-286.

use epicover_base::error::{Error, Result};
use epicover_engine::{ForwardPass, with_forward_pass};
use epicover_model::formula::cumulated_flow;

use super::outcome::{Outcome, Prediction, RowId};
use super::schedule::{Stop, stops};
use crate::fit::plan::{Draw, FitPlan};
use crate::fit::predictive;
use crate::fit::readings::Probes;
use crate::fit::space::ParameterSpace;

/// `depth` is as for [`with_forward_pass`].
pub(super) fn run(
    space: &ParameterSpace,
    probes: &Probes,
    draw: &Draw,
    depth: f64,
    with_predictions: bool,
) -> Result<Outcome> {
    let (plan, simulator) = (space.plan, space.simulator);
    let instance = simulator.instance_at(space.params(&draw.values))?;
    let mut outcome = Outcome::new(plan, with_predictions);
    let follow = |pass: &mut dyn ForwardPass| {
        for stop in stops(plan, &[]) {
            pass.advance_to(stop.time)?;
            let mut reader = probes.reader(&instance, stop.time);
            for reading in &stop.readings {
                let (series, params, row) =
                    (&plan.observations[reading.series], &draw.series[reading.series], reading.index);
                let (factor, mut means) = (series.weekday_factor(row, &params.weekday), Vec::new());
                let density = series.noise_at(params).density_of(series.values[row]);
                let log = pass.condition(&mut |state, probability| {
                    let mean = factor * reader.read(reading.series, state)?;
                    means.extend(with_predictions.then_some((mean, probability)));
                    Ok(density.log(mean))
                })?;
                if with_predictions {
                    outcome.predictions[reading.series][row] = prediction(means);
                }
                outcome.log_likelihood += log;
                outcome.note(RowId { series: reading.series, row }, log.exp());
                if log == f64::NEG_INFINITY {
                    outcome.hardest = RowId { series: reading.series, row };
                    return Ok(());
                }
            }
            pass.clear(&idle_counters(space, probes, &stop))?;
        }
        Ok(())
    };
    with_forward_pass(&instance, plan.horizon(), depth, &simulator.control, follow)?;
    Ok(outcome)
}

/// Whether `series` is in the middle of a period at `time`.
fn is_counting(plan: &FitPlan, series: usize, time: f64) -> bool {
    let series = &plan.observations[series];
    let row = series.times.partition_point(|&end| end <= time);
    series.since.as_ref().and_then(|since| since.get(row)).is_some_and(|&since| since < time)
}

/// The entries of the state that count an observed flow, and that no period under way needs.
fn idle_counters(space: &ParameterSpace, probes: &Probes, stop: &Stop) -> Vec<usize> {
    let system = &space.simulator.system;
    let counting = (0..probes.counters.len()).filter(|&series| is_counting(space.plan, series, stop.time));
    let busy: Vec<usize> = counting.flat_map(|series| &probes.counters[series]).map(|&(entry, _)| entry).collect();
    let firsts = system.model.counted_flows.iter().filter_map(|&flow| system.layout.counter(flow));
    let entries = firsts.flat_map(|slot| (slot * system.centres..).take(system.cells()));
    entries.filter(|entry| !busy.contains(entry)).collect()
}

/// Refuses counts that cannot be set back to 0 as their periods begin.
pub(super) fn check(space: &ParameterSpace, probes: &Probes) -> Result<()> {
    let (plan, model) = (space.plan, space.simulator.model());
    if let Some(walk) = model.random_walks.values().next() {
        let error = Error::input("the forward algorithm does not support a random walk");
        return Err(error.help("use process = \"gillespie\", or \"ode\"").at(&walk.key));
    }
    let mut named = model.all_formulas().flat_map(|formula| formula.names()).filter_map(cumulated_flow);
    if let Some(name) = named.find(|name| model.flow(name).is_ok_and(|flow| model.counted_flows.contains(&flow))) {
        let error =
            Error::input(format!("the forward algorithm cannot both count `{name}` and track `cumulative({name})`"));
        return Err(error.help("use process = \"gillespie\"").at("fit.process"));
    }
    for stop in stops(plan, &[]) {
        let idle = idle_counters(space, probes, &stop);
        let is_blocked = |series: &&usize| probes.counters[**series].iter().any(|(entry, _)| !idle.contains(entry));
        if let Some(&series) = stop.restarts.iter().find(is_blocked) {
            let error = Error::input("the forward algorithm cannot count one flow over periods that overlap");
            let help = "give the series that count it the same periods, or use process = \"gillespie\"";
            return Err(error.help(help).at(&plan.observations[series].key));
        }
    }
    Ok(())
}

/// From each state's mean and probability.
fn prediction(mut means: Vec<(f64, f64)>) -> Prediction {
    let mean: f64 = means.iter().map(|(mean, probability)| mean * probability).sum();
    let variance = means.iter().map(|(value, probability)| (value - mean).powi(2) * probability).sum();
    means.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut sample, mut below) = (Vec::new(), 0.0);
    for (value, probability) in means {
        below += probability;
        sample.resize(((below * predictive::DRAWS as f64).round() as usize).max(sample.len()), value);
    }
    Prediction { mean, variance, sample }
}
