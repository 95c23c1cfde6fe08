//! `[policy.benefits]`: what is paid for, and on what terms.

use epicover_base::error::{Error, Result};
use epicover_methods::insurance::{Benefit, BenefitKind};
use epicover_model::{Compartment, ConstExprId, Spell, Value};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};
use super::model::{compartments, distinct};

pub(super) const KEYS: &[&str] = &["while_in", "on", "at_end", "during", "amount", "waiting", "at_most", "once"];

pub(super) fn read(name: &str, item: &KeyedValue, reader: &mut Reader, has_portfolio: bool) -> Result<Benefit> {
    let section = item.section(KEYS)?;
    let is_empty = |item: &KeyedValue| item.one_or_more().is_empty();
    let kind = match ["while_in", "on", "at_end", "during"].map(|key| section.get(key).filter(|item| !is_empty(item))) {
        [Some(item), None, None, None] => time_in(name, &section, compartments(&reader.model, &item)?, reader)?,
        [None, Some(item), None, None] => events(&section, &item, reader, has_portfolio)?,
        [None, None, Some(item), None] => BenefitKind::AtEnd(compartments(&reader.model, &item)?),
        [None, None, None, Some(item)] => {
            let (all, name) = (&reader.model.interventions, item.text()?);
            BenefitKind::During(
                all.get_index_of(name).ok_or_else(|| Error::unknown("intervention", name, all.keys()).at(&item.key))?,
            )
        }
        _ => {
            let error = item
                .error(format!("the benefit `{name}` needs exactly one of `while_in`, `on`, `at_end` and `during`"));
            return Err(error.help("write, say, { while_in = \"I\", amount = 100 }"));
        }
    };
    for (key, needed) in [("waiting", "while_in"), ("at_most", "while_in"), ("once", "on")] {
        if let Some(item) = section.get(key).filter(|_| section.get(needed).is_none()) {
            let meaning = if key == "once" { "pays for the first event only" } else { "is a time within a spell" };
            let error = item.error(format!("`{key}` {meaning}, but the benefit `{name}` has no `{needed}`"));
            return Err(error.help(format!("leave out `{key}`, or write the benefit with `{needed}`")));
        }
    }
    section.require("amount", "amount = 100")?;
    let amount = reader.amount(&section, "amount", 0.0)?;
    reader.model.timed_amounts.push(amount);
    Ok(Benefit { name: name.to_owned(), kind, amount })
}

fn time_in(name: &str, section: &Section, compartments: Vec<Compartment>, reader: &mut Reader) -> Result<BenefitKind> {
    let has_wait = section.get("waiting").is_some_and(|item| !matches!(item.number(), Ok(0.0)));
    if !has_wait && section.get("at_most").is_none() {
        return Ok(BenefitKind::WhileIn(compartments));
    }
    let mut length = |key: &str| -> Result<ConstExprId> {
        let amount = reader.amount(section, key, 0.0)?;
        match section.get(key).filter(|_| reader.model.amounts[amount.0].shared.iter().any(Value::has_negative_number))
        {
            Some(item) => Err(item.expected("a length of time, 0 or more")),
            None => Ok(amount),
        }
    };
    let (waiting, at_most) = (length("waiting")?, section.optional("at_most", |_| length("at_most"))?);
    Ok(BenefitKind::Spell(Spell { name: name.to_owned(), key: section.key.clone(), compartments, waiting, at_most }))
}

fn events(section: &Section, item: &KeyedValue, reader: &mut Reader, has_portfolio: bool) -> Result<BenefitKind> {
    let model = &reader.model;
    let mut flows = distinct(item, |entry| model.flow(entry.text()?).map_err(|error| error.at(&entry.key)))?;
    flows.sort_unstable();
    let once = section.optional("once", KeyedValue::flag)?.unwrap_or(false);
    if once && !has_portfolio {
        let error = Error::input("`once` needs [portfolio], which tracks the claims of each life");
        return Err(error.help("add [portfolio]; with no keys it insures all the payers").at(section.key_of("once")));
    }
    for &flow in flows.iter().filter(|flow| has_portfolio && model.flows[flow.0].from.is_none()) {
        let (flow, key) = (model.flow_name(flow), &section.key);
        reader.warnings.push(format!(
            "the flow `{flow}` has no source, so no insured life moves along it and `{key}` pays nothing for it; pay \
             on a flow out of a compartment, such as the onset of illness"
        ));
    }
    Ok(BenefitKind::On { flows, once })
}
