//! The keys that pick one series out of a data file, shared by observations and by parameters read from a table.

use epicover_base::error::{Error, Result};
use epicover_tables::{DateOrder, Series, SeriesRequest, Weeks, read_series};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] = &["file", "sheet", "where", "time", "column", "per", "line_list", "weeks", "dates"];

impl Reader<'_> {
    /// Reads the series that `section` names; it has at least one value. `cumulative` where it is a running total.
    pub(super) fn series(&mut self, section: &Section, cumulative: bool) -> Result<Series> {
        let mut filters = Vec::new();
        for (column, item) in section.entries_of("where")? {
            for value in item.one_or_more() {
                filters.push((column.to_owned(), value.label()?));
            }
        }
        let weeks = [("iso", Weeks::Iso), ("mmwr", Weeks::Mmwr)];
        let orders = [("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)];
        let request = SeriesRequest {
            file: section.require("file", "file = \"cases.csv\"")?.label()?,
            sheet: section.optional("sheet", KeyedValue::label)?,
            filters,
            time: section
                .get("time")
                .iter()
                .flat_map(KeyedValue::one_or_more)
                .map(|item| item.label())
                .collect::<Result<_>>()?,
            column: section.optional("column", KeyedValue::label)?,
            per: section.optional("per", KeyedValue::label)?,
            line_list: section.optional("line_list", KeyedValue::flag)?.unwrap_or(false),
            weeks: section.optional("weeks", |item| item.choice("kind of week", &weeks))?.unwrap_or_default(),
            dates: section.optional("dates", |item| item.choice("order of dates", &orders))?,
            cumulative,
        };
        let series = read_series(self.files, &request).map_err(|error| error.at(&section.key))?;
        if series.values.is_empty() {
            let error =
                Error::input(format!("the column `{}` has no values", series.column)).help("choose another `column`");
            return Err(error.in_file(&request.file, None).at(&section.key));
        }
        self.warnings.extend(series.warnings.iter().map(|warning| format!("{}: {warning}", request.file)));
        Ok(series)
    }
}
