//! `[portfolio]`: the insurer's own book of lives.

use epicover_base::error::{Error, Result, listing};
use epicover_methods::insurance::Portfolio;
use epicover_model::{ParamSpec, Scalar, Value};
use epicover_tables::{find_group, read_records};
use indexmap::IndexMap;

use super::Reader;
use super::cell_choice::CellIndex;
use super::keyed_value::{KeyedValue, Section};
use super::series::{TABLE_KEYS, table_request};

pub(super) const KEYS: &[&str] = &["lives", "lapse"];

/// Sets of cells, each with its lives.
type Lives = Vec<(Vec<usize>, Scalar)>;

pub(super) fn read(item: &KeyedValue, reader: &mut Reader) -> Result<Portfolio> {
    let section = item.section(KEYS)?;
    let lapse = section.optional("lapse", |item| Ok(ParamSpec::new(&item.key, lapse(item, reader)?)))?;
    Ok(Portfolio {
        lives: section.optional("lives", |item| lives(item, reader))?,
        lapse: lapse.map(|rates| reader.model.add_measure(rates)),
    })
}

/// The rate in each group: from a share such as "10% a year", a list of them by age, or any value of a parameter.
fn lapse(item: &KeyedValue, reader: &mut Reader) -> Result<Vec<Value>> {
    const WANTED: &str = "a rate of 0 or more per time unit, or a share below 100% such as \"10% a year\"";
    fn as_rates(item: &KeyedValue, reader: &Reader) -> Result<toml::Value> {
        let entry = |(name, entry): (&str, KeyedValue)| Ok((name.to_owned(), as_rates(&entry, reader)?));
        Ok(match item.value {
            toml::Value::String(text) if text.contains('%') => match reader.calendar.share_per_period(text) {
                Some((share, period)) if (0.0..1.0).contains(&share) => (-(-share).ln_1p() / period).into(),
                _ => return Err(item.expected(WANTED)),
            },
            toml::Value::Array(_) => {
                item.list()?.iter().map(|each| as_rates(each, reader)).collect::<Result<Vec<_>>>()?.into()
            }
            toml::Value::Table(_) => toml::Value::Table(item.table()?.entries().map(entry).collect::<Result<_>>()?),
            value => value.clone(),
        })
    }
    let value = &as_rates(item, reader)?;
    let rates = reader.by_age(&KeyedValue { value, ..item.clone() })?;
    if rates.iter().any(Value::has_negative_number) { Err(item.expected(WANTED)) } else { Ok(rates) }
}

fn lives(item: &KeyedValue, reader: &mut Reader) -> Result<Lives> {
    let (cells, table) = (reader.model.cells.clone(), item.table().ok());
    if let Some(lives) = table.as_ref().map(|table| from_records(table, reader)).transpose()?.flatten() {
        return Ok(lives);
    }
    let is_by_cell = |table: &Section| {
        table.get("file").is_none() && cells.dimensions.iter().all(|by| table.get(&by.name).is_none())
    };
    if let Some(table) = table.filter(is_by_cell) {
        let (index, mut lives) = (CellIndex::new(&cells), Vec::new());
        for (name, entry) in table.entries() {
            let chosen = index.find(name).map_err(|error| error.at(&entry.key))?;
            let value = reader.value(&entry)?;
            lives.extend(by_group(&entry, &value, chosen, reader)?);
        }
        return Ok(lives);
    }
    if let Some(list) = item.list().ok().filter(|list| cells.age_names().is_empty() && list.len() == cells.count()) {
        let of_cell = |(cell, entry): (usize, KeyedValue)| Ok((vec![cell], size(&entry, &entry.formula()?, reader)?));
        return cells.in_order().zip(list).map(of_cell).collect();
    }
    let value = reader.starting_value(item)?;
    by_group(item, &value, (0..cells.count()).collect(), reader)
}

/// Splits `chosen` into the sets of cells that share one entry of `value`.
fn by_group(item: &KeyedValue, value: &Value, chosen: Vec<usize>, reader: &mut Reader) -> Result<Lives> {
    let (cells, mut sets) = (reader.model.cells.clone(), IndexMap::<*const Value, (&Value, Vec<usize>)>::new());
    for cell in chosen {
        let (own, _) = value.in_group(|dimension| cells.part(cells.age_of(cell), dimension));
        sets.entry(own).or_insert((own, Vec::new())).1.push(cell);
    }
    sets.into_values().map(|(own, cells)| Ok((cells, size(item, own, reader)?))).collect()
}

fn size(item: &KeyedValue, value: &Value, reader: &mut Reader) -> Result<Scalar> {
    match value {
        Value::Number(lives) if *lives >= 0.0 => Ok(Scalar::Number(*lives)),
        Value::Formula(_) => {
            Ok(Scalar::Formula(reader.model.add_amount(ParamSpec::new(&item.key, vec![value.clone()]))))
        }
        _ => Err(item.expected("a number of lives, 0 or more")),
    }
}

/// The rows of a file that has a column for the cell, the centre or a stratum. Other files are by age.
fn from_records(section: &Section, reader: &mut Reader) -> Result<Option<Lives>> {
    let (Some(item), cells) = (section.get("file"), reader.model.cells.clone()) else { return Ok(None) };
    let Ok(records) = read_records(reader.files, &table_request(section, &item)?) else { return Ok(None) };
    let named = ["cell", "centre", "center"].iter().find_map(|name| records.find(name));
    let dimensions: Vec<_> = cells.dimensions.iter().filter_map(|by| Some((by, records.find(&by.name)?))).collect();
    if named.is_none() && dimensions.iter().all(|(by, _)| by.is_age()) {
        return Ok(None);
    }
    section.allow(&[TABLE_KEYS, &["file", "column", "scale"]].concat())?;
    let (file, index) = (item.label()?, CellIndex::new(&cells));
    reader.warn_of(&file, records.warnings());
    let column = match section.optional("column", KeyedValue::label)? {
        Some(name) => records.column(&name),
        None => records.find("lives").ok_or_else(|| {
            let error = Error::input(format!("the table has no column `lives`, only {}", listing(records.headers())));
            error.help("say which it is, as in column = \"policies\"").in_file(&file, None)
        }),
    };
    let numbers = column.and_then(|column| records.numbers(column)).map_err(|error| error.at(&item.key))?;
    let scale = section.optional("scale", KeyedValue::positive)?.unwrap_or(1.0);
    let mut lives = IndexMap::<Vec<usize>, f64>::new();
    for (row, number) in numbers.into_iter().enumerate() {
        let here = |error: Error| error.in_file(&file, Some(records.line(row))).at(&item.key);
        let groups = dimensions.iter().map(|&(by, column)| {
            let label = records.text(row, column);
            find_group(&by.groups, label).map_or(label, |group| &by.groups[group])
        });
        let name =
            named.map(|column| records.text(row, column)).into_iter().chain(groups).collect::<Vec<_>>().join(":");
        let number = number.filter(|number| *number >= 0.0).ok_or_else(|| {
            here(Error::input(format!("`{name}` has no number of lives, or a negative one")).help("write 0 for none"))
        })?;
        *lives.entry(index.find(&name).map_err(here)?).or_default() += scale * number;
    }
    Ok(Some(lives.into_iter().map(|(cells, lives)| (cells, Scalar::Number(lives))).collect()))
}
