//! Migration between centres, as routes over mobility matrices.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use indexmap::IndexMap;

use crate::formula::{Binary, Input, Node};
use crate::lowering::Lowering;
use crate::mobility::{MobilityLinks, MobilityMatrix};
use crate::network::MigrationChannel;
use crate::spec::Model;

/// Entries of a slot that differ only by a constant factor merge into one network, which slots then share.
pub(crate) fn routes(
    model: &Model,
    lowering: &mut Lowering,
    living_at_start: &[Node],
    rates: &mut Vec<Node>,
) -> Result<Vec<MigrationChannel>> {
    type Parts = Vec<(usize, u64)>;
    let everyone = lowering.graph.sum(living_at_start.iter().copied());
    let mut by_slot: IndexMap<(usize, Node), Parts> = IndexMap::new();
    for (entry, migration) in model.migration.iter().enumerate().filter(|_| model.cells.centres() > 1) {
        for (age, rate) in lowering.value(&migration.rate)?.into_iter().enumerate() {
            let (factor, mut varying) =
                lowering.graph.as_number(rate).map_or((1.0, rate), |number| (number, Node::ONE));
            if !(factor >= 0.0 && factor.is_finite()) {
                let error = Error::input("a migration rate is negative or not finite");
                return Err(error.help("give a rate of 0 or more").at(&migration.key));
            }
            if migration.counts_heads {
                varying = lowering.graph.binary(Binary::PerHead, varying, everyone);
            }
            let parts = migration.who.iter().flat_map(|&who| lowering.layout.parts_of(who));
            for part in parts.filter(|_| factor > 0.0) {
                by_slot.entry((lowering.layout.slot(part, age), varying)).or_default().push((entry, factor.to_bits()));
            }
        }
    }
    let mut by_network: IndexMap<Parts, Vec<(usize, Node)>> = IndexMap::new();
    by_slot.into_iter().for_each(|(user, parts)| by_network.entry(parts).or_default().push(user));
    let mut routes = Vec::new();
    for (parts, users) in by_network {
        let scaled: Vec<(f64, &MobilityLinks)> =
            parts.iter().map(|&(entry, factor)| (f64::from_bits(factor), &*model.migration[entry].moves)).collect();
        let network = Arc::new(MobilityMatrix::new(model.cells.centres(), &scaled));
        for (slot, per_person) in users {
            let people = lowering.graph.input(Input::State(slot));
            rates.push(lowering.graph.multiply(per_person, people));
            let key = model.migration[parts[0].0].key.clone();
            routes.push(MigrationChannel { slot, network: network.clone(), per_person, key });
        }
    }
    Ok(routes)
}
