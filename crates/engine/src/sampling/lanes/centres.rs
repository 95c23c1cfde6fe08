//! Several centres in each lane: which one has the next event, and its way into the rows and back.
//!
//! Up to sixteen groups of centres are compared in vectors; inside a group, each lane goes down a tree of
//! sums with four branches to a node. Four lanes read their nodes or records at once, and transpose them into vectors.

use epicover_base::numeric::{AlignedF64x4, LaneVec, only, transposed};
use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8, i64x4, i64x8};

use super::register_map::RegisterMap;

const MAX_GROUPS: usize = 16;

/// Gives the new sum.
#[inline(always)]
fn replace_branch(node: &mut AlignedF64x4, branch: usize, rate: f64) -> f64 {
    let sum = (rate + node.0[branch ^ 1]) + (node.0[branch ^ 2] + node.0[branch ^ 3]);
    node.0[branch] = rate;
    sum
}

pub(super) struct Centres<const N: usize> {
    count: usize,
    /// The total rate of each group.
    groups: Vec<LaneVec<N>>,

    /// The rates below the groups, from the top. Group g of lane l is node `l * groups + g` of the first level, and
    /// branch b of node n is node `4 * n + b` of the next.
    levels: Vec<Vec<AlignedF64x4>>,
    /// The locals that differ between centres: `records[(lane * count + centre) * width + quad]`.
    records: Vec<AlignedF64x4>,
    width: usize,
    /// The centre whose turn it is.
    pub(super) current: [[usize; 8]; N],
    /// Where its record starts.
    firsts: [[usize; 8]; N],
}

impl<const N: usize> Centres<N> {
    pub(super) fn new(count: usize, layout: &RegisterMap) -> Self {
        let depth = count.div_ceil(MAX_GROUPS).next_power_of_two().ilog2().div_ceil(2);
        let groups = count.div_ceil(1 << (2 * depth));
        Self {
            count,
            groups: vec![LaneVec::ZERO; groups],

            levels: (0..depth)
                .map(|level| vec![AlignedF64x4([0.0; 4]); (LaneVec::<N>::LANES * groups) << (2 * level)])
                .collect(),
            records: vec![AlignedF64x4([0.0; 4]); LaneVec::<N>::LANES * count * layout.quads.len()],
            width: layout.quads.len(),
            current: [[0; 8]; N],
            firsts: [[0; 8]; N],
        }
    }

    #[inline(always)]
    pub(super) fn record(&mut self, lane: usize, centre: usize) -> &mut [AlignedF64x4] {
        &mut self.records[(lane * self.count + centre) * self.width..][..self.width]
    }

    /// Empties the lane's centres.
    pub(super) fn clear(&mut self, lane: usize) {
        for centre in 0..self.count {
            self.record(lane, centre).fill(AlignedF64x4([0.0; 4]));
            self.set_rate(lane, centre, 0.0);
        }
    }

    /// The branches of the last level that each lane has.
    #[inline(always)]
    fn leaves(&self) -> usize {
        self.groups.len() << (2 * self.levels.len())
    }

    #[inline(always)]
    pub(super) fn set_rate(&mut self, lane: usize, centre: usize, mut rate: f64) {
        let mut branch = lane * self.leaves() + centre;
        for level in self.levels.iter_mut().rev() {
            rate = replace_branch(&mut level[branch / 4], branch % 4, rate);
            branch /= 4;
        }
        self.groups[centre >> (2 * self.levels.len())][lane] = rate;
    }

    /// The total rate of each lane.
    #[inline(always)]
    pub(super) fn total<S: Simd>(&self, simd: S) -> [f64x8<S>; N] {
        let mut totals = [f64x8::splat(simd, 0.0); N];
        for group in &self.groups {
            for (k, total) in totals.iter_mut().enumerate() {
                *total += group.get(simd, k);
            }
        }
        totals
    }

    /// Gives the turn to the centres that hold `target`, and leaves in it how far into them it lies.
    #[inline(always)]
    pub(super) fn pick<S: Simd>(&mut self, simd: S, target: &mut LaneVec<N>) {
        for k in 0..N {
            let (wanted, mut below, mut group) = (target.get(simd, k), f64x8::splat(simd, 0.0), i64x8::splat(simd, 0));
            let mut sum = below;
            for rates in &self.groups[..self.groups.len() - 1] {
                sum += rates.get(simd, k);
                let is_passed = sum.simd_le(wanted);
                below = below.max(only(is_passed, sum));
                group -= is_passed.to_vector();
            }
            target.set(k, wanted - below);
            self.current[k] = group.to_array().map(|group| group as usize);
        }
        if !self.levels.is_empty() {
            self.descend(simd, target);
        }
        for (lane, first) in self.firsts.as_flattened_mut().iter_mut().enumerate() {
            *first = (lane * self.count + self.current.as_flattened()[lane]) * self.width;
        }
    }

    /// Level by level over all lanes, so that their reads from memory overlap.
    #[inline(always)]
    fn descend<S: Simd>(&mut self, simd: S, target: &mut LaneVec<N>) {
        let leaves = self.leaves();
        let nodes = self.current.as_flattened_mut();
        nodes.iter_mut().enumerate().for_each(|(lane, node)| *node += lane * self.groups.len());
        for level in &self.levels {
            for (four, nodes) in nodes.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let (mut left, mut branches) =
                    (f64x4::load_array_ref(simd, target.four_mut(four)), i64x4::splat(simd, 0));
                let mut is_passed = left.simd_ge(0.0);
                for &rates in &gathered(simd, level, *nodes)[..3] {
                    is_passed &= left.simd_ge(rates);
                    left -= (is_passed.to_vector() & rates.bitcast::<i64x4<S>>()).bitcast::<f64x4<S>>();
                    branches -= is_passed.to_vector();
                }
                left.store_array(target.four_mut(four));
                (0..4).for_each(|k| nodes[k] = 4 * nodes[k] + branches[k] as usize);
            }
        }
        // Rounding may carry a target past the last centre.
        nodes.iter_mut().enumerate().for_each(|(lane, node)| *node = (*node - lane * leaves).min(self.count - 1));
    }

    /// Copies each lane's current centre into the rows.
    #[inline(always)]
    pub(super) fn fetch<S: Simd>(&self, simd: S, layout: &RegisterMap, rows: &mut [LaneVec<N>]) {
        for (position, &quad) in layout.quads.iter().enumerate() {
            let records = &self.records[position..];
            for (four, firsts) in self.firsts.as_flattened().as_chunks::<4>().0.iter().enumerate() {
                let [a, b, c, d] = gathered(simd, records, *firsts);
                a.store_array(rows[quad[0]].four_mut(four));
                b.store_array(rows[quad[1]].four_mut(four));
                c.store_array(rows[quad[2]].four_mut(four));
                d.store_array(rows[quad[3]].four_mut(four));
            }
        }
    }

    /// Copies back what events change, with the centre's new total rate.
    #[inline(always)]
    pub(super) fn put_back<S: Simd>(&mut self, simd: S, layout: &RegisterMap, rows: &[LaneVec<N>], rates: &LaneVec<N>) {
        for (position, &quad) in layout.quads[..layout.changing.div_ceil(4)].iter().enumerate() {
            let records = &mut self.records[position..];
            let [a, b, c, d] = [&rows[quad[0]], &rows[quad[1]], &rows[quad[2]], &rows[quad[3]]];
            for (four, firsts) in self.firsts.as_flattened().as_chunks::<4>().0.iter().enumerate() {
                let vectors = transposed(simd, [a.four(four), b.four(four), c.four(four), d.four(four)]);
                for k in 0..4 {
                    vectors[k].store_array(&mut records[firsts[k]].0);
                }
            }
        }
        // Level by level, as on the way down.
        let (mut rates, leaves, current) = (*rates, self.leaves(), self.current.as_flattened());
        for (height, level) in self.levels.iter_mut().rev().enumerate() {
            for (lane, &centre) in current.iter().enumerate() {
                let branch = (lane * leaves + centre) >> (2 * height);
                rates[lane] = replace_branch(&mut level[branch / 4], branch % 4, rates[lane]);
            }
        }
        let (groups, shift) = (&mut self.groups[..], 2 * self.levels.len());
        for (lane, &centre) in current.iter().enumerate() {
            groups[centre >> shift][lane] = rates[lane];
        }
    }

    /// Someone of `slot` arrives in the lane's current centre, which has just changed.
    #[inline(always)]
    pub(super) fn arrive(&mut self, lane: usize, slot: usize) {
        let first = (lane * self.count + self.current.as_flattened()[lane]) * self.width;
        self.firsts.as_flattened_mut()[lane] = first;
        self.records[first + slot / 4].0[slot % 4] += 1.0;
    }
}

/// The first numbers of the four `chosen` quads, their second numbers, and so on.
#[inline(always)]
fn gathered<S: Simd>(simd: S, quads: &[AlignedF64x4], chosen: [usize; 4]) -> [f64x4<S>; 4] {
    transposed(simd, [&quads[chosen[0]].0, &quads[chosen[1]].0, &quads[chosen[2]].0, &quads[chosen[3]].0])
}
