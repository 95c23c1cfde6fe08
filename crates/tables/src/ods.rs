//! The cells of an OpenDocument spreadsheet (OASIS OpenDocument 1.2, part 1, section 9.1).
//!
//! `calamine` is not used here because it drops merged areas, and fills the whole rectangle up to a stray far cell.
//! Repeated rows and cells stay as runs until they are read.

use std::io::BufRead;

use calamine::{Data, Dimensions};
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::sheet::{MAX_COLUMNS, SheetCell};

/// The most text that a workbook's runs may expand to, with `BYTES_PER_CELL` for each cell.
const MAX_EXPANDED_BYTES: u64 = 500_000_000;
const BYTES_PER_CELL: u64 = 16;

type Parsed<T> = Result<T, Box<dyn std::error::Error>>;

#[derive(Default)]
pub(crate) struct Ods {
    pub(crate) sheets: Vec<OdsSheet>,
    pub(crate) counts_from_1904: bool,
}

#[derive(Default)]
pub(crate) struct OdsSheet {
    pub(crate) name: String,
    pub(crate) is_visible: bool,
    pub(crate) merged: Vec<Dimensions>,
    /// Rows that have cells, each with how often it is repeated; and the same for the cells.
    rows: Vec<(Vec<(SheetCell, u32)>, u32)>,
}

impl OdsSheet {
    pub(crate) fn cells(&self) -> impl Iterator<Item = SheetCell> {
        let rows = self.rows.iter().flat_map(|(cells, repeats)| (0..*repeats).map(move |down| (cells, down)));
        rows.flat_map(|(cells, down)| {
            cells.iter().flat_map(move |(cell, repeats)| {
                let (row, column) = cell.place;
                (0..*repeats)
                    .map(move |across| SheetCell { place: (row.saturating_add(down), column + across), ..cell.clone() })
            })
        })
    }
}

impl Ods {
    /// Reads the `content.xml` of a workbook.
    pub(crate) fn read(content: impl BufRead) -> Parsed<Self> {
        let mut xml = Reader::from_reader(content);
        xml.config_mut().expand_empty_elements = true;
        let (mut book, mut buffer, mut inner) = (Self::default(), Vec::new(), Vec::new());
        let (mut style, mut hidden_styles) = (None, std::collections::BTreeSet::new());
        let (mut place, mut row_repeats, mut cells, mut expanded) = ((0_u32, 0_u32), 1, Vec::new(), 0_u64);
        let mut is_complete = false;
        loop {
            buffer.clear();
            match xml.read_event_into(&mut buffer)? {
                Event::Start(tag) => match tag.local_name().as_ref() {
                    "style" => style = attribute(&tag, "name")?,
                    "table-properties" if attribute(&tag, "display")?.as_deref() == Some("false") => {
                        hidden_styles.extend(style.take());
                    }
                    "null-date" => {
                        book.counts_from_1904 =
                            attribute(&tag, "date-value")?.is_some_and(|day| day.starts_with("1904"));
                    }
                    "table" => {
                        let is_visible =
                            attribute(&tag, "style-name")?.is_none_or(|name| !hidden_styles.contains(&name));
                        let name = attribute(&tag, "name")?.unwrap_or_default();
                        book.sheets.push(OdsSheet { name, is_visible, ..OdsSheet::default() });
                        place = (0, 0);
                    }
                    // Links and charts carry tables of their own.
                    "dde-links" | "shapes" | "tracked-changes" => _ = xml.read_to_end_into(tag.name(), &mut inner)?,
                    "table-row" => row_repeats = count(attribute(&tag, "number-rows-repeated")?)?,
                    "table-cell" | "covered-table-cell" => {
                        let sheet = book.sheets.last_mut().ok_or("a cell is outside any sheet")?;
                        let (cell, repeats, span) = read_cell(&mut xml, &tag, place, &mut inner)?;
                        let repeats = repeats.min(MAX_COLUMNS - place.1);
                        if cell.data != Data::Empty || cell.is_formula {
                            let length = if let Data::String(text) = &cell.data { text.len() as u64 } else { 0 };
                            let copies = u64::from(repeats) * u64::from(row_repeats);
                            expanded = expanded.saturating_add(copies.saturating_mul(length + BYTES_PER_CELL));
                            let last = place.0.saturating_add(span - 1);
                            let columns = (place.1..place.1 + repeats).filter(|_| span > 1);
                            sheet.merged.extend(columns.map(|at| Dimensions { start: (place.0, at), end: (last, at) }));
                            cells.push((cell, repeats));
                        }
                        place.1 += repeats;
                    }
                    _ => {}
                },
                Event::End(tag) if tag.local_name().as_ref() == "table-row" => {
                    if let Some(sheet) = book.sheets.last_mut().filter(|_| !cells.is_empty()) {
                        sheet.rows.push((std::mem::take(&mut cells), row_repeats));
                        // Empty cells to the left of a filled one take room too.
                        let reach = sheet.rows.last().and_then(|row| row.0.last()).map_or(0, |cell| cell.0.place.1);
                        expanded = expanded.saturating_add(u64::from(reach) * u64::from(row_repeats));
                    }
                    place = (place.0.saturating_add(row_repeats), 0);
                }
                Event::End(tag) if tag.local_name().as_ref() == "spreadsheet" => is_complete = true,
                Event::Eof if is_complete => return Ok(book),
                Event::Eof => return Err("it holds no whole spreadsheet".into()),
                _ => {}
            }
            if expanded > MAX_EXPANDED_BYTES {
                return Err("its repeated cells come to more than the limit of 500 MB".into());
            }
        }
    }
}

/// A cell, how often it is repeated to the right, and how many rows it spans.
fn read_cell<R: BufRead>(
    xml: &mut Reader<R>,
    tag: &BytesStart,
    place: (u32, u32),
    buffer: &mut Vec<u8>,
) -> Parsed<(SheetCell, u32, u32)> {
    let (mut cell, mut repeats, mut span) = (SheetCell { place, data: Data::Empty, is_formula: false }, 1, 1);
    let (mut is_text, mut is_error) = (false, false);
    for attribute in tag.attributes() {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        match attribute.key.local_name().as_ref() {
            "number-columns-repeated" => repeats = count(Some(value))?,
            "number-rows-spanned" => span = count(Some(value))?,
            "formula" => cell.is_formula = true,
            "value" if !value.is_empty() => cell.data = Data::Float(value.trim().parse()?),
            "string-value" | "date-value" | "time-value" | "boolean-value" => cell.data = Data::String(value.into()),
            "value-type" => (is_text, is_error) = (is_text || value == "string", is_error || value == "error"),
            _ => {}
        }
    }
    let text = read_text(xml, buffer)?;
    if is_error || (cell.data == Data::Empty && (is_text || !text.is_empty())) {
        cell.data = Data::String(text);
    }
    Ok((cell, repeats, span))
}

/// The paragraphs of the cell that has just opened, without its comments and drawings.
fn read_text<R: BufRead>(xml: &mut Reader<R>, buffer: &mut Vec<u8>) -> Parsed<String> {
    let (mut text, mut depth, mut in_paragraph) = (String::new(), 0_usize, false);
    loop {
        buffer.clear();
        match xml.read_event_into(buffer)? {
            Event::Start(tag) => {
                let name = tag.local_name();
                if depth == 0 {
                    in_paragraph = name.as_ref() == "p";
                }
                if in_paragraph && !text.is_empty() && matches!(name.as_ref(), "p" | "s" | "tab" | "line-break") {
                    text.push(' ');
                }
                depth += 1;
            }
            Event::End(_) if depth == 0 => return Ok(text),
            Event::End(_) => depth -= 1,
            Event::Text(part) if in_paragraph && depth > 0 => text.push_str(&part.xml10_content()),
            Event::GeneralRef(name) if in_paragraph && depth > 0 => {
                text.push_str(&unescape(&format!("&{};", name.xml10_content()))?);
            }
            Event::Eof => return Err("it is cut short".into()),
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Parsed<Option<String>> {
    for attribute in tag.attributes() {
        let attribute = attribute?;
        if attribute.key.local_name().as_ref() == name {
            return Ok(Some(attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned()));
        }
    }
    Ok(None)
}

/// A number of repeats, which is at least 1.
fn count(text: Option<impl AsRef<str>>) -> Parsed<u32> {
    Ok(text.map_or(Ok(1), |text| text.as_ref().trim().parse())?.max(1))
}
