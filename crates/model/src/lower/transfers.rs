//! Transfers, as events that move people.

use epicover_base::error::Result;

use super::builder::{Domain, EventRule, NetworkBuilder, channel};
use crate::formula::Node;
use crate::lowering::Lowering;
use crate::network::{Action, Move, Trigger};

pub(crate) fn lower(lowering: &mut Lowering, network: &mut NetworkBuilder) -> Result<()> {
    let (model, layout) = (lowering.model, lowering.layout);
    for transfer in &model.transfers {
        let rule = &model.flows[transfer.flow.0];
        let mut is_chosen = vec![f64::from(transfer.cells.is_none()); model.cells.count()];
        transfer.cells.iter().flatten().for_each(|&cell| is_chosen[cell] = 1.0);
        let sizes = lowering.by_cell("size", &transfer.size)?;
        let domain = if transfer.is_share { Domain::Probability } else { Domain::NotNegative };
        let mut moves = Vec::new();
        for (group, is_chosen) in is_chosen.chunks(model.cells.centres()).enumerate() {
            let is_chosen = lowering.column(is_chosen.to_vec());
            let size = lowering.graph.choose(is_chosen, sizes[group], Node::ZERO);
            if size == Node::ZERO {
                continue;
            }
            let parts: Vec<Option<usize>> =
                rule.from.map_or(vec![None], |from| layout.parts_of(from).map(Some).collect());
            let source = |part: Option<usize>| {
                let to = rule.to.map(|to| layout.part(to, 0, part.map_or(0, |part| layout.parts[part].marks)));
                (network.add_impulse(channel(layout, transfer.flow, group, [part, to])), None)
            };
            let each =
                Move { group, sources: parts.into_iter().map(source).collect(), followers: Vec::new(), success: None };
            moves.push((each, network.constant(&lowering.graph, size, &transfer.size.key, domain)?));
        }
        let mut constant = |value, name: &str, domain| {
            let key = format!("{}.{name}", transfer.key);
            let node = lowering.alike(value, &key)?;
            network.constant(&lowering.graph, node, &key, domain)
        };
        let every = transfer.every.as_ref().map(|every| constant(every, "every", Domain::Positive)).transpose()?;
        let times: Vec<_> =
            transfer.at.iter().map(|at| constant(at, "at", Domain::NotNegative)).collect::<Result<_>>()?;
        for first in times {
            let action = Action::Move { moves: moves.clone(), is_share: transfer.is_share };
            let rule = EventRule::new(&transfer.key, Trigger::Time { first, every }, action);
            network.events.push(EventRule { is_local: true, ..rule });
        }
    }
    Ok(())
}
