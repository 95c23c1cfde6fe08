//! Vaccination campaigns. A pulse is an event that moves people. Doses at a rate are a queue, whose stock one event
//! fills and another empties.
//!
//! A campaign's times and stocks are columns that are filled in when the model is bound, so that a search over them
//! needs no compiling.

use epicover_base::error::Result;

use super::builder::{Domain, EventRule, NetworkBuilder, channel};
use super::flows::slot_in_group;
use crate::event_spec::{CampaignSpec, Recipients};
use crate::formula::{Binary, Input, Node};
use crate::lowering::Lowering;
use crate::network::{Action, Channel, Move, Queue};

/// The columns of one campaign: its start, its end, and its stock in each group.
pub(crate) fn columns_each(groups: usize) -> usize {
    2 + groups
}

/// Gives, for each campaign, the event with which it starts.
pub(crate) fn lower(lowering: &mut Lowering, network: &mut NetworkBuilder) -> Result<Vec<usize>> {
    let mut openings = Vec::new();
    for (index, plan) in lowering.model.campaigns.iter().enumerate() {
        openings.push(network.events.len());
        lower_one(lowering, network, index, plan)?;
    }
    Ok(openings)
}

fn lower_one(lowering: &mut Lowering, network: &mut NetworkBuilder, index: usize, plan: &CampaignSpec) -> Result<()> {
    let (model, layout) = (lowering.model, lowering.layout);
    let columns = (index * columns_each(layout.groups)..).take(columns_each(layout.groups));
    let columns: Vec<Node> = columns.map(|column| lowering.graph.input(Input::Column(column))).collect();
    let (start, end, stocks) = (columns[0], columns[1], &columns[2..]);
    let efficacy = &model.amounts[plan.efficacy.0];
    let efficacies = lowering.shared(efficacy)?;
    let rates = plan.rates.as_ref().map(|rates| lowering.by_cell("rate", rates)).transpose()?;
    let length = lowering.graph.subtract(end, start);
    let (mut moves, mut filled) = (Vec::new(), Vec::new());
    for group in (0..layout.groups).filter(|&group| model.dosed_group(plan, group) == group) {
        let success = Some(network.constant(&lowering.graph, efficacies[group], &efficacy.key, Domain::Probability)?);
        let outcomes = outcomes(lowering, index, plan, group);
        let Some(stock) = layout.stocks[index].map(|first| first + group) else {
            let add = |[taken, failed]: [Channel; 2]| (network.add_impulse(taken), Some(network.add_impulse(failed)));
            let service =
                Move { group, sources: outcomes.into_iter().map(add).collect(), followers: Vec::new(), success };
            moves.push((service, network.constant(&lowering.graph, stocks[group], &plan.key, Domain::NotNegative)?));
            continue;
        };
        filled.push((stock, stocks[group]));
        let graph = &mut lowering.graph;
        let capacity =
            rates.as_ref().map_or_else(|| graph.binary(Binary::Divide, stocks[group], length), |all| all[group]);
        let people: Vec<Node> =
            outcomes.iter().filter_map(|[each, _]| Some(graph.input(Input::State(each.from?)))).collect();
        let (waiting, even_share) = (graph.sum(people.iter().copied()), graph.number((people.len() as f64).recip()));
        let failure = graph.subtract(Node::ONE, efficacies[group]);
        let mut sources = Vec::new();
        for ([taken, failed], people) in outcomes.into_iter().zip(people) {
            let share = if people == waiting { Node::ONE } else { graph.binary(Binary::Divide, people, waiting) };
            let share = graph.choose(waiting, share, even_share);
            let doses = graph.multiply(capacity, share);
            let mut add = |channel: Channel, probability: Node| {
                network.add_channel(Channel { stock: Some(stock), ..channel }, graph.multiply(probability, doses))
            };
            sources.push((add(taken, efficacies[group]), (layout.marks[index] != 0).then(|| add(failed, failure))));
        }
        network.queues.push(Queue {
            stock,
            followers: Vec::new(),
            service: Move { group, sources, followers: Vec::new(), success },
        });
    }
    let [opening, closing] = [start, end].map(|time| network.at(&lowering.graph, time, &plan.key));
    if plan.is_pulse() {
        network.events.push(EventRule::new(&plan.key, opening?, Action::Move { moves, is_share: false }));
        return Ok(());
    }
    network.events.push(EventRule::setting(&plan.key, opening?, &filled, None));
    filled.iter_mut().for_each(|(_, stock)| *stock = Node::ZERO);
    network.events.push(EventRule::setting(&plan.key, closing?, &filled, None));
    Ok(())
}

/// For each part that can be dosed in `group`, the channels of a dose that takes and of one that fails.
fn outcomes(lowering: &Lowering, index: usize, plan: &CampaignSpec, group: usize) -> Vec<[Channel; 2]> {
    let (layout, mark) = (lowering.layout, lowering.layout.marks[index]);
    let parts = plan.sources().iter().flat_map(|&each| layout.parts_of(each));
    let outcomes = |part: usize| {
        let own = layout.parts[part];
        let marked = layout.part(own.compartment, own.stage, own.marks | mark);
        let failed = channel(layout, layout.doses(index), group, [Some(part), Some(marked)]);
        let protected = match plan.recipients {
            Recipients::Compartments { to, .. } => layout.slot(layout.part(to, 0, own.marks), group),
            Recipients::Groups { dimension, to, .. } => {
                slot_in_group(lowering, part, lowering.model.cells.with_part(group, dimension, to))
            }
        };
        [Channel { to: Some(protected), ..failed }, failed]
    };
    parts.filter(|&part| layout.parts[part].marks & mark == 0).map(outcomes).collect()
}
