//! Who moves where: sparse weights between centres, plus one weight from everywhere to everywhere.

use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Moves {
    /// The weight from every centre to each other one.
    pub(crate) everywhere: f64,
    /// From, to and weight; they add up.
    pub(crate) links: Vec<(u32, u32, f64)>,
}

/// [`Moves`] sorted by destination, with no move from a centre to itself.
#[derive(Debug)]
pub(crate) struct Network {
    pub(crate) everywhere: f64,
    /// The sum of all weights out of each centre.
    pub(crate) outflow: Vec<f64>,
    /// The centres by their number of links, which is how links are stored: loops of one length in a row are predictable.
    order: Vec<u32>,
    /// Where the links into each centre lie.
    ranges: Vec<Range<usize>>,
    origins: Vec<u32>,
    weights: Vec<f64>,
}

impl Network {
    /// The sum of `parts`, each times its factor.
    pub(super) fn new(centres: usize, parts: &[(f64, &Moves)]) -> Self {
        let links = || {
            let scaled = parts.iter().flat_map(|&(factor, moves)| {
                moves.links.iter().map(move |&(from, to, weight)| (from, to as usize, factor * weight))
            });
            scaled.filter(|&(from, to, weight)| from as usize != to && weight > 0.0)
        };
        let everywhere: f64 = parts.iter().map(|(factor, moves)| factor * moves.everywhere).sum();
        let mut counts = vec![0; centres];
        links().for_each(|(_, to, _)| counts[to] += 1);
        let mut order: Vec<u32> = (0..centres as u32).collect();
        order.sort_by_key(|&centre| counts[centre as usize]);
        let (mut ranges, mut stored) = (vec![0..0; centres], 0);
        for &centre in &order {
            ranges[centre as usize] = stored..stored;
            stored += counts[centre as usize];
        }
        let outflow = vec![everywhere * (centres - 1) as f64; centres];
        let mut network =
            Self { everywhere, outflow, order, ranges, origins: vec![0; stored], weights: vec![0.0; stored] };
        for (from, to, weight) in links() {
            let place = network.ranges[to].end;
            (network.origins[place], network.weights[place]) = (from, weight);
            network.outflow[from as usize] += weight;
            network.ranges[to].end += 1;
        }
        network
    }

    /// The origins and weights of the links into `centre`, without `everywhere`.
    #[inline(always)]
    pub(crate) fn links_into(&self, centre: usize) -> (&[u32], &[f64]) {
        let range = self.ranges[centre].clone();
        (&self.origins[range.clone()], &self.weights[range])
    }

    /// From, to and weight of every link, without `everywhere`.
    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.outflow.len()).flat_map(move |to| {
            let (origins, weights) = self.links_into(to);
            origins.iter().zip(weights).map(move |(&from, &weight)| (from as usize, to, weight))
        })
    }

    /// Arrivals less departures in each centre, where `pressure` times a weight is the people moving on that link.
    /// `WIDTH` slots go at once, since fetching the links is most of the cost.
    #[inline(always)]
    pub(super) fn net_arrivals<const WIDTH: usize>(&self, pressure: &[[f64; WIDTH]], net: &mut [[f64; WIDTH]]) {
        #[inline(always)]
        fn add<const WIDTH: usize>(sum: &mut [f64; WIDTH], weight: f64, values: &[f64; WIDTH]) {
            (0..WIDTH).for_each(|k| sum[k] += weight * values[k]);
        }
        let mut from_everywhere = [0.0; WIDTH];
        if self.everywhere > 0.0 {
            pressure.iter().for_each(|values| add(&mut from_everywhere, self.everywhere, values));
        }
        for centre in self.order.iter().map(|&centre| centre as usize) {
            // Two sums, so that one addition need not wait for the last.
            let (mut even, mut odd) = (from_everywhere, [0.0; WIDTH]);
            add(&mut odd, -(self.outflow[centre] + self.everywhere), &pressure[centre]);
            let (origins, weights) = self.links_into(centre);
            let ((origin_pairs, last_origin), (weight_pairs, last_weight)) =
                (origins.as_chunks::<2>(), weights.as_chunks::<2>());
            for (origins, weights) in origin_pairs.iter().zip(weight_pairs) {
                add(&mut even, weights[0], &pressure[origins[0] as usize]);
                add(&mut odd, weights[1], &pressure[origins[1] as usize]);
            }
            if let ([origin], [weight]) = (last_origin, last_weight) {
                add(&mut even, *weight, &pressure[*origin as usize]);
            }
            add(&mut even, 1.0, &odd);
            net[centre] = even;
        }
    }
}
