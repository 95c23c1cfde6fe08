//! Who moves where: sparse weights between centres, plus one weight from everywhere to everywhere.

use std::ops::Range;

use epicover_base::numeric::{AlignedF64x4, WINDOW};
use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

/// The destinations whose links are followed side by side, so that no sum waits for its last term.
const SLICE_HEIGHT: usize = 4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct MobilityLinks {
    /// The weight from every centre to each other one.
    pub everywhere: f64,
    /// From, to and weight; they add up.
    pub links: Vec<(u32, u32, f64)>,
}

/// [`MobilityLinks`] sorted by destination, with no move from a centre to itself.
///
/// Destinations are sorted by their number of links within each [`WINDOW`], so that a window's arrivals can be found by
/// themselves. This is the SELL-C-sigma format of M. Kreutzer and others (2014), SIAM Journal on Scientific Computing 36,
/// C401-C423.
#[derive(Debug)]
pub struct MobilityMatrix {
    pub everywhere: f64,
    /// The sum of all weights out of each centre.
    pub outflow: Vec<f64>,
    /// Destinations with about as many links, and the ranks that they take up.
    columns: Vec<([u32; SLICE_HEIGHT], Range<usize>)>,
    /// Column by column. The first rank of each is its own departures, with a negative weight.
    ranks: Vec<EllRow>,
}

/// One link into each destination of a column. Where one has no more, it is its own origin, with no weight.
#[derive(Debug, Clone, Copy)]
struct EllRow {
    origins: [u32; SLICE_HEIGHT],
    weights: [f64; SLICE_HEIGHT],
}

impl MobilityMatrix {
    /// The sum of `parts`, each times its factor.
    pub(crate) fn new(centres: usize, parts: &[(f64, &MobilityLinks)]) -> Self {
        let links = || {
            let scaled = parts.iter().flat_map(|&(factor, moves)| {
                moves.links.iter().map(move |&(from, to, weight)| (from, to as usize, factor * weight))
            });
            scaled.filter(|&(from, to, weight)| from as usize != to && weight > 0.0)
        };
        let everywhere: f64 = parts.iter().map(|(factor, moves)| factor * moves.everywhere).sum();
        let (mut counts, mut outflow) = (vec![1; centres], vec![everywhere * (centres - 1) as f64; centres]);
        for (from, to, weight) in links() {
            counts[to] += 1;
            outflow[from as usize] += weight;
        }
        let mut order: Vec<u32> = (0..centres as u32).collect();
        order.sort_by_key(|&centre| (centre as usize / WINDOW, counts[centre as usize]));
        let (mut columns, mut ranks, mut free_places) = (Vec::new(), Vec::new(), vec![(0, 0); centres]);
        for column in order.chunks(SLICE_HEIGHT) {
            // A short column repeats its first destination at the front, where the true one overwrites it.
            let (spare, first) = (SLICE_HEIGHT - column.len(), ranks.len());
            let origins: [u32; SLICE_HEIGHT] = std::array::from_fn(|place| column[place.saturating_sub(spare)]);
            let depth = counts[origins[SLICE_HEIGHT - 1] as usize];
            ranks.resize(first + depth as usize, EllRow { origins, weights: [0.0; SLICE_HEIGHT] });
            for (place, &centre) in (spare..).zip(column) {
                ranks[first].weights[place] = -(outflow[centre as usize] + everywhere);
                free_places[centre as usize] = (first + 1, place);
            }
            columns.push((origins, first..ranks.len()));
        }
        for (from, to, weight) in links() {
            let (rank, place) = &mut free_places[to];
            (ranks[*rank].origins[*place], ranks[*rank].weights[*place]) = (from, weight);
            *rank += 1;
        }
        Self { everywhere, outflow, columns, ranks }
    }

    /// From, to and weight of every link, without `everywhere`.
    #[inline(always)]
    pub fn links(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let places = self.columns.iter().flat_map(|(destinations, ranks)| {
            self.ranks[ranks.start + 1..ranks.end].iter().flat_map(move |rank| {
                (0..SLICE_HEIGHT).map(move |k| (rank.origins[k] as usize, destinations[k] as usize, rank.weights[k]))
            })
        });
        places.filter(|&(from, to, _)| from != to)
    }

    /// For each origin, the sum of `values` over its destinations, each times its weight.
    pub(crate) fn over_destinations(&self, values: &[f64]) -> Vec<f64> {
        let all: f64 = values.iter().sum();
        let mut sums: Vec<f64> = values.iter().map(|own| self.everywhere * (all - own)).collect();
        self.links().for_each(|(from, to, weight)| sums[from] += weight * values[to]);
        sums
    }

    /// What each centre would get from everywhere, itself included, for each of four slots.
    #[inline(always)]
    pub(crate) fn arrivals_from_everywhere(&self, pressure: &[AlignedF64x4]) -> [f64; 4] {
        let mut sums = [0.0; 4];
        if self.everywhere > 0.0 {
            pressure.iter().for_each(|values| (0..4).for_each(|k| sums[k] += values.0[k] * self.everywhere));
        }
        sums
    }

    /// Arrivals less departures in the window of centres from `first` on, where `pressure` times a weight is the people
    /// moving on that link. Four slots go at once, since fetching the links is most of the cost.
    #[inline(always)]
    pub(crate) fn net_arrivals<S: Simd>(
        &self,
        from_everywhere: f64x4<S>,
        pressure: &[AlignedF64x4],
        first: usize,
        net: &mut [AlignedF64x4],
    ) {
        for (destinations, ranks) in self.columns[first / SLICE_HEIGHT..].iter().take(WINDOW / SLICE_HEIGHT) {
            let mut sums = [from_everywhere; SLICE_HEIGHT];
            for EllRow { origins, weights } in &self.ranks[ranks.clone()] {
                for k in 0..SLICE_HEIGHT {
                    sums[k] += f64x4::load_array_ref(sums[k].simd, &pressure[origins[k] as usize].0) * weights[k];
                }
            }
            for k in 0..SLICE_HEIGHT {
                sums[k].store_array(&mut net[destinations[k] as usize - first].0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use epicover_base::numeric::{InstructionSet, with_simd};
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn arrivals_are_those_of_a_plain_loop_over_the_links() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for centres in (2..20_u32).chain([129, 259, 384]) {
            let mut link = |_| (random.random_range(0..centres), random.random_range(0..centres), random.random());
            let moves =
                MobilityLinks { everywhere: f64::from(centres % 2), links: (0..3 * centres).map(&mut link).collect() };
            let pressure: Vec<AlignedF64x4> = (0..centres).map(|_| AlignedF64x4(random.random())).collect();
            let (network, mut net) = (MobilityMatrix::new(centres as usize, &[(2.0, &moves)]), pressure.clone());
            for (first, net) in (0..).step_by(WINDOW).zip(net.chunks_mut(WINDOW)) {
                with_simd!(InstructionSet::max_allowed().level(), simd => {
                    let from_everywhere = f64x4::from_slice(simd, &network.arrivals_from_everywhere(&pressure));
                    network.net_arrivals(from_everywhere, &pressure, first, net);
                });
            }

            let pairs = (0..centres).flat_map(|from| (0..centres).map(move |to| (from, to, moves.everywhere)));
            for (from, to, weight) in pairs.chain(moves.links.iter().copied()) {
                for (slot, pressure) in pressure[from as usize].0.into_iter().enumerate() {
                    net[from as usize].0[slot] += 2.0 * weight * pressure;
                    net[to as usize].0[slot] -= 2.0 * weight * pressure;
                }
            }
            assert!(net.iter().flat_map(|quad| quad.0).all(|left| left.abs() < 1e-10), "{centres} centres");
            assert_eq!(network.links().count(), moves.links.iter().filter(|(from, to, _)| from != to).count());
        }
    }
}
