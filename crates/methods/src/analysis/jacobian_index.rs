//! Places some of a system's compartments in the rows of a matrix, and turns derivatives of rates into its entries.
//!
//! Rows go centre by centre. Migration from everywhere to everywhere would fill the matrix, so it passes through a
//! *hub*: a last row that takes in all who leave and at once shares them out. A hub holds nobody.

use std::borrow::Cow;

use epicover_model::formula::{Binary, Expr, Input};
use epicover_model::{Compartment, CompiledModel};

use super::linalg::Entry;

pub(super) struct JacobianIndex<'a> {
    pub(super) system: &'a CompiledModel,
    /// The slots that have rows.
    pub(super) slots: Vec<usize>,
    /// By slot, its position in `slots`.
    positions: Vec<Option<usize>>,
    /// The routes that have a hub.
    hubs: Vec<usize>,
}

impl<'a> JacobianIndex<'a> {
    pub(super) fn new(system: &'a CompiledModel, includes: impl Fn(Compartment) -> bool) -> Self {
        let slots: Vec<usize> =
            (0..system.layout.people_slots).filter(|&slot| includes(system.compartment_of(slot))).collect();
        let positions: Vec<Option<usize>> = (0..system.slots).map(|slot| slots.binary_search(&slot).ok()).collect();
        let has_hub = |&index: &usize| {
            let route = &system.routes[index];
            route.network.everywhere > 0.0 && positions[route.slot].is_some()
        };
        Self { system, hubs: (0..system.routes.len()).filter(has_hub).collect(), slots, positions }
    }

    /// The rows that hold people; hubs come after them.
    pub(super) fn states(&self) -> usize {
        self.slots.len() * self.system.centres
    }

    pub(super) fn size(&self) -> usize {
        self.states() + self.hubs.len()
    }

    pub(super) fn has(&self, slot: usize) -> bool {
        self.positions[slot].is_some()
    }

    pub(super) fn row(&self, slot: usize, centre: usize) -> Option<usize> {
        self.positions[slot].map(|position| centre * self.slots.len() + position)
    }

    /// Where a row that holds people lies in a state vector.
    pub(super) fn index(&self, row: usize) -> usize {
        self.slots[row % self.slots.len()] * self.system.centres + row / self.slots.len()
    }

    /// A state vector by row, with 0 for each hub.
    pub(super) fn gather(&self, state: &[f64]) -> Vec<f64> {
        (0..self.states()).map(|row| state[self.index(row)]).chain(self.hubs.iter().map(|_| 0.0)).collect()
    }

    /// The entries of the Jacobian that come from the `slopes`, by centre, of one rate by one slot.
    pub(super) fn spread(&self, (rate, slot): (usize, usize), slopes: &[f64], mut entry: impl FnMut(Entry)) {
        let (system, width) = (self.system, self.slots.len());
        let Some(&Some(column)) = self.positions.get(slot) else { return };
        let mut add = |row: usize, from: usize, weight: f64| {
            if slopes[from] != 0.0 {
                entry((row, from * width + column, weight * slopes[from]));
            }
        };
        if let Some(channel) = system.channels.get(rate) {
            for (end, sign) in [(channel.from, -1.0), (channel.to, 1.0)] {
                let Some(row) = end.and_then(|slot| self.positions[slot]) else { continue };
                (0..system.centres).for_each(|centre| add(centre * width + row, centre, sign));
            }
            return;
        }
        let route = rate - system.channels.len();
        let (Some(row), network) = (self.positions[system.routes[route].slot], &system.routes[route].network) else {
            return;
        };
        (0..system.centres).for_each(|from| add(from * width + row, from, -network.outflow[from] - network.everywhere));
        network.links().for_each(|(from, to, weight)| add(to * width + row, from, weight));
        if let Ok(hub) = self.hubs.binary_search(&route) {
            let to_all = network.everywhere * system.centres as f64;
            (0..system.centres).for_each(|from| add(self.states() + hub, from, to_all));
        }
    }

    /// The entries by which hubs share people out, which no rate changes.
    pub(super) fn hub_entries(&self) -> impl Iterator<Item = Entry> {
        let centres = self.system.centres;
        (self.states()..).zip(&self.hubs).flat_map(move |(hub, &route)| {
            let rows = (0..centres).filter_map(move |centre| self.row(self.system.routes[route].slot, centre));
            rows.map(move |row| (row, hub, 1.0 / centres as f64)).chain([(hub, hub, -1.0)])
        })
    }

    /// The entries of the whole Jacobian, from the `partials` of a linearised drift.
    pub(super) fn jacobian(&self, partials: &[f64]) -> Vec<Entry> {
        let mut entries: Vec<Entry> = self.hub_entries().collect();
        for (&place, slopes) in self.system.partials().entries.iter().zip(partials.chunks_exact(self.system.centres)) {
            self.spread(place, slopes, |entry| entries.push(entry));
        }
        entries
    }
}

/// A rate that is not a plain multiple of its source is shared among the source's stages by their numbers, and a share
/// of nobody has no derivative. So where such a compartment is empty, each stage is given next to nobody.
pub(super) fn differentiable<'s>(system: &CompiledModel, state: &'s [f64]) -> Cow<'s, [f64]> {
    let (graph, mut state) = (&system.graph, Cow::Borrowed(state));
    if system.layout.is_undivided() {
        return state;
    }
    let flows = system.channels.iter().zip(&system.rates).filter(|(channel, _)| channel.stock.is_none());
    for node in graph.needed_by(&flows.map(|(_, &rate)| rate).collect::<Vec<_>>()) {
        if let Expr::Binary(Binary::Share, part, _) = graph.expr(node)
            && let Expr::Input(Input::State(slot)) = graph.expr(part)
            && slot < system.layout.people_slots
        {
            let people = &mut state.to_mut()[slot * system.centres..][..system.centres];
            people.iter_mut().filter(|people| **people == 0.0).for_each(|people| *people = 1e-100);
        }
    }
    state
}
