//! The transition intensity of one person: a channel's rate divided by the people in its source.

use super::flows::{MAX_DEPTH, without_factor};
use crate::formula::{Binary, Expr, Input, Node};
use crate::lowering::Lowering;

/// `rate`, which takes people out of `slot`, for each of them. Where the compartment is empty it is the rate with one
/// person there, who is already counted in `N`.
pub(super) fn intensity(lowering: &mut Lowering, rate: Node, slot: usize) -> Node {
    let (layout, group) = (lowering.layout, slot % lowering.layout.groups);
    let compartment = layout.parts[slot / layout.groups].compartment;
    let everyone = lowering.state(compartment, group);
    let (graph, slots) = (&mut lowering.graph, layout.slots_of(compartment));
    let people = graph.input(Input::State(slot));
    let living: Vec<(Expr, Node)> = lowering.living.iter().map(|&node| (graph.expr(node), node)).collect();
    let alone = |expr: Expr| match expr {
        Expr::Input(Input::State(other)) if slots.contains(&other) && other % layout.groups == group => {
            Some(if other == slot { Node::ONE } else { Node::ZERO })
        }
        Expr::Living(_) => living.iter().find(|(marked, _)| *marked == expr).map(|&(_, node)| node),
        _ => None,
    };
    let Some(each) = without_factor(graph, rate, people, MAX_DEPTH) else {
        let (each, with_one) = (graph.binary(Binary::Divide, rate, people), graph.replace(&[rate], alone)[0]);
        return graph.choose(people, each, with_one);
    };
    let with_one = graph.replace(&[each], alone)[0];
    graph.choose(everyone, each, with_one)
}
