//! Parameters on a random walk, as slots that a repeating event sets.

use epicover_base::error::Result;

use super::builder::{Domain, EventRule, NetworkBuilder};
use crate::formula::{Binary, Input, Node, Unary};
use crate::lowering::Lowering;
use crate::network::Trigger;

/// Sets each walk's starting value in `initial`. `noise` is the input that holds an event's normal draw.
pub(crate) fn lower(
    lowering: &mut Lowering,
    network: &mut NetworkBuilder,
    initial: &mut [Node],
    noise: usize,
) -> Result<()> {
    let (model, layout) = (lowering.model, lowering.layout);
    for ((name, walk), &first) in model.random_walks.iter().zip(&layout.walks) {
        let starts = lowering.walk_starts[name].clone();
        let means = walk.mean.as_ref().map_or_else(|| Ok(starts.clone()), |mean| lowering.value(mean))?;
        let (spreads, persistences) = (lowering.value(&walk.step_sd)?, lowering.value(&walk.persistence)?);
        let graph = &mut lowering.graph;
        let mut values = Vec::new();
        for (group, slot) in (first..).enumerate().take(layout.groups) {
            let mut check =
                |node, name: &str, domain| network.constant(graph, node, &format!("{}.{name}", walk.key), domain);
            check(starts[group], "random_walk", Domain::Positive)?;
            check(spreads[group], "step_sd", Domain::NotNegative)?;
            let mean = if persistences[group] == Node::ONE { Node::ONE } else { means[group] };
            check(mean, "mean", Domain::Positive)?;
            initial[slot] = starts[group];
            let [now, noise] = [slot, noise].map(|slot| graph.input(Input::State(slot)));
            let ratio = graph.binary(Binary::Divide, now, mean);
            let kept = graph.binary(Binary::Power, ratio, persistences[group]);
            let step = graph.multiply(spreads[group], noise);
            let factor = graph.unary(Unary::Exp, step);
            let level = graph.multiply(mean, kept);
            values.push((slot, graph.multiply(level, factor)));
        }
        let every = graph.number(walk.every);
        let every = network.constant(graph, every, &format!("{}.every", walk.key), Domain::Positive)?;
        network.events.push(EventRule::setting(
            &walk.key,
            Trigger::Time { first: every, every: Some(every) },
            &values,
            None,
        ));
    }
    Ok(())
}
