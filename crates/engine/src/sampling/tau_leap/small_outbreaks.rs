//! A few infected in one cell, or of one strain, while many are infected elsewhere.
//!
//! Whether their outbreak takes off is decided by single events, which Poisson counts would misjudge. So inside each
//! half leap their transitions are drawn one at a time, centre by centre, with everyone else held at the middle of it.
//! Only the counts are kept, and they join those of the leap.

use epicover_model::formula::Stage;
use rand::RngExt;
use rand_distr::Exp1;

use super::propensities::ends;
use crate::sampling::Replicate;
use crate::sampling::propensities::Propensities;
use crate::sampling::transitions::Transition;

pub(super) struct SmallOutbreaks {
    /// The infected slots through which one person passes, each list with the transitions that touch it.
    courses: Vec<(Vec<usize>, Vec<usize>)>,
    /// `is_exact[transition * centres + centre]`; empty while there is no small outbreak.
    pub(super) is_exact: Vec<bool>,
    /// The same by slot.
    is_few: Vec<bool>,
    rates: Propensities,
}

impl SmallOutbreaks {
    pub(super) fn new(replicate: &Replicate) -> Option<Self> {
        let (courses, list) = (&replicate.ensemble.transitions.courses, &replicate.ensemble.transitions.list);
        if courses.len() * replicate.system.centres < 2 {
            return None;
        }
        let with_transitions = |slots: &Vec<usize>| {
            let touches = |&index: &usize| {
                !matches!(list[index], Transition::Service { .. })
                    && ends(list[index]).iter().flatten().any(|slot| slots.contains(slot))
            };
            (slots.clone(), (0..list.len()).filter(touches).collect())
        };
        let courses = courses.iter().map(with_transitions).collect();
        Some(Self { courses, is_exact: Vec::new(), is_few: Vec::new(), rates: Propensities::new(replicate) })
    }

    pub(super) fn enter_segment(&mut self, replicate: &Replicate) {
        self.rates.enter_segment(replicate);
    }

    /// Finds, for the next leap, where no more than `few` are infected; nowhere if that is absent.
    pub(super) fn choose(&mut self, replicate: &Replicate, few: Option<f64>) {
        let (centres, transitions) = (replicate.system.centres, replicate.ensemble.transitions.list.len());
        self.is_exact.clear();
        self.is_few.clear();
        for ((slots, touching), centre) in
            self.courses.iter().flat_map(|course| (0..centres).map(move |centre| (course, centre)))
        {
            if few.is_some_and(|few| {
                slots.iter().map(|slot| replicate.state[slot * centres + centre]).sum::<f64>() <= few
            }) {
                self.is_exact.resize(transitions * centres, false);
                self.is_few.resize(replicate.state.len(), false);
                touching.iter().for_each(|index| self.is_exact[index * centres + centre] = true);
                slots.iter().for_each(|slot| self.is_few[slot * centres + centre] = true);
            }
        }
    }

    /// Adds to `counts` the exact events of one centre between `begin` and `end`. `after` is the state that the other
    /// events lead to, and `is_busy` says whether one of these transitions had a rate above 0.
    pub(super) fn draw(
        &mut self,
        replicate: &mut Replicate,
        centre: usize,
        [begin, end]: [f64; 2],
        after: &[f64],
        counts: &mut [f64],
        is_busy: bool,
    ) {
        let (system, list, centres) =
            (replicate.system, &replicate.ensemble.transitions.list, replicate.system.centres);
        let at = |position: usize| position * centres + centre;
        // Those who arrive by a leap come at times that are uniform in it.
        let arriving =
            (0..system.slots).filter(|&slot| self.is_few[at(slot)] && after[at(slot)] > replicate.state[at(slot)]);
        let mut arrivals: Vec<(usize, f64)> =
            arriving.map(|slot| (slot, after[at(slot)] - replicate.state[at(slot)])).collect();
        if !is_busy && arrivals.is_empty() {
            return;
        }
        let exact: Vec<usize> = (0..list.len()).filter(|&index| self.is_exact[at(index)]).collect();
        let mut left: Vec<f64> = (0..system.slots).map(|slot| after[at(slot)]).collect();
        arrivals.iter().for_each(|&(slot, count)| left[slot] -= count);
        let registers = self.rates.registers_mut(replicate, centre);
        for (slot, register) in registers[..system.slots].iter_mut().enumerate() {
            *register =
                [if self.is_few[at(slot)] { left[slot] } else { 0.5 * (left[slot] + replicate.state[at(slot)]) }];
        }
        registers[system.program.time_register()] = [0.5 * (begin + end)];
        let (mut time, mut rates) = (begin, vec![0.0; exact.len()]);
        loop {
            system.program.run(Stage::Step, registers);
            for (rate, &index) in rates.iter_mut().zip(&exact) {
                let outflow = index
                    .checked_sub(system.channels.len())
                    .map_or(1.0, |route| system.routes[route].network.outflow[centre]);
                let value = registers[system.program.outputs[index]][0] * outflow;
                let can_happen =
                    list[index].source().is_none_or(|slot| left[slot] > 0.0) && value > 0.0 && value.is_finite();
                *rate = if can_happen { value } else { 0.0 };
            }
            let (total, waiting): (f64, f64) = (rates.iter().sum(), arrivals.iter().map(|(_, count)| count).sum());
            let own = time + replicate.rng.sample::<f64, _>(Exp1) / total;
            let arrival = match waiting > 0.0 {
                true => end - (end - time) * replicate.rng.random::<f64>().powf(waiting.recip()),
                false => f64::INFINITY,
            };
            time = own.min(arrival);
            if time >= end {
                break;
            }
            let mut add = |slot: usize, change: f64| {
                left[slot] += change;
                registers[slot][0] = (registers[slot][0] + change).max(0.0);
            };
            let uniform = replicate.rng.random::<f64>();
            if arrival < own {
                let chosen = pick(arrivals.iter().map(|&(_, count)| count), uniform * waiting);
                arrivals[chosen].1 -= 1.0;
                add(arrivals[chosen].0, 1.0);
                continue;
            }
            let index = exact[pick(rates.iter().copied(), uniform * total)];
            counts[at(index)] += 1.0;
            match list[index] {
                Transition::Departure { slot, .. } => add(slot, -1.0),
                _ => system.channels[index].changes().for_each(|(slot, change)| add(slot, change)),
            }
        }
    }
}

/// The position of the weight that `target` falls in.
fn pick(weights: impl Iterator<Item = f64>, mut target: f64) -> usize {
    let mut chosen = 0;
    for (position, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        (chosen, target) = (position, target - weight);
        if target < 0.0 {
            break;
        }
    }
    chosen
}
