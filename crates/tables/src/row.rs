//! One row of cells as text, whatever kind of file it came from.

use std::borrow::Cow;
use std::ops::Range;

use epicover_base::error::Result;

use super::header_keywords;
use super::names::{compose, trim};

/// A stream of rows.
pub(crate) trait Rows {
    /// Fills `row` with the next row that is not blank. False at the end.
    fn read(&mut self, row: &mut Row) -> Result<bool>;

    /// What was doubtful in the rows read so far.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// Gives a row in another form, or None if it stays as it is.
pub(crate) type Rewrite = Box<dyn Fn(&Row) -> Option<Row>>;

pub(crate) struct RewrittenRows<'a> {
    pub(crate) rows: &'a mut dyn Rows,
    pub(crate) rewrite: Rewrite,
}

impl Rows for RewrittenRows<'_> {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        let found = self.rows.read(row)?;
        if let Some(rewritten) = found.then(|| (self.rewrite)(row)).flatten() {
            *row = rewritten;
        }
        Ok(found)
    }
}

/// Trimmed cells in one buffer, which is used again for each row of a stream.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    text: String,
    cells: Vec<Range<usize>>,
    width: usize,
    /// The line on which the row starts, from 1.
    pub(crate) line: usize,
    pub(crate) follows_blank: bool,
    /// Whether the first cell was written in quotes.
    pub(crate) opens_quoted: bool,
}

impl Row {
    /// A row at the same place in the file, with other cells.
    pub(crate) fn with_cells<'a>(&self, cells: impl Iterator<Item = &'a str>) -> Self {
        let mut row = Self { line: self.line, follows_blank: self.follows_blank, ..Self::default() };
        cells.for_each(|cell| row.push(cell));
        row
    }

    pub(crate) fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
        self.width = 0;
    }

    pub(crate) fn push(&mut self, cell: &str) {
        let start = self.text.len();
        let cell = trim(cell);
        self.text.push_str(&if cell.is_ascii() { Cow::Borrowed(cell) } else { compose(cell) });
        self.cells.push(start..self.text.len());
        if !cell.is_empty() {
            self.width = self.cells.len();
        }
    }

    /// Fills an empty row from a line of printable ASCII with no quotes, in one pass. False for any other line.
    pub(crate) fn split_plain(&mut self, line: &[u8], mark: u8) -> bool {
        let mut start = 0;
        for (at, &byte) in line.iter().enumerate() {
            if byte == mark {
                self.push_span(line, start..at);
                start = at + 1;
            } else if byte == b'"' || !(b' '..=b'~').contains(&byte) {
                self.clear();
                return false;
            }
        }
        self.push_span(line, start..line.len());
        str::from_utf8(line).map(|line| self.text.push_str(line)).is_ok()
    }

    #[inline]
    fn push_span(&mut self, line: &[u8], mut span: Range<usize>) {
        while !span.is_empty() && line[span.start] == b' ' {
            span.start += 1;
        }
        while !span.is_empty() && line[span.end - 1] == b' ' {
            span.end -= 1;
        }
        if !span.is_empty() {
            self.width = self.cells.len() + 1;
        }
        self.cells.push(span);
    }

    /// Adds a cell at `column`, after empty ones if need be.
    pub(crate) fn push_at(&mut self, column: usize, cell: &str) {
        if column >= self.cells.len() {
            self.cells.resize(column, 0..0);
            self.push(cell);
        }
    }

    /// Empty beyond the row's end.
    #[inline]
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |span| &self.text[span.clone()])
    }

    /// The number of cells up to the last that is filled.
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width).map(|column| self.cell(column))
    }

    pub(crate) fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells().filter(|cell| !cell.is_empty())
    }

    /// About how much memory the row takes.
    pub(crate) fn size(&self) -> usize {
        self.text.len() + self.cells.len() * size_of::<Range<usize>>()
    }

    /// Whether the row reads as a comment, a source or a footnote.
    pub(crate) fn is_remark(&self) -> bool {
        let mut filled = self.filled();
        let Some(first) = filled.next() else { return false };
        let is_prose = || first.contains(':') || first.split_whitespace().nth(3).is_some();
        header_keywords::opens_remark(first) || (filled.next().is_none() && is_prose())
    }

    /// Whether the row is labelled as the sum of the others.
    pub(crate) fn is_total(&self) -> bool {
        self.filled().next().is_some_and(header_keywords::is_total)
    }
}
