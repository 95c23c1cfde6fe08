//! Deep troughs between waves. The timing of the next wave depends on the leading digits of the infected, however few.
//!
//! The solvers hold each chain of infection to a share of its own size. Before a chain leaves the range of floating
//! point, it is scaled up; so few infected have no effect on anyone else, and their own equations are linear.

use epicover_model::CompiledModel;
use epicover_model::formula::Dependence;

/// A chain below this is scaled up by `SCALE`, and scaled back down once it is above `HIGH`.
pub(super) const LOW: f64 = 1e-150;
const HIGH: f64 = 1e-40;
const SCALE: f64 = 1e100;

/// A chain that needs more scalings than this is taken to have died out.
const MAX_SCALINGS: i32 = 60;

/// A wave that grows back from less than this share of a person would have died out by chance.
const FAR_BELOW_ONE: f64 = 0.01;

pub const REGROWTH: &str = "a wave grows back from far less than one infected person, which only the differential equations \
    allow: in a real population the infection would die out. Add imported cases, or use a stochastic method such as `hybrid`";

pub const TOO_DEEP: &str = "the infected fall below 1e-6000 people and are taken as none, so no later wave can come";

#[derive(Debug, Clone, Copy, Default)]
struct Chain {
    scalings: i32,
    /// It has held a person, and then far less.
    has_held_one: bool,
    has_fallen: bool,
}

pub(super) struct Troughs<'a> {
    /// The places of each chain of infection; none where no wave can come back.
    pub(super) chains: &'a [Vec<usize>],
    states: Vec<Chain>,
    pub(super) has_been_scaled: bool,
    /// What the user should hear.
    pub(super) warning: Option<&'static str>,
}

/// Whether an outbreak that has all but ended can grow again.
pub(super) fn can_come_back(system: &CompiledModel) -> bool {
    let feeds_infection = |to| system.infections.iter().any(|flow| system.model.flows[flow.0].from == Some(to));
    let arrivals = system.channels.iter().chain(&system.impulses).filter_map(|channel| channel.to);
    system.layout.first_discrete < system.slots
        || system.program.dependence.on(Dependence::TIME.or(Dependence::SEGMENT_TIME))
        || arrivals
            .filter(|&slot| slot < system.layout.people_slots)
            .map(|slot| system.compartment_of(slot))
            .any(feeds_infection)
}

pub(super) fn largest(chain: &[usize], values: &[f64]) -> f64 {
    chain.iter().fold(0.0, |most, &index| values[index].abs().max(most))
}

impl<'a> Troughs<'a> {
    pub(super) fn new(system: &'a CompiledModel) -> Self {
        let chains = if can_come_back(system) { system.chains_of_infection() } else { &[] };
        Self { chains, states: vec![Chain::default(); chains.len()], has_been_scaled: false, warning: None }
    }

    /// Notes the chains' sizes, where one person is `unit`. Gives whether one of them is due to be scaled.
    pub(super) fn look(&mut self, values: &[f64], unit: f64) -> bool {
        let mut is_due = false;
        for (chain, state) in self.chains.iter().zip(&mut self.states) {
            let size: f64 = chain.iter().map(|&index| values[index]).sum();
            if size >= unit && state.has_fallen {
                self.warning.get_or_insert(REGROWTH);
            }
            state.has_held_one |= size >= unit;
            state.has_fallen |= state.has_held_one && size < FAR_BELOW_ONE * unit;
            is_due |= (size > 0.0 && size < LOW) || (state.scalings > 0 && size > HIGH);
        }
        is_due
    }

    /// An import explains what comes after it.
    pub(super) fn forget_falls(&mut self) {
        self.states.iter_mut().for_each(|state| (state.has_held_one, state.has_fallen) = (false, false));
    }

    pub(super) fn rescale(&mut self, values: &mut [f64]) {
        for (chain, state) in self.chains.iter().zip(&mut self.states) {
            let size: f64 = chain.iter().map(|&index| values[index]).sum();
            let change = i32::from(size > 0.0 && size < LOW) - i32::from(state.scalings > 0 && size > HIGH);
            state.scalings += change;
            self.has_been_scaled |= change > 0;
            let factor = if state.scalings > MAX_SCALINGS { 0.0 } else { SCALE.powi(change) };
            if factor == 0.0 {
                (self.warning, state.scalings) = (Some(TOO_DEEP), 0);
            }
            chain.iter().filter(|_| change != 0).for_each(|&index| values[index] *= factor);
        }
    }

    /// Turns the solver's `values` into people.
    pub(super) fn unscale(&self, values: &mut [f64]) {
        for (chain, state) in self.chains.iter().zip(&self.states).filter(|(_, state)| state.scalings > 0) {
            chain
                .iter()
                .for_each(|&index| values[index] = (0..state.scalings).fold(values[index], |value, _| value / SCALE));
        }
    }
}
