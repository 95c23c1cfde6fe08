//! `[model]`: a built-in, a model written out, or a built-in with additions.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::formula::{Formula, is_name};
use epicover_model::{BUILT_INS, Compartment, FlowRule, Model, ParamSpec, Roles, Stages};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] =
    &["use", "compartments", "infected", "sick", "dead", "counters", "transmission", "flows", "stages"];

/// The key of whatever a built-in supplies.
pub(super) const BUILT_IN: &str = "model.use";

const MAX_COMPARTMENTS: usize = 10_000;
const MAX_STAGES: f64 = 1000.0;

/// Gives the built-in's default parameters.
pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<Vec<(String, ParamSpec)>> {
    let model = &mut reader.model;
    let section = root.require("model", "a [model] section with, say, use = \"sir\"")?.section(KEYS)?;
    let file = section.optional("use", |item| item.choice("built-in model", &BUILT_INS))?.unwrap_or("[model]");
    let file: toml::Table =
        file.parse().map_err(|error| Error::computation(format!("a built-in is broken: {error}")))?;
    let file = Section::root(&file);
    let built_in = file.require("model", "")?.table()?;
    model.built_in = section.optional("use", KeyedValue::label)?;
    if model.built_in.is_none() {
        section
            .require("compartments", "use = \"sir\", or your own compartments = [\"S\", \"I\"] and [model.flows]")?;
    }
    add_compartments(model, &built_in)?;
    let mut own = model.living();
    add_compartments(model, &section)?;
    if adds_the_vaccinated(root) && !model.compartments.contains_key("W") {
        own.push(Compartment(model.compartments.insert_full("W".into(), Roles::default()).0));
    }
    for (name, item) in built_in.entries_of("flows")? {
        model.flows.insert(name.to_owned(), flow(model, item.text()?, BUILT_IN)?);
    }
    for (name, item) in file.entries_of("each_living")? {
        for each in own.iter().map(|&each| model.compartment_name(each).to_owned()).collect::<Vec<_>>() {
            let text = item.text()?.replace('X', &each);
            if !text.starts_with(&format!("{each} -> {each}:")) {
                model.flows.insert(format!("{name}_{each}"), flow(model, &text, BUILT_IN)?);
            }
        }
    }
    for (name, item) in section.entries_of("flows")? {
        model.flows.insert(name.to_owned(), flow(model, item.text()?, &item.key)?);
    }
    for (name, item) in section.entries_of("stages")? {
        add_stages(model, name, &item)?;
    }
    let kinds = [("frequency", false), ("density", true)];
    model.is_density_dependent =
        section.optional("transmission", |item| item.choice("transmission", &kinds))?.unwrap_or(false);
    let default = |(name, item): (&str, KeyedValue)| {
        let value = KeyedValue { key: BUILT_IN.into(), ..item }.formula()?;
        Ok((name.to_owned(), ParamSpec::new(BUILT_IN, vec![value])))
    };
    file.entries_of("defaults")?.into_iter().map(default).collect()
}

fn adds_the_vaccinated(root: &Section) -> bool {
    let campaigns = root.get("vaccination").iter().flat_map(KeyedValue::one_or_more).collect::<Vec<_>>();
    campaigns.iter().any(|item| item.value.get("to").is_none_or(|to| to.as_str() == Some("W")))
}

/// Reads `X = 3` or `X = { count = 3, except = [...] }`.
fn add_stages(model: &mut Model, name: &str, item: &KeyedValue) -> Result<()> {
    let compartment = model.compartment(name).map_err(|error| error.at(&item.key))?;
    let section = item.value.is_table().then(|| item.section(&["count", "except"])).transpose()?;
    let count = section.as_ref().map_or(Ok(item.clone()), |section| section.require("count", "count = 3"))?;
    let is_count = |count: f64| count.fract() == 0.0 && (1.0..=MAX_STAGES).contains(&count);
    let count = count.number_where("a whole number of stages, from 1 to 1,000", is_count)? as usize;
    let leaving = |entry: &KeyedValue| match model.flow(entry.text()?).map_err(|error| error.at(&entry.key))? {
        flow if model.flows[flow.0].from == Some(compartment) => Ok(flow),
        _ => Err(entry
            .error(format!("the flow {} does not leave `{name}`", entry.value))
            .help("remove it from `except`")),
    };
    let except = section.and_then(|section| section.get("except")).map(|item| distinct(&item, leaving)).transpose()?;
    model.stages.insert(compartment, Stages { count, except: except.unwrap_or_default() });
    let ends_the_stay =
        |flow: usize| model.flows[flow].from == Some(compartment) && model.ends_the_stay(epicover_model::Flow(flow));
    if count > 1 && !(0..model.flows.len()).any(ends_the_stay) {
        let error = item.error(format!("no flow ends a stay in `{name}`, so it has no length to divide into stages"));
        return Err(error.help("add a flow out of it that is not in `except`, or remove the stages"));
    }
    Ok(())
}

/// Refuses a name that formulas could not use, or that means something already.
pub(super) fn check_name(name: &str, what: &str, item: &KeyedValue) -> Result<()> {
    let help = match name {
        "t" => "`t` is the time: choose another name",
        "N" => "`N` is the living in a cell, and comes from [initial]: choose another name",
        "pi" => "`pi` is 3.14159...: choose another name",
        "population" => "`population` belongs in [initial]; choose another name for anything else",
        _ if !is_name(name) => "use letters, digits and _, with a letter first",
        _ => return Ok(()),
    };
    Err(item.error(format!("`{name}` cannot name a {what}")).help(help))
}

fn add_compartments(model: &mut Model, section: &Section) -> Result<()> {
    let inherited = model.compartments.len();
    let had_sick = model.compartments.values().any(|roles| roles.sick);
    for item in section.get("compartments").iter().flat_map(KeyedValue::one_or_more) {
        let name = item.text()?;
        check_name(name, "compartment", &item)?;
        if model.compartments.get_index_of(name).is_some_and(|index| index >= inherited) {
            return Err(item.error(format!("the compartment `{name}` is named twice")).help("remove one"));
        }
        model.compartments.entry(name.to_owned()).or_default();
    }
    if let Some(item) =
        section.get("compartments").filter(|_| !(1..=MAX_COMPARTMENTS).contains(&model.compartments.len()))
    {
        return Err(item.expected("from 1 to 10,000 compartments; use [centres] and [ages] for copies of them"));
    }
    let compartments_where =
        |key: &str| Ok::<_, Error>(section.optional(key, |item| compartments(model, item))?.unwrap_or_default());
    let (infected, dead) = (compartments_where("infected")?, compartments_where("dead")?);
    let counters = compartments_where("counters")?;
    let sick = if had_sick || section.get("sick").is_some() { compartments_where("sick")? } else { infected.clone() };
    infected.iter().for_each(|each| model.compartments[each.0].infected = true);
    sick.iter().for_each(|each| model.compartments[each.0].sick = true);
    dead.iter().for_each(|each| model.compartments[each.0].dead = true);
    for each in counters {
        let roles = &mut model.compartments[each.0];
        roles.counter = true;
        if roles.dead || roles.infected || roles.sick {
            let error = Error::input(format!(
                "`{}` is a counter, so it cannot be infected, sick or dead",
                model.compartment_name(each)
            ));
            return Err(error.help("list it in one place only").at(section.key_of("counters")));
        }
    }
    Ok(())
}

pub(super) fn compartment(model: &Model, item: &KeyedValue) -> Result<Compartment> {
    model.compartment(item.text()?).map_err(|error| error.at(&item.key))
}

/// A name or a list of names, none twice.
pub(super) fn compartments(model: &Model, item: &KeyedValue) -> Result<Vec<Compartment>> {
    distinct(item, |entry| compartment(model, entry))
}

pub(super) fn distinct<T: Ord + Copy>(item: &KeyedValue, read: impl Fn(&KeyedValue) -> Result<T>) -> Result<Vec<T>> {
    let mut seen = std::collections::BTreeSet::new();
    let once = |entry: KeyedValue| match read(&entry)? {
        found if seen.insert(found) => Ok(found),
        _ => Err(entry.error(format!("{} is named twice", entry.value)).help("remove one")),
    };
    item.one_or_more().into_iter().map(once).collect()
}

/// Reads "from -> to: rate".
fn flow(model: &Model, text: &str, key: &str) -> Result<FlowRule> {
    let fault = |cause: &str| {
        Error::input(cause)
            .help("write \"from -> to: rate\", as in \"I -> R: gamma * I\"; one side may be empty")
            .at(key)
    };
    let (ends, rate) = text.split_once(':').ok_or_else(|| fault("this flow has no `:` before its rate"))?;
    let (from, to) =
        ends.split_once("->").or_else(|| ends.split_once('\u{2192}')).ok_or_else(|| fault("this flow has no `->`"))?;
    let end = |name: &str| {
        Some(name.trim())
            .filter(|name| !name.is_empty())
            .map(|name| model.compartment(name).map_err(|error| error.at(key)))
            .transpose()
    };
    let (from, to) = (end(from)?, end(to)?);
    if from == to {
        return Err(fault("this flow moves nobody, as its two sides are the same"));
    }
    Ok(FlowRule { from, to, rate: Arc::new(Formula::parse(rate, key)?) })
}
