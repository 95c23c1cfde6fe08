//! The adjoint equations. The solver's time is minus the epidemic's, so that it rises.

use epicover_base::error::Result;
use epicover_model::{BoundModel, Campaign, Rhs};

use super::super::dosing::Supply;
use super::super::integrator::{OdeSystem, Problem, Step};
use super::checkpoints::{ForwardSolution, Piece};
use crate::Weights;

/// How many routes over one network are priced at once, since fetching the links is most of the cost.
const BUNDLE: usize = 4;

pub(super) struct Backward<'a> {
    pub(super) instance: &'a BoundModel<'a>,
    pub(super) campaign: &'a Campaign,
    pub(super) record: &'a ForwardSolution,
    pub(super) weights: Weights,
    /// Whether each cell's rate is its stock over the campaign's length.
    pub(super) is_even: bool,
    discount: f64,
    piece: Option<&'a Piece>,
    drift: Rhs<'a>,
    /// By cell, the costate of the dose that a stock runs out on, which is lost for each one given sooner.
    forgone: Vec<f64>,
    state: Vec<f64>,
    costate: Vec<f64>,
    /// The costate of one unit of each rate, laid out as the rates are.
    prices: Vec<f64>,
    /// By centre, for a bundle of routes: what those who leave are costate where they arrive, and what one is costate here.
    gains: Vec<[f64; BUNDLE]>,
    costates: Vec<[f64; BUNDLE]>,
}

impl<'a> Backward<'a> {
    pub(super) fn new(
        instance: &'a BoundModel<'a>,
        campaign: &'a Campaign,
        record: &'a ForwardSolution,
        mut weights: Weights,
        discount: f64,
        is_even: bool,
    ) -> Self {
        let system = instance.system;
        weights.time_in.resize(system.states(), 0.0);
        weights.flows.resize(system.channels.len() * system.centres, 0.0);
        weights.doses.resize(system.cells(), 0.0);
        Self {
            instance,
            campaign,
            record,
            weights,
            is_even,
            discount,
            piece: None,
            drift: Rhs::new(instance),
            forgone: vec![0.0; system.cells()],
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

    /// The costate of the cell's last dose, which is given at `time`.
    pub(super) fn last_dose(&mut self, cell: usize, time: f64, costate: &[f64]) -> f64 {
        self.forgone[cell] = self.dose(cell, (-self.discount * time).exp(), costate);
        self.forgone[cell]
    }

    fn dose(&self, cell: usize, discount_factor: f64, costate: &[f64]) -> f64 {
        let [from, to] = self.ends(cell);
        self.campaign.efficacy[cell] * (costate[to] - costate[from]) + discount_factor * self.weights.doses[cell]
    }

    fn ends(&self, cell: usize) -> [usize; 2] {
        [self.campaign.from, self.campaign.to].map(|each| self.instance.system.block(each).start + cell)
    }

    /// Where nobody is waiting, whoever arrives in `from` is dosed at once, and is costate what that makes them.
    pub(super) fn settle(&self, time: f64, costate: &mut [f64]) {
        let supplies = self.piece.iter().flat_map(|piece| &piece.supply).zip(&self.campaign.efficacy);
        for (cell, (_, efficacy)) in
            supplies.enumerate().filter(|(_, (s, e))| **s == Supply::DemandLimited && **e > 0.0)
        {
            let [from, to] = self.ends(cell);
            let per_dose = (-self.discount * time).exp() * self.weights.doses[cell] - self.forgone[cell];
            costate[from] = costate[to] + per_dose / efficacy;
        }
    }

    fn linearise(&mut self, time: f64) {
        self.piece.iter().for_each(|piece| self.record.read(piece, time, &mut self.state));
        self.drift.linearise(time, &self.state);
    }

    fn price_rates(&mut self, discount_factor: f64, costate: &[f64]) {
        let (system, centres) = (self.instance.system, self.instance.system.centres);
        let of_slot = |slot: usize| &costate[slot * centres..][..centres];
        let mut prices = self.prices.chunks_exact_mut(centres);
        for ((channel, counted), prices) in
            system.channels.iter().zip(self.weights.flows.chunks(centres)).zip(&mut prices)
        {
            prices.iter_mut().zip(counted).for_each(|(price, weight)| *price = discount_factor * weight);
            for (slot, sign) in [(channel.from, -1.0), (channel.to, 1.0)] {
                let Some(slot) = slot else { continue };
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
        let (centres, discount_factor) = (system.centres, (-self.discount * time).exp());
        let mut costate = std::mem::take(&mut self.costate);
        values.clone_into(&mut costate);
        self.settle(time, &mut costate);
        self.linearise(time);
        self.price_rates(discount_factor, &costate);
        let (derivative, mean_dose) = derivative.split_at_mut(system.states());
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
        let Campaign { start, end, .. } = *self.campaign;
        let is_open = self.piece.is_some_and(|piece| piece.start < end);
        for (cell, derivative) in mean_dose.iter_mut().enumerate() {
            *derivative = if is_open { self.dose(cell, discount_factor, &costate) / (end - start) } else { 0.0 };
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
