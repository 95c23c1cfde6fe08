//! The adjoint equations. The solver's time is minus the epidemic's, so that it rises.

use epicover_base::error::Result;
use epicover_model::{BoundModel, Queue, Rhs};

use super::super::queues::{Supply, each_queue, mask_partials, waiting};
use super::checkpoints::{ForwardSolution, Piece};
use crate::ode::problem::{OdeSystem, Problem, Step};
use crate::{AccumulatorSpec, Weights};

/// How many routes over one network are priced at once, since fetching the links is most of the cost.
const BUNDLE: usize = 4;

pub(super) struct Backward<'a> {
    pub(super) instance: &'a BoundModel<'a>,

    pub(super) record: &'a ForwardSolution,
    pub(super) weights: Weights,
    /// The queues whose mean worth of one more service is integrated beside the costate, and for how long they are open.
    pub(super) averaged: std::ops::Range<usize>,
    open_until: f64,
    pub(super) discount: f64,
    /// Nothing counts before this time.
    pub(super) opens_at: f64,
    piece: Option<&'a Piece>,
    drift: Rhs<'a>,
    pub(super) state: Vec<f64>,
    costate: Vec<f64>,
    /// The costate of one unit of each rate, laid out as the rates are.
    prices: Vec<f64>,
    /// By centre, for a bundle of routes: the costate of those who leave where they arrive, and the costate here.
    gains: Vec<[f64; BUNDLE]>,
    costates: Vec<[f64; BUNDLE]>,
}

impl<'a> Backward<'a> {
    pub(super) fn new(
        instance: &'a BoundModel<'a>,
        record: &'a ForwardSolution,
        mut weights: Weights,
        spec: &AccumulatorSpec,
        (averaged, open_until): (std::ops::Range<usize>, f64),
    ) -> Self {
        let system = instance.system;
        weights.time_in.resize(system.states(), 0.0);
        weights.flows.resize(system.channels.len() * system.centres, 0.0);
        weights.impulses.resize(system.impulses.len() * system.centres, 0.0);
        Self {
            instance,
            record,
            weights,
            averaged,
            open_until,
            discount: spec.discount,
            opens_at: spec.start,
            piece: None,
            drift: Rhs::new(instance),

            state: vec![0.0; system.states()],
            costate: Vec::new(),
            prices: vec![0.0; system.rates.len() * system.centres],
            gains: vec![[0.0; BUNDLE]; system.centres],
            costates: vec![[0.0; BUNDLE]; system.centres],
        }
    }

    pub(super) fn enter(&mut self, piece: &'a Piece) {
        self.piece = Some(piece);
        self.drift.set_segment_time(0.5 * (piece.start + piece.end));
    }

    /// The factor on what is counted at `time`, in the present piece.
    fn discount_factor(&self, time: f64) -> f64 {
        if self.piece.is_some_and(|piece| piece.start < self.opens_at) { 0.0 } else { (-self.discount * time).exp() }
    }

    /// What someone is worth, with what is counted for it, once served from one of the queue's sources.
    fn once_served(&self, queue: &Queue, source: usize, centre: usize, time: f64, costate: &[f64]) -> f64 {
        let (system, success) = (self.instance.system, self.instance.success(&queue.service, centre));
        let worth = |channel: usize| {
            let arrived = system.channels[channel].to.map_or(0.0, |to| costate[to * system.centres + centre]);
            arrived + self.discount_factor(time) * self.weights.flows[channel * system.centres + centre]
        };
        let (taken, failed) = queue.service.sources[source];
        success * worth(taken) + failed.map_or(0.0, |failed| (1.0 - success) * worth(failed))
    }

    /// What one more service in the queue adds, at the people in `state`.
    pub(super) fn one_service(&self, queue: &Queue, centre: usize, time: f64, costate: &[f64]) -> f64 {
        let sources = || waiting(self.instance.system, queue, centre);
        let everyone: f64 = sources().map(|index| self.state[index].max(0.0)).sum();
        let gain = |(source, index): (usize, usize)| {
            let share =
                if everyone > 0.0 { self.state[index].max(0.0) / everyone } else { 1.0 / sources().count() as f64 };
            share * (self.once_served(queue, source, centre, time, costate) - costate[index])
        };
        sources().enumerate().map(gain).sum()
    }

    /// Where nobody is waiting, whoever arrives is served at once, and is worth what that makes them.
    pub(super) fn apply_supply_jump(&self, time: f64, costate: &mut [f64]) {
        let (system, supplies) = (self.instance.system, self.piece.iter().flat_map(|piece| &piece.supply));
        for ((queue, centre), _) in
            each_queue(system).zip(supplies).filter(|(_, supply)| **supply == Supply::DemandLimited)
        {
            for (source, index) in waiting(system, queue, centre).enumerate() {
                let used_up = costate[queue.stock * system.centres + centre];
                costate[index] = self.once_served(queue, source, centre, time, costate) - used_up;
            }
        }
    }

    fn linearise(&mut self, time: f64) {
        let Some(piece) = self.piece else { return };
        self.record.read(piece, time, &mut self.state);
        self.drift.linearise(time, &self.state);
        mask_partials(self.instance.system, &piece.supply, &mut self.drift);
    }

    fn price_rates(&mut self, discount_factor: f64, costate: &[f64]) {
        let (system, centres) = (self.instance.system, self.instance.system.centres);
        let of_slot = |slot: usize| &costate[slot * centres..][..centres];
        let mut prices = self.prices.chunks_exact_mut(centres);
        for ((channel, counted), prices) in
            system.channels.iter().zip(self.weights.flows.chunks(centres)).zip(&mut prices)
        {
            prices.iter_mut().zip(counted).for_each(|(price, weight)| *price = discount_factor * weight);
            for (slot, sign) in channel.changes() {
                prices.iter_mut().zip(of_slot(slot)).for_each(|(price, costate)| *price += sign * costate);
            }
        }
        for bundle in system.routes_by_network().flat_map(|routes| routes.chunks(BUNDLE)) {
            let network = &bundle[0].network;
            self.gains.fill([0.0; BUNDLE]);
            for (lane, route) in bundle.iter().enumerate() {
                self.costates.iter_mut().zip(of_slot(route.slot)).for_each(|(quad, &costate)| quad[lane] = costate);
            }
            network.links().for_each(|(from, to, weight)| {
                (0..BUNDLE).for_each(|lane| self.gains[from][lane] += weight * self.costates[to][lane]);
            });
            for ((lane, route), prices) in bundle.iter().enumerate().zip(&mut prices) {
                let costate = of_slot(route.slot);
                let anywhere = network.everywhere * costate.iter().sum::<f64>();
                for (centre, price) in prices.iter_mut().enumerate() {
                    let left_behind = (network.outflow[centre] + network.everywhere) * costate[centre];
                    *price = self.gains[centre][lane] + anywhere - left_behind;
                }
            }
        }
    }
}

impl OdeSystem for Backward<'_> {
    fn rhs(&mut self, minus_time: f64, values: &[f64], derivative: &mut [f64]) {
        let (system, time) = (self.instance.system, -minus_time);
        let (centres, discount_factor) = (system.centres, self.discount_factor(time));
        let mut costate = std::mem::take(&mut self.costate);
        values.clone_into(&mut costate);
        self.apply_supply_jump(time, &mut costate);
        self.linearise(time);
        self.price_rates(discount_factor, &costate);
        let (derivative, services) = derivative.split_at_mut(system.states());
        derivative
            .iter_mut()
            .zip(&self.weights.time_in)
            .for_each(|(derivative, weight)| *derivative = discount_factor * weight);
        let entries = system.partials().entries.iter().zip(self.drift.partials.chunks_exact(centres));
        for (&(rate, slot), partials) in entries.filter(|((_, slot), _)| *slot < system.slots) {
            let terms = partials.iter().zip(&self.prices[rate * centres..]);
            derivative[slot * centres..]
                .iter_mut()
                .zip(terms)
                .for_each(|(derivative, (partial, price))| *derivative += partial * price);
        }
        let is_open = self.piece.is_some_and(|piece| piece.start < self.open_until);
        for (derivative, (queue, centre)) in services.iter_mut().zip(each_queue(system).skip(self.averaged.start)) {
            *derivative = if is_open { self.one_service(queue, centre, time, &costate) } else { 0.0 };
        }
        self.costate = costate;
    }

    fn jacobian(&mut self, minus_time: f64, _: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.linearise(-minus_time);
        self.drift.jacobian(self.state.len() <= 400, |row, column, value| entry(column, row, value));
    }
}

impl Problem for Backward<'_> {
    fn visit(&mut self, _: &mut Step) -> Result<Option<f64>> {
        Ok(None)
    }
}
