//! A workbook's sheet as rows of text, so that one reader serves workbooks and text tables alike.
//!
//! xlsx sheets are streamed. The rarer xls, xlsb and ods are read whole.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{BufReader, Seek, SeekFrom};

use calamine::{Data, Dimensions, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};
use epicover_base::error::{Error, Result, listing};

use super::archive::Directory;
use super::files::{Bytes, unreadable};
use super::header_detection::Kind;
use super::names::position;
use super::number::Number;
use super::row::{Row, Rows};
use super::source::Preview;

const MAX_UNPACKED_BYTES: u64 = 500_000_000;
const MAX_COLUMNS: u32 = 16_384;

type Book = Sheets<BufReader<Box<dyn Bytes>>>;
/// A row and a column, from 0, and what stands there.
type Cell = ((u32, u32), Data);

pub(crate) fn open_zipped<T>(
    file: &str,
    mut bytes: Box<dyn Bytes>,
    sheet: Option<&str>,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    let directory = Directory::read(&mut bytes).map_err(|cause| unreadable(file, &cause))?;
    let directory = directory.ok_or_else(|| damaged(file, "it is cut short"))?;
    let bytes = BufReader::new(bytes);
    if !["workbook.xml", "workbook.bin", "content.xml"].iter().any(|part| directory.holds(part)) {
        let error = Error::input("the file is a zip archive, not a workbook").in_file(file, None);
        return Err(error.help("unpack it, and name the table inside"));
    }
    check_size(file, directory.unpacked_bytes)?;
    let book = if directory.holds("workbook.xml") {
        Sheets::Xlsx(Xlsx::new(bytes).map_err(|cause| damaged(file, cause))?)
    } else if directory.holds("workbook.bin") {
        Sheets::Xlsb(Xlsb::new(bytes).map_err(|cause| damaged(file, cause))?)
    } else {
        Sheets::Ods(Ods::new(bytes).map_err(|cause| damaged(file, cause))?)
    };
    read_book(file, book, sheet, read)
}

pub(crate) fn open_legacy<T>(
    file: &str,
    mut bytes: Box<dyn Bytes>,
    sheet: Option<&str>,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    let size = bytes.seek(SeekFrom::End(0)).and_then(|size| bytes.rewind().map(|()| size));
    check_size(file, size.map_err(|cause| unreadable(file, &cause))?)?;
    let book = Xls::new(BufReader::new(bytes)).map_err(|cause| damaged(file, cause))?;
    read_book(file, Sheets::Xls(book), sheet, read)
}

fn check_size(file: &str, unpacked_bytes: u64) -> Result<()> {
    if unpacked_bytes <= MAX_UNPACKED_BYTES {
        return Ok(());
    }
    let message = format!("the workbook unpacks to {} MB, and the limit is 500 MB", unpacked_bytes.div_ceil(1_000_000));
    Err(Error::input(message).in_file(file, None).help("save the sheet as CSV, which may have up to 2 GB"))
}

fn damaged(file: &str, cause: impl Display) -> Error {
    Error::input(format!("cannot read the workbook: {cause}"))
        .in_file(file, None)
        .help("download it again, or save it without a password as xlsx or CSV")
}

fn read_book<T>(
    file: &str,
    mut book: Book,
    sheet: Option<&str>,
    read: impl FnOnce(&Preview, &mut dyn Rows) -> Result<T>,
) -> Result<T> {
    let names = book.sheet_names();
    let (name, warning) = match sheet {
        Some(sheet) => {
            let index = position("sheet", &names, sheet).map_err(|error| error.in_file(file, None))?;
            (names[index].clone(), None)
        }
        None => choose_sheet(file, &mut book)?,
    };
    let merged = match &mut book {
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(&name).map_err(|cause| damaged(file, cause))?,
        _ => Vec::new(),
    };
    let place = if names.len() > 1 { format!("{file} (sheet {name})") } else { file.to_owned() };
    let mut rows = SheetRows::new(file, &mut book, &name, &merged)?;
    let head = Preview { warning, ..Preview::read(place, &mut rows, format!("workbook, sheet `{name}`"))? };
    read(&head, &mut rows)
}

/// The first visible sheet that holds a table, and a warning if others do too.
fn choose_sheet(file: &str, book: &mut Book) -> Result<(String, Option<String>)> {
    let sheets = book.sheets_metadata().iter();
    let visible = sheets.filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    let mut tables = Vec::new();
    if names.len() > 1 {
        for name in &names {
            if holds_table(&mut SheetRows::new(file, book, name, &[])?)? {
                tables.push(name.clone());
            }
        }
    }
    let first = tables.first().or(names.first()).ok_or_else(|| damaged(file, "it has no visible sheet"))?;
    let warning = (tables.len() > 1)
        .then(|| format!("sheet `{first}` is read; `sheet` / `--sheet` picks another: {}", listing(&tables[1..])));
    Ok((first.clone(), warning))
}

/// Cover sheets and notes are mostly words; a table has numbers or dates in most rows.
fn holds_table(rows: &mut dyn Rows) -> Result<bool> {
    let (mut row, mut seen, mut with_figures) = (Row::default(), 0, 0);
    while seen < 60 && rows.read(&mut row)? {
        seen += 1;
        with_figures += usize::from(row.filled().any(|cell| Kind::of(cell).is_figure()));
    }
    Ok(with_figures >= 2 && with_figures * 2 >= seen)
}

struct SheetRows<'a> {
    next_cell: Box<dyn FnMut() -> Result<Option<Cell>> + 'a>,
    /// The first cell of the next row.
    ahead: Option<Cell>,
    last_line: usize,
    /// The last row of each cell that is merged downward, by its first row and column.
    merged: BTreeMap<(u32, u32), u32>,
    /// By column, the label of the latest such cell and its last row.
    carried: BTreeMap<u32, (String, u32)>,
}

impl<'a> SheetRows<'a> {
    fn new(file: &'a str, book: &'a mut Book, sheet: &str, merged: &[Dimensions]) -> Result<Self> {
        let mut next_cell: Box<dyn FnMut() -> Result<Option<Cell>>> = match book {
            Sheets::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(sheet).map_err(|cause| damaged(file, cause))?;
                Box::new(move || {
                    let cell = cells.next_cell().map_err(|cause| damaged(file, cause))?;
                    Ok(cell.map(|cell| (cell.get_position(), cell.get_value().clone().into())))
                })
            }
            book => {
                let range = book.worksheet_range(sheet).map_err(|cause| damaged(file, cause))?;
                let (top, left) = range.start().unwrap_or_default();
                let place = |row, column| (top + row as u32, left + column as u32);
                let cells = range.used_cells().map(|(row, column, data)| (place(row, column), data.clone()));
                let mut cells = cells.collect::<Vec<_>>().into_iter();
                Box::new(move || Ok(cells.next()))
            }
        };
        let downward = merged.iter().filter(|area| area.end.0 > area.start.0);
        let merged = downward.map(|area| (area.start, area.end.0)).collect();
        Ok(Self { ahead: next_cell()?, next_cell, last_line: 0, merged, carried: BTreeMap::new() })
    }

    /// Repeats the labels that are merged down into this row, in the given columns.
    fn carry(&self, index: u32, columns: std::ops::Range<u32>, row: &mut Row) {
        for (&column, (label, _)) in self.carried.range(columns).filter(|(_, (_, last))| index <= *last) {
            row.push_at(column as usize, label);
        }
    }
}

impl Rows for SheetRows<'_> {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        while let Some(((index, _), _)) = self.ahead {
            row.clear();
            let mut done = 0;
            while let Some(((_, column), data)) = self.ahead.take_if(|cell| cell.0.0 == index) {
                self.ahead = (self.next_cell)()?;
                if data == Data::Empty || !(done..MAX_COLUMNS).contains(&column) {
                    continue;
                }
                self.carry(index, done..column, row);
                let text = text_of(data);
                row.push_at(column as usize, &text);
                done = column + 1;
                if let Some(&last) = self.merged.get(&(index, column)).filter(|_| is_label(&text)) {
                    self.carried.insert(column, (text, last));
                }
            }
            if row.width() > 0 {
                self.carry(index, done..MAX_COLUMNS, row);
                row.line = index as usize + 1;
                row.follows_blank = row.line > self.last_line + 1;
                self.last_line = row.line;
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// A merged name, date or year holds for each of its rows; a merged amount would be counted twice.
fn is_label(text: &str) -> bool {
    Kind::of(text) != Kind::Number || text.parse().is_ok_and(|year: u16| (1900..2100).contains(&year))
}

fn text_of(data: Data) -> String {
    match data {
        Data::String(text) | Data::DateTimeIso(text) => text,
        Data::Float(value) => {
            let text = value.to_string();
            // A fourth decimal keeps 1.234 from being taken for thousands.
            if Number::parse(&text).is_some_and(|number| number.is_ambiguous()) { text + "0" } else { text }
        }
        Data::DateTime(moment) if moment.is_datetime() && (1.0..2_958_466.0).contains(&moment.as_f64()) => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}")
        }
        Data::DateTime(moment) => moment.as_f64().to_string(),
        other => other.to_string(),
    }
}
