//! A workbook's cells as rows of text, so that one reader serves workbooks and text tables alike.

use std::collections::BTreeMap;

use calamine::{Data, Dimensions};
use epicover_base::error::{Error, Result};

use super::kind::{Kind, NO_RESULT};
use super::number::unambiguous;
use super::row::{Row, Rows};

pub(crate) const MAX_COLUMNS: u32 = 16_384;
const SAVE_ONCE: &str = "open and save it once in a spreadsheet program, which stores the results";

#[derive(Clone)]
pub(crate) struct SheetCell {
    /// The row and the column, from 0.
    pub(crate) place: (u32, u32),
    pub(crate) data: Data,
    pub(crate) is_formula: bool,
}

/// Gives a sheet's cells, row by row.
pub(crate) type Cells<'a> = Box<dyn FnMut() -> Result<Option<SheetCell>> + 'a>;

pub(crate) struct SheetRows<'a> {
    next_cell: Cells<'a>,
    /// The first cell of the next row.
    ahead: Option<SheetCell>,
    last_line: usize,
    /// The last row of each cell that is merged downward, by its first row and column.
    merged: BTreeMap<(u32, u32), u32>,
    /// By column, the label of the latest such cell and its last row.
    carried: BTreeMap<u32, (String, u32)>,
    /// The first formula that was saved without its result.
    no_result: Option<(u32, u32)>,
    first_formula: Option<(u32, u32)>,
    formulas_are_zero: bool,
}

impl<'a> SheetRows<'a> {
    pub(crate) fn new(mut next_cell: Cells<'a>, merged: &[Dimensions]) -> Result<Self> {
        let downward = merged.iter().filter(|area| area.end.0 > area.start.0);
        Ok(Self {
            ahead: next_cell()?,
            next_cell,
            last_line: 0,
            merged: downward.map(|area| (area.start, area.end.0)).collect(),
            carried: BTreeMap::new(),
            no_result: None,
            first_formula: None,
            formulas_are_zero: true,
        })
    }

    /// The likely cause of any failure to read the sheet: a formula without its result.
    pub(crate) fn lack_of_results(&self, file: &str) -> Option<Error> {
        let place = self.no_result?;
        let error = Error::input(format!("the formula in cell {} was saved without its result", cell_name(place)));
        Some(error.in_file(file, Some(place.0 as usize + 1)).help(SAVE_ONCE))
    }

    /// Repeats the labels that are merged down into this row, in the given columns.
    fn carry(&self, index: u32, columns: std::ops::Range<u32>, row: &mut Row) {
        for (&column, (label, _)) in self.carried.range(columns).filter(|(_, (_, last))| index <= *last) {
            row.push_at(column as usize, label);
        }
    }

    /// None for an empty cell.
    fn text(&mut self, SheetCell { place, data, is_formula }: SheetCell) -> Option<String> {
        if data == Data::Empty {
            return is_formula.then(|| {
                self.no_result.get_or_insert(place);
                NO_RESULT.to_owned()
            });
        }
        let text = text_of(data);
        if is_formula {
            self.first_formula.get_or_insert(place);
            self.formulas_are_zero &= text == "0";
        }
        Some(text)
    }
}

impl Rows for SheetRows<'_> {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        while let Some(index) = self.ahead.as_ref().map(|cell| cell.place.0) {
            row.clear();
            let mut done = 0;
            while let Some(cell) = self.ahead.take_if(|cell| cell.place.0 == index) {
                self.ahead = (self.next_cell)()?;
                let column = cell.place.1;
                let Some(text) = self.text(cell).filter(|_| (done..MAX_COLUMNS).contains(&column)) else { continue };
                self.carry(index, done..column, row);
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

    fn warning(&self) -> Option<String> {
        if let Some(cell) = self.no_result.map(cell_name) {
            return Some(format!("formulas were saved without their results, first in cell {cell}; {SAVE_ONCE}"));
        }
        let cell = cell_name(self.first_formula.filter(|_| self.formulas_are_zero)?);
        Some(format!("every formula holds 0, from cell {cell} on, so they may never have been computed; {SAVE_ONCE}"))
    }
}

/// As in `AB12`.
fn cell_name((row, column): (u32, u32)) -> String {
    let prefixes = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
    let letters: Vec<char> = prefixes.map(|column| char::from(b'A' + (column % 26) as u8)).collect();
    format!("{}{}", letters.iter().rev().collect::<String>(), u64::from(row) + 1)
}

/// A merged name, date or year holds for each of its rows; a merged amount would be counted twice.
fn is_label(text: &str) -> bool {
    Kind::of(text) != Kind::Number || text.parse().is_ok_and(|year: u16| (1900..2100).contains(&year))
}

fn text_of(data: Data) -> String {
    match data {
        Data::String(text) | Data::DateTimeIso(text) => text,
        Data::Float(value) => unambiguous(value.to_string()),
        Data::DateTime(moment) if moment.is_datetime() && (1.0..2_958_466.0).contains(&moment.as_f64()) => {
            match moment.to_ymd_hms_milli() {
                (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
                (year, month, day, hour, minute, second, _) => {
                    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
                }
            }
        }
        Data::DateTime(moment) => moment.as_f64().to_string(),
        other => other.to_string(),
    }
}
