//! Warns of a change by `--set`, or by its like in Python and in a sweep, that the rest of the scenario overrides.

use std::collections::BTreeSet;

use epicover_model::formula::Formula;
use epicover_model::{Model, ParamSpec, Value};

use super::document::Document;

/// Why the shared value of a parameter or a starting value is not the one that runs use.
#[derive(Clone, Copy)]
enum Override {
    Drawn,
    Estimated,
    InEveryCentre,
}

/// `estimated` names what a fit estimates.
pub(super) fn overridden(document: &Document, model: &Model, estimated: &[&str]) -> Vec<String> {
    let override_of = |name: &str, setting: &ParamSpec| {
        let causes = [
            (is_set_in_every_cell(model, setting), Override::InEveryCentre),
            (model.uncertain.contains_key(name), Override::Drawn),
            (estimated.contains(&name), Override::Estimated),
        ];
        causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause))
    };
    let changed = changed_settings(document);
    if changed.is_empty() {
        return Vec::new();
    }
    let read = names_read(model, |name, setting| override_of(name, setting).is_some());
    let used = names_read(model, |_, _| false);
    let warning = |name: &String| {
        let cause = match override_of(name, model.settings.get(name)?) {
            Some(Override::Drawn) => {
                "each run draws it from [uncertain], so it is only the central value for `check` and `analyse`. \
                 Change its distribution, or remove it there"
            }
            Some(Override::Estimated) => {
                "[fit] estimates it, so it is only a first guess. To fix it, stop estimating it"
            }
            Some(Override::InEveryCentre) => "every centre has a value of its own. Change those in [centres]",
            None if read.contains(name.as_str()) || !used.contains(name.as_str()) => return None,
            None => "it is used only by parameters that are estimated, or that every centre gives a value of its own",
        };
        Some(format!("the value set for `{name}` is overridden: {cause}"))
    };
    changed.iter().filter_map(warning).collect()
}

/// The model's names for the parameters and starting values that were changed.
fn changed_settings(document: &Document) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for keys in document.changed_keys() {
        let prefix = match keys[0].as_str() {
            "parameters" => "",
            "initial" => "initial.",
            _ => continue,
        };
        let all = document.table.get(&keys[0]).and_then(toml::Value::as_table).into_iter().flat_map(toml::Table::keys);
        names.extend(
            all.filter(|name| keys.get(1).is_none_or(|key| key == *name)).map(|name| format!("{prefix}{name}")),
        );
    }
    names
}

fn is_set_in_every_cell(model: &Model, setting: &ParamSpec) -> bool {
    setting.by_cell.iter().map(|(cell, _)| cell).collect::<BTreeSet<_>>().len() == model.cells.count()
}

/// The names that formulas read, without going through a shared value that `is_overridden`.
fn names_read(model: &Model, is_overridden: impl Fn(&str, &ParamSpec) -> bool) -> BTreeSet<&str> {
    let starting = model.settings.keys().map(String::as_str).filter(|name| name.starts_with("initial."));
    let mut waiting: Vec<&str> = model.formulas_in_use().flat_map(Formula::names).chain(starting).collect();
    let mut read = BTreeSet::new();
    while let Some(name) = waiting.pop() {
        let Some(setting) = model.settings.get(name).filter(|_| read.insert(name)) else { continue };
        let shared = if is_overridden(name, setting) { &[] } else { &setting.shared[..] };
        let values = shared.iter().chain(setting.by_cell.iter().map(|(_, value)| value));
        waiting.extend(values.flat_map(Value::formulas).flat_map(Formula::names));
    }
    read
}
