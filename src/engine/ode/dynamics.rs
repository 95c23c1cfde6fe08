//! The equations that are solved: the epidemic, the doses given at a rate, and running integrals.
//!
//! The solver's values are the states, then the doses given in each cell (if given at a rate), then the integrals.

use super::dosing::Dosing;
use super::integrator::{Accuracy, Equations};
use crate::engine::{Reading, Run, Weights, weighted};
use crate::formula::Dependence;
use crate::model::{Drift, Instance};
use crate::numeric::{fill_short, sum};

/// Up to this many states, the Jacobian includes its dense parts.
const SMALL: usize = 400;

pub(super) enum Integrals {
    /// The person-time in each compartment, then the running total of each flow.
    Totals,
    Tallies {
        weights: Vec<Weights>,
        discount: f64,
    },
}

pub(super) struct Dynamics<'a> {
    pub(super) instance: &'a Instance<'a>,
    pub(super) drift: Drift<'a>,
    pub(super) dosing: Option<Dosing<'a>>,
    pub(super) integrals: Integrals,
    pub(super) first_integral: usize,
    pub(super) length: usize,
    /// The doses that a pulse has given.
    pulsed: f64,
}

impl<'a> Dynamics<'a> {
    pub(super) fn new(instance: &'a Instance<'a>, integrals: Integrals) -> Self {
        let system = instance.system;
        let dosing = Dosing::new(instance);
        let first_integral = system.states() + dosing.as_ref().map_or(0, |dosing| dosing.supply.len());
        let count = match &integrals {
            Integrals::Totals => system.model.compartments.len() + system.model.flows.len(),
            Integrals::Tallies { weights, .. } => weights.len(),
        };
        Self {
            instance,
            drift: Drift::new(instance),
            dosing,
            integrals,
            first_integral,
            length: first_integral + count,
            pulsed: 0.0,
        }
    }

    pub(super) fn tallies(&self) -> &[Weights] {
        match &self.integrals {
            Integrals::Totals => &[],
            Integrals::Tallies { weights, .. } => weights,
        }
    }

    pub(super) fn discount_factor(&self, time: f64) -> f64 {
        match self.integrals {
            Integrals::Tallies { discount, .. } if discount != 0.0 => (-discount * time).exp(),
            _ => 1.0,
        }
    }

    /// The values at time 0, after any pulse at that time.
    pub(super) fn start(&mut self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.length);
        values.extend(&self.instance.initial);
        values.resize(self.length, 0.0);
        self.pulse_if_due(0.0, &mut values);
        for (tally, weights) in self.tallies().iter().enumerate() {
            values[self.first_integral + tally] += weights.opening + weighted(&weights.at_start, &values);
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
        for (tally, weights) in self.tallies().iter().enumerate() {
            values[self.first_integral + tally] += self.discount_factor(time) * weighted(&weights.doses, &given);
        }
    }

    pub(super) fn doses_given(&self, values: &[f64]) -> f64 {
        values[self.instance.system.states()..self.first_integral].iter().fold(self.pulsed, |sum, doses| sum + doses)
    }

    /// The size of one person: 1, or the smallest starting value where the user counts in shares.
    pub(super) fn unit(&self) -> f64 {
        self.instance.initial.iter().copied().filter(|people| *people > 0.0).fold(1.0, f64::min).max(1e-100)
    }

    pub(super) fn accuracy(&self, run: &Run, until: f64) -> Accuracy {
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
        if replenishes || system.program.dependence.on(Dependence::TIME.or(Dependence::CLOCK)) {
            let depth = if system.centres == 1 { 1e-20 } else { 1e-8 };
            system.infected.iter().for_each(|&each| absolute[system.block(each)].fill(depth * least));
        }
        for (absolute, weights) in absolute[self.first_integral..].iter_mut().zip(self.tallies()) {
            let largest = [&weights.time_in, &weights.flows, &weights.doses]
                .into_iter()
                .flatten()
                .fold(0.0, |most, x| x.abs().max(most));
            *absolute = (least * largest).max(f64::MIN_POSITIVE.sqrt());
        }
        // Error control cannot see a smooth bump in a rate that falls between two steps.
        let longest_step = if system.drifts_with_time() { until / 100.0 } else { f64::INFINITY };
        Accuracy { relative: run.tolerance, absolute, longest_step }
    }

    /// Each tally with its rate and that rate's slope. `scratch` is as long as the values.
    pub(super) fn readings(&mut self, time: f64, values: &[f64], scratch: &mut [f64]) -> Vec<Reading> {
        self.slope(time, values, scratch);
        let mut rate_slopes = Vec::new();
        if self.tallies().iter().any(|weights| !weights.flows.is_empty()) {
            rate_slopes.resize(self.drift.rates.len(), 0.0);
            self.drift.linearise(time, values);
            self.drift.rates_along(scratch, 1.0, &mut rate_slopes);
        }
        let doses = &scratch[self.instance.system.states()..self.first_integral];
        let reading = |(weights, &total): (&Weights, &f64)| Reading {
            total,
            rate: tally_rate(weights, values, &self.drift.rates, doses),
            slope: tally_rate(weights, scratch, &rate_slopes, &[]),
        };
        self.tallies().iter().zip(&values[self.first_integral..]).map(reading).collect()
    }

    /// The slopes of the integrals, which are linear in the state, the rates and the rates of dosing.
    #[inline(always)]
    pub(super) fn integrands(&self, time: f64, [state, rates, doses]: [&[f64]; 3], slopes: &mut [f64]) {
        let system = self.instance.system;
        if let Integrals::Tallies { weights, .. } = &self.integrals {
            let factor = self.discount_factor(time);
            return slopes
                .iter_mut()
                .zip(weights)
                .for_each(|(slope, weights)| *slope = factor * tally_rate(weights, state, rates, doses));
        }
        let (person_time, flows) = slopes.split_at_mut(system.model.compartments.len());
        if system.cells() == 1 {
            fill_short(person_time, |k| state[k]);
            fill_short(flows, |_| 0.0);
            return system.channels.iter().zip(rates).for_each(|(channel, rate)| flows[channel.flow.0] = *rate);
        }
        flows.fill(0.0);
        let sum = |values: &[f64]| if system.centres == 1 { values.iter().sum() } else { sum(values) };
        person_time.iter_mut().zip(state.chunks(system.cells())).for_each(|(slope, people)| *slope = sum(people));
        for (channel, rates) in system.channels.iter().zip(rates.chunks(system.centres)) {
            flows[channel.flow.0] += sum(rates);
        }
    }
}

fn tally_rate(weights: &Weights, state: &[f64], rates: &[f64], doses: &[f64]) -> f64 {
    weighted(&weights.time_in, state) + weighted(&weights.flows, rates) + weighted(&weights.doses, doses)
}

impl Equations for Dynamics<'_> {
    fn slope(&mut self, time: f64, values: &[f64], slope: &mut [f64]) {
        let (slope, integrands) = slope.split_at_mut(self.first_integral);
        self.drift.evaluate(time, values, slope);
        if let Some(dosing) = &self.dosing {
            dosing.add_to(slope);
        }
        self.integrands(time, [values, &self.drift.rates, &slope[self.instance.system.states()..]], integrands);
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
        let mut slopes = vec![0.0; self.length - self.first_integral];
        for column in 0..states {
            direction[column] = 1.0;
            self.drift.rates_along(&direction, 0.0, &mut rates);
            self.integrands(time, [&direction, &rates, &[]], &mut slopes);
            (self.first_integral..).zip(&slopes).for_each(|(row, &value)| entry(row, column, value));
            direction[column] = 0.0;
        }
    }
}
