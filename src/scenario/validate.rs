//! Checks that every name in a formula has a value, that every parameter is used, and that there are people.

use epicover_base::error::{Error, Result, listing, nearest};
use epicover_model::formula::{Formula, cumulated_flow};
use epicover_model::{Model, ParamSpec};
use indexmap::{IndexMap, IndexSet};

use super::model::BUILT_IN;

pub(super) fn check(model: &Model) -> Result<()> {
    let starting: Vec<&ParamSpec> =
        model.settings.iter().filter(|(name, _)| name.starts_with("initial.")).map(|(_, setting)| setting).collect();
    let mut waiting: Vec<&Formula> =
        model.formulas_in_use().chain(starting.iter().flat_map(|setting| setting.formulas())).collect();
    let mut used: IndexSet<&str> = IndexSet::new();
    // Each name without a value, and the key of the first formula that has it.
    let mut missing: IndexMap<&str, &str> = IndexMap::new();
    let mut next = 0;
    while let Some(&formula) = waiting.get(next) {
        for name in formula.names().filter(|name| {
            !["t", "N", "pi"].contains(name)
                && !model.compartments.contains_key(*name)
                && !model.interventions.contains_key(*name)
        }) {
            if let Some(flow) = cumulated_flow(name) {
                model.flow(flow).map_err(|error| error.at(&formula.key))?;
                continue;
            }
            match model.settings.get(name) {
                Some(setting) if !used.contains(name) => waiting.extend(setting.formulas()),
                Some(_) => {}
                None => drop(missing.entry(name).or_insert(&formula.key)),
            }
            used.insert(name);
        }
        next += 1;
    }
    let mut unused =
        model.parameters().filter(|(name, setting)| setting.key != BUILT_IN && !used.contains(name.as_str()));
    let known = || {
        model.parameters().map(|(name, _)| name.as_str()).chain(
            model.compartments.keys().chain(model.interventions.keys()).chain(&model.outputs).map(String::as_str),
        )
    };
    if let Some((name, key)) = missing.iter().find(|(_, key)| **key != BUILT_IN) {
        let help = match nearest(name, &known().collect::<Vec<_>>()) {
            Some(close) => format!("did you mean `{close}`? If not, give `{name}` a value in [parameters]"),
            None => format!("give `{name}` a value in [parameters]"),
        };
        return Err(Error::input(format!("`{name}` is neither a parameter nor a compartment")).help(help).at(*key));
    }
    let needed: Vec<&str> = missing.keys().copied().collect();
    if let Some((name, setting)) = unused.next() {
        let is_in_centre = setting.key.starts_with("centres.");
        let people = model.compartments.keys().map(String::as_str).chain(["population"]).filter(|_| is_in_centre);
        let candidates: Vec<&str> = used.iter().copied().chain(people).collect();
        let help = match nearest(name, &needed).or(nearest(name, &candidates)) {
            Some(close) => format!("did you mean `{close}`?"),
            None if candidates.is_empty() => "remove it, or use it in a formula".to_owned(),
            None => format!("remove it, or use it in a formula; the names in use are {}", listing(&candidates)),
        };
        return Err(Error::input(format!("nothing uses the parameter `{name}`")).help(help).at(&setting.key));
    }
    if let Some(first) = needed.first() {
        let error = Error::input(format!("the model needs a value for {}", listing(&needed)));
        return Err(error.help(format!("add to [parameters], as in {first} = 0.1")).at("parameters"));
    }
    for (name, factor) in model.interventions.values().flat_map(|plan| &plan.multiply) {
        if !model.parameters().any(|(parameter, _)| parameter == name) {
            return Err(Error::unknown("parameter", name, model.parameters().map(|(name, _)| name)).at(&factor.key));
        }
    }
    if starting.is_empty() {
        let error = Error::input("the scenario has no population");
        return Err(error.help("add [initial] with, say, population = 1000 and I = 1").at("initial"));
    }
    Ok(())
}
