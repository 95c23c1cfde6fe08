//! Turns rates into the change of each state: along flows within a centre, and along routes between centres.

use epicover_base::numeric::{AlignedF64x4, InstructionSet, fill_short, transposed, with_simd};
use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::CompiledModel;

/// The flows of this many centres stay in the nearest cache.
const CACHED_CENTRES: usize = 256;

pub(crate) struct Stoichiometry<'a> {
    system: &'a CompiledModel,
    /// By centre, for up to four routes over one network.
    pressure: Vec<AlignedF64x4>,
    net: Vec<AlignedF64x4>,
}

impl<'a> Stoichiometry<'a> {
    pub(crate) fn new(system: &'a CompiledModel) -> Self {
        let quads = vec![AlignedF64x4([0.0; 4]); if system.routes.is_empty() { 0 } else { system.centres }];
        Self { system, pressure: quads.clone(), net: quads }
    }

    #[inline(always)]
    pub(crate) fn apply(&mut self, rates: &[f64], change: &mut [f64]) {
        if self.system.centres > 1 {
            return self.apply_in_centres(rates, change);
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

    #[inline(never)]
    fn apply_in_centres(&mut self, rates: &[f64], change: &mut [f64]) {
        let (system, centres) = (self.system, self.system.centres);
        with_simd!(InstructionSet::max_allowed().level(), simd => {
            follow_flows(system, rates, change);
            let mut first = system.channels.len();
            for bundle in system.routes_by_network().flat_map(|routes| routes.chunks(4)) {
                let of_route = |route: usize| &rates[(first + route.min(bundle.len() - 1)) * centres..][..centres];
                interleave(simd, [0, 1, 2, 3].map(of_route), &mut self.pressure);
                bundle[0].network.net_arrivals(simd, &self.pressure, &mut self.net);
                let (fours, rest) = self.net.as_chunks::<4>();
                for (four, [a, b, c, d]) in fours.iter().enumerate() {
                    let by_centre = [load(simd, &a.0), load(simd, &b.0), load(simd, &c.0), load(simd, &d.0)];
                    for (net, route) in transposed(by_centre).into_iter().zip(bundle) {
                        let change = &mut change[route.slot * centres + 4 * four..][..4];
                        (load(simd, change) + net).store_slice(change);
                    }
                }
                for (centre, net) in (4 * fours.len()..).zip(rest) {
                    bundle.iter().zip(net.0).for_each(|(route, net)| change[route.slot * centres + centre] += net);
                }
                first += bundle.len();
            }
        });
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64]) -> f64x4<S> {
    f64x4::from_slice(simd, values)
}

#[inline(always)]
fn follow_flows(system: &CompiledModel, rates: &[f64], change: &mut [f64]) {
    let centres = system.centres;
    for first in (0..centres).step_by(CACHED_CENTRES) {
        let count = CACHED_CENTRES.min(centres - first);
        for slot in 0..system.slots {
            change[slot * centres + first..][..count].fill(0.0);
        }
        for (index, channel) in system.channels.iter().enumerate() {
            let rates = &rates[index * centres + first..][..count];
            for (slot, sign) in channel.changes() {
                for (change, rate) in change[slot * centres + first..].iter_mut().zip(rates) {
                    *change += sign * rate;
                }
            }
        }
    }
}

/// Sets each of `quads` to the numbers at its position in the four `lists`.
#[inline(always)]
fn interleave<S: Simd>(simd: S, lists: [&[f64]; 4], quads: &mut [AlignedF64x4]) {
    let (fours, rest) = quads.as_chunks_mut::<4>();
    let [a, b, c, d] = lists.map(|list| list.as_chunks::<4>().0);
    for (quads, ((a, b), (c, d))) in fours.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d))) {
        let by_list = [load(simd, a), load(simd, b), load(simd, c), load(simd, d)];
        for (quad, values) in quads.iter_mut().zip(transposed(by_list)) {
            values.store_array(&mut quad.0);
        }
    }
    for (position, quad) in (4 * fours.len()..).zip(rest) {
        quad.0 = lists.map(|list| list[position]);
    }
}
