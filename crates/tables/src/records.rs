//! A whole table with a header, held in memory: one row for each centre or cell.

use epicover_base::error::Result;

use super::files::Files;
use super::header_detection::{Kind, TableLayout};
use super::names::positions;
use super::number_format::NumberEvidence;
use super::row::Row;
use super::source::{self, Preview};

const MAX_ROWS: usize = 200_000;
const MAX_BYTES: usize = 500_000_000;

/// The rows of a table, without the titles above it or the total and notes below.
#[derive(Debug)]
pub struct Records {
    head: Preview,
    layout: TableLayout,
    rows: Vec<Row>,
}

/// Reads a table that has at least one row.
pub fn read_records(files: &Files, file: &str, sheet: Option<&str>) -> Result<Records> {
    source::open(files, file, sheet, |head, rest| {
        let layout = TableLayout::find_with_header(head)?;
        let (mut rows, mut bytes) = (Vec::new(), 0);
        head.each_row(layout.body, rest, |row| {
            bytes += row.size();
            if rows.len() >= MAX_ROWS || bytes > MAX_BYTES {
                let error = head.error(row.line, "the table is too large: the limit is 100,000 cells, one in each row");
                return Err(error.help("join small centres, and drop the columns that are not needed"));
            }
            if !layout.is_repeated_header(row) && !is_note(row, &layout) {
                rows.push(row.clone());
            }
            Ok(())
        })?;
        drop_footer(&mut rows, &layout);
        if rows.is_empty() {
            return Err(head
                .error(layout.header_line, "the table has no rows of data")
                .help("add a row for each centre"));
        }
        rows.iter().try_for_each(|row| layout.check_width(head, row))?;
        Ok(Records { head: head.clone(), layout, rows })
    })
}

/// In a table of one column, a long name cannot be told from a note.
fn is_note(row: &Row, layout: &TableLayout) -> bool {
    layout.headers.len() > 1 && row.is_remark()
}

/// Drops the words that stand below the last figure and a blank line, and rows of totals.
fn drop_footer(rows: &mut Vec<Row>, layout: &TableLayout) {
    let has_figure =
        |row: &Row| row.cells().zip(&layout.kinds).any(|(cell, kind)| kind.is_figure() && Kind::of(cell).is_figure());
    if let Some(last) = rows.iter().rposition(has_figure) {
        let footer = (last + 1..rows.len()).find(|&index| rows[index].follows_blank);
        rows.truncate(footer.unwrap_or(rows.len()));
    }
    if rows.len() > 1 {
        rows.retain(|row| !row.is_total());
    }
}

impl Records {
    pub fn headers(&self) -> &[String] {
        &self.layout.headers
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The line of the file on which a row stands, from 1.
    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    /// The one column with this header, or else with it in another letter case or spacing.
    pub fn find(&self, name: &str) -> Option<usize> {
        match positions(self.headers(), name)[..] {
            [only] => Some(only),
            _ => None,
        }
    }

    /// As [`Self::find`], with an error that offers the nearest name.
    pub fn column(&self, name: &str) -> Result<usize> {
        self.layout.column(&self.head, name)
    }

    /// A cell as written, but trimmed. Leading zeros are kept, and `NA` is text like any other.
    pub fn text(&self, row: usize, column: usize) -> &str {
        self.rows[row].cell(column)
    }

    /// A column's numbers, in the format that the whole column shows. None where one is missing.
    pub fn numbers(&self, column: usize) -> Result<Vec<Option<f64>>> {
        let mut evidence = NumberEvidence::default();
        let read = |row| evidence.read(&self.head, row, column, &self.headers()[column]);
        let numbers = self.rows.iter().map(read).collect::<Result<Vec<_>>>()?;
        let decimal = evidence.insist(&self.head)?;
        Ok(numbers.into_iter().map(|number| number.map(|number| number.value(decimal))).collect())
    }
}
