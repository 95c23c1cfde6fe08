//! Turns rates into the change of each state: along flows within a centre, and along routes between centres.

use epicover_base::numeric::{
    AlignedF64x4, Columns, InstructionSet, Partition, WINDOW, fill_short, transposed, with_simd,
};
use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::{CompiledModel, MigrationChannel};

pub(crate) struct Stoichiometry<'a> {
    system: &'a CompiledModel,
    pub(crate) partition: Partition,
    /// With several centres: for each slot, the channels that change it, and their signs.
    terms: Vec<Vec<(usize, f64)>>,
    /// By centre, for up to four routes over one network.
    pressure: Vec<AlignedF64x4>,
    /// For one window of centres.
    net: Vec<AlignedF64x4>,
}

impl<'a> Stoichiometry<'a> {
    pub(crate) fn new(system: &'a CompiledModel) -> Self {
        let quads = vec![AlignedF64x4([0.0; 4]); if system.routes.is_empty() { 0 } else { system.centres }];
        let mut terms = Vec::new();
        if system.centres > 1 {
            terms.resize(system.slots, Vec::new());
            for (index, channel) in system.channels.iter().enumerate() {
                channel.changes().for_each(|(slot, sign)| terms[slot].push((index, sign)));
            }
        }
        Self {
            system,
            terms,
            partition: Partition::whole(system.centres),
            net: quads[..quads.len().min(WINDOW)].to_vec(),
            pressure: quads,
        }
    }

    #[inline(always)]
    pub(crate) fn apply(&mut self, rates: &[f64], change: &mut [f64]) {
        if self.system.centres > 1 {
            return self.apply_in_centres(rates, None, change);
        }
        fill_short(&mut change[..self.system.slots], |_| 0.0);
        for (channel, rate) in self.system.channels.iter().zip(rates) {
            channel.from.into_iter().for_each(|slot| change[slot] -= rate);
            channel.to.into_iter().for_each(|slot| change[slot] += rate);
        }
        if self.system.layout.first_discrete > self.system.layout.people_slots {
            for (channel, rate) in self.system.channels.iter().zip(rates) {
                channel.stock.into_iter().for_each(|slot| change[slot] -= rate);
                channel.counter.into_iter().for_each(|slot| change[slot] += rate);
            }
        }
    }

    /// `linear` holds the state and a rate per person, whose product then stands in for the rates of the routes.
    #[inline(never)]
    pub(crate) fn apply_in_centres(&mut self, rates: &[f64], linear: Option<[&[f64]; 2]>, change: &mut [f64]) {
        let (system, centres) = (self.system, self.system.centres);
        let (partition, mut first) = (self.partition, system.channels.len());
        let bundles = system.routes_by_network().flat_map(|routes| routes.chunks(4));
        for (number, routes) in bundles.chain(system.routes.is_empty().then_some(&[][..])).enumerate() {
            let mut from_everywhere = [0.0; 4];
            if let Some(MigrationChannel { network, .. }) = routes.first() {
                let of_route = |route: usize| match (route.min(routes.len() - 1), linear) {
                    (route, Some([people, _])) => &people[routes[route].slot * centres..][..centres],
                    (route, None) => &rates[(first + route) * centres..][..centres],
                };
                let lists = [of_route(0), of_route(1), of_route(2), of_route(3)];
                let factors = linear.map(|[_, per_person]| per_person);
                partition.runs(&mut self.pressure, 1, &|first, quads| interleave(lists, factors, first, quads));
                from_everywhere = network.arrivals_from_everywhere(&self.pressure);
            }
            let flows = (number == 0).then_some(rates);
            let pass = Pass { system, terms: &self.terms, flows, routes, pressure: &self.pressure, from_everywhere };
            if partition.is_shared() {
                let run = |change: &mut Columns| pass.run(&mut [AlignedF64x4([0.0; 4]); WINDOW], change);
                partition.columns(&mut change[..system.states()], &run);
            } else {
                pass.run(&mut self.net, &mut Columns::all(change, centres));
            }
            first += routes.len();
        }
    }
}

/// One pass over the centres, a window at a time so that it stays in the nearest cache.
struct Pass<'a> {
    system: &'a CompiledModel,
    terms: &'a [Vec<(usize, f64)>],
    /// The rates of the flows, from which the first pass sets the change.
    flows: Option<&'a [f64]>,
    /// Up to four over one network, which add to it.
    routes: &'a [MigrationChannel],
    pressure: &'a [AlignedF64x4],
    from_everywhere: [f64; 4],
}

impl Pass<'_> {
    #[inline(never)]
    fn run(&self, net: &mut [AlignedF64x4], change: &mut Columns) {
        with_simd!(InstructionSet::max_allowed().level(), simd => {
            for first in change.range.clone().step_by(WINDOW) {
                let count = WINDOW.min(change.range.end - first);
                if let Some(rates) = self.flows {
                    follow_flows(self, rates, [first, count], change);
                }
                if let Some(MigrationChannel { network, .. }) = self.routes.first() {
                    network.net_arrivals(f64x4::from_slice(simd, &self.from_everywhere), self.pressure, first, net);
                    self.add_arrivals(simd, &net[..count], first, change);
                }
            }
        });
    }

    #[inline(always)]
    fn add_arrivals<S: Simd>(&self, simd: S, net: &[AlignedF64x4], first: usize, change: &mut Columns) {
        let (fours, rest) = net.as_chunks::<4>();
        for (position, route) in self.routes.iter().enumerate() {
            let (changes, last) = change.row_from(route.slot, first)[..net.len()].as_chunks_mut::<4>();
            let position = position % 4;
            for (change, [a, b, c, d]) in changes.iter_mut().zip(fours) {
                let net = f64x4::from_slice(simd, &[a.0[position], b.0[position], c.0[position], d.0[position]]);
                (f64x4::load_array_ref(simd, change) + net).store_array(change);
            }
            last.iter_mut().zip(rest).for_each(|(change, net)| *change += net.0[position]);
        }
    }
}

#[inline(always)]
fn follow_flows(Pass { system, terms, .. }: &Pass, rates: &[f64], [first, count]: [usize; 2], change: &mut Columns) {
    for (slot, terms) in terms.iter().enumerate() {
        let change = &mut change.row_from(slot, first)[..count];
        let of = |channel: usize| &rates[channel * system.centres + first..][..count];
        // The first term is stored, which spares a pass that would fill in zeros.
        let Some((&(channel, sign), others)) = terms.split_first() else {
            change.fill(0.0);
            continue;
        };
        for (change, rate) in change.iter_mut().zip(of(channel)) {
            *change = 0.0 + sign * rate;
        }
        for &(channel, sign) in others {
            for (change, rate) in change.iter_mut().zip(of(channel)) {
                *change += sign * rate;
            }
        }
    }
}

/// Sets each of `quads` to the numbers at its position in the four `lists`, counted from `first`, times its factor.
fn interleave(lists: [&[f64]; 4], factors: Option<&[f64]>, first: usize, quads: &mut [AlignedF64x4]) {
    let (fours, rest) = quads.as_chunks_mut::<4>();
    let [a, b, c, d] = lists.map(|list| list[first..].as_chunks::<4>().0);
    with_simd!(InstructionSet::max_allowed().level(), simd => {
        for (four, (quads, ((a, b), (c, d)))) in
            fours.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d))).enumerate()
        {
            let factors = factors.map_or(&[1.0; 4][..], |factors| &factors[first + 4 * four..][..4]);
            let vectors = transposed(simd, [a, b, c, d]);
            for k in 0..4 {
                (vectors[k] * factors[k]).store_array(&mut quads[k].0);
            }
        }
    });
    for (position, quad) in (first + 4 * fours.len()..).zip(rest) {
        let factor = factors.map_or(1.0, |factors| factors[position]);
        quad.0 = lists.map(|list| list[position] * factor);
    }
}
