//! Takes states further, by any method.

use epicover_base::error::Result;

use crate::config::Method;
use crate::simulator::Simulator;
use crate::state::State;
use crate::{ode, sampling};

/// Takes each of `states` to the time `to`, after the events at that time, on this thread. Random walks take fresh
/// steps from each state's generator. Under `kolmogorov` a state follows one path of the exact chain.
///
/// After an error the states are of no further use.
pub fn advance(simulator: &Simulator, states: &mut [State], to: f64) -> Result<()> {
    let mut simulator = Simulator { control: simulator.control.without_listeners(), ..simulator.clone() };
    if simulator.run.method == Method::Kolmogorov {
        simulator.run.method = Method::Gillespie;
    }
    states.iter_mut().for_each(|state| simulator.draw_noise_seed(&mut state.params, &mut state.rng));
    match simulator.run.method.is_stochastic() {
        true => sampling::advance(&simulator, states, to),
        false => states.iter_mut().try_for_each(|state| ode::advance(&simulator, state, to)),
    }
}
