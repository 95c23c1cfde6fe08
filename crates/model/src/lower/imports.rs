//! The infections that need nobody to be infected already. An outbreak is not over while one is still to come.

use super::builder::NetworkBuilder;
use crate::formula::{Expr, Graph, Input, Node};
use crate::layout::StateLayout;
use crate::network::Channel;
use crate::spec::Model;

/// The rates of infection where nobody has been infected, apart from those that are then plainly 0.
pub(crate) fn rates(
    model: &Model,
    layout: &StateLayout,
    graph: &mut Graph,
    network: &NetworkBuilder,
    initial: &[Node],
) -> Vec<Node> {
    let (infections, channels) = (model.infections(), &network.channels);
    let infects = |channel: &Channel| infections.contains(&channel.flow);
    let rates = &network.rates[..channels.len()];
    let of_infection: Vec<Node> =
        channels.iter().zip(rates).filter(|(channel, _)| infects(channel)).map(|(_, &rate)| rate).collect();
    let is_infected =
        |slot: usize| layout.parts.get(slot / layout.groups).is_some_and(|part| model.roles(part.compartment).infected);
    let mut at = |rates: &[Node], is_empty: &dyn Fn(usize) -> bool| {
        graph.replace(rates, |expr| {
            matches!(expr, Expr::Input(Input::State(slot)) if is_empty(slot)).then_some(Node::ZERO)
        })
    };
    if at(&of_infection, &is_infected).iter().all(|&rate| rate == Node::ZERO) {
        return Vec::new();
    }
    // What the infected feed, such as contaminated water, belongs to the outbreak and does not import a new one.
    let mut is_shut: Vec<bool> = (0..layout.slots).map(is_infected).collect();
    for (channel, rate) in channels.iter().zip(at(rates, &is_infected)) {
        channel.to.into_iter().for_each(|to| is_shut[to] |= rate == Node::ZERO);
    }
    for from in channels.iter().filter(|channel| infects(channel)).filter_map(|channel| channel.from) {
        is_shut[from] = false;
    }
    let is_filled = |slot: usize| !is_shut[slot] && (slot >= layout.people_slots || initial[slot] != Node::ZERO);
    let mut is_occupied: Vec<bool> = (0..layout.slots).map(is_filled).collect();
    loop {
        let rates = at(rates, &|slot| !is_occupied[slot]);
        let open = channels.iter().zip(&rates).filter(|(_, rate)| **rate != Node::ZERO).map(|(channel, _)| channel);
        let reached: Vec<usize> = (open.clone().chain(&network.impulses).filter_map(|channel| channel.to))
            .filter(|&to| !is_shut[to] && !is_occupied[to])
            .collect();
        if reached.is_empty() {
            let imports = channels.iter().zip(rates).filter(|(channel, rate)| infects(channel) && *rate != Node::ZERO);
            return imports.map(|(_, rate)| rate).collect();
        }
        reached.into_iter().for_each(|slot| is_occupied[slot] = true);
    }
}
