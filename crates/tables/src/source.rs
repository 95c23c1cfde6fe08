//! A file opened as rows: its first rows in memory, to learn its layout from, and the rest as a stream.

use std::io::{BufReader, Cursor, Read, Seek};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use epicover_base::error::{Error, Result};

use super::delimited::Delimited;
use super::dialect::Separator;
use super::files::{Bytes, Files, unreadable};
use super::row::{Row, Rows};
use super::{encoding, workbook};

const HEAD_ROWS: usize = 300;
const HEAD_BYTES: usize = 8_000_000;
const MAX_COLUMNS: usize = 50_000;
const BLOCK: usize = 1 << 16;

/// A table's first rows, and what is known of its file.
#[derive(Clone, Debug)]
pub(crate) struct Preview {
    /// The file as errors name it.
    pub(crate) file: String,
    /// Not empty.
    pub(crate) rows: Vec<Row>,
    /// None for a workbook.
    pub(crate) separator: Option<Separator>,
    pub(crate) description: String,
    pub(crate) warning: Option<String>,
}

impl Preview {
    pub(crate) fn read(file: String, rows: &mut dyn Rows, description: String) -> Result<Self> {
        let mut head = Self { file, rows: Vec::new(), separator: None, description, warning: None };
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

    pub(crate) fn error(&self, line: impl Into<Option<usize>>, message: impl Into<String>) -> Error {
        Error::input(message).in_file(&self.file, line.into())
    }
}

/// Opens a text table or a workbook, told apart by content, and hands its rows to `read`.
pub(crate) fn open<T>(
    files: &Files,
    file: &str,
    sheet: Option<&str>,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    let mut bytes = files.open(file)?;
    let mut signature = Vec::new();
    let peeked = bytes.by_ref().take(4).read_to_end(&mut signature).and_then(|_| bytes.rewind());
    peeked.map_err(|cause| unreadable(file, &cause))?;
    match &signature[..] {
        b"PK\x03\x04" => workbook::open_zipped(file, bytes, sheet, read),
        b"\xd0\xcf\x11\xe0" => workbook::open_legacy(file, bytes, sheet, read),
        _ if sheet.is_some() => Err(Error::input("a sheet is named, but the file is text, not a workbook")
            .in_file(file, None)
            .help("leave out `sheet` / `--sheet`")),
        _ => open_text(file, bytes, read),
    }
}

fn open_text<T>(
    file: &str,
    mut bytes: Box<dyn Bytes>,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    let failed = |cause| unreadable(file, &cause);
    let encoding = encoding::detect(&mut bytes).map_err(failed)?;
    bytes.rewind().map_err(failed)?;
    let mut text = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding).filter(|&encoding| encoding != UTF_8))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    let mut start = Vec::new();
    text.by_ref().take(BLOCK as u64).read_to_end(&mut start).map_err(failed)?;
    if let Some((kind, help)) = other_kind(&start) {
        return Err(Error::input(format!("the file is {kind}, not a table")).in_file(file, None).help(help));
    }
    let separator = take_declared_separator(&mut start).unwrap_or_else(|| Separator::detect(&start));
    let mut rows = Delimited::new(file, BufReader::with_capacity(BLOCK, Cursor::new(start).chain(text)), separator);
    let description = format!("{} text, {}", encoding.name(), separator.describe());
    let head = Preview { separator: Some(separator), ..Preview::read(file.to_owned(), &mut rows, description)? };
    read(&head, &mut rows)
}

/// Excel's `sep=;` line, which is left blank so that lines keep their numbers.
fn take_declared_separator(start: &mut Vec<u8>) -> Option<Separator> {
    let &[b's', b'e', b'p', b'=', mark @ (b',' | b';' | b'\t' | b'|'), b'\r' | b'\n', ..] = &start[..] else {
        return None;
    };
    start.drain(..5);
    Some(Separator::Mark(mark))
}

/// What a file that is plainly no table is, and what to do about it.
fn other_kind(start: &[u8]) -> Option<(&'static str, &'static str)> {
    const EXPORT: &str = "save the table as CSV or as an xlsx workbook";
    let opening = start.trim_ascii_start();
    let opens = |text: &str| opening.get(..text.len()).is_some_and(|bytes| bytes.eq_ignore_ascii_case(text.as_bytes()));
    let controls = start.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25)).count();
    let after_bracket = opening.strip_prefix(b"[").unwrap_or(opening).trim_ascii_start();
    if opens("\u{1f}") {
        Some(("compressed", "unpack it first"))
    } else if ["<!doctype", "<html", "<?xml", "<table"].into_iter().any(opens) {
        Some(("a web page or XML", "download the raw file, not the page that shows it, or save the table as CSV"))
    } else if opens("version https://git-lfs") {
        Some(("a Git LFS pointer", "fetch the file itself with `git lfs pull`"))
    } else if after_bracket.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\"")) {
        Some(("JSON", EXPORT))
    } else if opens("%PDF") || controls * 50 > start.len() || (!start.is_empty() && start.iter().all(|&byte| byte == 0))
    {
        Some(("binary data", EXPORT))
    } else {
        None
    }
}
