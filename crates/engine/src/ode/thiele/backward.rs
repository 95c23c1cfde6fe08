//! Thiele's equation within one segment, in the time that is left of it. Its values are by place of the book.

use epicover_base::error::Result;
use epicover_model::{BoundModel, Compartment, CompiledModel};

use super::intensities::{Intensities, Segment};
use crate::ode::problem::{OdeSystem, Problem, Step, Tolerances};
use crate::{AccumulatorSpec, RunConfig, Weights};

pub(super) struct Backward<'a> {
    system: &'a CompiledModel,
    record: &'a Intensities<'a>,
    /// Each with its factor.
    weights: Vec<(f64, &'a Weights)>,
    discount: f64,
    /// The book's first place in a state vector.
    first: usize,
    segment: Option<&'a Segment>,
    intensities: Vec<f64>,
    /// The times whose rows are still to come, and the rows so far, the latest first.
    times: &'a [f64],
    rows: Vec<Vec<f64>>,
}

impl<'a> Backward<'a> {
    pub(super) fn new(
        instance: &'a BoundModel<'a>,
        record: &'a Intensities<'a>,
        weights: &'a [Weights],
        (spec, factors): (&AccumulatorSpec, &[f64]),
        times: &'a [f64],
    ) -> Self {
        let (system, interest) = (instance.system, (spec.discount * spec.start).exp());
        let weights = weights.iter().map(|each| (factors[each.accumulator] / interest, each));
        Self {
            system,
            record,
            weights: weights.filter(|(factor, _)| *factor != 0.0).collect(),
            discount: spec.discount,
            first: system.layout.population_slots * system.centres,
            segment: None,
            intensities: Vec::new(),
            times,
            rows: Vec::new(),
        }
    }

    /// Where a slot of the book stands among the values.
    pub(super) fn place(&self, slot: Option<usize>, centre: usize) -> Option<usize> {
        slot.map(|slot| slot * self.system.centres + centre - self.first)
    }

    /// What is counted at an instant for one entry of a list of weights.
    fn counted(&self, list: fn(&Weights) -> &Vec<f64>, index: usize, time: f64) -> f64 {
        let amount = |weights: &Weights| weights.profile.as_ref().map_or(1.0, |profile| profile.at(time));
        self.weights.iter().filter_map(|(factor, each)| Some(factor * list(each).get(index)? * amount(each))).sum()
    }

    pub(super) fn at_the_end(&mut self, end: f64) -> Vec<f64> {
        let places = self.first..self.system.people_states();
        let values: Vec<f64> = places.map(|place| self.counted(|weights| &weights.at_end, place, end)).collect();
        self.write_rows(end, |_, _| values.clone());
        values
    }

    /// What a life gains by taking an impulse.
    pub(super) fn gain_of_impulse(&self, impulse: usize, centre: usize, time: f64, values: &[f64]) -> f64 {
        let (each, value) =
            (&self.system.impulses[impulse], |slot| self.place(slot, centre).map_or(0.0, |k| values[k]));
        self.counted(|weights| &weights.impulses, impulse * self.system.centres + centre, time) + value(each.to)
            - value(each.from)
    }

    pub(super) fn tolerances(&self, run: &RunConfig, term: f64) -> Tolerances {
        let largest = |list: &Vec<f64>| list.iter().fold(0.0, |most, weight| weight.abs().max(most));
        let size = |&(factor, each): &(f64, &Weights)| {
            let lumps = [&each.flows, &each.impulses, &each.at_end].map(largest).into_iter().fold(0.0, f64::max);
            factor.abs() * lumps.max(1e-3 * term * largest(&each.time_in))
        };
        let absolute = 1e-3 * run.tolerance * self.weights.iter().map(size).fold(1e-100, f64::max);
        // The intensities may rise and fall within a long quiet time.
        let absolute = vec![absolute; self.system.people_states() - self.first];
        Tolerances { chains: Vec::new(), relative: run.tolerance, absolute, longest_step: term / 50.0 }
    }

    pub(super) fn enter(&mut self, segment: &'a Segment) {
        self.segment = Some(segment);
    }

    /// Writes the rows at the segment's start.
    pub(super) fn leave(&mut self, values: &[f64]) {
        self.write_rows(self.segment.map_or(0.0, |segment| segment.start), |_, _| values.to_vec());
    }

    pub(super) fn finish(mut self, values: &[f64]) -> Vec<Vec<f64>> {
        self.write_rows(f64::NEG_INFINITY, |_, _| values.to_vec());
        self.rows.reverse();
        self.rows
    }

    /// Writes the rows of the times from `earliest` on.
    fn write_rows(&mut self, earliest: f64, mut values_at: impl FnMut(&mut Self, f64) -> Vec<f64>) {
        while let Some((&time, earlier)) = self.times.split_last().filter(|(time, _)| **time >= earliest) {
            let (system, values) = (self.system, values_at(self, time));
            let compartments = (0..system.model.book.as_ref().map_or(0, |book| book.compartments)).map(Compartment);
            self.rows
                .push(compartments.flat_map(|each| &values[system.block(each)][..system.cells()]).copied().collect());
            self.times = earlier;
        }
    }

    /// Sets the intensities, and gives the time.
    fn go_to(&mut self, left: f64) -> f64 {
        let Some(segment) = self.segment else { return 0.0 };
        self.record.at(segment, segment.end - left, &mut self.intensities);
        segment.end - left
    }

    /// Shows each move of a life, as its source, its destination and its intensity. Migration to everywhere is shown
    /// only as a way out.
    fn each_move(&self, mut show: impl FnMut(usize, Option<usize>, f64)) {
        let (system, centres) = (self.system, self.system.centres);
        for (&rate, intensities) in self.record.rates.iter().zip(self.intensities.chunks(centres)) {
            let (from, to, network) = match system.channels.get(rate) {
                Some(channel) => (channel.from, channel.to, None),
                None => {
                    let route = &system.routes[rate - system.channels.len()];
                    (Some(route.slot), None, Some(&route.network))
                }
            };
            let Some(first) = self.place(from, 0) else { continue };
            let weight = network.map_or(1.0, |network| network.everywhere * (centres - 1) as f64);
            (0..centres).for_each(|centre| show(first + centre, self.place(to, centre), weight * intensities[centre]));
            for (origin, destination, weight) in network.iter().flat_map(|network| network.links()) {
                show(first + origin, Some(first + destination), weight * intensities[origin]);
            }
        }
    }
}

impl OdeSystem for Backward<'_> {
    fn rhs(&mut self, left: f64, values: &[f64], derivative: &mut [f64]) {
        let (time, system, centres) = (self.go_to(left), self.system, self.system.centres);
        derivative.iter_mut().zip(values).for_each(|(derivative, value)| *derivative = -self.discount * value);
        self.each_move(|from, to, intensity| {
            derivative[from] += intensity * (to.map_or(0.0, |to| values[to]) - values[from])
        });
        let middle = self.segment.map_or(time, |segment| segment.start.midpoint(segment.end));
        for (factor, weights) in &self.weights {
            let factor = factor * weights.profile.as_ref().map_or(1.0, |profile| profile.piece(middle).at(time)[0]);
            let per_time = weights.time_in.iter().skip(self.first);
            derivative.iter_mut().zip(per_time).for_each(|(derivative, weight)| *derivative += factor * weight);
            for (&rate, intensities) in self.record.rates.iter().zip(self.intensities.chunks(centres)) {
                let Some(lumps) = weights.flows.get(rate * centres..(rate + 1) * centres) else { break };
                let Some(first) = self.place(system.channels[rate].from, 0) else { continue };
                (0..centres)
                    .for_each(|centre| derivative[first + centre] += factor * lumps[centre] * intensities[centre]);
            }
        }
        for (&rate, intensities) in self.record.rates.iter().zip(self.intensities.chunks(centres)) {
            let Some(route) = rate.checked_sub(system.channels.len()).map(|route| &system.routes[route]) else {
                continue;
            };
            let first = route.slot * centres - self.first;
            let all: f64 = values[first..][..centres].iter().sum();
            for (place, intensity) in (first..).zip(intensities) {
                derivative[place] += intensity * route.network.everywhere * (all - values[place]);
            }
        }
    }

    fn jacobian(&mut self, left: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.go_to(left);
        (0..values.len()).for_each(|place| entry(place, place, -self.discount));
        self.each_move(|from, to, intensity| {
            entry(from, from, -intensity);
            to.into_iter().for_each(|to| entry(from, to, intensity));
        });
    }
}

impl Problem for Backward<'_> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        let (end, [_, left]) = (self.segment.map_or(0.0, |segment| segment.end), step.ends.times);
        let earliest = (end - left).max(self.segment.map_or(0.0, |segment| segment.start));
        self.write_rows(earliest, |this, time| {
            let mut values = vec![0.0; step.ends.values[0].len()];
            step.at(this, (end - time).clamp(step.ends.times[0], left), 0, &mut values);
            values
        });
        Ok(None)
    }
}
