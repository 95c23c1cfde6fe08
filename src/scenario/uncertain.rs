//! The distributions of `[uncertain]` and `[fit.estimate]`, and `[[correlations]]`.

use epicover_base::error::{Error, Result, listing};
use epicover_model::{Copula, Marginal};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

/// Text such as "gamma(2, 3)", or a table that truncates it.
pub(super) fn marginal(item: &KeyedValue) -> Result<Marginal> {
    if let Some(text) = item.value.as_str() {
        return Marginal::parse(text, Marginal::UNLIMITED, &item.key);
    }
    if !item.value.is_table() {
        return Err(item.expected("a distribution, as in \"uniform(0.2, 0.4)\""));
    }
    let section = item.section(&["draw", "low", "high"])?;
    let text = section.require("draw", "draw = \"normal(2, 0.5)\"")?.text()?;
    let low = section.optional("low", KeyedValue::number)?.unwrap_or(f64::NEG_INFINITY);
    let high = section.optional("high", KeyedValue::number)?.unwrap_or(f64::INFINITY);
    if low >= high {
        return Err(item
            .error(format!("the `low` of `{}` must be below its `high`", item.key))
            .help("to fix a value, move it to [parameters]"));
    }
    Marginal::parse(text, [low, high], &item.key)
}

pub(super) fn read_correlations(root: &Section, reader: &mut Reader) -> Result<()> {
    let uncertain = &reader.model.uncertain;
    let mut pairs: Vec<([&str; 2], f64, String)> = Vec::new();
    for item in root.get("correlations").iter().flat_map(KeyedValue::one_or_more) {
        let section = item.section(&["between", "rank"])?;
        let between = section.require("between", "between = [\"r0\", \"ifr\"]")?;
        let [one, other] = &between.one_or_more()[..] else {
            return Err(between.expected("two names from [uncertain], as in [\"r0\", \"ifr\"]"));
        };
        let mut names = [one.text()?, other.text()?];
        if let Some(name) = names.iter().find(|name| !uncertain.contains_key(**name)) {
            let error = Error::unknown("uncertain parameter", name, uncertain.keys()).at(&between.key);
            let is_fixed = uncertain.is_empty() || reader.model.settings.contains_key(*name);
            return Err(if is_fixed {
                error.help(format!("give `{name}` a distribution in [uncertain]"))
            } else {
                error
            });
        }
        names.sort_unstable();
        if names[0] == names[1] {
            return Err(between.error(format!("`{}` is named twice", names[0])).help("name two different parameters"));
        }
        if pairs.iter().any(|pair| pair.0 == names) {
            let message = format!("the correlation of `{}` and `{}` is given twice", names[0], names[1]);
            return Err(between.error(message).help("remove one of the two"));
        }
        let rank = section.require("rank", "rank = -0.3")?;
        pairs.push((names, rank.number_where("a correlation from -1 to 1", |rank| rank.abs() <= 1.0)?, rank.key));
    }
    let is_member = |name: &&String| pairs.iter().any(|pair| pair.0.contains(&name.as_str()));
    let members: Vec<String> = uncertain.keys().filter(is_member).cloned().collect();
    let rank = |a: &str, b: &str| pairs.iter().find(|pair| pair.0 == [a.min(b), a.max(b)]).map_or(0.0, |pair| pair.1);
    reader.model.copula = Copula::new(members.clone(), rank).map_err(|position| {
        let last = pairs.iter().rfind(|pair| pair.0.contains(&members[position].as_str()));
        let names = listing(&members[..=position]);
        Error::input(format!("the correlations of {names} cannot all hold: their matrix is not positive semidefinite"))
            .help("weaken them, or give the pairs that are left out, which count as 0")
            .at(last.map_or("correlations", |pair| &pair.2))
    })?;
    Ok(())
}
