//! JSON as rows: a list of records, or one record a line. Each record is cut out of the stream and parsed alone.

use std::collections::VecDeque;
use std::io::BufRead;

use epicover_base::error::{Error, Result, shorten};
use indexmap::IndexSet;
use serde_json::{Map, Value};

use super::files::unreadable;
use super::number::unambiguous;
use super::row::{Row, Rows};

const LONGEST_RECORD: usize = 4_000_000;
/// The keys of so many records, or of so many bytes of them, make the header.
const RECORDS_FOR_HEADER: usize = 10_000;
const BYTES_FOR_HEADER: usize = 8_000_000;
const SHAPE: &str = "give a list of records, as in [{\"date\": \"2020-03-15\", \"cases\": 3}], or one record a line";

/// Whether text opens as a JSON record, or a list of records or of lists.
pub(crate) fn is_json(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{' | b'[')))
}

/// A header of the records' keys, and then a row for each record. Lists give rows with no header.
pub(crate) struct JsonRows<'a, R> {
    file: &'a str,
    input: R,
    line: usize,
    in_list: bool,
    record: Vec<u8>,
    keys: IndexSet<String>,
    ahead: VecDeque<Row>,
    late_key: Option<(String, usize)>,
}

impl<'a, R: BufRead> JsonRows<'a, R> {
    pub(crate) fn new(file: &'a str, input: R) -> Result<Self> {
        let (keys, ahead) = (IndexSet::new(), VecDeque::new());
        let mut rows = Self { file, input, line: 1, in_list: false, record: Vec::new(), keys, ahead, late_key: None };
        if rows.next_mark()? == Some(b'[') {
            rows.input.consume(1);
            rows.in_list = true;
        }
        let (mut row, mut bytes) = (Row::default(), 0);
        while rows.ahead.len() < RECORDS_FOR_HEADER && bytes < BYTES_FOR_HEADER && rows.parse(&mut row, true)? {
            bytes += row.size() + rows.record.len();
            rows.ahead.push_back(row.clone());
        }
        if rows.has_header() {
            row.line = 1;
            rows.ahead.push_front(row.with_cells(rows.keys.iter().map(String::as_str)));
        }
        Ok(rows)
    }

    pub(crate) fn has_header(&self) -> bool {
        !self.keys.is_empty()
    }

    fn error(&self, line: usize, message: impl Into<String>) -> Error {
        Error::input(message).in_file(self.file, Some(line)).help(SHAPE)
    }

    /// The next byte that is neither a space nor a comma, which stays in the stream.
    fn next_mark(&mut self) -> Result<Option<u8>> {
        loop {
            match self.input.fill_buf().map_err(|cause| unreadable(self.file, &cause))?.first().copied() {
                Some(byte) if byte.is_ascii_whitespace() || byte == b',' => self.line += usize::from(byte == b'\n'),
                other => return Ok(other),
            }
            self.input.consume(1);
        }
    }

    /// Copies the next record into `record`, and gives the line on which it starts.
    fn cut_record(&mut self) -> Result<Option<usize>> {
        let mut mark = self.next_mark()?;
        let has_ended = self.in_list && mark == Some(b']');
        if has_ended {
            self.input.consume(1);
            self.in_list = false;
            mark = self.next_mark()?;
        }
        match mark {
            None if self.in_list => return Err(self.error(self.line, "the JSON list is cut short")),
            None => return Ok(None),
            Some(b'{' | b'[') if !has_ended => {}
            Some(_) => return Err(self.error(self.line, "the JSON holds something other than a record here")),
        }
        let (first_line, mut depth, mut in_text, mut escaped) = (self.line, 0_usize, false, false);
        self.record.clear();
        loop {
            let block = self.input.fill_buf().map_err(|cause| unreadable(self.file, &cause))?;
            let end = block.iter().position(|&byte| {
                self.line += usize::from(byte == b'\n');
                match byte {
                    _ if escaped => escaped = false,
                    b'\\' => escaped = in_text,
                    b'"' => in_text = !in_text,
                    b'{' | b'[' if !in_text => depth += 1,
                    b'}' | b']' if !in_text => depth -= 1,
                    _ => {}
                }
                depth == 0
            });
            let taken = end.map_or(block.len(), |end| end + 1);
            self.record.extend_from_slice(&block[..taken]);
            self.input.consume(taken);
            match end {
                Some(_) => return Ok(Some(first_line)),
                None if taken == 0 => return Err(self.error(first_line, "the JSON record is cut short")),
                None if self.record.len() > LONGEST_RECORD => {
                    return Err(self.error(first_line, "a JSON record is longer than the limit of 4 MB"));
                }
                None => {}
            }
        }
    }

    fn parse(&mut self, row: &mut Row, learns_keys: bool) -> Result<bool> {
        row.clear();
        while row.width() == 0 {
            let Some(line) = self.cut_record()? else { return Ok(false) };
            let value =
                serde_json::from_slice(&self.record).or_else(|_| serde_json::from_slice(&without_nan(&self.record)));
            let value = value.map_err(|cause| {
                let text = cause.to_string();
                // The library counts lines from the start of the record.
                let cause_alone = text.split(" at line ").next().unwrap_or_default();
                self.error(line + cause.line().saturating_sub(1), format!("the JSON is not valid: {cause_alone}"))
            })?;
            row.clear();
            row.line = line;
            let mut cells = Vec::new();
            match value {
                Value::Object(record) => self.place("", record, learns_keys, &mut cells, line)?,
                Value::Array(list) => cells.extend(list.into_iter().map(text_of).enumerate()),
                _ => {}
            }
            cells.sort_by_key(|cell| cell.0);
            cells.iter().for_each(|(column, text)| row.push_at(*column, text));
        }
        Ok(true)
    }

    /// Gives each value its column. The keys of a nested record are joined by dots.
    fn place(
        &mut self,
        prefix: &str,
        record: Map<String, Value>,
        learns_keys: bool,
        cells: &mut Vec<(usize, String)>,
        line: usize,
    ) -> Result<()> {
        for (key, value) in record {
            let key = if prefix.is_empty() { key } else { format!("{prefix}.{key}") };
            match value {
                Value::Object(inner) => self.place(&shorten(&key, 200), inner, learns_keys, cells, line)?,
                Value::Array(list) if !self.in_list && self.ahead.is_empty() && is_table(&list) && learns_keys => {
                    return Err(
                        self.error(line, format!("the JSON's records are nested under `{}`", shorten(&key, 60)))
                    );
                }
                value if learns_keys => cells.push((self.keys.insert_full(key).0, text_of(value))),
                value => match self.keys.get_index_of(&key) {
                    Some(column) => cells.push((column, text_of(value))),
                    None => _ = self.late_key.get_or_insert((key, line)),
                },
            }
        }
        Ok(())
    }
}

/// Python writes `NaN` for a missing number, though JSON has no such word. It becomes empty text.
fn without_nan(record: &[u8]) -> Vec<u8> {
    let (mut record, mut in_text, mut at) = (record.to_vec(), false, 0);
    while let Some(&byte) = record.get(at) {
        match byte {
            b'\\' => at += 1,
            b'"' => in_text = !in_text,
            b'N' if !in_text && record[at..].starts_with(b"NaN") => {
                record[at..at + 3].copy_from_slice(b" \"\"");
            }
            _ => {}
        }
        at += 1;
    }
    record
}

fn is_table(list: &[Value]) -> bool {
    list.len() > 1 && list.iter().all(Value::is_object)
}

fn text_of(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Number(number) => unambiguous(number.to_string()),
        other => other.to_string(),
    }
}

impl<R: BufRead> Rows for JsonRows<'_, R> {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        let Some(next) = self.ahead.pop_front() else { return self.parse(row, false) };
        *row = next;
        Ok(true)
    }

    fn warning(&self) -> Option<String> {
        let (key, line) = self.late_key.as_ref()?;
        Some(format!("the key `{}` (line {line}) is left out, since the first records lack it", shorten(key, 60)))
    }
}
