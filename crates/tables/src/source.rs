//! A file opened as rows, whether it is text, JSON or a workbook, and whether or not it is packed.

use std::io::{BufReader, Cursor, Read};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use epicover_base::error::{Error, Result};

use super::archive::{Contents, open_archive};
use super::delimited::Delimited;
use super::files::{Bytes, Files, unreadable};
use super::json::{JsonRows, is_json};
use super::names::trim;
use super::preview::Preview;
use super::request::TableRequest;
use super::row::{RewrittenRows, Rows};
use super::separator::Separator;
use super::workbook::{self, Book};
use super::{encoding, exports, time_header};

const BLOCK: usize = 1 << 16;
const ZIP: &[u8] = b"PK\x03\x04";
const XLS: &[u8] = b"\xd0\xcf\x11\xe0";

enum Opened {
    Book(Box<Book>),
    /// With the way in which it was packed, if it was.
    Text(Contents, Option<String>),
}

/// Hands the first rows of a table and the stream of the others to `read`. Gives its result, and what was doubtful
/// in the file itself.
pub(crate) fn open<T>(
    files: &Files,
    request: &TableRequest,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<(T, Vec<String>)> {
    let (file, mut table) = (request.file.as_str(), request.table);
    let opened = unpack(file, files.open(file)?, &mut table)?;
    let read_plain = |mut head: Preview, rest: &mut dyn Rows| {
        head.missing = request.missing.iter().map(|mark| trim(mark).to_owned()).collect();
        let result = as_plain_table(&mut head, rest, table, read)?;
        Ok((result, head.warnings.into_iter().chain(rest.warning()).collect()))
    };
    let misplaced = |message: &str, key: &str| {
        Err(Error::input(message).in_file(file, None).help(format!("leave out `{key}` / `--{key}`")))
    };
    match opened {
        Opened::Book(_) if request.encoding.is_some() => {
            misplaced("an encoding is named, but the file is a workbook, which states its own", "encoding")
        }
        Opened::Book(book) => book.read(file, request.sheet.as_deref(), read_plain),
        Opened::Text(..) if request.sheet.is_some() => {
            misplaced("a sheet is named, but the file is text, not a workbook", "sheet")
        }
        Opened::Text(contents, packing) => read_text(request, contents, packing, read_plain),
    }
}

/// Tells the kind of file by its content. Takes `table` if it picks a member of an archive.
fn unpack(file: &str, mut bytes: Box<dyn Bytes>, table: &mut Option<usize>) -> Result<Opened> {
    let book = |book| Opened::Book(Box::new(book));
    let mut signature = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut signature).map_err(|cause| unreadable(file, &cause))?;
    let (mut contents, packing) = match &signature[..] {
        XLS => return Book::legacy(file, bytes).map(book),
        ZIP => match open_archive(file, bytes)? {
            archive if workbook::is_workbook(&archive) => return Book::zipped(file, archive).map(book),
            archive => Contents::member(file, archive, table)
                .map(|(contents, name)| (contents, format!("`{name}` in a zip archive")))?,
        },
        [0x1f, 0x8b, ..] => (Contents::gzip(file, bytes)?, "packed with gzip".to_owned()),
        _ => return Ok(Opened::Text(Contents::Plain(bytes), None)),
    };
    let signature = contents.first(file, 4)?;
    if signature != XLS && signature != ZIP {
        return Ok(Opened::Text(contents, Some(packing)));
    }
    let unpacked = contents.first(file, workbook::MAX_UNPACKED_BYTES + 1)?;
    workbook::check_size(file, unpacked.len() as u64)?;
    let bytes = Box::new(Cursor::new(unpacked));
    if signature == XLS {
        return Book::legacy(file, bytes).map(book);
    }
    match open_archive(file, bytes)? {
        archive if workbook::is_workbook(&archive) => Book::zipped(file, archive).map(book),
        _ => Err(Error::input("the file is an archive inside an archive").in_file(file, None).help("unpack it first")),
    }
}

fn read_text<T>(
    request: &TableRequest,
    mut contents: Contents,
    packing: Option<String>,
    read: impl FnOnce(Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    let file = request.file.as_str();
    let failed = |cause| unreadable(file, &cause);
    let encoding = match &request.encoding {
        Some(label) => {
            encoding::named(label, &contents.first(file, 4096)?).map_err(|error| error.in_file(file, None))?
        }
        None => contents.reader().and_then(encoding::detect).map_err(failed)?,
    };
    let mut text = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding).filter(|&encoding| encoding != UTF_8))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(contents.reader().map_err(failed)?);
    let mut start = Vec::new();
    text.by_ref().take(BLOCK as u64).read_to_end(&mut start).map_err(failed)?;
    if let Some((kind, help)) = other_kind(&start) {
        return Err(Error::input(format!("the file is {kind}, not a table")).in_file(file, None).help(help));
    }
    let packing = packing.map_or(String::new(), |packing| format!(", {packing}"));
    let whole = |start| BufReader::with_capacity(BLOCK, Cursor::new(start).chain(text));
    if is_json(&start) {
        let mut rows = JsonRows::new(file, whole(start))?;
        let head = Preview::read(file.to_owned(), &mut rows, format!("JSON{packing}"))?;
        return read(Preview { header: rows.has_header().then_some(0), ..head }, &mut rows);
    }
    let separator = take_declared_separator(&mut start).unwrap_or_else(|| Separator::detect(&start));
    let mut rows = Delimited::new(file, whole(start), separator);
    let description = format!("{} text, {}{packing}", encoding.name(), separator.describe());
    let head = Preview::read(file.to_owned(), &mut rows, description)?;
    read(Preview { separator: Some(separator), ..head }, &mut rows)
}

/// Rewrites the layouts of particular publishers as a table with one header, and hands that to `read`.
fn as_plain_table<T>(
    head: &mut Preview,
    rest: &mut dyn Rows,
    table: Option<usize>,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    if exports::is_soa(head) {
        let count = exports::pick_soa_table(head, rest, table)?;
        return read(head, rest).map_err(|error| match table {
            None if count > 1 => {
                error.during(&format!("in the first of {count} tables; `table` / `--table` picks another"))
            }
            _ => error,
        });
    }
    if let Some(number) = table.filter(|&number| number != 1) {
        let error = head.error(None, format!("there is no table {number}, as the file is read as one table"));
        return Err(error.help("leave out `table` / `--table`; a workbook's sheet is picked with `sheet` / `--sheet`"));
    }
    if head.header.is_some() {
        return read(head, rest);
    }
    let Some(rewrite) = exports::split_joined_keys(head).or_else(|| time_header::join(head)) else {
        exports::name_row_names(head);
        return read(head, rest);
    };
    for row in head.rows.iter_mut().skip(head.header.map_or(0, |header| header + 1)) {
        if let Some(rewritten) = rewrite(row) {
            *row = rewritten;
        }
    }
    read(head, &mut RewrittenRows { rows: rest, rewrite })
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
    if opens("\u{1f}") || start.get(257..262) == Some(b"ustar") {
        Some(("an archive of a kind that is not read", "unpack it first"))
    } else if ["<!doctype", "<html", "<?xml", "<table"].into_iter().any(opens) {
        Some(("a web page or XML", "download the raw file, not the page that shows it, or save the table as CSV"))
    } else if opens("version https://git-lfs") {
        Some(("a Git LFS pointer", "fetch the file itself with `git lfs pull`"))
    } else if opens("%PDF") || controls * 50 > start.len() || (!start.is_empty() && start.iter().all(|&byte| byte == 0))
    {
        Some(("binary data", EXPORT))
    } else {
        None
    }
}
