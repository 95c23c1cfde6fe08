//! The scenario's unit of time and its start date: dates to times and back.

use epicover_base::error::{Error, Result};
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

    /// The time at the start of `date`.
    pub(crate) fn time_of(&self, date: Date) -> Result<f64> {
        let start = self.start.ok_or_else(|| {
            Error::input(format!("the date {date} has no place in time, as the scenario has no `start_date`"))
                .help("add the date of time 0 at the top, as in start_date = 2020-03-15")
        })?;
        Ok(start.duration_until(date).as_hours() as f64 / 24.0 / self.days_per_unit)
    }

    /// The day in which `time` falls.
    pub(crate) fn date_of(&self, time: f64) -> Option<Date> {
        let days = (time * self.days_per_unit + 1e-6).floor();
        self.start.filter(|_| days.abs() < 4e6)?.checked_add((days as i64).days()).ok()
    }

    /// A number, or a date.
    pub(super) fn time(&self, item: &KeyedValue) -> Result<f64> {
        let Some(date) = date(item) else {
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

    /// A time after time 0.
    pub(super) fn later_time(&self, item: &KeyedValue) -> Result<f64> {
        let time = self.time(item)?;
        if (1e-100..1e100).contains(&time) { Ok(time) } else { Err(item.expected("a time after the start")) }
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
