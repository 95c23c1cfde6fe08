//! `[vaccination]`, or a list of them: the stock, its timing, who gets it, and its split among cells.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::{CampaignSpec, Cells, Model, ParamSpec, Recipients, SHARES_TOLERANCE, Scalar, Value};

use super::Reader;
use super::cell_choice::CellIndex;
use super::keyed_value::{KeyedValue, Section};
use super::model::{compartment, compartments};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] =
    &["name", "doses", "from", "to", "who", "start", "end", "rate", "efficacy", "shares", "dose_cost", "dose_price"];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    let entries = root.get("vaccination").as_ref().map_or_else(Vec::new, KeyedValue::one_or_more);
    for entry in &entries {
        let section = entry.section(KEYS)?;
        let name = match entries.len() {
            1 => section.optional("name", KeyedValue::label)?.unwrap_or_else(|| "campaign".to_owned()),
            _ => section.require("name", "a name for each campaign, as in name = \"booster\"")?.label()?,
        };
        if reader.model.campaigns.iter().any(|plan| plan.name == name) {
            return Err(Error::input(format!("two campaigns are called `{name}`"))
                .help("rename one")
                .at(section.key_of("name")));
        }
        let campaign = campaign(name, &section, reader)?;
        reader.model.campaigns.push(campaign);
    }
    Ok(())
}

fn campaign(name: String, section: &Section, reader: &mut Reader) -> Result<CampaignSpec> {
    let recipients = recipients(section, &reader.model)?;
    let mut time = |key: &str, wanted: &str, test: &dyn Fn(f64) -> bool| {
        section.optional(key, |item| scalar(item, reader.time(item)?, &mut reader.model, wanted, test))
    };
    let start = time("start", "time 0 or later", &|time| time >= 0.0)?.unwrap_or(Scalar::Number(0.0));
    let end = time("end", "a time after `start`", &|time| !matches!(start, Scalar::Number(start) if time <= start))?;
    let rates = section.optional("rate", |item| rates(item, reader))?;
    let item = section.require("doses", "doses = 1000")?;
    let is_stock = |doses: f64| (0.0..=2_f64.powi(53)).contains(&doses);
    let doses = scalar(&item, item.formula()?, &mut reader.model, "from 0 to 2^53 doses", &is_stock)?;
    let [efficacy, dose_cost, dose_price] = [("efficacy", 1.0), ("dose_cost", 0.0), ("dose_price", 0.0)]
        .map(|(key, default)| reader.amount(section, key, default));
    Ok(CampaignSpec {
        name,
        key: section.key.clone(),
        recipients,
        doses,
        start,
        end,
        rates,
        shares: section.optional("shares", |item| shares(item, &mut reader.model))?.unwrap_or_default(),
        efficacy: efficacy?,
        dose_cost: dose_cost?,
        dose_price: dose_price?,
    })
}

/// A number must pass `test` now; a formula is tested once it has a value.
fn scalar(
    item: &KeyedValue,
    value: Value,
    model: &mut Model,
    wanted: &str,
    test: &dyn Fn(f64) -> bool,
) -> Result<Scalar> {
    match value {
        Value::Number(number) if test(number) => Ok(Scalar::Number(number)),
        Value::Number(_) => Err(item.expected(wanted)),
        formula => Ok(Scalar::Formula(model.add_amount(ParamSpec::new(&item.key, vec![formula])))),
    }
}

fn recipients(section: &Section, model: &Model) -> Result<Recipients> {
    let group = |key: &str| {
        let name = section.get(key)?.label().ok().filter(|name| !model.compartments.contains_key(name))?;
        model.cells.find_part(&name)
    };
    let same = || {
        Error::input("doses move nobody, as `from` and `to` are the same").help("change one").at(section.key_of("to"))
    };
    match (group("from"), group("to")) {
        (None, None) => {}
        (Some(from), Some(to)) if from == to => return Err(same()),
        (Some((dimension, from)), Some((other, to))) if dimension == other => {
            let who = section.optional("who", |item| compartments(model, item))?.unwrap_or_else(|| model.living());
            if let Some(item) =
                section.get("who").filter(|_| who.is_empty() || !who.iter().all(|&each| model.roles(each).is_living()))
            {
                return Err(item.expected("one or more compartments of living people"));
            }
            return Ok(Recipients::Groups { dimension, from, to, who });
        }
        _ => {
            let error = Error::input("`from` and `to` must be two compartments, or two groups of one stratum");
            return Err(error.help("name one of the same kind in each").at(section.key_of("to")));
        }
    }
    if let Some(item) = section.get("who") {
        return Err(item
            .error("`who` applies only to doses between two groups of a stratum")
            .help("name the compartment in `from`"));
    }
    let from = section.optional("from", |item| compartment(model, item))?.or(model.susceptible()).ok_or_else(|| {
        Error::input("the model has no susceptible compartment to vaccinate")
            .help("name one with `from`")
            .at(&section.key)
    })?;
    let to = section.optional("to", |item| compartment(model, item))?.map_or_else(|| model.compartment("W"), Ok)?;
    if from == to { Err(same()) } else { Ok(Recipients::Compartments { from, to }) }
}

/// Doses per time unit in each cell, each a number, a formula or a schedule.
fn rates(item: &KeyedValue, reader: &mut Reader) -> Result<ParamSpec> {
    let cells = reader.model.cells.clone();
    let mut rate = |item: &KeyedValue| match reader.value(item)? {
        value if value.has_negative_number() => Err(item.expected("a rate of 0 or more")),
        value => Ok(value),
    };
    let is_form = |key: &String| {
        let is_dimension = cells.dimensions.iter().any(|dimension| dimension.name == *key);
        (is_dimension || ["steps", "linear", "file"].contains(&key.as_str()))
            && CellIndex::new(&cells).find(key).is_err()
    };
    if !item.value.is_array() && item.value.as_table().is_none_or(|table| table.keys().any(is_form)) {
        return Ok(ParamSpec::new(&item.key, vec![rate(item)?]));
    }
    let mut by_cell = Vec::new();
    for (chosen, entry) in by_cells(item, &cells)? {
        let rate = rate(&entry)?;
        by_cell.extend(chosen.into_iter().map(|cell| (cell, rate.clone())));
    }
    Ok(ParamSpec { by_cell: Arc::new(by_cell), ..ParamSpec::new(&item.key, vec![Value::Number(0.0)]) })
}

fn shares(item: &KeyedValue, model: &mut Model) -> Result<Vec<(Vec<usize>, Scalar)>> {
    let mut shares = Vec::new();
    for (cells, entry) in by_cells(item, &model.cells)? {
        shares.push((cells, scalar(&entry, entry.formula()?, model, "a number, 0 or more", &|share| share >= 0.0)?));
    }
    let numbers = shares.iter().map(|(_, share)| if let Scalar::Number(share) = share { Some(share) } else { None });
    if let Some(total) = numbers.sum::<Option<f64>>().filter(|total| (total - 1.0).abs() > SHARES_TOLERANCE) {
        let error = item.error(format!("the shares add up to {}", rounded(total, 6)));
        return Err(error.help("make them add up to 1; a cell that is left out gets none"));
    }
    Ok(shares)
}

/// Groups of cells, each with its entry: from one value for all, a list in the order of the cells, or a table whose
/// keys choose cells.
fn by_cells<'a>(item: &KeyedValue<'a>, cells: &Cells) -> Result<Vec<(Vec<usize>, KeyedValue<'a>)>> {
    if let Ok(list) = item.list() {
        if list.len() != cells.count() {
            return Err(item.expected(&format!("a list of {}, one for each cell; or a table by cell", cells.count())));
        }
        return Ok(cells.in_order().map(|cell| vec![cell]).zip(list).collect());
    }
    let Ok(table) = item.table() else { return Ok(vec![((0..cells.count()).collect(), item.clone())]) };
    let index = CellIndex::new(cells);
    table.entries().map(|(name, entry)| Ok((index.find(name).map_err(|error| error.at(&entry.key))?, entry))).collect()
}
