//! The equations that are solved: the epidemic, the doses given at a rate, and running integrals.
//!
//! The solver's values are the states, then the doses given in each cell (if given at a rate), then the integrals.

use epicover_base::numeric::{fill_short, sum};
use epicover_model::formula::Dependence;
use epicover_model::{BoundModel, Rhs};

use super::dosing::Dosing;
use super::integrator::{OdeSystem, Tolerances};
use crate::{Knot, RunConfig, Weights, dot};

/// Up to this many states, the Jacobian includes its dense parts.
const SMALL: usize = 400;

pub(super) enum Integrals {
    /// The person-time in each compartment, then the running total of each flow.
    Totals,
    Accumulators {
        weights: Vec<Weights>,
        discount: f64,
    },
}

pub(super) struct AugmentedSystem<'a> {
    pub(super) instance: &'a BoundModel<'a>,
    pub(super) drift: Rhs<'a>,
    pub(super) dosing: Option<Dosing<'a>>,
    pub(super) integrals: Integrals,
    pub(super) first_integral: usize,
    pub(super) length: usize,
    /// The doses that a pulse has given.
    pulsed: f64,
}

impl<'a> AugmentedSystem<'a> {
    pub(super) fn new(instance: &'a BoundModel<'a>, integrals: Integrals) -> Self {
        let system = instance.system;
        let dosing = Dosing::new(instance);
        let first_integral = system.states() + dosing.as_ref().map_or(0, |dosing| dosing.supply.len());
        let count = match &integrals {
            Integrals::Totals => system.model.compartments.len() + system.model.flows.len(),
            Integrals::Accumulators { weights, .. } => weights.len(),
        };
        Self {
            instance,
            drift: Rhs::new(instance),
            dosing,
            integrals,
            first_integral,
            length: first_integral + count,
            pulsed: 0.0,
        }
    }

    pub(super) fn accumulators(&self) -> &[Weights] {
        match &self.integrals {
            Integrals::Totals => &[],
            Integrals::Accumulators { weights, .. } => weights,
        }
    }

    pub(super) fn discount_factor(&self, time: f64) -> f64 {
        match self.integrals {
            Integrals::Accumulators { discount, .. } if discount != 0.0 => (-discount * time).exp(),
            _ => 1.0,
        }
    }

    /// The values at time 0, after any pulse at that time.
    pub(super) fn start(&mut self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.length);
        values.extend(&self.instance.initial);
        values.resize(self.length, 0.0);
        self.pulse_if_due(0.0, &mut values);
        for (accumulator, weights) in self.accumulators().iter().enumerate() {
            values[self.first_integral + accumulator] += weights.opening + dot(&weights.at_start, &values);
        }
        values
    }

    pub(super) fn pulse_if_due(&mut self, time: f64, values: &mut [f64]) {
        let Some(campaign) = &self.instance.campaign else { return };
        if campaign.rates.is_some() || campaign.start != time {
            return;
        }
        let [from, to] = [campaign.from, campaign.to].map(|each| self.instance.system.block(each).start);
        let given: Vec<f64> =
            campaign.stock.iter().zip(&values[from..]).map(|(stock, people)| stock.min(people.max(0.0))).collect();
        for (cell, (doses, efficacy)) in given.iter().zip(&campaign.efficacy).enumerate() {
            values[from + cell] -= doses * efficacy;
            values[to + cell] += doses * efficacy;
        }
        self.pulsed = given.iter().sum();
        for (accumulator, weights) in self.accumulators().iter().enumerate() {
            values[self.first_integral + accumulator] += self.discount_factor(time) * dot(&weights.doses, &given);
        }
    }

    pub(super) fn doses_given(&self, values: &[f64]) -> f64 {
        values[self.instance.system.states()..self.first_integral].iter().fold(self.pulsed, |sum, doses| sum + doses)
    }

    /// The size of one person: 1, or the smallest starting value where the user counts in shares.
    pub(super) fn unit(&self) -> f64 {
        self.instance.initial.iter().copied().filter(|people| *people > 0.0).fold(1.0, f64::min).max(1e-100)
    }

    pub(super) fn tolerances(&self, run: &RunConfig, until: f64) -> Tolerances {
        let (system, model) = (self.instance.system, &self.instance.system.model);
        let least = 1e-2 * run.tolerance * self.unit().min(2.0 * run.ends_below);
        let mut absolute = vec![least; self.length];
        // Where a wave can come back from a trough far below one person, its timing hangs on that trough's digits.
        let feeds_infection = |to| system.infections.iter().any(|flow| model.flows[flow.0].from == to);
        let replenishes = system
            .channels
            .iter()
            .map(|channel| model.flows[channel.flow.0].to)
            .any(|to| to.is_some() && feeds_infection(to));
        if replenishes || system.program.dependence.on(Dependence::TIME.or(Dependence::SEGMENT_TIME)) {
            let depth = if system.centres == 1 { 1e-20 } else { 1e-8 };
            system.infected.iter().for_each(|&each| absolute[system.block(each)].fill(depth * least));
        }
        for (absolute, weights) in absolute[self.first_integral..].iter_mut().zip(self.accumulators()) {
            let largest = [&weights.time_in, &weights.flows, &weights.doses]
                .into_iter()
                .flatten()
                .fold(0.0, |most, x| x.abs().max(most));
            *absolute = (least * largest).max(f64::MIN_POSITIVE.sqrt());
        }
        // Error control cannot see a smooth bump in a rate that falls between two steps.
        let longest_step = if system.is_time_varying() { until / 100.0 } else { f64::INFINITY };
        Tolerances { relative: run.tolerance, absolute, longest_step }
    }

    /// Each accumulator with its rate and that rate's derivative. `scratch` is as long as the values.
    pub(super) fn readings(&mut self, time: f64, values: &[f64], scratch: &mut [f64]) -> Vec<Knot> {
        self.rhs(time, values, scratch);
        let mut rate_derivatives = Vec::new();
        if self.accumulators().iter().any(|weights| !weights.flows.is_empty()) {
            rate_derivatives.resize(self.drift.rates.len(), 0.0);
            self.drift.linearise(time, values);
            self.drift.rates_along(scratch, 1.0, &mut rate_derivatives);
        }
        let doses = &scratch[self.instance.system.states()..self.first_integral];
        let reading = |(weights, &total): (&Weights, &f64)| Knot {
            total,
            rate: accumulator_rate(weights, values, &self.drift.rates, doses),
            derivative: accumulator_rate(weights, scratch, &rate_derivatives, &[]),
        };
        self.accumulators().iter().zip(&values[self.first_integral..]).map(reading).collect()
    }

    /// The derivatives of the integrals, which are linear in the state, the rates and the rates of dosing.
    #[inline(always)]
    pub(super) fn integrands(&self, time: f64, [state, rates, doses]: [&[f64]; 3], derivatives: &mut [f64]) {
        let system = self.instance.system;
        if let Integrals::Accumulators { weights, .. } = &self.integrals {
            let factor = self.discount_factor(time);
            return derivatives.iter_mut().zip(weights).for_each(|(derivative, weights)| {
                *derivative = factor * accumulator_rate(weights, state, rates, doses)
            });
        }
        let (person_time, flows) = derivatives.split_at_mut(system.model.compartments.len());
        if system.cells() == 1 {
            fill_short(person_time, |k| state[k]);
            fill_short(flows, |_| 0.0);
            return system.channels.iter().zip(rates).for_each(|(channel, rate)| flows[channel.flow.0] = *rate);
        }
        flows.fill(0.0);
        let sum = |values: &[f64]| if system.centres == 1 { values.iter().sum() } else { sum(values) };
        person_time
            .iter_mut()
            .zip(state.chunks(system.cells()))
            .for_each(|(derivative, people)| *derivative = sum(people));
        for (channel, rates) in system.channels.iter().zip(rates.chunks(system.centres)) {
            flows[channel.flow.0] += sum(rates);
        }
    }
}

fn accumulator_rate(weights: &Weights, state: &[f64], rates: &[f64], doses: &[f64]) -> f64 {
    dot(&weights.time_in, state) + dot(&weights.flows, rates) + dot(&weights.doses, doses)
}

impl OdeSystem for AugmentedSystem<'_> {
    fn rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64]) {
        let (derivative, integrands) = derivative.split_at_mut(self.first_integral);
        self.drift.evaluate(time, values, derivative);
        if let Some(dosing) = &self.dosing {
            dosing.add_to(derivative);
        }
        self.integrands(time, [values, &self.drift.rates, &derivative[self.instance.system.states()..]], integrands);
    }

    fn inputs(&self) -> usize {
        self.instance.system.states()
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        let states = self.instance.system.states();
        self.drift.linearise(time, values);
        self.drift.jacobian(states <= SMALL, &mut *entry);
        if states > SMALL {
            return;
        }
        let (mut direction, mut rates) = (vec![0.0; states], vec![0.0; self.drift.rates.len()]);
        let mut derivatives = vec![0.0; self.length - self.first_integral];
        for column in 0..states {
            direction[column] = 1.0;
            self.drift.rates_along(&direction, 0.0, &mut rates);
            self.integrands(time, [&direction, &rates, &[]], &mut derivatives);
            (self.first_integral..).zip(&derivatives).for_each(|(row, &value)| entry(row, column, value));
            direction[column] = 0.0;
        }
    }
}
