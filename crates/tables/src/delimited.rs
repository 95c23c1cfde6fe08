//! Text split into rows and cells.
//!
//! The `csv` crate is the reference in the tests. It is not used here because it loses count of lines at blank ones,
//! misses a quote after a space, and takes the rest of the file as one cell after a quote that never closes.

use std::io::BufRead;

use epicover_base::error::{Error, Result};

use super::encoding::repair_utf8;
use super::files::unreadable;
use super::row::{Row, Rows};
use super::separator::Separator;

const LONGEST_ROW: usize = 4_000_000;

/// Rows from UTF-8 text with any kind of line end.
pub(crate) struct Delimited<'a, R> {
    file: &'a str,
    input: R,
    separator: Separator,
    line: usize,
    bytes: Vec<u8>,
    /// The text so far of a quoted cell.
    quoted: String,
}

impl<'a, R: BufRead> Delimited<'a, R> {
    pub(crate) fn new(file: &'a str, input: R, separator: Separator) -> Self {
        Self { file, input, separator, line: 0, bytes: Vec::new(), quoted: String::new() }
    }

    /// Reads a line, without its end, into `bytes`. False at the end of the file.
    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.line += 1;
        let failed = |cause| unreadable(self.file, &cause);
        loop {
            let block = self.input.fill_buf().map_err(failed)?;
            if block.is_empty() {
                return Ok(!self.bytes.is_empty());
            }
            let end = block.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let ends_in_return = end.is_some_and(|end| block[end] == b'\r');
            let taken = end.unwrap_or(block.len());
            self.bytes.extend_from_slice(&block[..taken]);
            self.input.consume(taken + usize::from(end.is_some()));
            if self.bytes.len() > LONGEST_ROW {
                let error = Error::input("a line is longer than the limit of 4 MB").in_file(self.file, Some(self.line));
                return Err(error.help("is this a table? Save it as CSV, with a line for each row"));
            }
            if ends_in_return && self.input.fill_buf().map_err(failed)?.first() == Some(&b'\n') {
                self.input.consume(1);
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    fn read_row(&mut self, row: &mut Row) -> Result<bool> {
        row.clear();
        if !self.read_line()? {
            return Ok(false);
        }
        row.line = self.line;
        row.opens_quoted = self.bytes.first() == Some(&b'"');
        if let Separator::Mark(mark) = self.separator
            && row.split_plain(&self.bytes, mark)
        {
            return Ok(true);
        }
        let mut continued = false;
        loop {
            match split(&repair_utf8(&self.bytes), self.separator, continued, &mut self.quoted, row) {
                Ending::Complete => return Ok(true),
                Ending::InQuotes if row.size() + self.quoted.len() < LONGEST_ROW && self.read_line()? => {}
                Ending::InQuotes | Ending::Broken => {
                    let error = Error::input("a quotation mark opens a cell and is not closed");
                    return Err(error.in_file(self.file, Some(row.line)).help("close it, or remove it"));
                }
            }
            continued = true;
        }
    }
}

impl<R: BufRead> Rows for Delimited<'_, R> {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        row.follows_blank = false;
        while self.read_row(row)? {
            if row.width() > 0 {
                return Ok(true);
            }
            row.follows_blank = true;
        }
        Ok(false)
    }
}

enum Ending {
    Complete,
    InQuotes,
    /// A cell of several lines ended amid text, so its opening quote was a stray one.
    Broken,
}

/// Adds the cells of a line to `row`. A `continued` line starts inside the cell held in `quoted`.
fn split(line: &str, separator: Separator, mut continued: bool, quoted: &mut String, row: &mut Row) -> Ending {
    let mut rest = line;
    loop {
        if continued {
            quoted.push('\n');
        } else {
            rest = separator.skip_padding(rest);
            let Some(inside) = rest.strip_prefix('"') else {
                let (cell, after) = separator.split(rest);
                // Spreadsheets are told to keep leading zeros by ="007".
                row.push(cell.strip_prefix("=\"").and_then(|code| code.strip_suffix('"')).unwrap_or(cell));
                let Some(after) = after else { return Ending::Complete };
                rest = after;
                continue;
            };
            quoted.clear();
            rest = inside;
        }
        let Some(closed) = read_quoted(rest, quoted) else { return Ending::InQuotes };
        let (stray, after) = separator.split(closed);
        if continued && !stray.trim().is_empty() {
            return Ending::Broken;
        }
        quoted.push_str(stray);
        row.push(quoted);
        let Some(after) = after else { return Ending::Complete };
        (rest, continued) = (after, false);
    }
}

/// Moves text into `cell` up to the closing quote, and returns what follows that.
fn read_quoted<'a>(mut rest: &'a str, cell: &mut String) -> Option<&'a str> {
    while let Some((text, after)) = rest.split_once('"') {
        cell.push_str(text);
        let Some(after_pair) = after.strip_prefix('"') else { return Some(after) };
        cell.push('"');
        rest = after_pair;
    }
    cell.push_str(rest);
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    fn rows(text: &[u8]) -> Result<Vec<(usize, Vec<String>)>> {
        let (mut rows, mut row, mut all) =
            (Delimited::new("t", text, Separator::Mark(b',')), Row::default(), Vec::new());
        while rows.read(&mut row)? {
            all.push((row.line, row.cells().map(str::to_owned).collect()));
        }
        Ok(all)
    }

    #[test]
    fn lines_are_counted_under_every_line_end() {
        let rows = rows(b"a\r\n\r\nb, \"c,\nd\"\re\n").unwrap();
        assert_eq!(rows.iter().map(|row| row.0).collect::<Vec<_>>(), [1, 3, 5]);
        assert_eq!(rows[1].1, ["b", "c,\nd"]);
    }

    #[test]
    fn a_stray_quote_swallows_no_rows() {
        for text in ["a\n\"b\nc\n", "a\n\"b\nc\n\"d\n"] {
            assert_eq!(rows(text.as_bytes()).unwrap_err().line(), Some(2));
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn what_the_csv_crate_writes_comes_back(
            table in prop::collection::vec(prop::collection::vec("[a1é\",]([a1é\", \n]{0,4}[a1é\",])?", 3), 1..5)
        ) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            table.iter().for_each(|row| writer.write_record(row).unwrap());
            let read = rows(&writer.into_inner().unwrap()).unwrap();
            prop_assert_eq!(read.into_iter().map(|row| row.1).collect::<Vec<_>>(), table);
        }
    }
}
