//! What each row of the lanes holds, and which rows each event changes.
//!
//! The program's registers come first. They hold one centre of each run: the only one, or the one whose turn it is.

use std::ops::Range;

use epicover_model::formula::{Binary, Dependence, Node, Opcode, Operation, Program, Stage};
use epicover_model::{Channel, CompiledModel, TotalsProgram};

use super::rate_bounds::RateBounds;
use super::sign_analysis::Signs;
use super::watched::{Watched, changing_operations};
use crate::accumulator::Target;
use crate::sampling::Request;
use crate::sampling::transitions::{Transition, Transitions};
use crate::{AccumulatorSpec, Role, Simulator, Weights};

/// The most numbers that a lane holds. Beyond it, one run at a time stays in the cache and many do not.
const MAX_NUMBERS: usize = 100_000;

/// Something that each centre has.
#[derive(Clone, Copy)]
pub(super) enum CentreVariable {
    Register(usize),
    /// Of the driver in this register.
    Ceiling(usize),
    Slot(usize),

    /// Of a route.
    Outflow(usize),
}

/// A row that holds one of an accumulator's weights, which is the same in every centre.
pub(super) struct Weight {
    pub(super) row: usize,
    pub(super) accumulator: usize,
    pub(super) list: fn(&Weights) -> &[f64],
    pub(super) index: usize,
}

/// Row `sum` gains row `weight` for each thing counted.
#[derive(Clone, Copy)]
pub(super) struct Increment {
    pub(super) sum: usize,
    pub(super) weight: usize,
}

/// A flow that needs no count of its own, since it alone changes the row `people`, by `change` each time. Row `sum`
/// holds its total less `change` times those people.
pub(super) struct DerivedCounter {
    pub(super) sum: usize,
    pub(super) people: usize,
    pub(super) change: f64,
}

/// The rate of an event, as a product of rows.
#[derive(Clone, Copy)]
pub(super) enum Rate {
    One(usize),
    Two(usize, usize),
    Three(usize, usize, usize),
    Four(usize, usize, usize, usize),
    /// For a formula that may be negative, or above 0 while `source` or `stock` is 0.
    Checked {
        rate: usize,
        factor: usize,
        source: usize,
        stock: usize,
    },
}

pub(super) struct Event {
    pub(super) rate: Rate,
    pub(super) loses_one: Vec<usize>,
    pub(super) gains_one: Vec<usize>,
    /// These are discounted.
    pub(super) gains: Vec<Increment>,
}

#[derive(Default)]
pub struct RegisterMap {
    pub(super) rows: usize,
    /// Holds 1.
    pub(super) one: usize,
    /// The rows of the locals that differ between centres, in fours; a row of no use fills up the last.
    pub(super) quads: Vec<[usize; 4]>,
    /// First those that events change, then those that differ between centres, then the rest; each with its row.
    pub(super) locals: Vec<(usize, CentreVariable)>,
    pub(super) changing: usize,
    /// Each slot, added up over all centres.
    pub(super) people: Vec<usize>,
    pub(super) infected: Vec<usize>,
    pub(super) sick: Vec<usize>,
    /// The accumulators; or the integral of each series, and each running total.
    pub(super) sums: Vec<usize>,
    pub(super) proxies: Vec<DerivedCounter>,
    /// The accumulators over and under.
    pub(super) sides: [Vec<usize>; 2],
    /// The pairs of rows whose products add up to each side's gain from person-time.
    pub(super) side_rates: [Vec<[usize; 2]>; 2],
    pub(super) weights: Vec<Weight>,
    /// A row of people, and the sum of their time.
    pub(super) person_time: Vec<(usize, usize)>,
    /// With one centre and sums by cell: the rows of each slot's discounted time, and of each channel's discounted count.
    pub(super) exposures: [Vec<usize>; 2],
    /// A row of people, and what an accumulator gains from their time.
    pub(super) time_gains: Vec<(usize, Increment)>,
    /// The program's step, without the products that the events' rates take over.
    pub(super) operations: Vec<Operation>,
    pub(super) events: Vec<Event>,
    /// These give `trigger` and `levels`.
    pub(super) watched_operations: Vec<Operation>,
    pub(super) trigger: Option<Watched>,
    pub(super) levels: Option<Watched>,
    /// For each level: the rows of its value, its peak, the time of that, and its integral.
    pub(super) level_rows: Vec<[usize; 4]>,
    /// Whether every rate is sure to be 0 once nobody is infected.
    pub(super) rests_without_infected: bool,
    /// Where the routes are among the events.
    pub(super) departures: Range<usize>,
    /// Where rates drift with time.
    pub(in crate::sampling) bounds: Option<RateBounds>,
}

impl RegisterMap {
    /// None where lanes cannot do it: rates have no ceilings, amounts differ by centre, a formula of the whole
    /// population needs more than the totals of the slots, or the system is very large.
    pub(in crate::sampling) fn new(
        simulator: &Simulator,
        request: &Request,
        transitions: &Transitions,
    ) -> Option<Self> {
        let system = &*simulator.system;
        if system.states() > MAX_NUMBERS {
            return None;
        }
        let mut this = Self { rows: system.program.constants.len(), ..Self::default() };
        this.one = this.row();
        if system.is_time_varying() {
            this.bounds = Some(RateBounds::new(&system.program, &mut this.rows)?);
        }
        this.people = (0..system.slots).map(|slot| if system.centres == 1 { slot } else { this.row() }).collect();
        for (&row, (_, roles)) in this.people.iter().zip(&transitions.slots) {
            this.infected.extend(roles.infected.then_some(row));
            this.sick.extend(roles.sick.then_some(row));
        }
        this.add_events(system, transitions);
        this.operations = match system.centres == 1 && this.bounds.is_none() {
            true => changing_operations(&system.program, system),
            false => system.program.operations(Stage::Step).to_vec(),
        };
        let mut watch = |program: Option<&TotalsProgram>| {
            let Some(program) = program else { return Some(None) };
            let on_totals = program.on_slot_totals.as_ref()?;
            Some(Some(Watched::new(on_totals, system, &this.people, &mut this.rows, &mut this.watched_operations)))
        };
        (this.trigger, this.levels) = (watch(system.trigger.as_ref())?, watch(request.levels(system))?);
        for value in this.levels.as_ref().map(|levels| levels.outputs.clone()).unwrap_or_default() {
            let rows = [value, this.row(), this.row(), this.row()];
            this.level_rows.push(rows);
        }
        if this.bounds.is_none() {
            this.absorb_products(&system.program);
        }
        match request {
            Request::Paths(_) => this.add_paths(system),
            Request::States(_) => this.sick.clear(),
            Request::Accumulators(spec) => this.add_accumulators(system, spec)?,
        }
        Some(this)
    }

    fn row(&mut self) -> usize {
        self.rows += 1;
        self.rows - 1
    }

    /// The channels, and then the departures.
    fn add_events(&mut self, system: &CompiledModel, transitions: &Transitions) {
        let changing: Vec<_> = (0..system.slots).map(|slot| (slot, CentreVariable::Slot(slot))).collect();
        let mut differing: Vec<_> =
            system.program.differing_registers().map(|row| (row, CentreVariable::Register(row))).collect();
        let drivers = self.bounds.iter().flat_map(|bounds| &bounds.drivers);
        differing.extend(drivers.map(|&(register, row)| (row, CentreVariable::Ceiling(register))));
        let mut alike = Vec::new();
        let (people, signs) = (self.people.clone(), Signs::new(system));
        let here_and_in_all = |slot: Option<usize>| match slot {
            None => Vec::new(),
            Some(slot) if system.centres == 1 => vec![slot],
            Some(slot) => vec![slot, people[slot]],
        };
        for (index, &transition) in transitions.list.iter().enumerate() {
            let is_safe = signs.is_safe(system.rates[index], transition.source());
            let source = (!is_safe).then(|| transition.source().unwrap_or(self.one));
            let (one, gains) = (self.one, Vec::new());
            let guarded = |rate: usize, factor: Option<usize>| match (source, factor) {
                (None, None) => Rate::One(rate),
                (None, Some(factor)) => Rate::Two(rate, factor),
                (Some(source), _) => Rate::Checked { rate, factor: factor.unwrap_or(one), source, stock: one },
            };
            match transition {
                Transition::Flow { from, to } => {
                    let gains_one = [to, system.channels[index].counter].map(here_and_in_all).concat();
                    let loses_one = here_and_in_all(from);
                    self.events.push(Event {
                        rate: guarded(system.program.outputs[index], None),
                        loses_one,
                        gains_one,
                        gains,
                    });
                }
                Transition::Departure { route, slot } => {
                    let (rate, row, outflow) =
                        (system.program.outputs[index], self.row(), &system.routes[route].network.outflow);
                    let is_alike = outflow.iter().all(|&each| each == outflow[0]);
                    if is_alike { &mut alike } else { &mut differing }.push((row, CentreVariable::Outflow(route)));
                    self.events.push(Event {
                        rate: guarded(rate, Some(row)),
                        loses_one: vec![slot],
                        gains_one: Vec::new(),
                        gains,
                    });
                }
                Transition::Service { from, to, stock } => {
                    let rate = Rate::Checked { rate: system.program.outputs[index], factor: one, source: from, stock };
                    let loses_one = [Some(from), Some(stock)].map(here_and_in_all).concat();
                    self.events.push(Event { rate, loses_one, gains_one: here_and_in_all(to), gains });
                }
            }
        }
        let (carried, spare) = ([&changing[..], &differing].concat(), self.row());
        self.quads =
            carried.chunks(4).map(|quad| std::array::from_fn(|k| quad.get(k).map_or(spare, |&(row, _)| row))).collect();
        self.changing = changing.len();
        let infected: Vec<usize> =
            (0..transitions.slots.len()).filter(|&slot| transitions.slots[slot].1.infected).collect();
        let needs_infected = |&rate: &Node| infected.iter().any(|&slot| signs.is_safe(rate, Some(slot)));
        self.rests_without_infected = system.rates.iter().all(needs_infected);
        self.departures = system.channels.len()..system.rates.len();
        self.locals = [carried, alike].concat();
    }

    /// Lets events multiply the factors of their rates as they add them up, which saves a pass over a row for each.
    fn absorb_products(&mut self, program: &Program) {
        let mut uses = vec![0; self.rows];
        let operands = self.operations.iter().flat_map(|operation| [operation.a, operation.b, operation.c]);
        operands.map(|row| row as usize).chain(program.outputs.iter().copied()).for_each(|row| uses[row] += 1);
        let mut absorbed = vec![false; self.rows];
        for event in &mut self.events {
            let mut factors = match event.rate {
                Rate::One(a) => vec![a],
                Rate::Two(a, b) => vec![a, b],
                _ => continue,
            };
            let mut next = 0;
            while let Some(&row) = factors.get(next) {
                let found = self.operations.binary_search_by_key(&row, |operation| operation.result as usize);
                let parts = match found.ok().filter(|_| uses[row] == 1).map(|at| self.operations[at]) {
                    Some(Operation { code: Opcode::Binary(Binary::Multiply), a, b, .. }) => vec![a, b],
                    Some(Operation { code: Opcode::Product, a, b, c, .. }) => vec![a, b, c],
                    _ => Vec::new(),
                };
                if parts.is_empty() || factors.len() - 1 + parts.len() > 4 {
                    next += 1;
                    continue;
                }
                factors.splice(next..=next, parts.into_iter().map(|row| row as usize));
                absorbed[row] = true;
            }
            event.rate = match factors[..] {
                [a, b] => Rate::Two(a, b),
                [a, b, c] => Rate::Three(a, b, c),
                [a, b, c, d] => Rate::Four(a, b, c, d),
                _ => event.rate,
            };
        }
        self.operations.retain(|operation| !absorbed[operation.result as usize]);
    }

    fn add_paths(&mut self, system: &CompiledModel) {
        let series = &system.layout.series;
        self.sums = (0..series.len() + system.layout.flows).map(|_| self.row()).collect();
        for (slots, &sum) in series.iter().zip(&self.sums) {
            self.person_time.extend(slots.clone().map(|slot| (self.people[slot], sum)));
        }
        for (index, channel) in system.channels.iter().enumerate() {
            let sum = self.sums[series.len() + channel.flow.0];
            let changed = || self.events.iter().flat_map(|event| event.loses_one.iter().chain(&event.gains_one));
            let ends = [(channel.from, -1.0), (channel.to, 1.0)].into_iter().filter(|_| system.ages == 1);
            let mut proxies =
                ends.filter_map(|(slot, change)| Some(DerivedCounter { sum, people: self.people[slot?], change }));
            match proxies.find(|proxy| changed().filter(|&&row| row == proxy.people).count() == 1) {
                Some(proxy) => self.proxies.push(proxy),
                None => self.events[index].gains_one.push(sum),
            }
        }
    }

    fn add_accumulators(&mut self, system: &CompiledModel, spec: &AccumulatorSpec) -> Option<()> {
        if spec.has_profiles(system) {
            return None;
        }
        if !spec.breakdown.by_cell.is_empty() && system.centres == 1 {
            self.exposures = [system.layout.people_slots, system.channels.len()]
                .map(|count| (0..count).map(|_| self.row()).collect());
            self.person_time.extend(self.exposures[0].iter().copied().enumerate());
            let counts = self.events.iter_mut().zip(&self.exposures[1]);
            counts.for_each(|(event, &sum)| event.gains.push(Increment { sum, weight: self.one }));
        }
        for (accumulator, each) in spec.accumulators.iter().enumerate() {
            let sum = self.row();
            self.sums.push(sum);
            if each.side != Role::Other && !each.entries.is_empty() {
                self.sides[each.side as usize].push(sum);
            }
            let (mut slots, mut flows, mut spells) = (std::collections::BTreeSet::new(), Vec::new(), Vec::new());
            for entry in &each.entries {
                match entry.count.target(system) {
                    Target::Time(counted) => slots.extend(counted),
                    Target::Flow(flow) => flows.push(flow),
                    Target::Spell(spell) if system.spell_differs_by_centre(spell) => return None,
                    Target::Spell(spell) => spells.push(&system.spells[spell]),
                    // The replicate counts these itself.
                    Target::Stock(_) | Target::AtStart(_) | Target::AtEnd(_) => continue,
                }
                let amounts = &system.fixed[system.slots + entry.amount.0 * system.ages..][..system.ages];
                if amounts.iter().any(|&amount| system.graph.dependence(amount).on(Dependence::COLUMN)) {
                    return None;
                }
            }
            let gain = |this: &mut Self, list: fn(&Weights) -> &[f64], position: usize| {
                let row = this.row();
                this.weights.push(Weight { row, accumulator, list, index: position * system.centres });
                Increment { sum, weight: row }
            };
            for slot in slots {
                let gain = gain(self, |weights| &weights.time_in, slot);
                self.time_gains.push((self.people[slot], gain));
                self.side_rates
                    .get_mut(each.side as usize)
                    .into_iter()
                    .for_each(|all| all.push([gain.weight, self.people[slot]]));
            }
            let is_counted = |channel: &Channel| {
                flows.contains(&channel.flow)
                    || spells.iter().any(|spell| spell.entered_by(&system.model, channel).is_some())
            };
            for (index, _) in system.channels.iter().enumerate().filter(|(_, channel)| is_counted(channel)) {
                let gain = gain(self, |weights| &weights.flows, index);
                self.events[index].gains.push(gain);
            }
        }
        Some(())
    }
}
