//! The things that can happen in one centre, and where a migrant goes.

use std::iter::repeat_n;
use std::sync::Arc;

use epicover_model::{MobilityMatrix, Roles};

use crate::{Method, Simulator};

#[derive(Debug, Clone, Copy)]
pub(super) enum Transition {
    /// The channel of the same index.
    Flow { from: Option<usize>, to: Option<usize> },
    /// Someone leaves by this route; the destination is drawn afterwards.
    Departure { route: usize, slot: usize },
    /// The channel of the same index, which belongs to a queue.
    Service { from: usize, to: Option<usize>, stock: usize },
}

impl Transition {
    /// The slot that must hold someone for it to happen.
    pub(super) fn source(self) -> Option<usize> {
        match self {
            Self::Flow { from, .. } => from,
            Self::Departure { slot: from, .. } | Self::Service { from, .. } => Some(from),
        }
    }
}

pub(super) struct Transitions {
    /// As [`CompiledModel::rates`](epicover_model::CompiledModel::rates).
    pub(super) list: Vec<Transition>,
    /// By route.
    pub(super) destinations: Vec<Arc<Destinations>>,
    /// The compartment of each slot of people, and its roles.
    pub(super) slots: Vec<(usize, Roles)>,
    /// For the methods that leap: the infected slots through which one person passes.
    pub(super) courses: Vec<Vec<usize>>,
    pub(super) has_infected: bool,
    pub(super) has_sick: bool,
}

impl Transitions {
    pub(super) fn new(simulator: &Simulator) -> Self {
        let system = &*simulator.system;
        let flows = system.channels.iter().map(|channel| match (channel.from, channel.stock) {
            (Some(from), Some(stock)) => Transition::Service { from, to: channel.to, stock },
            _ => Transition::Flow { from: channel.from, to: channel.to },
        });
        let departures =
            system.routes.iter().enumerate().map(|(route, each)| Transition::Departure { route, slot: each.slot });

        let by_network = system.routes_by_network();
        let destinations =
            by_network.flat_map(|routes| repeat_n(Arc::new(Destinations::new(&routes[0].network)), routes.len()));
        let compartments = (0..system.layout.people_slots).map(|slot| system.compartment_of(slot));
        let slots: Vec<_> = compartments.map(|each| (each.0, system.model.roles(each))).collect();
        Self {
            list: flows.chain(departures).collect(),
            destinations: destinations.collect(),
            courses: if matches!(simulator.run.method, Method::TauLeap | Method::Hybrid) {
                system.courses_of_infection()
            } else {
                Vec::new()
            },
            has_infected: slots.iter().any(|(_, roles)| roles.infected),
            has_sick: slots.iter().any(|(_, roles)| roles.sick),
            slots,
        }
    }
}

/// A network sorted by origin.
pub(super) struct Destinations {
    centres: usize,
    /// The weight from a centre to all others together, without its links.
    pub(super) to_everywhere: f64,
    starts: Vec<usize>,
    /// The destination of each link, and the weights of its origin's links up to and with it.
    links: Vec<(usize, f64)>,
}

impl Destinations {
    fn new(network: &MobilityMatrix) -> Self {
        let centres = network.outflow.len();
        let mut sorted: Vec<_> = network.links().collect();
        sorted.sort_by_key(|&(from, to, _)| (from, to));
        let mut links = Vec::with_capacity(sorted.len());
        for of_origin in sorted.chunk_by(|a, b| a.0 == b.0) {
            links.extend(of_origin.iter().scan(0.0, |sum, &(_, to, weight)| {
                *sum += weight;
                Some((to, *sum))
            }));
        }
        let starts = (0..=centres).map(|origin| sorted.partition_point(|&(from, ..)| from < origin)).collect();
        Self { centres, to_everywhere: network.everywhere * (centres - 1) as f64, starts, links }
    }

    /// The links out of `origin`: each destination, with the running sum of their weights.
    #[inline(always)]
    pub(super) fn links(&self, origin: usize) -> &[(usize, f64)] {
        &self.links[self.starts[origin]..self.starts[origin + 1]]
    }

    /// Where someone who leaves `origin` goes, given a `uniform` number in [0, 1).
    #[inline(always)]
    pub(super) fn pick(&self, origin: usize, mut uniform: f64) -> usize {
        let links = self.links(origin);
        if let Some(&(_, linked)) = links.last() {
            let target = uniform * (linked + self.to_everywhere);
            if target < linked || self.to_everywhere == 0.0 {
                return links[links.partition_point(|&(_, sum)| sum <= target).min(links.len() - 1)].0;
            }
            uniform = (target - linked) / self.to_everywhere;
        }
        let other = ((uniform * (self.centres - 1) as f64) as u32 as usize).min(self.centres - 2);
        other + usize::from(other >= origin)
    }
}
