//! Flows, Erlang stages and moves between groups, as channels.
//!
//! Stages follow the linear chain trick. Let r_j be flow j out of X, divided by X. With k stages a person passes to
//! the next stage at k (r_1 + r_2 + ...) and leaves the last by flow j at k r_j, so the stay is Erlang with the same
//! mean. See P. J. Hurtado and A. S. Kirosingh (2019), "Generalizations of the 'linear chain trick'", Journal of
//! Mathematical Biology 79, 1831-1883.

use epicover_base::error::Result;

use super::builder::{NetworkBuilder, channel};
use crate::event_spec::Recipients;
use crate::formula::{Binary, Expr, Graph, Input, Node};
use crate::ids::{Compartment, Flow};
use crate::lowering::Lowering;
use crate::network::Channel;

/// How deep into a rate its source is looked for.
pub(super) const MAX_DEPTH: usize = 12;

pub(crate) fn lower(lowering: &mut Lowering, network: &mut NetworkBuilder) -> Result<()> {
    let (model, layout) = (lowering.model, lowering.layout);
    // The rate at which the people of each slot pass to their next stage.
    let mut progress = vec![Node::ZERO; if model.stages.is_empty() { 0 } else { layout.people_slots }];
    for (flow, (name, rule)) in (0..).map(Flow).zip(&model.flows) {
        let rates = lowering.formula(&rule.rate)?;
        for (group, rate) in rates.into_iter().enumerate().filter(|(_, rate)| *rate != Node::ZERO) {
            let Some(from) = rule.from else {
                network
                    .add_channel(channel(layout, flow, group, [None, rule.to.map(|to| layout.part(to, 0, 0))]), rate);
                continue;
            };
            let stages = if model.ends_the_stay(flow) { model.stage_count(from) } else { 1 };
            let speed = lowering.graph.number(stages as f64);
            for part in layout.parts_of(from) {
                let (own, slot) = (layout.parts[part], layout.slot(part, group));
                let portion = portion(lowering, rate, from, part, group);
                let portion = lowering.graph.multiply(speed, portion);
                if own.stage + 1 < stages {
                    progress[slot] = lowering.graph.add(progress[slot], portion);
                    continue;
                }
                // A built-in's turnover replaces someone by a newborn, who has had no dose.
                let marks = if name.starts_with("turnover_") { 0 } else { own.marks };
                let to = rule.to.map(|to| layout.part(to, 0, marks));
                network.add_channel(channel(layout, flow, group, [Some(part), to]), portion);
            }
        }
    }
    for (slot, rate) in progress.into_iter().enumerate().filter(|(_, rate)| *rate != Node::ZERO) {
        let (part, group) = (slot / layout.groups, slot % layout.groups);
        let own = layout.parts[part];
        let next = layout.part(own.compartment, own.stage + 1, own.marks);
        network.add_channel(channel(layout, layout.inner_moves(), group, [Some(part), Some(next)]), rate);
    }
    lower_group_moves(lowering, network)
}

fn lower_group_moves(lowering: &mut Lowering, network: &mut NetworkBuilder) -> Result<()> {
    let (model, layout) = (lowering.model, lowering.layout);
    for each in &model.group_moves {
        let per_person = lowering.value(&each.rate)?[each.from];
        let parts = each.compartments.iter().flat_map(|&compartment| layout.parts_of(Compartment(compartment)));
        for part in parts.filter(|_| per_person != Node::ZERO) {
            let people = lowering.graph.input(Input::State(layout.slot(part, each.from)));
            let moving = channel(layout, layout.inner_moves(), each.from, [Some(part), None]);
            let to = Some(slot_in_group(lowering, part, each.to));
            network.add_channel(Channel { to, ..moving }, lowering.graph.multiply(per_person, people));
        }
    }
    Ok(())
}

/// Where someone of `part` arrives in `group`. They lose the mark of a campaign that does not dose that group.
pub(super) fn slot_in_group(lowering: &Lowering, part: usize, group: usize) -> usize {
    let (model, layout, own) = (lowering.model, lowering.layout, lowering.layout.parts[part]);
    let mut marks = own.marks;
    for (plan, mark) in model.campaigns.iter().zip(&layout.marks) {
        if let Recipients::Groups { dimension, from, .. } = plan.recipients
            && model.cells.part(group, dimension) != from
        {
            marks &= !mark;
        }
    }
    layout.slot(layout.part(own.compartment, own.stage, marks), group)
}

/// What falls to one part of `rate`, a flow out of the whole compartment.
fn portion(lowering: &mut Lowering, rate: Node, compartment: Compartment, part: usize, group: usize) -> Node {
    let everyone = lowering.state(compartment, group);
    let people = lowering.graph.input(Input::State(lowering.layout.slot(part, group)));
    if people == everyone {
        return rate;
    }
    let graph = &mut lowering.graph;
    if let Some(per_person) = without_factor(graph, rate, everyone, MAX_DEPTH) {
        return graph.multiply(per_person, people);
    }
    let share = graph.binary(Binary::Divide, people, everyone);
    graph.multiply(rate, share)
}

/// `node` divided by `factor`, where that can be done without a division. It then holds for an empty source too.
pub(crate) fn without_factor(graph: &mut Graph, node: Node, factor: Node, depth: usize) -> Option<Node> {
    if node == factor || node == Node::ZERO {
        return Some(if node == factor { Node::ONE } else { Node::ZERO });
    }
    let inner = |graph: &mut Graph, node: Node| without_factor(graph, node, factor, depth.checked_sub(1)?);
    match graph.expr(node) {
        Expr::Binary(Binary::Multiply, a, b) => {
            let (reduced, other) = inner(graph, a).map(|a| (a, b)).or_else(|| Some((inner(graph, b)?, a)))?;
            Some(graph.multiply(reduced, other))
        }
        Expr::Binary(op @ (Binary::Divide | Binary::PerHead | Binary::Share), a, b) => {
            let reduced = inner(graph, a)?;
            // With nobody there, 0 of nobody must stay 0.
            Some(graph.binary(if op == Binary::Share { Binary::PerHead } else { op }, reduced, b))
        }
        Expr::Binary(op @ (Binary::Add | Binary::Subtract), a, b) => {
            let (a, b) = (inner(graph, a)?, inner(graph, b)?);
            Some(graph.binary(op, a, b))
        }
        Expr::If(test, yes, no) => {
            let (yes, no) = (inner(graph, yes)?, inner(graph, no)?);
            Some(graph.choose(test, yes, no))
        }
        _ => None,
    }
}
