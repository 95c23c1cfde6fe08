//! The right-hand side of the differential equations, and its exact Jacobian.

use epicover_base::numeric::Partition;

use super::stoichiometry::Stoichiometry;
use super::{BoundModel, CompiledModel, Evaluator, MigrationChannel};
use crate::formula::Dependence;

pub struct Rhs<'a> {
    instance: &'a BoundModel<'a>,
    evaluator: Evaluator<'a>,
    segment_time: f64,
    /// As last evaluated: `rates[index * centres + centre]`, indexed as [`CompiledModel::rates`].
    pub rates: Vec<f64>,
    /// As last linearised: `partials[entry * centres + centre]`, indexed as [`CompiledModel::partials`].
    pub partials: Vec<f64>,
    differentiator: Option<Box<Evaluator<'a>>>,
    mover: Stoichiometry<'a>,
    clamped: Vec<f64>,
    /// Whether all routes have one rate per person, which depends on neither the state nor the time.
    has_linear_routes: bool,
    /// That rate in each centre, once it has been needed in this segment.
    per_person: Vec<f64>,
}

impl<'a> Rhs<'a> {
    pub fn new(instance: &'a BoundModel<'a>) -> Self {
        let system = instance.system;
        let is_linear = |first: &MigrationChannel| {
            !system.graph.dependence(first.per_person).on(Dependence::TIME.or(Dependence::STATE))
                && system.routes.iter().all(|route| route.per_person == first.per_person)
        };
        Self {
            instance,
            has_linear_routes: system.routes.first().is_some_and(is_linear),
            per_person: Vec::new(),
            evaluator: Evaluator::new(instance, &system.program),
            segment_time: 0.0,
            rates: vec![0.0; system.rates.len() * system.centres],
            partials: Vec::new(),
            differentiator: None,
            mover: Stoichiometry::new(system),
            clamped: Vec::new(),
        }
    }

    /// Shares the centres among threads. That pays only where the caller's own passes over the state are shared alike.
    pub fn share(&mut self, partition: Partition) {
        (self.evaluator.partition, self.mover.partition) = (partition, partition);
    }

    pub fn set_segment_time(&mut self, segment_time: f64) {
        self.segment_time = segment_time;
        self.per_person.clear();
        self.evaluator.set_segment_time(segment_time);
        self.differentiator.iter_mut().for_each(|differentiator| differentiator.set_segment_time(segment_time));
    }

    pub fn lone_registers(&self) -> &[f64] {
        self.evaluator.lone_registers()
    }

    /// Sets `rates` alone.
    #[inline]
    pub fn evaluate_rates(&mut self, time: f64, state: &[f64]) {
        let state = clamp(self.instance.system, state, &mut self.clamped);
        self.evaluator.evaluate(time, state, &mut self.rates);
    }

    /// Sets `rates`, and writes the rate of change of every state to `change`.
    #[inline(always)]
    pub fn evaluate(&mut self, time: f64, state: &[f64], change: &mut [f64]) {
        self.evaluator.evaluate(time, clamp(self.instance.system, state, &mut self.clamped), &mut self.rates);
        self.mover.apply(&self.rates, change);
    }

    /// As [`Self::evaluate`], but of `rates` it need set only those of the channels.
    #[inline(always)]
    pub fn evaluate_change(&mut self, time: f64, state: &[f64], change: &mut [f64]) {
        if !self.has_linear_routes {
            return self.evaluate(time, state, change);
        }
        let system = self.instance.system;
        let of_channels = system.channels.len() * system.centres;
        if self.per_person.is_empty() {
            self.evaluator.evaluate(time, &vec![1.0; system.states()], &mut self.rates);
            self.per_person.extend(&self.rates[of_channels..][..system.centres]);
        }
        let state = clamp(system, state, &mut self.clamped);
        self.evaluator.evaluate(time, state, &mut self.rates[..of_channels]);
        self.mover.apply_in_centres(&self.rates, Some([state, &self.per_person]), change);
    }

    /// The change that any `rates` would bring. It is linear, so it also takes derivatives of rates to derivatives
    /// of change.
    #[inline]
    pub fn change_from(&mut self, rates: &[f64], change: &mut [f64]) {
        self.mover.apply(rates, change);
    }

    /// Sets `change` from `rates` as they stand.
    pub fn apply_rates(&mut self, change: &mut [f64]) {
        self.mover.apply(&self.rates, change);
    }

    /// Sets `partials`. One that is not finite, as of a root at 0, counts as 0.
    pub fn linearise(&mut self, time: f64, state: &[f64]) {
        let system = self.instance.system;
        let differentiator = self.differentiator.get_or_insert_with(|| {
            let mut differentiator = Box::new(Evaluator::new(self.instance, &system.partials().program));
            differentiator.set_segment_time(self.segment_time);
            differentiator
        });
        self.partials.resize(system.partials().entries.len() * system.centres, 0.0);
        differentiator.evaluate(time, clamp(system, state, &mut self.clamped), &mut self.partials);
        self.partials.iter_mut().for_each(|partial| *partial = if partial.is_finite() { *partial } else { 0.0 });
    }

    /// How the rates change, where last linearised, as the state moves by `direction` and time by `elapsed`.
    pub fn rates_along(&self, direction: &[f64], elapsed: f64, rates: &mut [f64]) {
        let system = self.instance.system;
        let centres = system.centres;
        rates.fill(0.0);
        for (&(rate, slot), partials) in system.partials().entries.iter().zip(self.partials.chunks_exact(centres)) {
            let rates = rates[rate * centres..][..centres].iter_mut().zip(partials);
            if slot == system.slots {
                rates.for_each(|(rate, partial)| *rate += partial * elapsed);
            } else {
                rates.zip(&direction[slot * centres..]).for_each(|((rate, partial), moved)| *rate += partial * moved);
            }
        }
    }

    /// The Jacobian where last linearised, as row, column and value; entries add up, and always come in one order.
    ///
    /// Arrivals by migration from everywhere to everywhere fill a whole block, so they are listed only `with_dense`.
    pub fn jacobian(&self, with_dense: bool, mut entry: impl FnMut(usize, usize, f64)) {
        let system = self.instance.system;
        let centres = system.centres;
        let entries = system.partials().entries.iter().zip(self.partials.chunks_exact(centres));
        for (&(rate, slot), partials) in entries.filter(|((_, slot), _)| *slot < system.slots) {
            let mut add = |row: usize, to: usize, from: usize, weight: f64| {
                entry(row * centres + to, slot * centres + from, weight * partials[from]);
            };
            if let Some(channel) = system.channels.get(rate) {
                for (row, sign) in channel.changes() {
                    (0..centres).for_each(|centre| add(row, centre, centre, sign));
                }
                continue;
            }
            let MigrationChannel { slot: row, network, .. } = &system.routes[rate - system.channels.len()];
            (0..centres).for_each(|centre| add(*row, centre, centre, -network.outflow[centre]));
            network.links().for_each(|(from, to, weight)| add(*row, to, from, weight));
            for from in (0..centres).filter(|_| with_dense && network.everywhere > 0.0) {
                (0..centres).filter(|&to| to != from).for_each(|to| add(*row, to, from, network.everywhere));
            }
        }
    }
}

#[inline]
fn clamp<'s>(system: &CompiledModel, state: &'s [f64], clamped: &'s mut Vec<f64>) -> &'s [f64] {
    if !system.needs_clamping {
        return state;
    }
    clamped.clear();
    clamped.extend(state[..system.states()].iter().map(|people| people.max(0.0)));
    clamped
}
