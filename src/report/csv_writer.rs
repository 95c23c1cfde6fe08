//! A table for CSV, in which users' text stays text when a spreadsheet opens it.

use std::io::Write;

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
pub struct CsvWriter(csv::Writer<Vec<u8>>);

impl CsvWriter {
    pub(crate) fn new(headers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut sheet = Self(writer(Vec::new()));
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
        // Writing to memory cannot fail.
        let _ = self.0.write_record(cells.into_iter().map(field));
    }

    pub(crate) fn into_csv(self) -> String {
        self.0.into_inner().ok().and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default()
    }
}

/// The table of `--per-run`, whose rows go out as they come.
pub(crate) struct RunTable<'a>(csv::Writer<&'a mut (dyn Write + Send)>);

impl<'a> RunTable<'a> {
    pub(crate) fn new(out: &'a mut (dyn Write + Send)) -> Self {
        Self(writer(out))
    }

    /// The first row is the header.
    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl Into<Cell>>) -> Result<()> {
        self.0.write_record(cells.into_iter().map(|cell| field(cell.into()))).map_err(cannot_write)
    }

    /// Writes the rows that are still buffered.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.0.flush().map_err(cannot_write)
    }
}

fn cannot_write(cause: impl std::fmt::Display) -> Error {
    Error::computation(format!("cannot write the table of runs: {cause}"))
}

fn writer<W: Write>(out: W) -> csv::Writer<W> {
    // Many spreadsheets split at `;`. As the comment character, it makes the library quote a field that holds one.
    csv::WriterBuilder::new().flexible(true).comment(Some(b';')).from_writer(out)
}

fn field(cell: Cell) -> String {
    match cell {
        Cell::Number(number) if !number.is_finite() => String::new(),
        Cell::Number(number) if number != 0.0 && !(1e-5..1e16).contains(&number.abs()) => format!("{number:e}"),
        // Adding 0 turns -0 into 0.
        Cell::Number(number) => (number + 0.0).to_string(),
        Cell::Text(text) => escape_formula(&text),
        Cell::Empty => String::new(),
    }
}

/// A spreadsheet runs a field that begins like a formula, unless an apostrophe comes first.
fn escape_formula(text: &str) -> String {
    let text = epicover_base::error::printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_one_harmless_field() {
        let mut sheet = CsvWriter::new(["a", "b;c", "d", "e", "f"]);
        sheet.row(["=1+1".into(), "x, \"y\"".into(), (-1.5e-9).into(), (-0.0).into(), f64::NAN.into()]);
        assert_eq!(sheet.into_csv(), "a,\"b;c\",d,e,f\n'=1+1,\"x, \"\"y\"\"\",-1.5e-9,0,\n");
    }

    #[test]
    fn a_full_disk_is_reported_for_buffered_rows() {
        let mut room = &mut [0_u8; 4][..];
        let mut table = RunTable::new(&mut room);
        table.row(["run", "outgo"]).unwrap();
        assert!(table.finish().unwrap_err().message().contains("cannot write the table of runs"));
    }
}
