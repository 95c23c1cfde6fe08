//! The scenario's unit of time and its start date: dates to times and back.

use epicover_base::error::Result;
use epicover_model::Value;
use epicover_model::formula::{Day, Formula, TimeOrigin};
use epicover_tables::parse_iso_date;
use jiff::ToSpan;
use jiff::civil::Date;

use super::keyed_value::{KeyedValue, Section};

/// Each unit with its length in days.
pub(super) const UNITS: [(&str, f64); 4] = [("day", 1.0), ("week", 7.0), ("month", 365.25 / 12.0), ("year", 365.25)];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Calendar {
    /// `day`, `week`, `month` or `year`.
    pub(crate) unit: &'static str,
    pub(crate) days_per_unit: f64,
    pub(crate) start: Option<Date>,
}

impl Calendar {
    pub(super) fn read(root: &Section) -> Result<Self> {
        let unit = root.optional("time_unit", |item| item.choice("time unit", &UNITS.map(|unit| (unit.0, unit))))?;
        let (unit, days_per_unit) = unit.unwrap_or(UNITS[0]);
        let start =
            root.optional("start_date", |item| date(item).ok_or_else(|| item.expected("a date, as in 2020-03-15")))?;
        Ok(Self { unit, days_per_unit, start })
    }

    pub(crate) fn origin(&self) -> Option<TimeOrigin> {
        self.start.map(|start| TimeOrigin { start: start.into(), days_per_unit: self.days_per_unit })
    }

    /// The time at the start of `date`.
    pub(crate) fn time_of(&self, date: Date) -> Result<f64> {
        Day::from(date).time(self.origin())
    }

    /// A number, a date or a formula. Arithmetic on numbers and dates alone comes out as a number.
    pub(super) fn formula(&self, item: &KeyedValue) -> Result<Value> {
        if item.value.is_datetime() {
            return self.time(item).map(Value::Number);
        }
        let value = item.formula()?;
        let Value::Formula(formula) = &value else { return Ok(value) };
        formula.dates().try_for_each(|day| day.time(self.origin()).map(drop)).map_err(|error| error.at(&item.key))?;
        Ok(formula.constant_from(self.origin()).filter(|time| time.is_finite()).map_or(value, Value::Number))
    }

    /// A distribution such as "uniform(2024-02-01, 2024-03-01)", or its limits, with each date as its time.
    pub(super) fn with_times(&self, item: &KeyedValue) -> Result<toml::Value> {
        Ok(match item.value {
            toml::Value::String(text) => self.text_with_times(text, &item.key)?.into(),
            toml::Value::Datetime(_) => self.time(item)?.into(),
            toml::Value::Array(_) => {
                item.list()?.iter().map(|entry| self.with_times(entry)).collect::<Result<Vec<_>>>()?.into()
            }
            toml::Value::Table(_) => {
                let entry = |(name, entry): (&str, KeyedValue)| Ok((name.to_owned(), self.with_times(&entry)?));
                toml::Value::Table(item.table()?.entries().map(entry).collect::<Result<_>>()?)
            }
            value => value.clone(),
        })
    }

    fn text_with_times(&self, text: &str, key: &str) -> Result<String> {
        let argument = |piece: &str| {
            let (inner, end) = piece.split_at(piece.trim_end_matches(['(', ',', ')']).len());
            let formula = Formula::parse(inner, key).ok().filter(|formula| formula.dates().next().is_some());
            let Some(formula) = formula else { return Ok(piece.to_owned()) };
            formula.dates().try_for_each(|day| day.time(self.origin()).map(drop)).map_err(|error| error.at(key))?;
            Ok(formula.constant_from(self.origin()).map_or_else(|| piece.to_owned(), |time| format!("{time}{end}")))
        };
        text.split_inclusive(['(', ',', ')']).map(argument).collect()
    }

    /// Reads "3% a year" as 0.03, and the length of a year in time units.
    pub(super) fn share_per_period(&self, text: &str) -> Option<(f64, f64)> {
        let (percent, period) = text.split_once('%')?;
        let ["a" | "per" | "/", unit] = period.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let (_, days) = UNITS.iter().find(|(name, _)| *name == unit)?;
        let percent = percent.trim().parse::<f64>().ok().filter(|percent| percent.is_finite())?;
        Some((percent / 100.0, days / self.days_per_unit))
    }

    /// The day of a row at `time`: that of a level, or the last day of a count, which ends at the next midnight.
    pub(crate) fn day_of(&self, time: f64, is_count: bool) -> Option<Date> {
        self.date_of(time - f64::from(is_count) * 1e-3 / self.days_per_unit)
    }

    /// The day in which `time` falls.
    pub(crate) fn date_of(&self, time: f64) -> Option<Date> {
        let days = (time * self.days_per_unit + 1e-6).floor();
        self.start.filter(|_| days.abs() < 4e6)?.checked_add((days as i64).days()).ok()
    }

    /// A number, or a date.
    pub(super) fn time(&self, item: &KeyedValue) -> Result<f64> {
        let Some(date) = date(item) else {
            if matches!(item.formula(), Ok(Value::Formula(formula)) if formula.dates().next().is_some())
                && item.value.is_str()
                && let Value::Number(time) = self.formula(item)?
            {
                return Ok(time);
            }
            // A mistyped date in quotes must not be read as a subtraction.
            let is_like_date = item
                .value
                .as_str()
                .is_some_and(|text| text.split(['-', '/']).count() == 3 && !text.contains(['*', '+', '(']));
            return item.number_where("a time: a number, or a date such as 2020-03-15", |_| !is_like_date);
        };
        let clock = item.value.as_datetime().and_then(|stamp| stamp.time);
        let days = clock.map_or(0.0, |clock| f64::from(clock.hour) / 24.0 + f64::from(clock.minute) / 1440.0);
        Ok(self.time_of(date).map_err(|error| error.at(&item.key))? + days / self.days_per_unit)
    }
}

fn date(item: &KeyedValue) -> Option<Date> {
    match item.value {
        toml::Value::Datetime(stamp) => {
            stamp.date.and_then(|day| Date::new(day.year as i16, day.month as i8, day.day as i8).ok())
        }
        toml::Value::String(text) => parse_iso_date(text),
        _ => None,
    }
}
