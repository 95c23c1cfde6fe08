//! What a caller asks of a file: which table, which rows, and which series.

use epicover_base::error::{Error, Result};

/// Which table to read from which file, and which of its rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TableRequest {
    pub file: String,
    pub sheet: Option<String>,
    /// Which of several tables in an export or a zip archive, from 1.
    pub table: Option<usize>,
    /// A label such as `windows-1250`.
    pub encoding: Option<String>,
    /// Further marks of a missing value, such as `<5`.
    pub missing: Vec<String>,
    /// Columns and the values that they must hold. Values for the same column are alternatives.
    pub filters: Vec<(String, String)>,
    /// Columns and the values that they must not hold.
    pub exclusions: Vec<(String, String)>,
}

impl TableRequest {
    /// All the rows of the table that `file` holds.
    pub fn of(file: &str) -> Self {
        Self { file: file.to_owned(), ..Self::default() }
    }

    /// Adds a condition that is written `column=value`, or `column!=value` to drop the rows that match.
    pub fn add_filter(&mut self, text: &str) -> Result<()> {
        let (column, value) = text.split_once('=').ok_or_else(|| {
            Error::input(format!("the `where` condition `{text}` has no value"))
                .help("write column=value to keep rows, or column!=value to drop them")
        })?;
        match column.strip_suffix('!') {
            Some(column) => self.exclusions.push((column.to_owned(), value.to_owned())),
            None => self.filters.push((column.to_owned(), value.to_owned())),
        }
        Ok(())
    }

    pub(crate) fn filtered_columns(&self) -> impl Iterator<Item = &str> {
        self.filters.iter().chain(&self.exclusions).map(|(name, _)| name.as_str())
    }
}

/// Which series to read from a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SeriesRequest {
    pub table: TableRequest,
    /// One column, or a year and its parts. Empty if there is only one candidate.
    pub time: Vec<String>,
    pub column: Option<String>,
    /// A column to divide by, after adding up.
    pub per: Option<String>,
    /// Each row is one case.
    pub line_list: bool,
    pub weeks: Weeks,
    pub dates: Option<DateOrder>,
    pub origin: Option<Origin>,
    /// Without it, rows are added up, with a warning where that is in doubt.
    pub combine: Option<Combine>,
    /// The values are a running total, so a sum that lacks one of its rows is left out.
    pub cumulative: bool,
    /// The series runs over ages, whatever years or dates the table has too.
    pub by_age: bool,
}

/// How weeks are numbered: ISO weeks start on Monday, and the MMWR weeks of the US CDC on Sunday.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Weeks {
    #[default]
    Iso,
    Mmwr,
}

/// Which comes first in a date such as `01/02/2021`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// The year from which serial dates count their days.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// 1900
    Excel,
    /// 1904
    ExcelForMac,
    /// 1960, as in Stata too.
    Sas,
    /// 1970
    R,
}

impl Origin {
    pub const NAMED: [(&str, Self); 4] =
        [("1900", Self::Excel), ("1904", Self::ExcelForMac), ("1960", Self::Sas), ("1970", Self::R)];
}

/// What becomes of several rows of one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Combine {
    Sum,
    Last,
    Mean,
}

impl Combine {
    pub const NAMED: [(&str, Self); 3] = [("sum", Self::Sum), ("last", Self::Last), ("mean", Self::Mean)];
}
