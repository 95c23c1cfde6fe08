//! The Markov chain that someone follows within a spell, taken from the channels and routes that leave its slots.

use epicover_base::error::Result;

use super::builder::NetworkBuilder;
use super::per_person::intensity;
use crate::formula::{Node, Program};
use crate::ids::Compartment;
use crate::lowering::Lowering;
use crate::network::{Channel, MigrationChannel};
use crate::spell::{Spell, SpellChain};

pub(crate) fn chain(
    lowering: &mut Lowering,
    network: &NetworkBuilder,
    routes: &[MigrationChannel],
    spell: &Spell,
) -> Result<SpellChain> {
    let (model, layout) = (lowering.model, lowering.layout);
    let mut slots: Vec<usize> = spell.compartments.iter().flat_map(|&each| layout.slots_of(each)).collect();
    slots.sort_unstable();
    let position = |slot: Option<usize>| slots.binary_search(&slot?).ok();
    let served = network.queues.iter().flat_map(|queue| queue.service.sources.iter().chain(&queue.followers));
    let served: Vec<usize> = served.flat_map(|&(taken, failed)| [taken].into_iter().chain(failed)).collect();
    let mut unaffected = Vec::new();
    for channel in network.impulses.iter().chain(served.iter().map(|&index| &network.channels[index])) {
        let Some(from) = position(channel.from) else { continue };
        let to = position(channel.to).ok_or_else(|| spell.refusal("a campaign or a transfer can end the spell"))?;
        unaffected.push((from, to));
    }
    let (mut moves, mut migrations, mut intensities) = (Vec::new(), Vec::new(), Vec::new());
    let mut fixed = |rate: Node, slot: usize, what: &dyn Fn() -> String| {
        let each = intensity(lowering, rate, slot);
        intensities.push(each);
        let is_fixed = lowering.graph.dependence(each).is_fixed();
        if is_fixed { Ok(()) } else { Err(spell.refusal(&format!("{} changes with time or with the state", what()))) }
    };
    let goes_on = |channel: &Channel| position(channel.to).filter(|_| !model.is_turnover(channel.flow));
    let own = model.book.as_ref().map_or(model.compartments.len(), |book| book.compartments);
    for (index, (channel, &rate)) in network.channels.iter().zip(&network.rates).enumerate() {
        let Some(from) = position(channel.from).filter(|_| !served.contains(&index)) else { continue };
        let name = model.compartment_name(Compartment(layout.parts[slots[from] / layout.groups].compartment.0 % own));
        fixed(rate, slots[from], &|| format!("the rate per person of leaving `{name}`"))?;
        moves.push((from, goes_on(channel)));
    }
    for (index, (route, &rate)) in routes.iter().zip(&network.rates[network.channels.len()..]).enumerate() {
        let Some(from) = position(Some(route.slot)) else { continue };
        fixed(rate, route.slot, &|| "the rate of migration".to_owned())?;
        migrations.push((from, index));
    }
    Ok(SpellChain { program: Program::compile(&lowering.graph, &intensities, 0), slots, moves, migrations, unaffected })
}
