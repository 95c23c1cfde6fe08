//! A workbook and its sheets, written row by row. Text is always stored as text, so it never runs as a formula.

use epicover_base::error::{Error, Result, printable, shorten};
use rust_xlsxwriter::utility::{column_number_to_name, quote_sheet_name};
use rust_xlsxwriter::{
    Chart, ConditionalFormatFormula, DocProperties, ExcelDateTime, Format, FormatAlign, FormatBorder, Formula,
    Workbook, Worksheet, XlsxError,
};

use super::cell::{Cell, Content, Look, serial};
use crate::report::text::number_format::number;

/// The format allows 1,048,576 rows; the rest are left for headings.
pub(super) const MAX_ROWS: usize = 1_048_000;
const MAX_COLUMNS: usize = 16_384;

/// The format allows 32,767 UTF-16 units in a cell, and a character may take two.
pub(super) const LONGEST_TEXT: usize = 16_000;

/// The columns of a sheet that is read like a page, in pixels.
const PAGE_COLUMNS: [u32; 7] = [200, 105, 105, 98, 98, 98, 98];

/// A cautious width of one character, and the height of a row, in pixels.
const CHARACTER: f64 = 6.9;
const ROW_HEIGHT: u32 = 20;

/// A chart's height, in rows.
const CHART_ROWS: u32 = 15;

/// A table of data prints on one page, which holds this many rows and columns.
const PRINTED: [usize; 2] = [50, 18];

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
    /// How many rows are written, and the length of the longest.
    rows: u32,
    columns: usize,
    is_table: bool,
}

impl SheetWriter {
    fn new(name: &str, is_table: bool) -> Result<Self> {
        let mut sheet = Worksheet::new();
        sheet.set_name(name).map_err(fault)?.set_paper_size(9).set_footer("&L&A&RPage &P of &N");
        sheet.set_margins(0.5, 0.5, 0.7, 0.7, 0.3, 0.3);
        Ok(Self { sheet, rows: 0, columns: 0, is_table })
    }

    /// A sheet that is read like a page: sentences, charts and short tables under a title.
    pub(super) fn page(name: &str, title: &str) -> Result<Self> {
        let mut this = Self::new(name, false)?;
        this.sheet.set_screen_gridlines(false).set_print_fit_to_pages(1, 0);
        for (column, width) in (0..).zip(PAGE_COLUMNS) {
            this.sheet.set_column_width_pixels(column, width).map_err(fault)?;
        }
        this.spanning(0, title, Format::new().set_bold().set_font_size(16), 1.6)?;
        this.rows = 1;
        this.columns = PAGE_COLUMNS.len();
        Ok(this)
    }

    /// A sheet that is one table, whose headings stay in view. Each column has a heading and a number format.
    pub(super) fn table(name: &str, columns: Vec<(String, String)>) -> Result<Self> {
        if columns.len() > MAX_COLUMNS {
            let message = format!("the {name} sheet needs {} columns, and the limit is 16,384", columns.len());
            return Err(Error::input(message).help("write the report as .html, or each result as .csv"));
        }
        let mut this = Self::new(name, true)?;
        this.sheet.set_landscape().set_print_fit_to_pages(1, 1);
        for (column, (_, format)) in (0..).zip(&columns) {
            this.sheet.set_column_width(column, 15).map_err(fault)?;
            if !format.is_empty() {
                this.sheet.set_column_format(column, &Format::new().set_num_format(format)).map_err(fault)?;
            }
        }
        this.headings(columns.iter().map(|(heading, format)| (heading, !format.is_empty() || heading == "date")))?;
        this.sheet.set_freeze_panes(1, 1).map_err(fault)?;
        Ok(this)
    }

    /// A sheet that only charts read.
    pub(super) fn hidden(name: &str) -> Result<Self> {
        let mut this = Self::new(name, true)?;
        this.sheet.set_hidden(true);
        Ok(this)
    }

    /// The number that the next row has in formulas.
    pub(super) fn next_row(&self) -> u32 {
        self.rows + 1
    }

    pub(super) fn skip_row(&mut self) {
        self.rows += 1;
    }

    /// Text from `column` to the right edge of the page, in a row high enough for it. `size` is relative to other text.
    fn spanning(&mut self, column: usize, text: &str, format: Format, size: f64) -> Result<()> {
        let (row, last, text) = (self.rows, PAGE_COLUMNS.len() - 1, shorten(text, LONGEST_TEXT));
        let format = format.set_text_wrap().set_align(FormatAlign::Top);
        let width = f64::from(PAGE_COLUMNS[column..].iter().sum::<u32>());
        let lines = (text.chars().count() as f64 * CHARACTER * size / width).ceil().clamp(1.0, 16.0);
        self.sheet.merge_range(row, column as u16, row, last as u16, &text, &format).map_err(fault)?;
        self.sheet.set_row_height_pixels(row, (lines * size * f64::from(ROW_HEIGHT)) as u32).map_err(fault).map(drop)
    }

    pub(super) fn paragraph(&mut self, text: &str, look: Look) -> Result<()> {
        self.spanning(0, text, format_of(look).set_indent(0), 1.0)?;
        self.rows += 1;
        Ok(())
    }

    /// Says at the foot of the printed page what a table holds.
    pub(super) fn footnote(&mut self, text: &str) {
        let text = printable(&shorten(text, 100)).replace('&', "&&");
        self.sheet.set_footer(format!("&L{text}&RPage &P of &N"));
    }

    /// A line in a fixed-width face.
    pub(super) fn code(&mut self, line: &str) -> Result<()> {
        self.spanning(0, line, Format::new().set_font_name("Courier New").set_font_size(9), 1.0)?;
        self.rows += 1;
        Ok(())
    }

    /// A bold line over a table, after an empty row.
    pub(super) fn caption(&mut self, text: &str) -> Result<()> {
        self.rows += 1;
        self.spanning(0, text, Format::new().set_bold().set_font_size(12), 1.1)?;
        self.rows += 1;
        Ok(())
    }

    /// Each heading comes with whether its column holds numbers.
    pub(super) fn headings(&mut self, headings: impl IntoIterator<Item = (impl AsRef<str>, bool)>) -> Result<()> {
        let plain = Format::new().set_bold().set_text_wrap().set_align(FormatAlign::Top);
        let plain = plain.set_background_color(0xE8EEF4).set_border_bottom(FormatBorder::Thin);
        let (right, mut lines) = (plain.clone().set_align(FormatAlign::Right), 1);
        for (column, (text, is_numeric)) in (0..).zip(headings) {
            let text = shorten(text.as_ref(), LONGEST_TEXT);
            let room = if column == 0 && !self.is_table { 28 } else { 14 };
            lines = lines.max(text.chars().count().div_ceil(room));
            let format = if is_numeric { &right } else { &plain };
            self.sheet.write_string_with_format(self.rows, column, text, format).map_err(fault)?;
            self.columns = self.columns.max(usize::from(column) + 1);
        }
        self.sheet.set_row_height_pixels(self.rows, ROW_HEIGHT * lines.min(4) as u32).map_err(fault)?;
        self.rows += 1;
        Ok(())
    }

    pub(super) fn row(&mut self, cells: impl IntoIterator<Item = Cell>) -> Result<()> {
        let row = self.rows;
        (0..).zip(cells).try_for_each(|(column, cell)| self.write(row, column, cell))?;
        self.rows += 1;
        Ok(())
    }

    /// A row whose `note` takes the rest of the page's width.
    pub(super) fn noted_row(&mut self, cells: Vec<Cell>, note: &str) -> Result<()> {
        if !note.is_empty() {
            self.spanning(cells.len().min(PAGE_COLUMNS.len() - 2), note, format_of(Look::Note), 1.0)?;
        }
        self.row(cells)
    }

    pub(super) fn write(&mut self, row: u32, column: u16, Cell { content, format, look }: Cell) -> Result<()> {
        let is_plain = self.is_table && look == Look::Plain && format.is_empty();
        let style = || {
            let style = format_of(look).set_align(FormatAlign::Top);
            if format.is_empty() { style } else { style.set_num_format(&format) }
        };
        let sheet = &mut self.sheet;
        match content {
            Content::Empty => Ok(sheet),
            Content::Number(number) if !number.is_finite() => Ok(sheet),
            Content::Number(number) if is_plain => sheet.write_number(row, column, number + 0.0),
            Content::Number(number) => sheet.write_number_with_format(row, column, number + 0.0, &style()),
            Content::Formula(text, result) => {
                let result = if result.is_finite() { format!("{:?}", result + 0.0) } else { "#NUM!".to_owned() };
                match Formula::new(text).set_result(result) {
                    formula if is_plain => sheet.write_formula(row, column, formula),
                    formula => sheet.write_formula_with_format(row, column, formula, &style()),
                }
            }
            Content::Words(text, result) => {
                sheet.write_formula_with_format(row, column, Formula::new(text).set_result(result), &style())
            }
            Content::Date(day) => match serial(day) {
                Some(serial) => {
                    sheet.write_number_with_format(row, column, serial, &style().set_num_format("yyyy-mm-dd"))
                }
                None => {
                    sheet.write_string_with_format(row, column, day.to_string(), &style().set_align(FormatAlign::Right))
                }
            },
            Content::Text(text) if is_plain => sheet.write_string(row, column, shorten(&text, LONGEST_TEXT)),
            Content::Text(text) => sheet.write_string_with_format(row, column, shorten(&text, LONGEST_TEXT), &style()),
        }
        .map_err(fault)?;
        self.columns = self.columns.max(usize::from(column) + 1);
        Ok(())
    }

    /// Charts two abreast, or one across the page, after an empty row.
    pub(super) fn charts(&mut self, mut charts: Vec<Chart>) -> Result<()> {
        let page: u32 = PAGE_COLUMNS.iter().sum();
        for pair in charts.chunks_mut(2) {
            let width = page / pair.len() as u32;
            for (place, chart) in (0..).zip(pair) {
                chart.set_width(width - 8).set_height(CHART_ROWS * ROW_HEIGHT - 4);
                self.sheet.insert_chart_with_offset(self.rows + 1, 0, chart, place * width + 2, 0).map_err(fault)?;
            }
            for row in self.rows + 1..=self.rows + CHART_ROWS {
                self.sheet.set_row_height_pixels(row, ROW_HEIGHT).map_err(fault)?;
            }
            self.rows += CHART_ROWS + 1;
        }
        Ok(())
    }

    /// Strikes out the numbers from the row `first` (from 1) to the last written, in `columns`, while `count` is above 0.
    pub(super) fn strike_when(&mut self, count: &str, first: u32, [left, right]: [usize; 2]) -> Result<()> {
        let rule = format!("=AND({count}>0,ISNUMBER({}{first}))", letters(left));
        let struck = Format::new().set_font_strikethrough().set_font_color(0xB3261E);
        let rule = ConditionalFormatFormula::new().set_rule(rule.as_str()).set_format(struck);
        let (last, right) = (self.rows.max(first) - 1, right.min(self.columns.max(left + 1) - 1));
        self.sheet.add_conditional_format(first - 1, left as u16, last, right as u16, &rule).map_err(fault).map(drop)
    }

    /// Sets the print area. A long table prints its first page, and its header says so.
    fn finish(mut self) -> Result<Worksheet> {
        // Nothing is written to the hidden sheet by rows, and a print area would make LibreOffice print it.
        if self.rows == 0 {
            return Ok(self.sheet);
        }
        let whole = [self.rows as usize, self.columns.max(1)];
        let [rows, columns] = if self.is_table { [0, 1].map(|side| whole[side].min(PRINTED[side])) } else { whole };
        if [rows, columns] != whole {
            let parts = [(rows - 1, whole[0] - 1, "rows"), (columns, whole[1], "columns")].into_iter();
            let part = |(shown, all, what): (usize, usize, &str)| {
                (shown < all).then(|| format!("{shown} of {} {what}", number(all as f64)))
            };
            let shown: Vec<String> = parts.filter_map(part).collect();
            self.sheet.set_header(format!("&L&A: this page shows the first {}", shown.join(" and ")));
        }
        self.sheet.set_print_area(0, 0, rows as u32 - 1, columns as u16 - 1).map_err(fault)?;
        for column in PAGE_COLUMNS.len()..if self.is_table { 0 } else { columns } {
            self.sheet.set_column_width_pixels(column as u16, PAGE_COLUMNS[PAGE_COLUMNS.len() - 1]).map_err(fault)?;
        }
        // A sheet that would spill a few rows onto a second page is shrunk to one.
        if !self.is_table && rows <= 85 {
            self.sheet.set_print_fit_to_pages(1, 1);
        }
        Ok(self.sheet)
    }
}

fn format_of(look: Look) -> Format {
    match look {
        Look::Plain => Format::new(),
        Look::Input => Format::new().set_font_color(0x0000FF).set_background_color(0xFFF9DB),
        Look::Note => Format::new().set_font_color(0x505A63).set_align(FormatAlign::Left).set_indent(1),
        Look::Wrapped => Format::new().set_text_wrap(),
        Look::Faint => Format::new().set_font_color(0x505A63).set_font_size(9),
        Look::Right => Format::new().set_align(FormatAlign::Right),
        Look::Flag => Format::new().set_font_color(0xB3261E).set_bold(),
    }
}

pub(super) struct WorkbookWriter {
    title: String,
    /// Each name with the cell that it stands for.
    names: Vec<(String, String)>,
}

impl WorkbookWriter {
    pub(super) fn new(title: Option<&str>) -> Self {
        Self { title: printable(&shorten(title.unwrap_or(""), 200)), names: Vec::new() }
    }

    /// Lets formulas call the second cell of the next row of `sheet` by `name`.
    pub(super) fn name_next(&mut self, name: &str, sheet: &SheetWriter) {
        let cell = format!("={}!$B${}", quote_sheet_name(&sheet.sheet.name()), sheet.next_row());
        self.names.push((name.to_owned(), cell));
    }

    pub(super) fn finish(self, sheets: Vec<SheetWriter>) -> Result<Vec<u8>> {
        let mut workbook = Workbook::new();
        // With the clock's date, no two files would be alike.
        let created = ExcelDateTime::from_ymd(2000, 1, 1).map_err(fault)?;
        workbook.set_properties(&DocProperties::new().set_title(self.title).set_creation_datetime(&created));
        for sheet in sheets {
            workbook.push_worksheet(sheet.finish()?);
        }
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
