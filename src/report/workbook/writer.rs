//! A workbook and its sheets, written row by row. Text is always stored as text, so it never runs as a formula.

use epicover_base::error::{Error, Result, shorten};
use jiff::civil::{Date, date};
use rust_xlsxwriter::utility::{column_number_to_name, quote_sheet_name};
use rust_xlsxwriter::{
    DocProperties, ExcelDateTime, Format, FormatAlign, FormatBorder, Formula, Workbook, Worksheet, XlsxError,
};

use crate::scenario::Calendar;

/// The format allows 1,048,576 rows; the rest are left for headings.
pub(super) const MAX_ROWS: usize = 1_048_000;
pub(super) const MAX_COLUMNS: usize = 16_384;

/// The format allows 32,767 UTF-16 units in a cell, and a character may take two.
pub(super) const LONGEST_TEXT: usize = 16_000;

pub(super) enum Cell {
    Empty,
    Number(f64),
    /// A number that formulas read, and that the reader may change.
    Input(f64),
    /// Its text, and its result for readers that do not calculate.
    Formula(String, f64),
    Date(Date),
    Text(String),
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// The time, and its date where the scenario has dates.
pub(super) fn moment(calendar: &Calendar, time: f64) -> impl Iterator<Item = Cell> {
    let date = calendar.start.map(|_| calendar.date_of(time).map_or(Cell::Empty, Cell::Date));
    [Cell::Number(time)].into_iter().chain(date)
}

/// The headings over a [`moment`].
pub(super) fn moment_headings(calendar: &Calendar, name: &str) -> impl Iterator<Item = String> {
    [format!("{name} ({}s)", calendar.unit)].into_iter().chain(calendar.start.map(|_| "date".to_owned()))
}

/// Evenly spread positions among `count`, with the first and the last: `most` at most, but never under two.
pub(super) fn thinned(count: usize, most: usize) -> Vec<usize> {
    let Some(last) = count.checked_sub(1) else { return Vec::new() };
    (0..last).step_by(last.div_ceil(most.max(2) - 1).max(1)).chain([last]).collect()
}

/// The letters of a column, counted from 0.
pub(super) fn letters(column: usize) -> String {
    column_number_to_name(column.min(MAX_COLUMNS - 1) as u16)
}

fn fault(cause: XlsxError) -> Error {
    Error::computation(format!("cannot write the workbook: {cause}")).help("write the report as .html")
}

pub(super) struct SheetWriter {
    sheet: Worksheet,
    /// How many rows are written.
    rows: u32,
}

impl SheetWriter {
    /// `widths` are those of the first columns, in characters.
    pub(super) fn new(name: &str, widths: &[f64]) -> Result<Self> {
        let mut sheet = Worksheet::new();
        sheet.set_name(name).map_err(fault)?.set_landscape().set_print_fit_to_pages(1, 0);
        for (column, &width) in (0..).zip(widths) {
            sheet.set_column_width(column, width).map_err(fault)?;
        }
        Ok(Self { sheet, rows: 0 })
    }

    /// A sheet that is one table, whose headings stay in view.
    pub(super) fn table(name: &str, headings: Vec<String>) -> Result<Self> {
        if headings.len() > MAX_COLUMNS {
            let message = format!("the {name} sheet needs {} columns, and the limit is 16,384", headings.len());
            return Err(Error::input(message).help("write the report as .html, or each answer as .csv"));
        }
        let mut tab = Self::new(name, &vec![15.0; headings.len()])?;
        tab.headings(headings)?;
        tab.sheet.set_freeze_panes(1, 1).and_then(|sheet| sheet.set_repeat_rows(0, 0)).map_err(fault)?;
        Ok(tab)
    }

    /// The number that the next row has in formulas.
    pub(super) fn next_row(&self) -> u32 {
        self.rows + 1
    }

    pub(super) fn title(&mut self, text: &str) -> Result<()> {
        self.styled([text], &Format::new().set_bold().set_font_size(15))
    }

    /// After other rows, an empty one comes first.
    pub(super) fn headings(&mut self, headings: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        self.rows += u32::from(self.rows > 0);
        let format = Format::new().set_bold().set_text_wrap().set_align(FormatAlign::Top);
        self.styled(headings, &format.set_background_color(0xE8EEF4).set_border_bottom(FormatBorder::Thin))
    }

    fn styled(&mut self, texts: impl IntoIterator<Item = impl AsRef<str>>, format: &Format) -> Result<()> {
        for (column, text) in (0..).zip(texts) {
            let text = shorten(text.as_ref(), LONGEST_TEXT);
            self.sheet.write_string_with_format(self.rows, column, text, format).map_err(fault)?;
        }
        self.rows += 1;
        Ok(())
    }

    pub(super) fn row(&mut self, cells: impl IntoIterator<Item = Cell>) -> Result<()> {
        for (column, cell) in (0..).zip(cells) {
            self.write(column, cell).map_err(fault)?;
        }
        self.rows += 1;
        Ok(())
    }

    fn write(&mut self, column: u16, cell: Cell) -> Result<(), XlsxError> {
        let (sheet, row) = (&mut self.sheet, self.rows);
        match cell {
            Cell::Number(number) if number.is_finite() => sheet.write_number(row, column, number + 0.0),
            Cell::Empty | Cell::Number(_) => Ok(sheet),
            Cell::Input(number) => {
                let format = Format::new().set_font_color(0x0000FF).set_background_color(0xFFF9DB);
                sheet.write_number_with_format(row, column, number, &format)
            }
            Cell::Formula(text, result) => {
                let result = if result.is_finite() { format!("{:?}", result + 0.0) } else { "#NUM!".to_owned() };
                sheet.write_formula(row, column, Formula::new(text).set_result(result))
            }
            // Spreadsheets have no dates before 1900, and disagree on its first two months.
            Cell::Date(day) if day < date(1900, 3, 1) => sheet.write_string(row, column, day.to_string()),
            Cell::Date(day) => {
                let serial = date(1899, 12, 30).duration_until(day).as_hours() as f64 / 24.0;
                sheet.write_number_with_format(row, column, serial, &Format::new().set_num_format("yyyy-mm-dd"))
            }
            Cell::Text(text) => sheet.write_string(row, column, shorten(&text, LONGEST_TEXT)),
        }
        .map(drop)
    }
}

pub(super) struct WorkbookWriter {
    title: String,
    /// Each name with the cell that it stands for.
    names: Vec<(String, String)>,
}

impl WorkbookWriter {
    pub(super) fn new(title: Option<&str>) -> Self {
        Self { title: epicover_base::error::printable(&shorten(title.unwrap_or(""), 200)), names: Vec::new() }
    }

    /// Lets formulas call the second cell of the next row of `tab` by `name`.
    pub(super) fn name_next(&mut self, name: &str, tab: &SheetWriter) {
        self.names.push((name.to_owned(), format!("={}!$B${}", quote_sheet_name(&tab.sheet.name()), tab.next_row())));
    }

    pub(super) fn finish(self, tabs: Vec<SheetWriter>) -> Result<Vec<u8>> {
        let mut workbook = Workbook::new();
        // With the clock's date, no two files would be alike.
        let created = ExcelDateTime::from_ymd(2000, 1, 1).map_err(fault)?;
        workbook.set_properties(&DocProperties::new().set_title(self.title).set_creation_datetime(&created));
        tabs.into_iter().for_each(|tab| workbook.push_worksheet(tab.sheet));
        for (name, cell) in self.names {
            workbook.define_name(name, &cell).map_err(fault)?;
        }
        workbook.save_to_buffer().map_err(fault)
    }
}

#[cfg(test)]
mod tests {
    use super::thinned;

    #[test]
    fn thinning_keeps_both_ends_and_the_limit() {
        for (count, most) in (1..60).flat_map(|count| (2..20).map(move |most| (count, most))) {
            let kept = thinned(count, most);
            assert!(kept.len() <= most && kept.is_sorted_by(|a, b| a < b));
            assert_eq!((kept[0], kept[kept.len() - 1]), (0, count - 1));
            assert!(count > most || kept.len() == count);
        }
    }
}
