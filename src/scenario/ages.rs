//! `[ages]`: the groups and their contact matrix, whole or by setting.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_model::{ContactSetting, Dimension, Value};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};
use super::series::{TABLE_KEYS, refuse_table_keys, table_request};

pub(super) const KEYS: &[&str] = &["groups", "contacts", "sheet", "table", "encoding", "missing", "where"];
pub(super) const SETTING_KEYS: &[&str] = &["matrix", "file", "sheet", "table", "encoding", "missing", "where", "scale"];

/// The contact matrix is compiled entry by entry, so its size is bounded.
const MAX_GROUPS: usize = 256;

/// The share by which contacts may differ from their mirror image before it is worth a warning.
const IMBALANCE_ALLOWED: f64 = 0.2;

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    let Some(section) = root.optional("ages", |item| item.section(KEYS))? else { return Ok(()) };
    let groups = group_names(&section.require("groups", "groups = [\"0-19\", \"20-64\", \"65+\"]")?, "age group")?;
    let ages = Dimension { name: Dimension::AGE.into(), groups, shares: None, mixing: None };
    reader.model.cells.dimensions = Arc::new(vec![ages]);
    Ok(())
}

/// The names of the groups of a dimension, none twice.
pub(super) fn group_names(item: &KeyedValue, what: &str) -> Result<Vec<String>> {
    let groups: Vec<String> = item.list()?.iter().map(KeyedValue::label).collect::<Result<_>>()?;
    if !(1..=MAX_GROUPS).contains(&groups.len()) {
        return Err(item.expected(&format!("from 1 to {MAX_GROUPS} groups")));
    }
    match groups.iter().enumerate().find(|(index, name)| groups[..*index].contains(name)) {
        Some((_, name)) => {
            Err(item.error(format!("the {what} `{name}` is named twice")).help("give each group its own name"))
        }
        None => Ok(groups),
    }
}

/// A scale may be given by stratum, so this waits until the strata are known.
pub(super) fn read_contacts(root: &Section, reader: &mut Reader) -> Result<()> {
    let Some(section) = root.optional("ages", KeyedValue::table)? else { return Ok(()) };
    let item =
        section.require("contacts", "contacts = [[8, 4], [2, 7]], or a file: a row and a column for each group")?;
    let settings = match item.table() {
        Err(_) => vec![ContactSetting { matrix: matrix(&item, &section, reader)?, scale: Value::Number(1.0) }],
        Ok(settings) => {
            refuse_table_keys(&section, "move it to the setting that names the file")?;
            settings.entries().map(|(_, item)| setting(&item, reader)).collect::<Result<_>>()?
        }
    };
    if settings.is_empty() {
        return Err(item.expected("at least one setting, as in [ages.contacts.home] with a `matrix`"));
    }
    reader.model.contacts = Arc::new(settings);
    Ok(())
}

fn setting(item: &KeyedValue, reader: &mut Reader) -> Result<ContactSetting> {
    if !item.value.is_table() {
        return Err(item.expected("a setting, as in [ages.contacts.home] with matrix = [[2, 2], [1, 2]] or a `file`"));
    }
    let section = item.section(SETTING_KEYS)?;
    let source = match (section.get("matrix"), section.get("file")) {
        (Some(_), Some(file)) => {
            return Err(file.error("a setting has a `matrix` or a `file`, not both").help("remove one"));
        }
        (None, Some(file)) => file.text().map(|_| file)?,
        _ => section.require("matrix", "matrix = [[2, 2], [1, 2]], or file = \"contacts.csv\"")?,
    };
    if !source.value.is_str() {
        refuse_table_keys(&section, "remove it")?;
    }
    let scale = section.optional("scale", |item| match reader.value(item)? {
        scale if scale.formulas().iter().any(|formula| formula.has_contact()) => {
            Err(item.error("a setting's scale is part of `contact`, so it cannot call it").help("use I / N instead"))
        }
        scale if scale.has_negative_number() => Err(item.expected("a factor of 0 or more")),
        scale => Ok(scale),
    })?;
    Ok(ContactSetting { matrix: matrix(&source, &section, reader)?, scale: scale.unwrap_or(Value::Number(1.0)) })
}

/// Rows that are typed in, or the name of a file; `section` may pick its table and rows.
fn matrix(item: &KeyedValue, section: &Section, reader: &mut Reader) -> Result<Vec<Vec<f64>>> {
    let groups = reader.model.cells.age_names().to_vec();
    let rows = match item.value.as_str() {
        Some(file) => {
            let contacts = epicover_tables::read_contacts(reader.files, &table_request(section, item)?, &groups);
            let contacts = contacts.map_err(|error| error.at(&item.key))?;
            reader.warn_of(file, &contacts.warnings);
            contacts.rows
        }
        None => {
            // `--set` can replace the file by a matrix, but cannot remove its `sheet`.
            let unused = TABLE_KEYS.iter().filter_map(|key| section.get(key));
            reader
                .warnings
                .extend(unused.map(|item| format!("`{}` is ignored, since the contacts are typed in", item.key)));
            typed_rows(item)?
        }
    };
    require_square(item, &rows, groups.len(), "age groups")?;
    if rows.iter().flatten().any(|contacts| *contacts < 0.0) {
        return Err(item.error("`contacts` holds a negative number").help("give contacts per person, 0 or more"));
    }
    Ok(rows)
}

pub(super) fn typed_rows(item: &KeyedValue) -> Result<Vec<Vec<f64>>> {
    item.list()?.iter().map(|row| row.list()?.iter().map(KeyedValue::not_negative).collect()).collect()
}

pub(super) fn require_square(item: &KeyedValue, rows: &[Vec<f64>], size: usize, groups: &str) -> Result<()> {
    let wrong = rows.iter().map(Vec::len).find(|&width| width != size).or((rows.len() != size).then_some(size));
    let Some(width) = wrong else { return Ok(()) };
    let name = item.key.rsplit('.').next().unwrap_or_default();
    let message = format!("`{name}` has {} rows and a row of {width}, but there are {size} {groups}", rows.len());
    Err(item.error(message).help(format!("give {size} rows of {size} numbers")))
}

/// All the meetings of one group with another should equal those the other way round.
pub(super) fn warn_unless_reciprocal(reader: &mut Reader) {
    let (settings, ages) = (&reader.model.contacts, reader.model.cells.age_names().len());
    // A fault in the starting values is reported by the question itself.
    let Some(Ok(population)) = (ages > 1).then(|| reader.population()) else { return };
    let people: Vec<f64> = population.chunks(population.len() / ages).map(|group| group.iter().sum()).collect();
    let meetings = |a: usize, b: usize| {
        let contacts: f64 = settings.iter().map(|each| each.scale.as_number().unwrap_or(1.0) * each.matrix[a][b]).sum();
        contacts * if reader.model.is_density_dependent { people[a] * people[b] } else { people[a] }
    };
    let pairs =
        (0..people.len()).flat_map(|a| (0..a).map(move |b| (a, b))).map(|(a, b)| (meetings(a, b), meetings(b, a)));
    let (gap, mean) =
        pairs.fold((0.0, 0.0), |(gap, mean), (there, back)| (gap + (there - back).abs(), mean + 0.5 * (there + back)));
    if gap > IMBALANCE_ALLOWED * mean {
        reader.warnings.push(format!(
            "the contact matrix is far from reciprocal for this population: the total contacts between two groups \
             differ by {:.0}% depending on which group reports them. It is used as given; check that a row is the \
             person, and a column whom they meet",
            100.0 * gap / mean
        ));
    }
}
