//! `[transfers.NAME]`: flows that happen at an instant.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_model::formula::Formula;
use epicover_model::{Flow, FlowRule, ParamSpec, Transfer};

use super::Reader;
use super::cell_choice::chosen_cells;
use super::keyed_value::{KeyedValue, Section};
use super::model::compartment;

pub(super) const KEYS: &[&str] = &["at", "every", "from", "to", "people", "share", "cell"];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    for (name, item) in root.entries_of("transfers")? {
        let (section, model) = (item.section(KEYS)?, &reader.model);
        if model.flows.contains_key(name) {
            return Err(item
                .error(format!("`{name}` is a flow already, so it cannot name a transfer"))
                .help("choose another name"));
        }
        let [from, to] = ["from", "to"].map(|end| section.optional(end, |item| compartment(model, item)));
        let (from, to) = (from?, to?);
        if from == to {
            let error = item.error(format!("the transfer `{name}` moves nobody, as its two sides are the same"));
            return Err(error.help("name a compartment in `from`, in `to`, or a different one in each"));
        }
        let (size, is_share) = match (section.get("people"), section.get("share")) {
            (Some(people), None) => (people, false),
            (None, Some(share)) if from.is_some() => (share, true),
            (None, Some(share)) => {
                return Err(share
                    .error("a `share` needs a `from` compartment to be taken from")
                    .help("add it, or give `people`"));
            }
            _ => {
                let error = item.error(format!("the transfer `{name}` needs exactly one of `people` and `share`"));
                return Err(error.help("write people = 10, or share = 0.6"));
            }
        };
        let at = section.require("at", "at = 30: a time, a date or a list of them")?;
        if at.one_or_more().is_empty() {
            return Err(at.expected("at least one time"));
        }
        let transfer = Transfer {
            key: item.key.clone(),
            flow: Flow(model.flows.len()),
            at: at.one_or_more().iter().map(|time| reader.time(time)).collect::<Result<_>>()?,
            every: section.optional("every", KeyedValue::formula)?,
            cells: section.optional("cell", |item| chosen_cells(Some(item.clone()), &model.cells))?,
            size: ParamSpec::new(&size.key, reader.by_age(&size)?),
            is_share,
        };
        reader
            .model
            .flows
            .insert(name.to_owned(), FlowRule { from, to, rate: Arc::new(Formula::parse("0", &item.key)?) });
        reader.model.transfers.push(transfer);
    }
    Ok(())
}
