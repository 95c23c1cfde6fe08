//! `[ages]`: the groups and their contact matrix.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_tables::read_matrix;

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] = &["groups", "contacts", "sheet"];

/// The contact matrix is compiled entry by entry, so its size is bounded.
const MAX_GROUPS: usize = 256;

/// The share by which contacts may differ from their mirror image before it is worth a warning.
const IMBALANCE_ALLOWED: f64 = 0.2;

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    let Some(section) = root.optional("ages", |item| item.section(KEYS))? else { return Ok(()) };
    let item = section.require("groups", "groups = [\"0-19\", \"20-64\", \"65+\"]")?;
    let groups: Vec<String> = item.list()?.iter().map(KeyedValue::label).collect::<Result<_>>()?;
    if !(1..=MAX_GROUPS).contains(&groups.len()) {
        return Err(item.expected(&format!("from 1 to {MAX_GROUPS} groups")));
    }
    if let Some((_, name)) = groups.iter().enumerate().find(|(index, name)| groups[..*index].contains(name)) {
        return Err(item.error(format!("the age group `{name}` is named twice")).help("give each group its own name"));
    }
    let item =
        section.require("contacts", "contacts = [[8, 4], [2, 7]], or a file: a row and a column for each group")?;
    let rows = match item.value.as_str() {
        Some(file) => from_file(file, section.optional("sheet", KeyedValue::label)?, &groups, reader)
            .map_err(|error| error.at(&item.key))?,
        None => item
            .list()?
            .iter()
            .map(|row| row.list()?.iter().map(KeyedValue::not_negative).collect())
            .collect::<Result<_>>()?,
    };
    let size = groups.len();
    if let Some(width) = rows.iter().map(Vec::len).find(|&width| width != size).or((rows.len() != size).then_some(size))
    {
        let message =
            format!("`contacts` has {} rows and a row of {width}, but there are {size} age groups", rows.len());
        return Err(item.error(message).help(format!("give {size} rows of {size} numbers")));
    }
    if rows.iter().flatten().any(|contacts| *contacts < 0.0) {
        return Err(item.error("`contacts` holds a negative number").help("give contacts per person, 0 or more"));
    }
    reader.model.cells.age_names = Arc::new(groups);
    reader.model.contacts = Arc::new(rows);
    Ok(())
}

/// Where the file's labels are the groups' names, they set the order.
fn from_file(file: &str, sheet: Option<String>, groups: &[String], reader: &Reader) -> Result<Vec<Vec<f64>>> {
    let matrix = read_matrix(reader.files, file, sheet.as_deref())?;
    let order = |labels: &Option<Vec<String>>, count: usize| -> Vec<usize> {
        let labels = labels.as_ref().filter(|labels| labels.len() == groups.len() && count == groups.len());
        let by_name = labels
            .and_then(|labels| groups.iter().map(|group| labels.iter().position(|label| label == group)).collect());
        by_name.unwrap_or_else(|| (0..count).collect())
    };
    let columns = order(&matrix.column_labels, matrix.rows.first().map_or(0, Vec::len));
    let rows = order(&matrix.row_labels, matrix.rows.len());
    Ok(rows.iter().map(|&row| columns.iter().map(|&column| matrix.rows[row][column]).collect()).collect())
}

/// All the meetings of one group with another should equal those the other way round.
pub(super) fn warn_unless_reciprocal(reader: &mut Reader) {
    let (contacts, cells) = (&reader.model.contacts, &reader.model.cells);
    // A fault in the starting values is reported by the question itself.
    let Some(Ok(population)) = (contacts.len() > 1).then(|| reader.population()) else { return };
    let people: Vec<f64> = population.chunks(cells.centres()).map(|group| group.iter().sum()).collect();
    let meetings = |a: usize, b: usize| {
        contacts[a][b] * if reader.model.is_density_dependent { people[a] * people[b] } else { people[a] }
    };
    let pairs =
        (0..people.len()).flat_map(|a| (0..a).map(move |b| (a, b))).map(|(a, b)| (meetings(a, b), meetings(b, a)));
    let (gap, mean) =
        pairs.fold((0.0, 0.0), |(gap, mean), (there, back)| (gap + (there - back).abs(), mean + 0.5 * (there + back)));
    if gap > IMBALANCE_ALLOWED * mean {
        reader.warnings.push(format!(
            "the contact matrix is far from reciprocal for this population: meetings between groups differ by {:.0}% \
             from one side to the other. It is used as given; check that a row is the person, and a column whom they meet",
            100.0 * gap / mean
        ));
    }
}
