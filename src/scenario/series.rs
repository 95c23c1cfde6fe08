//! The keys that pick a table and a series out of a data file, shared by everything that a scenario reads from one.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::{ByGroup, Schedule, Value};
use epicover_tables::{
    Combine, DateOrder, Origin, Series, SeriesRequest, TableRequest, Times, Weeks, read_by_age, read_series,
};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

/// The keys that go with the name of any data file.
pub(super) const TABLE_KEYS: &[&str] = &["sheet", "table", "encoding", "missing", "where"];
#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "file", "sheet", "table", "encoding", "missing", "where", "time", "column", "per", "line_list", "weeks", "dates",
    "origin", "combine",
];

/// The table that `file` names, with the [`TABLE_KEYS`] of `section`.
pub(super) fn table_request(section: &Section, file: &KeyedValue) -> Result<TableRequest> {
    let mut request = TableRequest::of(&file.label()?);
    for (column, item) in section.entries_of("where")? {
        let (list, item) = match item.value.is_table() {
            true => (&mut request.exclusions, item.section(&["not"])?.require("not", "not = \"Total\"")?),
            false => (&mut request.filters, item),
        };
        list.extend(labels(Some(item))?.into_iter().map(|value| (column.to_owned(), value)));
    }
    let is_ordinal = |number: f64| number >= 1.0 && number.fract() == 0.0;
    Ok(TableRequest {
        sheet: section.optional("sheet", KeyedValue::label)?,
        table: section
            .optional("table", |item| Ok(item.number_where("a table's number, from 1", is_ordinal)? as usize))?,
        encoding: section.optional("encoding", KeyedValue::label)?,
        missing: labels(section.get("missing"))?,
        ..request
    })
}

/// Refuses the [`TABLE_KEYS`] in a section that names no file.
pub(super) fn refuse_table_keys(section: &Section, help: &str) -> Result<()> {
    match TABLE_KEYS.iter().find_map(|key| Some((key, section.get(key)?))) {
        Some((key, item)) => {
            Err(item.error(format!("`{key}` applies only to a `file`, and none is given here")).help(help))
        }
        None => Ok(()),
    }
}

fn labels(item: Option<KeyedValue>) -> Result<Vec<String>> {
    item.iter().flat_map(KeyedValue::one_or_more).map(|item| item.label()).collect()
}

fn series_request(section: &Section) -> Result<SeriesRequest> {
    let weeks = [("iso", Weeks::Iso), ("mmwr", Weeks::Mmwr)];
    let orders = [("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)];
    let origin = |item: &KeyedValue| {
        let year = item.label()?;
        let found = Origin::NAMED.iter().find(|(name, _)| *name == year).map(|&(_, origin)| origin);
        found.ok_or_else(|| item.expected("1900 or 1904 for Excel's dates, 1960 for SAS and Stata, or 1970 for R"))
    };
    Ok(SeriesRequest {
        table: table_request(section, &section.require("file", "file = \"cases.csv\"")?)?,
        time: labels(section.get("time"))?,
        column: section.optional("column", KeyedValue::label)?,
        per: section.optional("per", KeyedValue::label)?,
        line_list: section.optional("line_list", KeyedValue::flag)?.unwrap_or(false),
        weeks: section.optional("weeks", |item| item.choice("kind of week", &weeks))?.unwrap_or_default(),
        dates: section.optional("dates", |item| item.choice("order of dates", &orders))?,
        origin: section.optional("origin", origin)?,
        combine: section.optional("combine", |item| item.choice("way to combine rows", &Combine::NAMED))?,
        ..SeriesRequest::default()
    })
}

impl Reader<'_> {
    /// Passes on what was doubtful in a data file, once however often the file is named.
    pub(super) fn warn_of(&mut self, file: &str, warnings: &[String]) {
        for warning in warnings.iter().map(|warning| format!("{file}: {warning}")) {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    /// Reads the series that `section` names; it has at least one value. `cumulative` where it is a running total.
    pub(super) fn series(&mut self, section: &Section, cumulative: bool) -> Result<Series> {
        let request = SeriesRequest { cumulative, ..series_request(section)? };
        let series = read_series(self.files, &request).map_err(|error| error.at(&section.key))?;
        self.warn_of(&request.table.file, &series.warnings);
        Ok(series)
    }

    /// Steps from a table. With `offset`, time 0 is that time of the table, as an entry age is in a life table.
    pub(super) fn schedule_from_table(&mut self, section: &Section) -> Result<Schedule> {
        section.allow(&[KEYS, &["offset"]].concat())?;
        let Series { times, mut values, .. } = self.series(section, false)?;
        let times = match (times, section.get("offset")) {
            (Times::Numbers(times), None) => times,
            (Times::Numbers(times), Some(item)) => {
                let (first, last) = (times[0], times[times.len() - 1]);
                let within = format!("a time or an age that the table has, from {first} to {last}");
                let reach = last + times.len().checked_sub(2).map_or(0.0, |before| last - times[before]);
                let offset =
                    item.number_where(&within, |offset| first <= offset && (offset <= last || offset < reach))?;
                let past = times.partition_point(|&time| time <= offset) - 1;
                values.drain(..past);
                times[past..].iter().map(|time| (time - offset).max(0.0)).collect()
            }
            (Times::Dates { .. }, Some(item)) => {
                let error = item.error("`offset` shifts ages or other numbers, but the table has dates");
                return Err(error.help("remove it; `start_date` says which date is time 0"));
            }
            (Times::Dates { days, .. }, None) => {
                let times = days.iter().map(|&day| self.calendar.time_of(day));
                times.collect::<Result<_>>().map_err(|error| error.at(&section.key))?
            }
        };
        Ok(Schedule { is_linear: false, times, values: values.into_iter().map(Value::Number).collect() })
    }

    /// A starting value from a table of people by age, if `item` names one.
    pub(super) fn people_from_table(&mut self, item: &KeyedValue) -> Result<Option<Value>> {
        let Some(section) = item.table().ok().filter(|section| section.get("file").is_some()) else { return Ok(None) };
        section.allow(&[TABLE_KEYS, &["file", "time", "column", "combine", "scale"]].concat())?;
        let (request, groups) = (series_request(&section)?, self.model.cells.age_names().to_vec());
        let read = read_by_age(self.files, &request, &groups).map_err(|error| error.at(&section.key))?;
        let scale = section.optional("scale", KeyedValue::positive)?.unwrap_or(1.0);
        if let Some(people) = read.values.iter().find(|&&people| !(0.0..f64::INFINITY).contains(&(people * scale))) {
            let error = Error::input(format!("a group cannot start with {} people", people * scale));
            return Err(error.help("give 0 or more").in_file(&request.table.file, None).at(&section.key));
        }
        self.warn_of(&request.table.file, &read.warnings);
        let mut values: Vec<Value> = read.values.iter().map(|people| Value::Number(people * scale)).collect();
        Ok(if groups.is_empty() {
            values.pop()
        } else {
            Some(Value::ByGroup(Arc::new(ByGroup { dimension: 0, values })))
        })
    }
}
