//! The equations that are solved: the solver's values are the state, and then running integrals.

use std::ops::Range;

use epicover_base::numeric::{InstructionSet, Partition, fill_short, sum, sum_of_pairs, with_simd};
use epicover_model::formula::Dependence;
use epicover_model::{BoundModel, CompiledModel, Rhs};

use fearless_simd::Simd;

use super::problem::{OdeSystem, Tolerances};
use super::queues::{Queues, apply_rates, mask_partials};
use super::sliding::{Equations, Surfaces};
use super::troughs::Troughs;
use crate::events::Fired;
use crate::{Knot, RunConfig, Weights, dot};

/// Up to this many states, the Jacobian includes its dense parts.
const SMALL: usize = 400;

pub(super) enum Integrals {
    /// The integral of each series of the layout, then each running total.
    Totals,
    Accumulators {
        weights: Vec<Weights>,
        discount: f64,
    },
}

pub(super) struct AugmentedSystem<'a> {
    pub(super) instance: &'a BoundModel<'a>,
    pub(super) drift: Rhs<'a>,
    pub(super) queues: Option<Queues<'a>>,
    pub(super) surfaces: Option<Box<Surfaces<'a>>>,
    pub(super) troughs: Troughs<'a>,
    pub(super) segment_time: f64,
    pub(super) integrals: Integrals,
    pub(super) first_integral: usize,
    pub(super) length: usize,
    partition: Partition,
}

impl<'a> AugmentedSystem<'a> {
    pub(super) fn new(instance: &'a BoundModel<'a>, integrals: Integrals) -> Self {
        let system = instance.system;
        let first_integral = system.states();
        let count = match &integrals {
            Integrals::Totals => system.layout.series.len() + system.layout.flows,
            Integrals::Accumulators { weights, .. } => weights.len(),
        };
        let (mut drift, partition) = (Rhs::new(instance), Partition::new(system.slots, system.centres));
        drift.share(partition);
        Self {
            instance,
            drift,
            partition,
            queues: Queues::new(instance),
            surfaces: Surfaces::new(instance).map(Box::new),
            troughs: Troughs::new(system),
            segment_time: 0.0,
            integrals,
            first_integral,
            length: first_integral + count,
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

    /// The values at time 0, before any event.
    pub(super) fn start(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.length);
        values.extend(&self.instance.initial);
        values.resize(self.length, 0.0);
        values
    }

    pub(super) fn set_segment_time(&mut self, segment_time: f64) {
        self.segment_time = segment_time;
        self.drift.set_segment_time(segment_time);
        self.surfaces.iter_mut().for_each(|surfaces| surfaces.set_segment_time(segment_time));
    }

    /// Settles, for the segment ahead, whatever is held fixed in a step.
    pub(super) fn update_modes(&mut self, time: f64, values: &mut [f64]) {
        self.queues.iter_mut().for_each(|queues| queues.update_supply(values));
        let equations = &mut Equations { drift: &mut self.drift, queues: &mut self.queues };
        self.surfaces.iter_mut().for_each(|surfaces| surfaces.update_modes(equations, time, values));
    }

    /// Adds, for each threshold in the rates, a number that turns negative when its mode ends.
    pub(super) fn room_at_thresholds(&mut self, time: f64, values: &[f64], room: &mut Vec<f64>) {
        let equations = &mut Equations { drift: &mut self.drift, queues: &mut self.queues };
        self.surfaces.iter_mut().for_each(|surfaces| surfaces.room(equations, time, values, room));
    }

    /// Adds to the accumulators what they count as they open.
    pub(super) fn open(&self, time: f64, values: &mut [f64]) {
        for (accumulator, weights) in self.accumulators().iter().enumerate() {
            if weights.opens_after_events {
                values[self.first_integral + accumulator] = 0.0;
            }
            values[self.first_integral + accumulator] +=
                self.discount_factor(time) * (weights.opening + dot(&weights.at_start, values));
        }
    }

    /// Adds to the integrals what an event has moved.
    pub(super) fn count(&self, time: f64, Fired { impulse, centre, count }: Fired, values: &mut [f64]) {
        let (system, integrals) = (self.instance.system, &mut values[self.first_integral..]);
        if let Integrals::Totals = self.integrals {
            return integrals[system.layout.series.len() + system.impulses[impulse].flow.0] += count;
        }
        for (total, weights) in integrals.iter_mut().zip(self.accumulators()) {
            let weight = weights.impulses.get(impulse * system.centres + centre).unwrap_or(&0.0);
            *total += self.discount_factor(time) * weight * count;
        }
    }

    /// Sets the partial derivatives in `drift`.
    pub(super) fn linearise(&mut self, time: f64, values: &[f64]) {
        self.drift.linearise(time, values);
        self.queues.iter().for_each(|queues| mask_partials(self.instance.system, &queues.supply, &mut self.drift));
    }

    /// The size of one person: 1, or the smallest starting value where the user counts in shares.
    pub(super) fn unit(&self) -> f64 {
        self.instance.initial[..self.instance.system.people_states()]
            .iter()
            .copied()
            .filter(|people| *people > 0.0)
            .fold(1.0, f64::min)
            .max(1e-100)
    }

    pub(super) fn tolerances(&self, run: &RunConfig, until: f64) -> Tolerances {
        let system = self.instance.system;
        let least = 1e-2
            * run.tolerance
            * self.unit().min(2.0 * self.instance.ends_below().ok().flatten().unwrap_or(run.ends_below));
        let mut absolute = vec![least; self.length];
        if !self.troughs.chains.is_empty() {
            let depth = if system.centres == 1 { 1e-20 } else { 1e-8 };
            system.infected.iter().for_each(|&each| absolute[system.block(each)].fill(depth * least));
        }
        for (absolute, weights) in absolute[self.first_integral..].iter_mut().zip(self.accumulators()) {
            let largest =
                [&weights.time_in, &weights.flows].into_iter().flatten().fold(0.0, |most, x| x.abs().max(most));
            *absolute = (least * largest).max(f64::MIN_POSITIVE.sqrt());
        }
        // Error control cannot see a smooth bump in a rate that falls between two steps.
        let has_timed_condition = system.trigger.as_ref().is_some_and(|trigger| trigger.depends_on(Dependence::TIME));
        let longest_step = if system.is_time_varying() || has_timed_condition { until / 100.0 } else { f64::INFINITY };
        Tolerances { relative: run.tolerance, absolute, longest_step, chains: self.troughs.chains.to_vec() }
    }

    /// Each accumulator with its rate and that rate's derivative. `scratch` is as long as the values.
    pub(super) fn readings(&mut self, time: f64, values: &[f64], scratch: &mut [f64]) -> Vec<Knot> {
        self.rhs(time, values, scratch);
        let mut rate_derivatives = Vec::new();
        if self.accumulators().iter().any(|weights| !weights.flows.is_empty()) {
            rate_derivatives.resize(self.drift.rates.len(), 0.0);
            self.linearise(time, values);
            self.drift.rates_along(scratch, 1.0, &mut rate_derivatives);
        }

        let reading = |(weights, &total): (&Weights, &f64)| Knot {
            total,
            rate: accumulator_rate(weights, values, &self.drift.rates),
            derivative: accumulator_rate(weights, scratch, &rate_derivatives),
        };
        self.accumulators().iter().zip(&values[self.first_integral..]).map(reading).collect()
    }

    /// The derivatives of the integrals, which are linear in the state and the rates.
    #[inline(always)]
    pub(super) fn integrands(&self, time: f64, [state, rates]: [&[f64]; 2], derivatives: &mut [f64]) {
        let system = self.instance.system;
        if self.partition.is_large {
            return self.integrands_by_window(time, [state, rates], derivatives);
        }
        if let Integrals::Accumulators { weights, .. } = &self.integrals {
            let factor = self.discount_factor(time);
            return derivatives
                .iter_mut()
                .zip(weights)
                .for_each(|(derivative, weights)| *derivative = factor * accumulator_rate(weights, state, rates));
        }
        let (person_time, flows) = derivatives.split_at_mut(system.layout.series.len());
        if system.is_plain() {
            fill_short(person_time, |k| state[k]);
            fill_short(flows, |_| 0.0);
            return system.channels.iter().zip(rates).for_each(|(channel, rate)| flows[channel.flow.0] = *rate);
        }
        flows.fill(0.0);
        let sum = |values: &[f64]| if system.centres == 1 { values.iter().sum() } else { sum(values) };
        person_time.iter_mut().zip(system.series(state)).for_each(|(derivative, people)| *derivative = sum(people));
        for (channel, rates) in system.channels.iter().zip(rates.chunks(system.centres)) {
            flows[channel.flow.0] += sum(rates);
        }
    }

    #[inline(never)]
    fn integrands_by_window(&self, time: f64, tables: [&[f64]; 2], derivatives: &mut [f64]) {
        let (system, integrals) = (self.instance.system, &self.integrals);
        self.partition.add_up(derivatives, &|centres, sums| {
            with_simd!(InstructionSet::max_allowed().level(), simd => add_integrands(simd, system, integrals, tables, centres, sums));
        });
        let factor = self.discount_factor(time);
        derivatives.iter_mut().for_each(|derivative| *derivative *= factor);
    }
}

/// Adds to `sums` what some `centres` give to each integral, before discounting.
#[inline(always)]
fn add_integrands<S: Simd>(
    simd: S,
    system: &CompiledModel,
    integrals: &Integrals,
    [state, rates]: [&[f64]; 2],
    centres: Range<usize>,
    sums: &mut [f64],
) {
    let part = |row: usize| row * system.centres + centres.start..row * system.centres + centres.end;
    let Integrals::Accumulators { weights, .. } = integrals else {
        let (person_time, flows) = sums.split_at_mut(system.layout.series.len());
        for (total, slots) in person_time.iter_mut().zip(&system.layout.series) {
            for slot in slots.clone() {
                *total += sum_of_pairs(
                    simd,
                    [&state[part(slot)]; 2],
                    #[inline(always)]
                    |people, _| people,
                );
            }
        }
        for (row, channel) in system.channels.iter().enumerate() {
            flows[channel.flow.0] += sum_of_pairs(
                simd,
                [&rates[part(row)]; 2],
                #[inline(always)]
                |rate, _| rate,
            );
        }
        return;
    };
    for (total, weights) in sums.iter_mut().zip(weights) {
        for (weights, values) in [(&weights.time_in, state), (&weights.flows, rates)] {
            for row in 0..weights.len().min(values.len()) / system.centres {
                *total += sum_of_pairs(simd, [&weights[part(row)], &values[part(row)]], std::ops::Mul::mul);
            }
        }
    }
}

fn accumulator_rate(weights: &Weights, state: &[f64], rates: &[f64]) -> f64 {
    dot(&weights.time_in, state) + dot(&weights.flows, rates)
}

impl OdeSystem for AugmentedSystem<'_> {
    fn rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64]) {
        let (derivative, integrands) = derivative.split_at_mut(self.first_integral);
        if self.queues.is_none() && self.surfaces.is_none() {
            self.drift.evaluate(time, values, derivative);
        } else {
            match &mut self.surfaces {
                Some(surfaces) => surfaces.set_rates(
                    &mut Equations { drift: &mut self.drift, queues: &mut self.queues },
                    time,
                    values,
                ),
                None => self.drift.evaluate_rates(time, values),
            }
            apply_rates(&mut self.drift, &mut self.queues, derivative);
        }
        self.integrands(time, [values, &self.drift.rates], integrands);
    }

    fn stage_rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64], is_weighed: bool) {
        if self.queues.is_some() || self.surfaces.is_some() {
            return self.rhs(time, values, derivative);
        }
        let (derivative, integrands) = derivative.split_at_mut(self.first_integral);
        self.drift.evaluate_change(time, values, derivative);
        if is_weighed {
            self.integrands(time, [values, &self.drift.rates], integrands);
        }
    }

    fn inputs(&self) -> usize {
        self.instance.system.states()
    }

    fn partition(&self) -> Partition {
        self.partition
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        let states = self.instance.system.states();
        self.linearise(time, values);
        self.drift.jacobian(states <= SMALL, &mut *entry);
        if states > SMALL {
            return;
        }
        let (mut direction, mut rates) = (vec![0.0; states], vec![0.0; self.drift.rates.len()]);
        let mut derivatives = vec![0.0; self.length - self.first_integral];
        for column in 0..states {
            direction[column] = 1.0;
            self.drift.rates_along(&direction, 0.0, &mut rates);
            self.integrands(time, [&direction, &rates], &mut derivatives);
            (self.first_integral..).zip(&derivatives).for_each(|(row, &value)| entry(row, column, value));
            direction[column] = 0.0;
        }
    }
}
