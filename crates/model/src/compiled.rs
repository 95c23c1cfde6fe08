//! The compiled model: every way that people move, as rates in one program.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use epicover_base::error::Error;
use epicover_base::numeric::Names;

use crate::breakpoints::Breakpoints;
use crate::formula::{Dependence, Graph, Input, Node, Program};
use crate::ids::{Compartment, ConstExprId, Flow};
use crate::layout::StateLayout;
use crate::lower::builder::Domain;
use crate::network::{Channel, Event, MigrationChannel, Queue};
use crate::parameter::FreeParam;
use crate::partials::Partials;
use crate::spec::Model;
use crate::spell::SpellChain;
use crate::split::Splits;
use crate::switched_rates::SwitchedRates;
use crate::totals::TotalsProgram;

#[derive(Debug)]
pub struct CompiledModel {
    pub model: Arc<Model>,
    pub params: Vec<FreeParam>,
    pub compartment_names: Names,
    pub flow_names: Names,
    /// What the model says of these, kept since every run asks.
    pub living: Vec<Compartment>,
    pub sick: Vec<Compartment>,
    pub infected: Vec<Compartment>,
    pub infections: Vec<Flow>,
    pub centres: usize,
    pub ages: usize,
    pub slots: usize,
    pub layout: StateLayout,
    pub graph: Graph,
    /// By [`Input::Column`], then by centre. The first are zeros, in place of each bound model's own.
    pub columns: Vec<Vec<f64>>,
    /// Flows whose rate is always zero have no channel.
    pub channels: Vec<Channel>,
    /// The channels along which events move people.
    pub impulses: Vec<Channel>,
    pub queues: Vec<Queue>,
    /// In the order in which they happen at one instant.
    pub events: Vec<Event>,
    /// By campaign, the event that gives out its stock.
    pub stock_events: Vec<usize>,
    /// Gives one number, which is other than 0 while the condition of some event holds.
    pub trigger: Option<TotalsProgram>,
    /// Gives the difference between the sides of each comparison in those conditions.
    pub margins: Option<TotalsProgram>,
    /// These give the model's outputs, its indices, and its `ends_below`.
    pub outputs: Option<TotalsProgram>,
    pub indices: Option<TotalsProgram>,
    pub(crate) ends_below: Option<TotalsProgram>,
    /// Gives the rates of the infections that need nobody to be infected.
    pub(crate) imports: Option<Program>,
    /// Gives the event constants, whose scenario keys and domains follow.
    pub(crate) constants: Program,
    pub(crate) domains: Vec<(String, Domain)>,
    /// Routes over the same network are next to each other.
    pub routes: Vec<MigrationChannel>,
    /// The rate of each channel, then of each route.
    pub rates: Vec<Node>,
    /// Computes `rates`.
    pub program: Program,
    /// The starting value of each slot, then each amount for each age group.
    pub fixed: Vec<Node>,
    /// The amounts that change with time, each with the program that gives it by group.
    pub timed_amounts: Vec<(ConstExprId, Program)>,
    /// By the model's spells.
    pub spells: Vec<SpellChain>,
    /// By measure, then by age group.
    pub measures: Vec<Vec<Node>>,
    /// Computes `fixed`, and then for each age group the population that is unaccounted for.
    pub(crate) fixed_program: Program,
    /// A rate takes a root, power or logarithm of people, so a rounding error below zero would make it NaN.
    pub needs_clamping: bool,
    pub(crate) jumps: Breakpoints,
    pub(crate) splits: Splits,
    pub(crate) partials: OnceLock<Partials>,
    pub(crate) chains: OnceLock<Vec<Vec<usize>>>,
    /// Where a rate jumps as the state crosses a threshold.
    pub switched: Option<SwitchedRates>,
}

impl CompiledModel {
    #[inline]
    pub fn cells(&self) -> usize {
        self.centres * self.ages
    }

    /// The length of a state vector.
    #[inline]
    pub fn states(&self) -> usize {
        self.slots * self.centres
    }

    /// The length of the part of a state vector that holds the compartments.
    #[inline]
    pub fn people_states(&self) -> usize {
        self.layout.people_slots * self.centres
    }

    /// Where a compartment lies in a state vector: the cells of one part after another.
    #[inline]
    pub fn block(&self, compartment: Compartment) -> std::ops::Range<usize> {
        let slots = self.layout.slots_of(compartment);
        slots.start * self.centres..slots.end * self.centres
    }

    /// For a slot of people.
    #[inline]
    pub fn compartment_of(&self, slot: usize) -> Compartment {
        self.layout.parts[slot / self.ages].compartment
    }

    /// The people of a state vector as `[compartment * cells + cell]`.
    pub fn by_compartment<'s>(&self, state: &'s [f64]) -> Cow<'s, [f64]> {
        if self.layout.is_undivided() {
            return Cow::Borrowed(&state[..self.people_states()]);
        }
        let mut people = vec![0.0; self.model.compartments.len() * self.cells()];
        for (part, cells) in self.layout.parts.iter().zip(state.chunks(self.cells())) {
            people[part.compartment.0 * self.cells()..].iter_mut().zip(cells).for_each(|(sum, people)| *sum += people);
        }
        Cow::Owned(people)
    }

    /// The parts of a state vector whose sums are the layout's series.
    #[inline]
    pub fn series<'s>(&self, state: &'s [f64]) -> impl Iterator<Item = &'s [f64]> {
        self.layout.series.iter().map(move |slots| &state[slots.start * self.centres..slots.end * self.centres])
    }

    /// Whether the state is one number for each compartment, and nothing else.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.states() == self.model.compartments.len()
    }

    /// The program that gives the amount, if it changes with time.
    pub fn timed_amount(&self, amount: ConstExprId) -> Option<&Program> {
        self.timed_amounts.iter().find(|(timed, _)| *timed == amount).map(|(_, program)| program)
    }

    /// The position among the free parameters of the seed of the random walks.
    pub fn noise_seed(&self) -> Option<usize> {
        let is_seed = |param: &FreeParam| matches!(param, FreeParam::Value(name) if name == Model::NOISE_SEED);
        self.params.iter().position(is_seed)
    }

    /// What a channel is to the user, and the scenario key of its rate.
    pub fn describe(&self, channel: &Channel) -> (String, String) {
        let (model, flow) = (&self.model, channel.flow);
        if let Some((name, rule)) = model.flows.get_index(flow.0) {
            return (format!("the flow `{name}`"), rule.rate.key.clone());
        }
        if let Some(plan) = model.campaigns.get(flow.0 - model.flows.len()) {
            return ("vaccination".to_owned(), format!("{}.rate", plan.key));
        }
        let groups = [channel.from, channel.to].map(|slot| slot.map(|slot| slot % self.ages));
        match model.group_moves.iter().find(|each| groups == [Some(each.from), Some(each.to)]) {
            Some(each) => ("migration".to_owned(), each.key.clone()),
            None => {
                let name = channel.from.map_or("", |slot| model.compartment_name(self.compartment_of(slot)));
                (format!("the flows out of `{name}`"), format!("model.stages.{name}"))
            }
        }
    }

    /// The people in `compartments`, over all cells.
    #[inline]
    pub fn total(&self, state: &[f64], compartments: &[Compartment]) -> f64 {
        if self.is_plain() {
            return compartments.iter().fold(0.0, |total, each| total + state[each.0]);
        }
        // One after another, as solutions in lanes add them up.
        if self.centres == 1 {
            return compartments.iter().flat_map(|&each| &state[self.block(each)]).sum();
        }
        compartments.iter().fold(0.0, |total, &each| total + epicover_base::numeric::sum(&state[self.block(each)]))
    }

    /// The routes in order, cut where the network changes.
    #[inline(always)]
    pub fn routes_by_network(&self) -> impl Iterator<Item = &[MigrationChannel]> {
        self.routes.chunk_by(|a, b| Arc::ptr_eq(&a.network, &b.network))
    }

    /// Whether rates change with time between jumps too.
    #[inline]
    pub fn is_time_varying(&self) -> bool {
        self.program.dependence.on(Dependence::TIME)
    }

    /// The derivatives of `rates` by each slot, and then by time.
    pub fn partials(&self) -> &Partials {
        self.partials.get_or_init(|| {
            let inputs: Vec<Input> = (0..self.slots).map(Input::State).chain([Input::Time]).collect();
            Partials::new(&self.graph, self.slots, &self.rates, &inputs, false)
        })
    }

    /// The error for rate number `index` being negative or not finite.
    pub fn bad_rate(&self, index: usize, centre: usize, value: f64, time: f64) -> Error {
        let (what, key, age) = match self.channels.get(index) {
            Some(channel) => {
                let (what, key) = self.describe(channel);
                let text = self.model.flows.get_index(channel.flow.0).map(|(_, rule)| &rule.rate.text);
                let text =
                    text.map_or_else(String::new, |text| format!(" ({})", epicover_base::error::shorten(text, 80)));
                (format!("{what}{text}"), key, channel.age)
            }
            None => {
                let route = &self.routes[index - self.channels.len()];
                ("migration".to_owned(), route.key.clone(), route.slot % self.ages)
            }
        };
        let (fault, help) = match value.is_finite() {
            true => (
                "negative",
                "check its parameters; write a move the other way as a flow of its own, or use max(0, ...)",
            ),
            false => (
                "not finite",
                "look for a division by zero, an overflow, or the logarithm or root of a negative number",
            ),
        };
        let place = self.model.cells.place(self.model.cells.at(centre, age));
        let message =
            format!("the rate of {what} is {fault}{place} at time {}", epicover_base::numeric::rounded(time, 6));
        if time == 0.0 { Error::input(message) } else { Error::computation(message) }.help(help).at(key)
    }
}
