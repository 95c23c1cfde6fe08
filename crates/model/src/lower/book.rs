//! The lives of a book, as channels that follow each of the population's at its rate per person.
//!
//! Each life is then a Markov chain whose intensities come from the epidemic. See R. Feng and J. Garrido (2011),
//! "Actuarial applications of epidemiological models", North American Actuarial Journal 15, 112-136.

use std::sync::Arc;

use epicover_base::error::Result;

use super::builder::NetworkBuilder;
use super::per_person::intensity;
use crate::book::{Book, Counting};
use crate::formula::{Binary, Formula, Input, Node};
use crate::ids::{Compartment, Flow};
use crate::lowering::Lowering;
use crate::network::{Action, Channel, Move};
use crate::spec::{FlowRule, Model, Roles, Stages};

/// The most lives for each payer. As a queue empties, this bounds the quotient of two rounding errors.
pub const MAX_LIVES_PER_PAYER: f64 = 100.0;

impl Model {
    /// This model with the compartments and flows of `book`, which is empty until the accumulators open.
    pub fn with_book(&self, book: Book) -> Result<Self> {
        let mut model = self.clone();
        let never = Formula::parse("0", "portfolio.lapse")?;
        let labelled =
            |key: &str, text: &str| Arc::new(Formula { key: key.into(), text: text.into(), ..never.clone() });
        for claims in 0..book.copies() {
            let name = |name: &str| format!("{name} (insured{})", ", claimed".repeat(claims));
            let copy = |compartment: Compartment| book.compartment(compartment, claims);
            let roles = Roles { counter: true, ..Roles::default() };
            model.compartments.extend(self.compartments.keys().map(|own| (name(own), roles)));
            for (own, rule) in &self.flows {
                let rate = labelled(&rule.rate.key, &rule.rate.text);
                model.flows.insert(name(own), FlowRule { from: rule.from.map(copy), to: rule.to.map(copy), rate });
            }
            let staged = self.stages.iter().map(|(&each, own)| (copy(each), own.count));
            model.stages.extend(staged.map(|(each, count)| (each, Stages { count, except: Vec::new() })));
            for (migration, own) in model.migration.iter_mut().zip(&self.migration) {
                migration.who.extend(own.who.iter().copied().map(copy));
            }
        }
        let others = FlowRule { from: None, to: None, rate: labelled("portfolio.lapse", "per insured life") };
        model.flows.insert("lapse (insured)".to_owned(), others);
        model.book = Some(book);
        Ok(model)
    }

    /// Whether the flow is a built-in's death that a birth makes good.
    pub(crate) fn is_turnover(&self, flow: Flow) -> bool {
        self.built_in.is_some() && self.flow_name(flow).starts_with("turnover_")
    }
}

pub(crate) fn lower(lowering: &mut Lowering, network: &mut NetworkBuilder) -> Result<()> {
    let Some(book) = &lowering.model.book else { return Ok(()) };
    for index in 0..network.channels.len() {
        let channel = network.channels[index];
        let Some(from) = channel.from.filter(|_| channel.stock.is_none()) else { continue };
        let each = intensity(lowering, network.rates[index], from);
        add_for_lives(lowering, network, book, channel, each);
    }
    follow_queues(lowering, network, book);
    let mut events = std::mem::take(&mut network.events);
    for event in &mut events {
        let Action::Move { moves, .. } = &mut event.action else { continue };
        moves.iter_mut().for_each(|(each, _)| follow_move(lowering, network, book, each));
    }
    network.events = events;
    add_exits(lowering, network, book)
}

/// The channel that lives with `claims` take where people take `channel`.
fn copy_of(lowering: &Lowering, book: &Book, channel: Channel, claims: usize) -> Channel {
    let (model, slots) = (lowering.model, lowering.layout.population_slots);
    let flow = Some(channel.flow).filter(|flow| flow.0 < book.flows);
    let later_claims = book.claims_after(channel.flow, claims);
    let to = channel.to.filter(|_| !flow.is_some_and(|flow| model.is_turnover(flow)));
    Channel {
        flow: book.flow(flow, claims),
        age: channel.age,
        from: channel.from.map(|slot| slot + (1 + claims) * slots),
        to: to.map(|slot| slot + (1 + later_claims) * slots),
        stock: None,
        counter: None,
    }
}

fn lives_in(lowering: &mut Lowering, channel: &Channel) -> Node {
    channel.from.map_or(Node::ZERO, |slot| lowering.graph.input(Input::State(slot)))
}

fn add_for_lives(lowering: &mut Lowering, network: &mut NetworkBuilder, book: &Book, channel: Channel, each: Node) {
    for claims in (0..book.copies()).filter(|_| each != Node::ZERO) {
        let copy = copy_of(lowering, book, channel, claims);
        let lives = lives_in(lowering, &copy);
        network.add_channel(copy, lowering.graph.multiply(each, lives));
    }
}

/// A queue's capacity is shared among those who wait, so a life is served at the capacity over their number.
fn follow_queues(lowering: &mut Lowering, network: &mut NetworkBuilder, book: &Book) {
    for index in 0..network.queues.len() {
        let (stock, sources) = (network.queues[index].stock, network.queues[index].service.sources.clone());
        let people: Vec<Node> =
            sources.iter().map(|&(taken, _)| lives_in(lowering, &network.channels[taken])).collect();
        let graph = &mut lowering.graph;
        let (waiting, stock) = (graph.sum(people), graph.input(Input::State(stock)));
        let succeeding = graph.sum(sources.iter().map(|&(taken, _)| network.rates[taken]));
        let failing = graph.sum(sources.iter().filter_map(|&(_, failed)| Some(network.rates[failed?])));
        for (claims, &(taken, failed)) in (0..book.copies()).flat_map(|k| sources.iter().map(move |each| (k, each))) {
            let mut add = |channel: usize, capacity: Node| {
                let copy = copy_of(lowering, book, network.channels[channel], claims);
                let lives = lives_in(lowering, &copy);
                let graph = &mut lowering.graph;
                let share = if book.counting == Counting::Fractions {
                    // The solver itself stops these channels with their queue.
                    let (share, most) =
                        (graph.binary(Binary::PerHead, lives, waiting), graph.number(MAX_LIVES_PER_PAYER));
                    let share = graph.binary(Binary::Min, share, most);
                    graph.binary(Binary::Max, share, Node::ZERO)
                } else {
                    let (waiting, is_open) =
                        (graph.binary(Binary::Max, waiting, Node::ONE), graph.binary(Binary::Min, stock, Node::ONE));
                    let each = graph.binary(Binary::Divide, is_open, waiting);
                    graph.multiply(each, lives)
                };
                network.add_channel(copy, graph.multiply(capacity, share))
            };
            let follower = (add(taken, succeeding), failed.map(|failed| add(failed, failing)));
            network.queues[index].followers.push(follower);
        }
    }
}

fn follow_move(lowering: &Lowering, network: &mut NetworkBuilder, book: &Book, each: &mut Move) {
    for (claims, &(taken, failed)) in (0..book.copies()).flat_map(|k| each.sources.iter().map(move |each| (k, each))) {
        if network.impulses[taken].from.is_some() {
            let mut add =
                |impulse: usize| network.add_impulse(copy_of(lowering, book, network.impulses[impulse], claims));
            each.followers.push((add(taken), failed.map(add)));
        }
    }
}

/// Lapses, and the deaths that a built-in's turnover leaves out since the newborn would enter the same compartment.
fn add_exits(lowering: &mut Lowering, network: &mut NetworkBuilder, book: &Book) -> Result<()> {
    let (model, layout, mut exits) = (lowering.model, lowering.layout, Vec::new());
    if let Some(lapse) = book.lapse {
        let rates = lowering.shared(&model.measures[lapse.0])?;
        exits.extend(book.payers.iter().map(|&payer| (payer, rates.clone())));
    }
    let turnover =
        || (0..book.flows).map(Flow).filter(|&flow| model.is_turnover(flow)).map(|flow| &model.flows[flow.0]);
    let newborn = turnover().find_map(|rule| rule.to).filter(|&to| turnover().all(|rule| rule.from != Some(to)));
    exits.extend(newborn.zip(lowering.named("mu").map(<[Node]>::to_vec)));
    for (compartment, rates) in exits {
        for slot in layout.slots_of(compartment) {
            let (flow, age) = (book.flow(None, 0), slot % layout.groups);
            let exit = Channel { flow, age, from: Some(slot), to: None, stock: None, counter: None };
            add_for_lives(lowering, network, book, exit, rates[age]);
        }
    }
    Ok(())
}
