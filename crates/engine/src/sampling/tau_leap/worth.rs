//! Whether leaping pays. In a small population the exact sampler on the SIMD lanes is faster, and stands in for it.
//!
//! The choice comes from a rough solution of the ODE and never from the clock, so it is the same on every machine.

use epicover_base::error::Result;
use epicover_model::BoundModel;

use crate::{Method, RunConfig, Simulator, ode};

/// The intervals of the run that are judged one by one.
const INTERVALS: usize = 64;

/// Where parameters are uncertain, so many draws are judged, and only a population up to this size goes exactly.
const DRAWS: usize = 8;
const MAX_UNCERTAIN_PEOPLE: f64 = 1e6;

/// Up to this many infected, all that happens to them is exact.
pub(super) fn few(method: Method) -> f64 {
    if method == Method::Hybrid { 200.0 } else { 20.0 }
}

/// The single events that cost as much as one leap.
pub(super) fn cost_of_a_leap(rates: usize) -> f64 {
    12.0 + 2.0 * rates as f64
}

pub(in crate::sampling) fn exact_is_faster(simulator: &Simulator, horizon: f64) -> bool {
    if simulator.run.method != Method::Hybrid
        && (simulator.run.method != Method::TauLeap || simulator.run.step.is_some())
    {
        return false;
    }
    let saving = |run: usize| {
        let instance = simulator.instance_at(simulator.draws(run).1)?;
        let is_too_many = simulator.is_uncertain() && instance.population().iter().sum::<f64>() > MAX_UNCERTAIN_PEOPLE;
        if is_too_many { Ok(f64::INFINITY) } else { saving_by_leaps(simulator, &instance, horizon) }
    };
    let draws = if simulator.is_uncertain() { DRAWS } else { 1 };
    (0..draws).map(saving).sum::<Result<f64>>().is_ok_and(|saving| saving < 0.0)
}

/// In the time of one event on the lanes.
fn saving_by_leaps(simulator: &Simulator, instance: &BoundModel, horizon: f64) -> Result<f64> {
    let (system, model) = (instance.system, simulator.model());
    let run = RunConfig { method: Method::Ode, until: horizon, tolerance: 1e-4, ..simulator.run };
    let rough = Simulator { run, control: simulator.control.without_listeners(), ..simulator.clone() };
    let times: Vec<f64> = (0..=INTERVALS).map(|point| horizon * point as f64 / INTERVALS as f64).collect();
    let path = ode::trajectory(instance, &rough, &times)?;
    let single_event = if system.centres == 1 { 8.0 } else { 2.0 };
    let leap = 2.0 * single_event * cost_of_a_leap(system.rates.len() * system.centres);
    let (migrants, mut saving) =
        (crate::sampling::progress::migration_rate(instance) * times[1] + path.doses_given / INTERVALS as f64, 0.0);
    for interval in 0..INTERVALS {
        let people =
            |compartment: usize| 0.5 * (path.series[compartment][interval] + path.series[compartment][interval + 1]);
        let (mut events, mut turnover) = (migrants, vec![0.0; model.compartments.len()]);
        for (rule, totals) in model.flows.values().zip(&path.flows) {
            let stages = rule.from.map_or(1, |from| model.stage_count(from)) as f64;
            let count = stages * (totals[interval + 1] - totals[interval]);
            events += count;
            rule.from.iter().chain(&rule.to).for_each(|end| turnover[end.0] += count / (people(end.0) + 1.0));
        }
        let leaps = 4.0 * turnover.into_iter().fold(0.0, f64::max);
        let has_few = system.infected.iter().map(|each| people(each.0)).sum::<f64>() <= few(simulator.run.method);
        let exact = single_event * events;
        saving += events - exact.min(leaps * leap * if has_few && !system.infected.is_empty() { 4.0 } else { 1.0 });
    }
    Ok(saving)
}
