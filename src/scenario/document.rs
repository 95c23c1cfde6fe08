//! The scenario's TOML: parsing, changing a key by its path, and finding the line of a key.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

const DEEPEST_PATH: usize = 16;

#[derive(Debug, Clone)]
pub(crate) struct Document {
    pub(crate) name: Arc<str>,
    /// As it was read, without the changes.
    pub(crate) text: Arc<str>,
    pub(crate) table: Arc<Table>,
    /// Each path that was set and its value, as typed.
    pub(crate) changes: Vec<(String, String)>,
}

impl Document {
    pub(super) fn parse(text: &str, name: &str) -> Result<Self> {
        let text = text
            .trim_start_matches('\u{feff}')
            .trim_end_matches(['\u{1a}', '\0'])
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        let mut document = Self { name: name.into(), text: text.into(), table: Arc::default(), changes: Vec::new() };
        let table = document.text.parse().map_err(|error: toml::de::Error| {
            let offset = error.span().map_or(0, |span| span.start);
            let help = syntax_help(document.line_at(offset).1, is_repeated_key(&document.text, &error));
            document
                .point(Error::input(format!("this is not valid TOML: {}", error.message().trim())).help(help), offset)
        })?;
        document.table = Arc::new(table);
        Ok(document)
    }

    pub(super) fn set(&mut self, path: &str, value: &str) -> Result<()> {
        let fault = |cause: String| Error::input(format!("cannot set `{path}`: {cause}"));
        let keys = split_path(path).ok_or_else(|| {
            fault("it is not a path of keys".into()).help("write keys joined by dots, as in parameters.beta=0.3")
        })?;
        let mut root = Value::Table(Arc::unwrap_or_clone(std::mem::take(&mut self.table)));
        let mut place = &mut root;
        for (depth, key) in keys.iter().enumerate() {
            let parent = keys[..depth].join(".");
            // The only entry of a list of tables needs no number.
            if place.as_array().is_some_and(|list| list.len() == 1 && list[0].is_table())
                && key.parse::<usize>().is_err()
                && entry_named(place, key).is_none()
            {
                place = &mut place[0];
            }
            let named = entry_named(place, key);
            place = match place {
                Value::Table(table) => table.entry(key).or_insert_with(|| Value::Table(Table::new())),
                Value::Array(list) => {
                    let help = format!("number its {} entries from 0, as in {parent}.0", list.len());
                    let entry = key.parse().ok().or(named).and_then(|index: usize| list.get_mut(index));
                    entry.ok_or_else(|| fault(format!("`{parent}` is a list with no entry `{key}`")).help(help))?
                }
                _ => {
                    return Err(
                        fault(format!("`{parent}` is a single value")).help(format!("set `{parent}` as a whole"))
                    );
                }
            };
        }
        *place = value.trim().parse().unwrap_or_else(|_| Value::String(value.trim().to_owned()));
        if let Value::Table(table) = root {
            self.table = Arc::new(table);
        }
        self.changes.push((path.to_owned(), value.to_owned()));
        Ok(())
    }

    /// The keys along each path that was set.
    pub(super) fn changed_keys(&self) -> impl Iterator<Item = Vec<String>> {
        self.changes.iter().filter_map(|(path, _)| split_path(path))
    }

    /// The text as it was read, or where keys were changed, the table written afresh.
    pub(super) fn to_toml(&self) -> String {
        if self.changes.is_empty() { self.text.to_string() } else { self.table.to_string() }
    }

    /// Points `error` at its key's line, or at the change that set the key.
    pub(super) fn locate(&self, error: Error) -> Error {
        let key = error.key().map(str::to_owned);
        self.locate_as(error, key.as_deref())
    }

    /// As [`Self::locate`], with `key` in place of the error's own.
    pub(super) fn locate_as(&self, error: Error, key: Option<&str>) -> Error {
        let key = match key {
            Some(key) if error.file().is_none() => key.to_owned(),
            _ if error.kind() == crate::ErrorKind::Cancelled => return error,
            _ => return error.in_file(&*self.name, None),
        };
        let offset = DeTable::parse(&self.text).ok().and_then(|table| offset_in_table(table.get_ref(), &key));
        let made_it = |(path, _): &&(String, String)| {
            let path = split_path(path).unwrap_or_default().join(".");
            after(&key, &path).is_some()
                || (after(&path, &key).is_some() && !offset.is_some_and(|(_, is_whole)| is_whole))
        };
        match (self.changes.iter().rev().find(made_it), offset) {
            (Some((path, value)), _) => error.in_file(&*self.name, None).quoting(&format!("--set {path}={value}")),
            (None, Some((offset, _))) => self.point(error, offset),
            (None, None) => error.in_file(&*self.name, None),
        }
    }

    fn line_at(&self, offset: usize) -> (usize, &str) {
        let index = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        (index + 1, self.text.lines().nth(index).unwrap_or(""))
    }

    fn point(&self, error: Error, offset: usize) -> Error {
        let (number, line) = self.line_at(offset);
        error.in_file(&*self.name, Some(number)).quoting(line)
    }
}

/// Whether `error` points at a valid key, and goes away when that key gets another name.
fn is_repeated_key(text: &str, error: &toml::de::Error) -> bool {
    const OTHER: &str = "a_key_that_no_scenario_has";
    let Some((span, key)) = error.span().and_then(|span| Some((span.clone(), text.get(span)?))) else { return false };
    let renamed = [&text[..span.start], OTHER, &text[span.end..]].concat();
    let is_elsewhere = |error: toml::de::Error| error.span().is_some_and(|next| next.start > span.start + OTHER.len());
    format!("{key} = 0").parse::<Table>().is_ok() && renamed.parse::<Table>().err().is_none_or(is_elsewhere)
}

/// The position of the table in `list` whose `name` is that given.
fn entry_named(list: &Value, name: &str) -> Option<usize> {
    list.as_array()?.iter().position(|entry| entry.get("name").and_then(Value::as_str) == Some(name))
}

fn syntax_help(line: &str, is_repeated: bool) -> &'static str {
    if is_repeated {
        "a key or a [section] may appear only once: merge the two"
    } else if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}', '\u{201e}', '\u{a0}']) {
        "a word processor has changed this line: use straight quotes (\") and plain spaces"
    } else if line.contains('\\') {
        "in a file name write / for \\, or put the name in single quotes"
    } else {
        "write key = value, with text and formulas in quotes, as in gamma = \"1/14\", and decimals with a point"
    }
}

/// The keys of a dotted path; one in quotes may hold dots.
pub(super) fn split_path(path: &str) -> Option<Vec<String>> {
    let (mut keys, mut quote) = (vec![String::new()], None);
    for c in path.trim().chars() {
        match (c, quote) {
            ('"' | '\'', None) if keys.last()?.is_empty() => quote = Some(c),
            (_, Some(open)) if c == open => quote = None,
            ('.', None) => keys.push(String::new()),
            _ => keys.last_mut()?.push(c),
        }
    }
    (quote.is_none() && keys.len() <= DEEPEST_PATH && keys.iter().all(|key| !key.is_empty())).then_some(keys)
}

/// What follows `prefix` in the dotted `path`.
fn after<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(prefix)?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('.') }
}

/// Where the longest part of `path` that exists begins, and whether that is the whole of it.
fn offset_in_table(table: &DeTable, path: &str) -> Option<(usize, bool)> {
    let matches = table.iter().filter_map(|(key, value)| Some((key, value, after(path, key.get_ref())?)));
    let (key, value, rest) = matches.min_by_key(|(_, _, rest)| rest.len())?;
    Some(offset_in_value(value.get_ref(), rest).unwrap_or((key.span().start, rest.is_empty())))
}

fn offset_in_value(value: &DeValue, path: &str) -> Option<(usize, bool)> {
    match value {
        DeValue::Table(table) if !path.is_empty() => offset_in_table(table, path),
        DeValue::Array(list) => {
            let (index, rest) = path.split_once('.').unwrap_or((path, ""));
            let entry = list.get(index.parse::<usize>().ok()?)?;
            Some(offset_in_value(entry.get_ref(), rest).unwrap_or((entry.span().start, rest.is_empty())))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "[centres.\"St. Ives\"]\nS = 1\n\n[[migration]]\nrate = 1\n[[migration]]\nrate = 2\n";

    #[test]
    fn a_key_is_found_on_its_line() {
        let document = Document::parse(TEXT, "a.toml").unwrap();
        let line = |key: &str| document.locate(Error::input("x").at(key)).line();
        assert_eq!(line("centres.St. Ives.S"), Some(2));
        assert_eq!(line("migration.1.rate"), Some(7));
        assert_eq!(line("migration.1.absent"), Some(6));
        assert_eq!(line("run.until"), None);
    }

    #[test]
    fn a_change_reaches_quoted_keys_and_lists_and_takes_the_blame() {
        let mut document = Document::parse(TEXT, "a.toml").unwrap();
        document.set("centres.\"St. Ives\".S", "5").unwrap();
        document.set("migration.1.rate", "1/7").unwrap();
        assert_eq!(document.table["centres"]["St. Ives"]["S"].as_integer(), Some(5));
        assert_eq!(document.table["migration"][1]["rate"].as_str(), Some("1/7"));
        assert!(
            document
                .locate(Error::input("x").at("migration.1.rate"))
                .to_string()
                .contains("--set migration.1.rate=1/7")
        );
        assert!(document.set("migration.2.rate", "1").unwrap_err().message().contains("no entry"));
    }
}
