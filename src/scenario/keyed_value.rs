//! Typed access to TOML values that remembers each value's key, so that every error can name it.

use std::sync::Arc;

use epicover_base::error::{Error, Result, shorten};
use epicover_model::Value;
use epicover_model::formula::Formula;

#[derive(Debug, Clone)]
pub(super) struct KeyedValue<'a> {
    /// The dotted path; entries of a list are numbered from 0.
    pub(super) key: String,
    pub(super) value: &'a toml::Value,
}

#[derive(Debug, Clone)]
pub(super) struct Section<'a> {
    pub(super) key: String,
    table: &'a toml::Table,
}

impl<'a> Section<'a> {
    pub(super) fn root(table: &'a toml::Table) -> Self {
        Self { key: String::new(), table }
    }

    pub(super) fn key_of(&self, name: &str) -> String {
        if self.key.is_empty() { name.to_owned() } else { format!("{}.{name}", self.key) }
    }

    /// Refuses any key that is not among `keys`.
    pub(super) fn allow(&self, keys: &[&str]) -> Result<()> {
        let Some(name) = self.table.keys().find(|name| !keys.contains(&name.as_str())) else { return Ok(()) };
        let error = Error::unknown("key", name, keys).at(self.key_of(name));
        let belongs_on_top =
            !self.key.is_empty() && ["title", "time_unit", "start_date", "currency", "format"].contains(&name.as_str());
        Err(if belongs_on_top { error.help("move it above the first [section]") } else { error })
    }

    pub(super) fn get(&self, name: &str) -> Option<KeyedValue<'a>> {
        self.table.get(name).map(|value| KeyedValue { key: self.key_of(name), value })
    }

    /// The key `name`, which must be there; `example` shows how to write it.
    pub(super) fn require(&self, name: &str, example: &str) -> Result<KeyedValue<'a>> {
        let missing = || {
            Error::input(format!("`{}` is missing", self.key_of(name)))
                .help(format!("add {example}"))
                .at(self.key_of(name))
        };
        self.get(name).ok_or_else(missing)
    }

    /// What `read` makes of the key `name`, if it is there.
    pub(super) fn optional<T>(&self, name: &str, read: impl FnOnce(&KeyedValue<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(name).map(|item| read(&item).map_err(|error| error.at(item.key))).transpose()
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (&'a str, KeyedValue<'a>)> {
        self.table.iter().map(|(name, value)| (name.as_str(), KeyedValue { key: self.key_of(name), value }))
    }

    /// The entries of the table `name`; none if it is absent.
    pub(super) fn entries_of(&self, name: &str) -> Result<Vec<(&'a str, KeyedValue<'a>)>> {
        Ok(self.optional(name, KeyedValue::table)?.map(|section| section.entries().collect()).unwrap_or_default())
    }

    /// As [`Self::entries_of`], where keys name parameters and starting values. Without quotes, `initial.I` arrives as
    /// a table inside it.
    pub(super) fn settings_of(&self, name: &str) -> Result<Vec<(String, KeyedValue<'a>)>> {
        let mut entries = Vec::new();
        for (name, item) in self.entries_of(name)? {
            match item.table() {
                Ok(inner) if name == "initial" && inner.get("draw").is_none() => {
                    entries.extend(inner.entries().map(|(name, item)| (format!("initial.{name}"), item)));
                }
                _ => entries.push((name.to_owned(), item)),
            }
        }
        Ok(entries)
    }
}

impl<'a> KeyedValue<'a> {
    pub(super) fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(&self.key)
    }

    /// The error for a value that is not `wanted`, such as "a number above 0".
    pub(super) fn expected(&self, wanted: &str) -> Error {
        let found = match self.value {
            toml::Value::Table(_) => "a table".to_owned(),
            toml::Value::Array(list) => format!("a list of {}", list.len()),
            value => shorten(&value.to_string(), 60),
        };
        self.error(format!("`{}` cannot be {found}", self.key)).help(format!("give {wanted}"))
    }

    /// A table whose keys are the user's own names.
    pub(super) fn table(&self) -> Result<Section<'a>> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table: a [section], or { key = value }"))?;
        Ok(Section { key: self.key.clone(), table })
    }

    /// A table with no keys but `keys`.
    pub(super) fn section(&self, keys: &[&str]) -> Result<Section<'a>> {
        let section = self.table()?;
        section.allow(keys)?;
        Ok(section)
    }

    pub(super) fn list(&self) -> Result<Vec<KeyedValue<'a>>> {
        let list = self.value.as_array().ok_or_else(|| self.expected("a list in square brackets"))?;
        Ok(list
            .iter()
            .enumerate()
            .map(|(index, value)| KeyedValue { key: format!("{}.{index}", self.key), value })
            .collect())
    }

    /// The entries of a list, or a single value as the only one.
    pub(super) fn one_or_more(&self) -> Vec<KeyedValue<'a>> {
        self.list().unwrap_or_else(|_| vec![self.clone()])
    }

    pub(super) fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// Text, or a number or date taken as text: a code, a year, a column's name.
    pub(super) fn label(&self) -> Result<String> {
        match self.value {
            toml::Value::String(text) => Ok(text.clone()),
            toml::Value::Table(_) | toml::Value::Array(_) => Err(self.expected("a name in quotes")),
            value => Ok(value.to_string()),
        }
    }

    pub(super) fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub(super) fn choice<T: Copy>(&self, what: &str, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let found = choices.iter().find(|(name, _)| *name == text).map(|&(_, choice)| choice);
        found.ok_or_else(|| Error::unknown(what, text, choices.iter().map(|(name, _)| name)).at(&self.key))
    }

    /// A finite number, or plain arithmetic such as "1/14".
    pub(super) fn number(&self) -> Result<f64> {
        self.number_where("a number", |_| true)
    }

    /// A number that passes `test`, which `wanted` puts in words.
    pub(super) fn number_where(&self, wanted: &str, test: impl Fn(f64) -> bool) -> Result<f64> {
        let number = match self.value {
            toml::Value::Integer(value) => Some(*value as f64),
            toml::Value::Float(value) => Some(*value),
            toml::Value::String(text) => Formula::parse(text, &self.key).ok().and_then(|formula| formula.constant()),
            _ => None,
        };
        number.filter(|&number| number.is_finite() && test(number)).ok_or_else(|| self.expected(wanted))
    }

    pub(super) fn positive(&self) -> Result<f64> {
        self.number_where("a number above 0", |number| number > 0.0)
    }

    pub(super) fn not_negative(&self) -> Result<f64> {
        self.number_where("a number, 0 or more", |number| number >= 0.0)
    }

    /// A number, or a formula in quotes.
    pub(super) fn formula(&self) -> Result<Value> {
        match self.value {
            toml::Value::String(text) => match Formula::parse(text, &self.key)? {
                formula if formula.constant().is_none() => Ok(Value::Formula(Arc::new(formula))),
                _ => self.number_where("a formula whose value is a finite number", |_| true).map(Value::Number),
            },
            toml::Value::Datetime(stamp) if stamp.time.is_none() => {
                Ok(Value::Formula(Arc::new(Formula::parse(&stamp.to_string(), &self.key)?)))
            }
            _ => self.number_where("a number, or a formula in quotes", |_| true).map(Value::Number),
        }
    }
}
