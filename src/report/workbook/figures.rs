//! Any answer as a sheet, under the names that it has in JSON: single figures first, then its lists as columns.

use epicover_base::error::{Error, Result};
use serde::Serialize;
use serde_json::Value;

use super::writer::{Cell, MAX_COLUMNS, SheetWriter, thinned};

/// A list as short as this, such as an interval or an eigenvalue, stands in its figure's row.
const SHORT_LIST: usize = 2;

/// The most rows for the single figures, and for the lists together.
const MAX_ROWS: usize = 400_000;

#[derive(Default)]
struct Leaves<'a> {
    /// Each path with its values and its standard error.
    figures: Vec<(String, &'a [Value], Option<&'a Value>)>,
    lists: Vec<(String, &'a [Value])>,
}

impl<'a> Leaves<'a> {
    fn gather(&mut self, path: &str, value: &'a Value, error: Option<&'a Value>) {
        let below = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
        match value {
            Value::Object(entries) => {
                let error = error.or(entries.get("standard_error"));
                for (key, each) in entries.iter().filter(|(key, _)| !path.is_empty() || *key != "standard_error") {
                    self.gather(&below(key), each, error.and_then(|error| error.get(key)));
                }
            }
            Value::Array(list) if list.iter().any(|each| each.is_object() || each.is_array()) => {
                list.iter().enumerate().for_each(|(index, each)| self.gather(&below(&index.to_string()), each, None));
            }
            Value::Array(list) if list.len() > SHORT_LIST => self.lists.push((path.to_owned(), list)),
            Value::Array(list) => self.figures.push((path.to_owned(), list, None)),
            _ => self.figures.push((path.to_owned(), std::slice::from_ref(value), error)),
        }
    }
}

fn cell(value: &Value) -> Cell {
    match value {
        Value::String(text) => text.as_str().into(),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.into(),
        _ => value.as_f64().into(),
    }
}

pub(super) fn tab(name: &str, figures: &impl Serialize, notes: &mut Vec<String>) -> Result<SheetWriter> {
    let figures = serde_json::to_value(figures).map_err(|cause| Error::computation(cause.to_string()))?;
    let mut leaves = Leaves::default();
    leaves.gather("", &figures, None);
    let mut tab = SheetWriter::new(name, &[34.0, 18.0, 18.0, 18.0, 18.0, 18.0])?;
    let is_sampled = leaves.figures.iter().any(|(_, _, error)| error.is_some_and(Value::is_number));
    tab.headings(["figure", "value"].into_iter().chain(is_sampled.then_some("standard error")))?;
    let mut is_cut = leaves.figures.len() > MAX_ROWS;
    for (path, values, error) in leaves.figures.into_iter().take(MAX_ROWS) {
        let values = values.iter().map(|value| if value.is_null() { "none".into() } else { cell(value) });
        tab.row([path.into()].into_iter().chain(values).chain(error.map(|error| error.as_f64().into())))?;
    }
    // Neighbouring lists of one length belong together, as times and values do.
    let tables = leaves.lists.chunk_by(|a, b| a.1.len() == b.1.len()).flat_map(|lists| lists.chunks(MAX_COLUMNS));
    let tables: Vec<_> = tables.collect();
    is_cut |= tables.len() > MAX_ROWS / 4;
    for table in tables.iter().take(MAX_ROWS / 4) {
        let kept = thinned(table[0].1.len(), MAX_ROWS / tables.len());
        is_cut |= kept.len() < table[0].1.len();
        tab.headings(table.iter().map(|(path, _)| path))?;
        kept.into_iter().try_for_each(|index| tab.row(table.iter().map(|(_, list)| cell(&list[index]))))?;
    }
    if is_cut {
        notes.push(format!("the {name} sheet leaves out rows that do not fit; `--json` has them all"));
    }
    Ok(tab)
}
