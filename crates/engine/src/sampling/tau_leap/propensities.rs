//! The rate of every transition in every centre at once, at any state: `rates[transition * centres + centre]`.

use epicover_base::error::Result;
use epicover_model::{BoundModel, Rhs};
use rand::RngExt;

use crate::sampling::Replicate;
use crate::sampling::transitions::Transition;

pub(super) struct LeapPropensities<'a> {
    instance: &'a BoundModel<'a>,
    pub(super) transitions: &'a [Transition],
    pub(super) centres: usize,
    drift: Rhs<'a>,

    /// The rates as [`Rhs`] takes them.
    pressures: Vec<f64>,
}

/// A rate that is negative or not finite, and where it stands.
pub(super) struct Fault(usize, f64);

impl<'a> LeapPropensities<'a> {
    pub(super) fn new<'w: 'a>(replicate: &Replicate<'w>, instance: &'a BoundModel<'a>) -> Self {
        let (drift, transitions) = (Rhs::new(instance), &replicate.ensemble.transitions.list);
        let pressures = drift.rates.clone();
        Self { instance, transitions, centres: instance.system.centres, drift, pressures }
    }

    pub(super) fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.transitions.len() * self.centres]
    }

    pub(super) fn enter_segment(&mut self, replicate: &Replicate) {
        self.set_segment_time(replicate.segment_time());
    }

    pub(super) fn set_segment_time(&mut self, segment_time: f64) {
        self.drift.set_segment_time(segment_time);
    }

    /// Sets `rates`, with 0 for any bad one. A queue has its rate even while nobody is waiting.
    pub(super) fn evaluate(&mut self, time: f64, state: &[f64], rates: &mut [f64]) -> Option<Fault> {
        let (system, centres, mut fault) = (self.instance.system, self.centres, None);
        self.drift.evaluate_rates(time, state);
        for (index, transition) in self.transitions.iter().enumerate() {
            for centre in 0..centres {
                let place = index * centres + centre;
                let is_empty = |slot: usize| state[slot * centres + centre] <= 0.0;
                let rate = match *transition {
                    Transition::Service { stock, .. } => {
                        if is_empty(stock) {
                            0.0
                        } else {
                            self.drift.rates[place]
                        }
                    }
                    _ if transition.source().is_some_and(is_empty) => 0.0,
                    Transition::Flow { .. } => self.drift.rates[place],
                    Transition::Departure { route, .. } => {
                        self.drift.rates[place] * system.routes[route].network.outflow[centre]
                    }
                };
                let is_sound = (0.0..f64::INFINITY).contains(&rate);
                rates[place] = if is_sound { rate } else { 0.0 };
                if !is_sound {
                    fault.get_or_insert(Fault(place, rate));
                }
            }
        }
        fault
    }

    /// Sets `rates` at the replicate's state, where a bad one is an error.
    pub(super) fn evaluate_at(&mut self, replicate: &Replicate, time: f64, rates: &mut [f64]) -> Result<()> {
        match self.evaluate(time, &replicate.state, rates) {
            Some(Fault(place, value)) => {
                Err(replicate.system.bad_rate(place / self.centres, place % self.centres, value, time))
            }
            None => Ok(()),
        }
    }

    /// Sets to 0 the rates of services for which nobody is waiting.
    pub(super) fn drop_idle_services(&self, state: &[f64], rates: &mut [f64]) {
        for (transition, rates) in self.transitions.iter().zip(rates.chunks_mut(self.centres)) {
            if let Transition::Service { from, .. } = transition {
                let people = &state[from * self.centres..];
                rates.iter_mut().zip(people).filter(|(_, people)| **people <= 0.0).for_each(|(rate, _)| *rate = 0.0);
            }
        }
    }

    /// Sets `moved` to `state` after `counts` events, which need not be whole; nobody is left below 0.
    pub(super) fn move_on_average(&mut self, state: &[f64], counts: &[f64], moved: &mut [f64]) {
        let (system, centres) = (self.instance.system, self.centres);
        self.pressures.copy_from_slice(counts);
        let services = || system.channels.iter().enumerate().filter(|(_, channel)| channel.stock.is_some());
        services().for_each(|(index, _)| self.pressures[index * centres..][..centres].fill(0.0));
        let of_routes = self.pressures.chunks_mut(centres).skip(system.channels.len());
        for (route, pressures) in system.routes.iter().zip(of_routes) {
            let leaving = pressures.iter_mut().zip(&route.network.outflow).filter(|(_, outflow)| **outflow > 0.0);
            leaving.for_each(|(pressure, outflow)| *pressure /= outflow);
        }
        self.drift.change_from(&self.pressures, moved);
        moved.iter_mut().zip(state).for_each(|(moved, people)| *moved = (*moved + people).max(0.0));
        for (index, channel) in services() {
            let [Some(from), Some(to), Some(stock)] = [channel.from, channel.to, channel.stock] else { continue };
            for centre in 0..centres {
                let [count, from, to, stock] = [index, from, to, stock].map(|position| position * centres + centre);
                let served = counts[count].min(state[stock]).min(moved[from]);
                moved[from] -= served;
                moved[to] += served;
            }
        }
    }

    /// Makes happen, now, the one event that `target` falls in among `rates`; none if it lies beyond them all.
    /// The result is that of [`Replicate::settle`].
    pub(super) fn fire_one(&self, replicate: &mut Replicate, rates: &[f64], mut target: f64) -> Result<bool> {
        let found = rates.iter().position(|rate| {
            target -= rate;
            target < 0.0
        });
        let Some(place) = found else { return Ok(false) };
        let (index, centre) = (place / self.centres, place % self.centres);
        match self.transitions[index] {
            Transition::Flow { .. } | Transition::Service { .. } => replicate.fire(index, centre, 1.0),
            Transition::Departure { route, slot } => {
                let destination =
                    replicate.ensemble.transitions.destinations[route].pick(centre, replicate.rng.random());
                replicate.migrate(slot, centre, destination, 1.0);
            }
        }
        replicate.settle()
    }
}

/// The slots that a transition moves someone from and to; a migrant stays in the same slot.
pub(super) fn ends(transition: Transition) -> [Option<usize>; 2] {
    match transition {
        Transition::Flow { from, to } => [from, to],
        Transition::Departure { slot, .. } => [Some(slot); 2],
        Transition::Service { from, to, .. } => [Some(from), to],
    }
}
