//! Checks that a strategy leaves the past alone, where runs follow a fit's hidden paths up to the last observation.
//!
//! Both models are put on the same recorded path and taken from each of its times to the next by the ODE. Any
//! difference in their people or in their interventions means that the recorded paths are not the strategy's own.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::{Method, RunConfig, Simulator, State, advance};
use epicover_model::{History, Model};

/// A condition may hold on some paths and not on others, so several are followed.
const PATHS: usize = 16;

const SOLVER_TOLERANCE: f64 = 1e-10;
const LEAST_DIFFERENCE: f64 = 1e-7;

/// Refuses a `strategy` that differs from the `fitted` scenario before the last observation.
pub fn check_shared_past(fitted: &Simulator, strategy: &Simulator) -> Result<()> {
    let Some(history) = &fitted.model().history else { return Ok(()) };
    let Some(time) = first_difference(history, &[without_history(fitted)?, without_history(strategy)?])? else {
        return Ok(());
    };
    let (time, end) = (rounded(time, 6), rounded(history.end(), 6));
    Err(Error::input(format!(
        "the fit has hidden states, so every run is conditioned on the data up to the last observation at time \
         {end}, and this strategy differs from the scenario by time {time}"
    ))
    .help(format!(
        "let it differ only after time {end}, as an intervention with `multiply` can; or end the data earlier with \
         `until` in [fit]"
    )))
}

fn without_history(simulator: &Simulator) -> Result<Simulator> {
    let model = Arc::new(Model { history: None, ..simulator.model().clone() });
    let run = RunConfig { method: Method::Ode, tolerance: SOLVER_TOLERANCE, ..simulator.run };
    Simulator::new(model, run, Vec::new(), simulator.control.without_listeners())
}

fn first_difference(history: &History, both: &[Simulator; 2]) -> Result<Option<f64>> {
    // A recorded path also says how much is left of each campaign that has begun.
    let [own, other] = [both[0].instance()?, both[1].instance()?];
    let mut campaigns = own.campaigns.iter().zip(&other.campaigns);
    if let Some((begun, _)) = campaigns.find(|(a, b)| a.start <= history.end() && a.stock != b.stock) {
        return Ok(Some(begun.start));
    }
    let (paths, people) = (history.draws.len(), history.layout.people_slots * both[0].system.centres);
    for path in (0..paths).step_by(paths.div_ceil(PATHS).max(1)) {
        let start = |simulator: &Simulator| State::new(simulator, simulator.params.clone(), both[0].draws(path).0);
        let mut states = [start(&both[0])?, start(&both[1])?];
        for (knot, &time) in history.times.iter().enumerate() {
            for (simulator, state) in both.iter().zip(&mut states) {
                advance(simulator, std::slice::from_mut(state), time)?;
            }
            if people_differ(&states, people) || switches_differ(both, &states) {
                return Ok(Some(time));
            }
            let recorded = &history.state(path, knot)[..people];
            states.iter_mut().for_each(|state| state.values[..people].copy_from_slice(recorded));
        }
    }
    Ok(None)
}

fn differ(a: f64, b: f64) -> bool {
    a != b && (a - b).abs() >= LEAST_DIFFERENCE * (1.0 + a.abs().min(b.abs()))
}

fn people_differ([own, other]: &[State; 2], people: usize) -> bool {
    own.values[..people].iter().zip(&other.values).any(|(&a, &b)| differ(a, b))
}

/// An intervention that only the strategy has must not have started.
fn switches_differ(both: &[Simulator; 2], states: &[State; 2]) -> bool {
    let of_switch = |side: usize, switch: usize| -> Vec<f64> {
        let system = &both[side].system;
        let slots = (system.layout.switches.get(switch).into_iter())
            .flat_map(|switch| [switch.on, switch.started].into_iter().chain(switch.timer.into_iter().flatten()));
        slots.flat_map(|slot| &states[side].values[slot * system.centres..][..system.centres]).copied().collect()
    };
    (0..both[1].system.layout.switches.len()).any(|switch| {
        let (mut own, other) = (of_switch(0, switch), of_switch(1, switch));
        if own.is_empty() {
            own = vec![0.0; 2 * both[1].system.centres];
        }
        own.into_iter().zip(other).any(|(a, b)| differ(a, b))
    })
}
