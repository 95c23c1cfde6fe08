//! `[interventions.NAME]`: measures that start and end at a time or on a condition.

use epicover_base::error::Result;
use epicover_model::formula::{Formula, cumulated_flow};
use epicover_model::{Intervention, Model, Moment, ParamSpec, Value};
use indexmap::IndexSet;

use super::Reader;
use super::keyed_value::{KeyedValue, Section};
use super::outputs::check_new_name;

pub(super) const KEYS: &[&str] = &["start", "end", "lasts", "delay", "times", "multiply", "local", "enabled"];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    let entries = root.entries_of("interventions")?;
    let names: Vec<&str> = entries.iter().map(|(name, _)| *name).collect();
    for (name, item) in &entries {
        check_new_name(&reader.model, name, "intervention", item)?;
        let intervention = intervention(&item.section(KEYS)?, reader, &names)?;
        reader.model.interventions.insert((*name).to_owned(), intervention);
    }
    Ok(())
}

fn intervention(section: &Section, reader: &mut Reader, names: &[&str]) -> Result<Intervention> {
    let moment = |item: &KeyedValue| match reader.time(item)? {
        Value::Formula(formula) if is_condition(&reader.model, &formula, names) => Ok(Moment::Condition(formula)),
        time => Ok(Moment::Time(time)),
    };
    let span = |item: &KeyedValue, wanted: &str, test: fn(f64) -> bool| match item.formula()? {
        Value::Formula(formula) if is_condition(&reader.model, &formula, names) => Err(item.expected(wanted)),
        Value::Number(_) => item.number_where(wanted, test).map(Value::Number),
        span => Ok(span),
    };
    let start = moment(&section.require("start", "start = 30, or a condition such as \"I > 500\"")?)?;
    let end = section.optional("end", moment)?;
    let number = |moment: &Moment| moment.time().and_then(Value::as_number);
    if let (Some(start), Some(end), Some(item)) = (number(&start), end.as_ref().and_then(number), section.get("end"))
        && end < start
    {
        return Err(item.expected("a time after `start`"));
    }
    let lasts = section.optional("lasts", |item| span(item, "a fixed length of time, above 0", |span| span > 0.0))?;
    let delay =
        section.optional("delay", |item| span(item, "a fixed length of time, 0 or more", |span| span >= 0.0))?;
    let is_count = |times: f64| times.fract() == 0.0 && times >= 0.0;
    let times = section.optional("times", |item| item.number_where("a whole number of starts", is_count))?;
    let factor =
        |(name, item): (&str, KeyedValue)| Ok((name.to_owned(), ParamSpec::new(&item.key, reader.by_age(&item)?)));
    Ok(Intervention {
        key: section.key.clone(),
        start,
        end,
        lasts,
        delay: delay.filter(|delay| delay.as_number() != Some(0.0)),
        times,
        multiply: section.entries_of("multiply")?.into_iter().map(factor).collect::<Result<_>>()?,
        is_local: section.optional("local", KeyedValue::flag)?.unwrap_or(false),
        is_enabled: section.optional("enabled", KeyedValue::flag)?.unwrap_or(true) && times != Some(0.0),
    })
}

/// Whether `formula` names the time, the state, an output or a running total, itself or through its parameters.
fn is_condition(model: &Model, formula: &Formula, interventions: &[&str]) -> bool {
    let (mut names, mut next): (IndexSet<&str>, usize) = (formula.names().collect(), 0);
    while let Some(&name) = names.get_index(next) {
        let setting = model.settings.get(name);
        let is_schedule = setting.is_some_and(|setting| matches!(setting.shared[..], [Value::Schedule(_)]));
        let is_state = model.compartments.contains_key(name) || model.random_walks.contains_key(name);
        let is_named = ["t", "N"].contains(&name) || interventions.contains(&name) || cumulated_flow(name).is_some();
        if is_schedule || is_state || is_named || model.means_output(name) {
            return true;
        }
        names.extend(setting.into_iter().flat_map(ParamSpec::formulas).flat_map(Formula::names));
        next += 1;
    }
    false
}
