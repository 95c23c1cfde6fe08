//! A table for CSV, in which users' text stays text when a spreadsheet opens it.

use std::fmt::Write;

use epicover_base::error::{Error, Result};

use crate::scenario::Calendar;

pub(crate) enum Cell {
    Number(f64),
    Text(String),
    Empty,
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// A table, written as CSV row by row.
pub struct CsvWriter {
    csv: String,
}

impl CsvWriter {
    pub(crate) fn new(headers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut sheet = Self { csv: String::new() };
        sheet.row(headers.into_iter().map(|header| Cell::Text(header.into())));
        sheet
    }

    /// A sheet that begins with the time, and with the date where there is a start date.
    pub(crate) fn timed(calendar: &Calendar, headers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let first = ["time"].into_iter().chain(calendar.start.map(|_| "date")).map(str::to_owned);
        Self::new(first.chain(headers.into_iter().map(Into::into)))
    }

    pub(crate) fn timed_row(&mut self, calendar: &Calendar, time: f64, cells: impl IntoIterator<Item = Cell>) {
        let date = calendar.start.map(|_| calendar.date_of(time).map(|date| date.to_string()).into());
        self.row([time.into()].into_iter().chain(date).chain(cells));
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        for (column, cell) in cells.into_iter().enumerate() {
            self.csv.push_str(if column > 0 { "," } else { "" });
            // Writing to a string cannot fail.
            let _ = match cell {
                Cell::Number(number)
                    if number != 0.0 && !(1e-5..1e16).contains(&number.abs()) && number.is_finite() =>
                {
                    write!(self.csv, "{number:e}")
                }
                Cell::Number(number) if number.is_finite() => write!(self.csv, "{}", number + 0.0),
                Cell::Number(_) | Cell::Empty => Ok(()),
                Cell::Text(text) => self.csv.write_str(&escape_formula(&text)),
            };
        }
        self.csv.push('\n');
    }

    pub(crate) fn into_csv(self) -> String {
        self.csv
    }
}

/// The table of `--per-run`, whose rows go out as they come.
pub(crate) struct RunTable<'a> {
    out: &'a mut (dyn std::io::Write + Send),
}

impl<'a> RunTable<'a> {
    pub(crate) fn new(out: &'a mut (dyn std::io::Write + Send)) -> Self {
        Self { out }
    }

    /// The first row is the header.
    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl Into<Cell>>) -> Result<()> {
        let mut line = CsvWriter { csv: String::new() };
        line.row(cells.into_iter().map(Into::into));
        let fault = |cause| Error::computation(format!("cannot write the table of runs: {cause}"));
        self.out.write_all(line.csv.as_bytes()).map_err(fault)
    }
}

/// A spreadsheet runs a field that begins like a formula, unless an apostrophe comes first.
fn escape_formula(text: &str) -> String {
    let text = epicover_base::error::printable(text);
    let text = if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text };
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_csv_reader_gets_back_numbers_and_harmless_text() {
        let mut sheet = CsvWriter::new(["a", "b", "c", "d"]);
        sheet.row(["=1+1".into(), "x, \"y\"".into(), (-1.5e-9).into(), None::<f64>.into()]);
        let csv = sheet.into_csv();
        let row = csv::Reader::from_reader(csv.as_bytes()).records().next().unwrap().unwrap();
        assert_eq!(row, vec!["'=1+1", "x, \"y\"", "-1.5e-9", ""]);
    }
}
