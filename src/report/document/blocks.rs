//! The blocks that a document's sections are made of.

use super::value::Value;
use crate::report::chart::Chart;
use crate::report::text::number_format::number;

pub(crate) enum Block {
    /// Under a caption, which may be empty.
    Metrics(String, Vec<Metric>),
    Table(Table),
    Chart(Box<Chart>),
    /// A curve for the terminal, where there are no charts.
    Sketch {
        caption: String,
        across: Vec<f64>,
        up: Vec<f64>,
        unit: String,
    },
    /// Lines in a fixed-width face, under a caption.
    Code(String, Vec<String>),
    /// Sentences about the block before it.
    Note(String),
    /// Why the section could not be computed.
    Failure(String),
}

/// One result with its label.
#[derive(Clone)]
pub(crate) struct Metric {
    pub(crate) label: String,
    pub(crate) value: Value,
    /// Its unit or meaning; where it does not exist, the reason.
    pub(crate) note: String,
}

impl Metric {
    /// A metric whose value is missing is left out, unless [`Metric::or`] gives the reason.
    pub(crate) fn new(label: impl Into<String>, value: impl Into<Value>, note: impl Into<String>) -> Self {
        Self { label: label.into(), value: value.into(), note: note.into() }
    }

    /// Where the value is missing, shows "none" and the `reason`.
    pub(crate) fn or(self, reason: &str) -> Self {
        if self.value == Value::Missing { Self::new(self.label, "none", reason) } else { self }
    }

    /// Leaves it out unless `holds`.
    pub(crate) fn when(self, holds: bool) -> Self {
        if holds { self } else { Self { value: Value::Missing, ..self } }
    }
}

/// Rows under a header. The first column names each row.
pub(crate) struct Table {
    pub(crate) caption: String,
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<Vec<Value>>,
    /// The name of its own sheet in the workbook.
    #[cfg_attr(not(feature = "workbook"), expect(dead_code))]
    pub(crate) sheet: Option<&'static str>,
    max_rows: usize,
}

impl Table {
    pub(crate) fn new(
        caption: impl Into<String>,
        header: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = Vec<Value>>,
    ) -> Self {
        let (header, rows) = (header.into_iter().map(Into::into).collect(), rows.into_iter().collect());
        Self { caption: caption.into(), header, rows, sheet: None, max_rows: usize::MAX }
    }

    /// The terminal and the page show only so many of the first rows, and say so. The workbook has them all.
    pub(crate) fn at_most(self, max_rows: usize) -> Self {
        Self { max_rows, ..self }
    }

    /// Gives it a sheet of its own in the workbook.
    pub(crate) fn on_sheet(self, name: &'static str) -> Self {
        Self { sheet: Some(name), ..self }
    }

    /// The rows that a person reads, and a note where they are not all.
    pub(crate) fn first_rows(&self) -> (&[Vec<Value>], Option<String>) {
        let (count, shown) = (self.rows.len(), self.rows.len().min(self.max_rows));
        let note =
            || format!("These are the first {shown} of {} rows; the workbook has them all.", number(count as f64));
        (&self.rows[..shown], (shown < count).then(note))
    }

    /// Whether the column is set to the right.
    pub(crate) fn is_numeric(&self, column: usize) -> bool {
        column > 0 && self.rows.iter().any(|row| matches!(row.get(column), Some(Value::Number { .. } | Value::Date(_))))
    }
}
