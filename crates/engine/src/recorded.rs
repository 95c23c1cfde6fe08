//! The part of a run that is already known: one path of the model's [`History`], read in the layout of the run's state.
//!
//! Between the history's times, people and running totals are interpolated linearly, and switches and walks keep
//! their values. What a run adds up over the past is therefore accurate to the square of that spacing.

use epicover_model::{BoundModel, CompiledModel, Flow, History};
use rand::{Rng, RngExt};

use crate::weights::Weights;

pub(crate) struct RecordedPath<'a> {
    history: &'a History,
    draw: usize,
    /// The entries of the run's state that flows change, each with its entry in the history's.
    continuous: Vec<(usize, usize)>,
    /// The same for those that only events change.
    discrete: Vec<(usize, usize)>,
    pub(crate) totals: Vec<RecordedTotal>,
}

/// The running total of one flow in one cell.
pub(crate) struct RecordedTotal {
    pub(crate) flow: Flow,
    /// Where its weight is: among the impulses or the channels, and at which position.
    pub(crate) is_impulse: bool,
    pub(crate) position: usize,
    entry: usize,
}

impl RecordedTotal {
    pub(crate) fn weight(&self, weights: &Weights) -> f64 {
        let list = if self.is_impulse { &weights.impulses } else { &weights.flows };
        list.get(self.position).copied().unwrap_or(0.0)
    }
}

impl<'a> RecordedPath<'a> {
    /// The path that `instance` has drawn, if any. Its model may have compartments and flows after those that were fitted.
    pub(crate) fn of(instance: &BoundModel<'a>) -> Option<Self> {
        let (system, draw) = (instance.system, instance.recorded_path()?);
        let history = system.model.history.as_deref()?;
        let (layout, past, centres) = (&system.layout, &history.layout, system.centres);
        let counter = |flow: Flow| match (0..past.stocks.len()).find(|&campaign| layout.doses(campaign) == flow) {
            Some(campaign) => past.counter(past.doses(campaign)),
            None => past.counter(flow).filter(|_| flow < past.doses(0)),
        };
        let entries =
            |(slot, past, slots): (usize, usize, usize)| (slot * centres..).zip(past * centres..).take(slots * centres);
        let counters = layout.counters.iter().filter_map(|&(flow, slot)| Some((slot, counter(flow)?, layout.groups)));
        // A campaign that is still to come keeps the stock that a search has chosen for it.
        let stocks = layout.stocks.iter().zip(&past.stocks).zip(&instance.campaigns);
        let stocks = stocks.filter(|(_, campaign)| campaign.start <= history.end());
        let stocks = stocks.filter_map(|((&slot, &past), _)| Some((slot?, past?, layout.groups)));
        let continuous = [(0, 0, past.people_slots)].into_iter().chain(counters).chain(stocks);
        let switches = past.walks.first().unwrap_or(&past.slots) - past.first_discrete;
        let walks = layout.walks.iter().zip(&past.walks).map(|(&slot, &past)| (slot, past, layout.groups));
        let discrete = walks.chain([(layout.first_discrete, past.first_discrete, switches)]);
        let mut totals: Vec<RecordedTotal> = Vec::new();
        for (is_impulse, channels) in [(false, &system.channels), (true, &system.impulses)] {
            for (index, channel) in channels.iter().enumerate() {
                let Some(slot) = counter(channel.flow) else { continue };
                let places = entries((index, slot + channel.age, 1));
                totals.extend(places.map(|(position, entry)| RecordedTotal {
                    flow: channel.flow,
                    is_impulse,
                    position,
                    entry,
                }));
            }
        }
        totals.sort_by_key(|total| total.entry);
        totals.dedup_by_key(|total| total.entry);
        let (continuous, discrete) = (continuous.flat_map(entries).collect(), discrete.flat_map(entries).collect());
        Some(Self { history, draw, continuous, discrete, totals })
    }

    /// The times from `from` to where the path or the run ends, at which the path is read.
    pub(crate) fn times(&self, from: f64, horizon: f64) -> Vec<f64> {
        let end = horizon.min(self.history.end());
        let inside = self.history.times.iter().copied().filter(|&time| from < time && time < end);
        (from < end).then_some(from).into_iter().chain(inside).chain([end]).collect()
    }

    /// Sets the people and the running totals in `state`, and gives each of `totals` in `counts`.
    pub(crate) fn read(&self, time: f64, state: &mut [f64], counts: &mut Vec<f64>) {
        let at = self.history.at(self.draw, time);
        self.continuous.iter().for_each(|&(entry, past)| state[entry] = at(past));
        counts.clear();
        counts.extend(self.totals.iter().map(|total| at(total.entry)));
    }

    /// Sets the switches and the walks in `state`. `count` gets the running total of each intervention's starts, with
    /// what is to be added to it.
    pub(crate) fn read_discrete(
        &self,
        system: &CompiledModel,
        time: f64,
        state: &mut [f64],
        mut count: impl FnMut(Flow, f64),
    ) {
        let (at, centres) = (self.history.at(self.draw, time), system.centres);
        for (index, (switch, past)) in system.layout.switches.iter().zip(&self.history.layout.switches).enumerate() {
            let rise = |centre: usize| (at(past.on * centres + centre) - state[switch.on * centres + centre]).max(0.0);
            count(system.layout.starts(index), (0..centres).map(rise).sum());
        }
        self.discrete.iter().for_each(|&(entry, past)| state[entry] = at(past));
    }
}

/// Rounds a state to whole people at random, so that each number keeps its mean and the people keep their total.
pub fn round_people(instance: &BoundModel, state: &mut [f64], random: &mut impl Rng) {
    let system = instance.system;
    let mut carried = random.random_range(1e-6..1.0 - 1e-6);
    for people in &mut state[..system.people_states()] {
        carried += people.fract();
        (*people, carried) = (people.trunc() + carried.trunc(), carried.fract());
    }
    let totals = system.people_states()..system.layout.first_discrete * system.centres;
    state[totals].iter_mut().for_each(|total| *total = total.round());
}
