//! The Markov chain of an instance: its counts, and the transitions that can ever happen.
//!
//! A state is a list of *counts*: the system's state vector.

use std::sync::Arc;

use epicover_model::formula::{Interval, Stage};
use epicover_model::{BoundModel, EventCalendar};

/// Rate number `index` of the system in `centre`, times `weight`.
#[derive(Debug, Clone, Copy)]
pub(super) struct RateSource {
    pub(super) index: usize,
    pub(super) centre: usize,
    pub(super) weight: f64,
}

/// One person moves between two counts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Transition {
    pub(super) from: Option<usize>,
    pub(super) to: Option<usize>,
    /// The stock that it uses one of, and the running total that it adds to.
    pub(super) stock: Option<usize>,
    pub(super) counter: Option<usize>,
    pub(super) cause: RateSource,
}

impl Transition {
    /// What it adds to `count`.
    pub(super) fn change(&self, count: usize) -> i64 {
        let is = |end: Option<usize>| i64::from(end == Some(count));
        is(self.to) + is(self.counter) - is(self.from) - is(self.stock)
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
    pub(super) calendar: Arc<EventCalendar>,
    /// The counts at time 0, before any event.
    pub(super) start: Vec<i64>,
    pub(super) transitions: Vec<Transition>,
    /// The counts that are of infected people.
    pub(super) infected: Vec<usize>,
    /// Whether anyone can become infected while nobody is.
    pub(super) infection_can_return: bool,
    pub(super) axis: TileAxis,
    /// Where the probabilities are to be conditioned: the factor on every probability that counts as negligible.
    pub(super) depth: Option<f64>,
}

impl<'a> Ctmc<'a> {
    pub(super) fn depth(&self) -> f64 {
        self.depth.unwrap_or(1.0)
    }

    pub(super) fn has_infected(&self) -> bool {
        !self.infected.is_empty()
    }

    /// The counts between which events can move people.
    pub(super) fn impulses(&self) -> impl Iterator<Item = (Option<usize>, Option<usize>)> {
        let (system, centres) = (self.instance.system, self.instance.system.centres);
        let ends = system.impulses.iter().flat_map(|each| [(each.from, each.to), (each.from, each.counter)]);
        ends.flat_map(move |(from, to)| {
            (0..centres)
                .map(move |centre| (from.map(|slot| slot * centres + centre), to.map(|slot| slot * centres + centre)))
        })
    }

    /// What a transition adds to the number infected.
    pub(super) fn change_in_infected(&self, transition: &Transition) -> i64 {
        self.infected.iter().map(|&count| transition.change(count)).sum()
    }

    /// Drops the transitions that can never happen, and says which counts can ever be above 0.
    pub(super) fn keep_possible_transitions(&mut self) -> Vec<bool> {
        let mut occupied: Vec<bool> = self.start.iter().map(|&count| count > 0).collect();
        // Events set the slots after those of people, and a book is filled as the accumulators open.
        occupied[self.instance.system.layout.population_slots * self.instance.system.centres..].fill(true);
        loop {
            let possible = self.possible(&occupied);
            let moved =
                self.impulses().filter(|(from, _)| from.is_none_or(|from| occupied[from])).filter_map(|(_, to)| to);
            let reached = possible.iter().filter_map(|transition| transition.to).chain(moved);
            let new: Vec<usize> = reached.filter(|&count| !occupied[count]).collect();
            if new.is_empty() {
                self.transitions = possible;
                return occupied;
            }
            new.into_iter().for_each(|count| occupied[count] = true);
        }
    }

    /// The transitions whose rates interval arithmetic cannot show to be 0 while only `occupied` counts are above 0.
    pub(super) fn possible(&self, occupied: &[bool]) -> Vec<Transition> {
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
            let has_rate = is_live[transition.cause.centre][transition.cause.index];
            has_rate && transition.from.into_iter().chain(transition.stock).all(|count| occupied[count])
        };
        self.transitions.iter().filter(is_possible).copied().collect()
    }
}
