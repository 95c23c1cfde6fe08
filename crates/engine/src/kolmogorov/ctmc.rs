//! The Markov chain of an instance: its counts, and the transitions that can ever happen.
//!
//! A state is a list of *counts*: the system's state vector, then each cell's stock where doses are given at a rate.

use epicover_base::error::Result;
use epicover_model::BoundModel;
use epicover_model::formula::{Interval, Stage};

use super::state_count;

#[derive(Debug, Clone, Copy)]
pub(super) enum RateSource {
    /// Rate number `index` of the system in `centre`, times `weight`.
    Rate { index: usize, centre: usize, weight: f64 },
    /// Doses in `cell`, at `rate` while the campaign is on.
    Dose { cell: usize, rate: f64 },
}

/// One person moves between two counts, or back to the same one, as after a dose that fails.
#[derive(Debug, Clone, Copy)]
pub(super) struct Transition {
    pub(super) from: Option<usize>,
    pub(super) to: Option<usize>,
    /// The count of doses that it uses one of.
    pub(super) stock: Option<usize>,
    pub(super) cause: RateSource,
}

impl Transition {
    /// What it adds to `count`.
    pub(super) fn change(&self, count: usize) -> i64 {
        let is = |end: Option<usize>| i64::from(end == Some(count));
        is(self.to) - is(self.from) - is(self.stock)
    }
}

/// The line on which the states of a tile lie: from one to the next, one count rises by 1 and another may fall by 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct TileAxis {
    pub(super) rising: usize,
    pub(super) falling: Option<usize>,
}

impl TileAxis {
    #[inline(always)]
    pub(super) fn step(self, count: usize) -> i64 {
        i64::from(self.rising == count) - i64::from(self.falling == Some(count))
    }
}

pub(super) struct Ctmc<'a> {
    pub(super) instance: &'a BoundModel<'a>,
    pub(super) horizon: f64,
    /// The counts at time 0, before any pulse.
    pub(super) start: Vec<i64>,
    pub(super) transitions: Vec<Transition>,
    /// The counts that are of infected people.
    pub(super) infected: Vec<usize>,
    /// Whether anyone can become infected while nobody is.
    pub(super) infection_can_return: bool,
    pub(super) axis: TileAxis,
}

impl<'a> Ctmc<'a> {
    /// Refuses a chain that is sure to have too many states.
    pub(super) fn new(instance: &'a BoundModel<'a>, horizon: f64) -> Result<Self> {
        let system = instance.system;
        state_count::check_counts(system.states())?;
        let stocks = instance.campaign.iter().filter(|campaign| campaign.rates.is_some()).flat_map(|each| &each.stock);
        let mut chain = Self {
            instance,
            horizon,
            start: instance.initial.iter().chain(stocks).map(|&count| count as i64).collect(),
            transitions: all_transitions(instance),
            infected: system.infected.iter().flat_map(|&each| system.block(each)).collect(),
            infection_can_return: false,
            axis: TileAxis { rising: 0, falling: None },
        };
        let mut occupied = chain.keep_possible_transitions();
        chain.infected.iter().for_each(|&count| occupied[count] = false);
        let infects = |to: Option<usize>| to.is_some_and(|to| chain.infected.contains(&to));
        chain.infection_can_return = chain.possible(&occupied).iter().any(|transition| infects(transition.to))
            || chain.dosed().any(|(_, _, to)| infects(Some(to)));
        chain.axis = state_count::check_states(&chain)?;
        Ok(chain)
    }

    pub(super) fn has_infected(&self) -> bool {
        !self.infected.is_empty()
    }

    /// Each cell with doses to give before the horizon, and the counts that they move people from and to.
    pub(super) fn dosed(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let system = self.instance.system;
        self.instance.campaign.iter().filter(|campaign| campaign.start <= self.horizon).flat_map(move |campaign| {
            let (from, to) = (system.block(campaign.from).start, system.block(campaign.to).start);
            (0..system.cells())
                .filter(|&cell| campaign.stock[cell] > 0.0)
                .map(move |cell| (cell, from + cell, to + cell))
        })
    }

    /// What a transition adds to the number infected.
    pub(super) fn change_in_infected(&self, transition: &Transition) -> i64 {
        self.infected.iter().map(|&count| transition.change(count)).sum()
    }

    /// Drops the transitions that can never happen, and says which counts can ever be above 0.
    fn keep_possible_transitions(&mut self) -> Vec<bool> {
        let mut occupied: Vec<bool> = self.start.iter().map(|&count| count > 0).collect();
        loop {
            let possible = self.possible(&occupied);
            let vaccinated = self.dosed().filter(|&(_, from, _)| occupied[from]).map(|(_, _, to)| to);
            let reached = possible.iter().filter_map(|transition| transition.to).chain(vaccinated);
            let new: Vec<usize> = reached.filter(|&count| !occupied[count]).collect();
            if new.is_empty() {
                self.transitions = possible;
                return occupied;
            }
            new.into_iter().for_each(|count| occupied[count] = true);
        }
    }

    /// The transitions whose rates interval arithmetic cannot show to be 0 while only `occupied` counts are above 0.
    fn possible(&self, occupied: &[bool]) -> Vec<Transition> {
        let system = self.instance.system;
        let program = &system.program;
        let rates_in = |centre: usize| -> Vec<bool> {
            let registers = self.instance.registers(program, centre);
            let mut registers: Vec<Interval> = registers.iter().map(|&[value]| Interval::point(value)).collect();
            for slot in 0..system.slots {
                let high = if occupied[slot * system.centres + centre] { 1e16 } else { 0.0 };
                registers[slot] = Interval { low: 0.0, high };
            }
            registers[program.time_register()] = Interval { low: 0.0, high: self.horizon };
            registers[program.segment_time_register()] = Interval { low: 0.0, high: self.horizon };
            program.bound(Stage::Segment, &mut registers);
            program.bound(Stage::Step, &mut registers);
            program.outputs.iter().map(|&register| registers[register] != Interval::point(0.0)).collect()
        };
        let is_live: Vec<Vec<bool>> = (0..system.centres).map(rates_in).collect();
        let is_possible = |transition: &&Transition| {
            let has_rate = match transition.cause {
                RateSource::Rate { index, centre, .. } => is_live[centre][index],
                RateSource::Dose { rate, .. } => rate > 0.0,
            };
            has_rate && transition.from.into_iter().chain(transition.stock).all(|count| occupied[count])
        };
        self.transitions.iter().filter(is_possible).copied().collect()
    }
}

fn all_transitions(instance: &BoundModel) -> Vec<Transition> {
    let (system, centres) = (instance.system, instance.system.centres);
    let mut transitions = Vec::new();
    for (index, channel) in system.channels.iter().enumerate() {
        transitions.extend((0..centres).map(|centre| {
            let [from, to] = [channel.from, channel.to].map(|slot| slot.map(|slot| slot * centres + centre));
            Transition { from, to, stock: None, cause: RateSource::Rate { index, centre, weight: 1.0 } }
        }));
    }
    for (index, route) in (system.channels.len()..).zip(&system.routes) {
        let mut weights = vec![route.network.everywhere; centres * centres];
        route.network.links().for_each(|(from, to, weight)| weights[from * centres + to] += weight);
        for (pair, weight) in weights.into_iter().enumerate() {
            let (centre, destination) = (pair / centres, pair % centres);
            if weight > 0.0 && centre != destination {
                let [from, to] = [centre, destination].map(|centre| Some(route.slot * centres + centre));
                transitions.push(Transition {
                    from,
                    to,
                    stock: None,
                    cause: RateSource::Rate { index, centre, weight },
                });
            }
        }
    }
    if let Some(campaign) = &instance.campaign {
        for (cell, rate) in campaign.rates.iter().flatten().enumerate() {
            let [from, to] = [campaign.from, campaign.to].map(|each| Some(system.block(each).start + cell));
            for (to, share) in [(to, campaign.efficacy[cell]), (from, 1.0 - campaign.efficacy[cell])] {
                let cause = RateSource::Dose { cell, rate: rate * share };
                transitions.push(Transition { from, to, stock: Some(system.states() + cell), cause });
            }
        }
    }
    transitions
}
