//! `[strategies]`: named sets of changes, each as for `--set`.

use std::borrow::Cow;

use epicover_base::error::{Error, Result};
use epicover_model::formula::Formula;
use epicover_model::{Model, ParamSpec, Value};

use super::Reader;
use super::document::split_path;
use super::keyed_value::{KeyedValue, Section};

/// What must be the same for strategies to be compared, and why.
const SHARED: [(&str, &str); 10] = [
    ("strategies", "a strategy cannot hold others"),
    ("fit", "the scenario is fitted once, as written"),
    ("observations", "the scenario is fitted once, as written"),
    ("run.runs", "all strategies use common random numbers"),
    ("run.seed", "all strategies use common random numbers"),
    ("run.until", "costs and QALYs are counted over one horizon"),
    ("economics.willingness_to_pay", "all strategies are judged at the same willingness to pay"),
    ("currency", "all strategies are counted in the same units"),
    ("time_unit", "all strategies are counted in the same units"),
    ("start_date", "all strategies start together"),
];

#[derive(Debug, Clone)]
pub(crate) struct StrategySpec {
    pub(crate) name: String,
    pub(super) changes: Vec<Change>,
}

#[derive(Debug, Clone)]
pub(super) struct Change {
    /// Where it is written.
    pub(super) key: String,
    /// The keys that lead to what it sets.
    pub(super) path: Vec<String>,
    pub(super) value: toml::Value,
}

impl Change {
    /// The path as `--set` takes it.
    pub(super) fn quoted_path(&self) -> String {
        let quoted = |key: &String| if key.contains('"') { format!("'{key}'") } else { format!("\"{key}\"") };
        self.path.iter().map(quoted).collect::<Vec<_>>().join(".")
    }

    /// The parameter or starting value that it sets, as the model names it.
    pub(super) fn setting(&self) -> Option<String> {
        match &self.path[..] {
            [section, name] if section == "parameters" => Some(name.clone()),
            [section, name] if section == "initial" => Some(format!("initial.{name}")),
            _ => None,
        }
    }
}

/// How a strategy's scenario is read differently from the one that it changes.
#[derive(Default)]
pub(super) struct Overrides {
    /// Values for drawn or fitted settings. They stay out of the document, where they would be first guesses.
    pub(super) fixed: Vec<Change>,
    /// Parameters that the strategy need not use.
    pub(super) optional: Vec<String>,
}

impl Overrides {
    pub(super) fn apply(&self, reader: &mut Reader) -> Result<()> {
        for change in &self.fixed {
            let item = KeyedValue { key: change.key.clone(), value: &change.value };
            let value = if change.path[0] == "initial" { reader.starting_value(&item) } else { reader.value(&item) }?;
            let given = reader.setting(&item, value);
            if let Some(setting) = change.setting().and_then(|name| reader.model.settings.get_mut(&name)) {
                (setting.key, setting.shared) = (given.key, given.shared);
            }
        }
        Ok(())
    }

    /// `model` as the check for unused parameters should see it, where only some strategies may use one.
    pub(super) fn with_other_uses<'a>(&self, model: &'a Model, strategies: &[StrategySpec]) -> Cow<'a, Model> {
        if strategies.is_empty() {
            return Cow::Borrowed(model);
        }
        let mut names = self.optional.clone();
        strategies
            .iter()
            .flat_map(|strategy| &strategy.changes)
            .for_each(|change| find_names(&change.value, &mut names));
        let uses = names.iter().filter(|name| model.settings.contains_key(*name));
        let uses = uses.filter_map(|name| Some(Value::Formula(Formula::parse(name, "strategies").ok()?.into())));
        let mut model = model.clone();
        model.add_amount(ParamSpec::new("strategies", uses.collect()));
        Cow::Owned(model)
    }
}

fn find_names(value: &toml::Value, names: &mut Vec<String>) {
    match value {
        toml::Value::String(text) => {
            names.extend(text.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_owned));
        }
        toml::Value::Array(list) => list.iter().for_each(|entry| find_names(entry, names)),
        toml::Value::Table(table) => table.values().for_each(|entry| find_names(entry, names)),
        _ => {}
    }
}

pub(super) fn read(root: &Section) -> Result<Vec<StrategySpec>> {
    let strategy = |(name, item): (&str, KeyedValue)| {
        let mut changes = Vec::new();
        add_changes(&item.table()?, &[], &mut changes)?;
        Ok(StrategySpec { name: name.to_owned(), changes })
    };
    root.entries_of("strategies")?.into_iter().map(strategy).collect()
}

/// A path without quotes arrives as tables within tables, which are taken key by key. A quoted one sets its whole value.
fn add_changes(section: &Section, parent: &[String], changes: &mut Vec<Change>) -> Result<()> {
    for (name, item) in section.entries() {
        let keys = if parent.is_empty() { split_path(name) } else { Some(vec![name.to_owned()]) };
        let keys = keys.ok_or_else(|| {
            item.error(format!("`{name}` is not a path of keys")).help("write, say, \"vaccination.doses\" = 0")
        })?;
        let path = [parent, &keys].concat();
        let is_one_value = path.len() == 2 && ["parameters", "initial", "uncertain"].contains(&path[0].as_str());
        if keys.len() == 1 && !is_one_value && item.value.as_table().is_some_and(|table| !table.is_empty()) {
            add_changes(&item.table()?, &path, changes)?;
            continue;
        }
        let overlaps = |(shared, _): &&(&str, &str)| shared.split('.').zip(&path).all(|(a, b)| a == b);
        if let Some((shared, reason)) = SHARED.iter().find(overlaps) {
            let error = Error::input(format!("a strategy cannot change `{shared}`: {reason}")).at(&item.key);
            return Err(error.help("set it in the scenario itself"));
        }
        changes.push(Change { key: item.key, path, value: item.value.clone() });
    }
    Ok(())
}
