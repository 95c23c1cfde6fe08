//! A table's first rows, held in memory so that its layout can be learnt before the rest streams past.

use epicover_base::error::{Error, Result};

use super::header_keywords::is_missing;
use super::request::Origin;
use super::row::{Row, Rows};
use super::separator::Separator;

const HEAD_ROWS: usize = 300;
const HEAD_BYTES: usize = 8_000_000;
const MAX_COLUMNS: usize = 50_000;

/// A table's first rows, and what is known of its file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Preview {
    /// The file as errors name it.
    pub(crate) file: String,
    /// Not empty.
    pub(crate) rows: Vec<Row>,
    /// None for a workbook or JSON.
    pub(crate) separator: Option<Separator>,
    pub(crate) description: String,
    pub(crate) warnings: Vec<String>,
    /// The user's own marks of a missing value.
    pub(crate) missing: Vec<String>,
    /// The year from which a workbook counts its dates.
    pub(crate) origin: Option<Origin>,
    /// The index of the header, where the file's format fixes it.
    pub(crate) header: Option<usize>,
    /// Second names of columns.
    pub(crate) aliases: Vec<(String, usize)>,
    pub(crate) orientation: Orientation,
}

/// Which way the times run, where the file's format tells.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Orientation {
    #[default]
    Unknown,
    Down,
    /// Across the header, under this label.
    Across(String),
}

impl Preview {
    pub(crate) fn read(file: String, rows: &mut dyn Rows, description: String) -> Result<Self> {
        let mut head = Self { file, description, ..Self::default() };
        let (mut row, mut bytes) = (Row::default(), 0);
        while head.rows.len() < HEAD_ROWS && bytes < HEAD_BYTES && rows.read(&mut row)? {
            if row.width() > MAX_COLUMNS {
                let error = head.error(row.line, "the row has more than the limit of 50,000 columns");
                return Err(error.help("write the table with a row for each value"));
            }
            bytes += row.size();
            head.rows.push(row.clone());
        }
        if head.rows.is_empty() {
            return Err(head.error(None, "the file is empty").help("download or export it again"));
        }
        Ok(head)
    }

    /// Visits the head's rows from `first` on, and then the `rest`.
    pub(crate) fn each_row(
        &self,
        first: usize,
        rest: &mut dyn Rows,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        self.rows.iter().skip(first).try_for_each(&mut visit)?;
        let mut row = Row::default();
        while rest.read(&mut row)? {
            visit(&row)?;
        }
        Ok(())
    }

    /// Whether the user has declared this cell to be missing.
    #[inline]
    pub(crate) fn declares_missing(&self, cell: &str) -> bool {
        self.missing.iter().any(|mark| mark.eq_ignore_ascii_case(cell) || is_spaced_out(cell, mark))
    }

    pub(crate) fn is_missing(&self, cell: &str) -> bool {
        is_missing(cell) || self.declares_missing(cell)
    }

    pub(crate) fn error(&self, line: impl Into<Option<usize>>, message: impl Into<String>) -> Error {
        Error::input(message).in_file(&self.file, line.into())
    }
}

/// Whether the two differ only in spaces, as `< 5` and `<5` do.
fn is_spaced_out(cell: &str, mark: &str) -> bool {
    cell.bytes().filter(|&byte| byte != b' ').eq(mark.bytes().filter(|&byte| byte != b' '))
}
