//! Who moves where: sparse weights between centres, plus one weight from everywhere to everywhere.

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
    starts: Vec<usize>,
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
        let mut starts = vec![0; centres + 1];
        links().for_each(|(_, to, _)| starts[to + 1] += 1);
        (0..centres).for_each(|to| starts[to + 1] += starts[to]);
        let mut network = Self {
            everywhere,
            outflow: vec![everywhere * (centres - 1) as f64; centres],
            origins: vec![0; starts[centres]],
            weights: vec![0.0; starts[centres]],
            starts: starts.clone(),
        };
        for (from, to, weight) in links() {
            network.origins[starts[to]] = from;
            network.weights[starts[to]] = weight;
            network.outflow[from as usize] += weight;
            starts[to] += 1;
        }
        network
    }

    /// The origins and weights of the links into `centre`, without `everywhere`.
    #[inline(always)]
    pub(crate) fn into_centre(&self, centre: usize) -> (&[u32], &[f64]) {
        let range = self.starts[centre]..self.starts[centre + 1];
        (&self.origins[range.clone()], &self.weights[range])
    }

    /// From, to and weight of every link, without `everywhere`.
    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.outflow.len()).flat_map(move |to| {
            let (origins, weights) = self.into_centre(to);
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
        for (centre, net) in net.iter_mut().enumerate() {
            // Two sums, so that one addition need not wait for the last.
            let (mut even, mut odd) = (from_everywhere, [0.0; WIDTH]);
            add(&mut odd, -(self.outflow[centre] + self.everywhere), &pressure[centre]);
            let (origins, weights) = self.into_centre(centre);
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
            *net = even;
        }
    }
}
