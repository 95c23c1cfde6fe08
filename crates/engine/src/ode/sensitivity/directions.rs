//! The right-hand side of the sensitivities of one centre, with a free parameter in each SIMD lane.

use epicover_base::numeric::{InstructionSet, LaneVec, with_simd};
use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::ode::augmented::AugmentedSystem;

type Lanes = LaneVec<1>;

/// Row `to` gains `factor` times row `from`.
struct Term {
    to: usize,
    from: usize,
    factor: f64,
}

pub(super) struct Directions {
    /// From the rates to the change in each slot and each integral.
    changes: Vec<Term>,
    /// The slots that some rate depends on.
    read: Vec<usize>,
    slots: Vec<Lanes>,
    /// For each group of lanes, a row for each rate.
    rates: Vec<Lanes>,
    derivatives: Vec<Lanes>,
    count: usize,
}

impl Directions {
    /// For `count` free parameters; none where they are too few to gain from it, or the system needs more than rates.
    pub(super) fn new(dynamics: &AugmentedSystem, count: usize) -> Option<Self> {
        let system = dynamics.instance.system;
        if count < 3 || system.centres > 1 || !system.queues.is_empty() {
            return None;
        }
        let mut changes = Vec::new();
        for (from, channel) in system.channels.iter().enumerate() {
            changes.extend(channel.changes().map(|(to, factor)| Term { to, from, factor }));
        }
        for (to, weights) in (dynamics.first_integral..).zip(dynamics.accumulators()) {
            let counted = weights.flows.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
            changes.extend(counted.map(|(from, &factor)| Term { to, from, factor }));
        }
        let entries = &system.partials().entries;
        Some(Self {
            changes,
            read: (0..system.slots).filter(|&slot| entries.iter().any(|entry| entry.1 == slot)).collect(),
            // The last row is for time, which does not move.
            slots: vec![Lanes::ZERO; system.slots + 1],
            rates: vec![Lanes::ZERO; system.rates.len() * count.div_ceil(Lanes::LANES)],
            derivatives: vec![Lanes::ZERO; dynamics.length],
            count,
        })
    }

    /// `values` and `derivatives` hold a block for each free parameter, and `dynamics` has been linearised. `forcing`
    /// lists what free parameters add to rates directly: the rate, the parameter and the amount.
    #[inline(always)]
    pub(super) fn rhs(
        &mut self,
        dynamics: &AugmentedSystem,
        forcing: impl Iterator<Item = (usize, usize, f64)>,
        values: &[f64],
        derivatives: &mut [f64],
    ) {
        let (system, length) = (dynamics.instance.system, dynamics.length);
        let (entries, partials, rows) = (&system.partials().entries, &dynamics.drift.partials, system.rates.len());
        with_simd!(InstructionSet::max_allowed().level(), simd => {
            self.rates.fill(Lanes::ZERO);
            for (rate, param, amount) in forcing {
                self.rates[param / Lanes::LANES * rows + rate].0[0][param % Lanes::LANES] = amount;
            }
            for group in 0..self.count.div_ceil(Lanes::LANES) {
                let (first, rates) = (group * Lanes::LANES, &mut self.rates[group * rows..][..rows]);
                let lanes = Lanes::LANES.min(self.count - first);
                let (values, derivatives) = (&values[first * length..], &mut derivatives[first * length..]);
                for &slot in &self.read {
                    let of_lane = |lane: usize| if lane < lanes { values[lane * length + slot] } else { 0.0 };
                    self.slots[slot].set(0, f64x8::from_fn(simd, of_lane));
                }
                for entry in 0..entries.len() {
                    rates[entries[entry].0].add(0, self.slots[entries[entry].1].get(simd, 0) * partials[entry]);
                }
                self.derivatives.fill(Lanes::ZERO);
                for term in &self.changes {
                    self.derivatives[term.to].add(0, rates[term.from].get(simd, 0) * term.factor);
                }
                for (row, of_row) in self.derivatives.iter().enumerate() {
                    for lane in 0..lanes {
                        derivatives[lane * length + row] = of_row.0[0][lane];
                    }
                }
            }
        });
    }
}
