//! Whether a column's numbers have a decimal point or a decimal comma.
//!
//! The column decides if any of its cells can be read only one way; then the rest of the table; then the sizes of the
//! numbers and the separator. What stays in doubt is reported.

use epicover_base::error::{Error, Result, shorten};

use super::header_keywords::{is_missing, is_suppressed};
use super::number::{Decimal, Number};
use super::preview::Preview;
use super::row::Row;
use super::separator::Separator;

const SETTLE_MARK: &str = "save the numbers without thousands marks, or give one of them a fourth decimal";

/// A cell to quote in a message.
#[derive(Clone, Debug)]
pub(crate) struct ExampleCell {
    pub(crate) text: String,
    pub(crate) line: usize,
}

impl ExampleCell {
    pub(crate) fn new(text: &str, line: usize) -> Self {
        Self { text: shorten(text, 60), line }
    }
}

/// What the cells seen so far say about their format.
#[derive(Debug, Default)]
pub(crate) struct NumberEvidence {
    point: Option<ExampleCell>,
    comma: Option<ExampleCell>,
    /// The smallest cell such as `1.234`, with its value if the mark is decimal.
    ambiguous: Option<(ExampleCell, f64)>,
    percentage: Option<ExampleCell>,
    /// The largest number written with digits alone.
    largest_bare: f64,
}

/// The format chosen for a column.
pub(crate) struct NumberFormat {
    pub(crate) decimal: Decimal,
    pub(crate) note: &'static str,
    pub(crate) warnings: Vec<String>,
}

impl NumberEvidence {
    /// Parses a cell and learns from it.
    pub(crate) fn observe(&mut self, cell: &str, line: usize) -> Option<Number> {
        let number = Number::parse(cell)?;
        let witness = || ExampleCell::new(cell, line);
        match (number.point, number.comma) {
            (Some(point), Some(comma)) if point != comma => {
                let size = point.abs().min(comma.abs());
                if self.ambiguous.as_ref().is_none_or(|(_, smallest)| size < *smallest) {
                    self.ambiguous = Some((witness(), size));
                }
            }
            (Some(value), Some(_)) => {
                if value > self.largest_bare && cell.bytes().all(|byte| byte.is_ascii_digit()) {
                    self.largest_bare = value;
                }
            }
            (Some(_), None) => _ = self.point.get_or_insert_with(witness),
            (None, _) => _ = self.comma.get_or_insert_with(witness),
        }
        if cell.ends_with('%') {
            self.percentage.get_or_insert_with(witness);
        }
        Some(number)
    }

    /// As [`Self::observe`], for a cell that must be a number or be marked as missing.
    pub(crate) fn read(&mut self, head: &Preview, row: &Row, column: usize, name: &str) -> Result<Option<Number>> {
        let cell = row.cell(column);
        if head.declares_missing(cell) {
            return Ok(None);
        }
        match self.observe(cell, row.line) {
            None if !is_missing(cell) => Err(not_a_number(head, row.line, cell, name)),
            number => Ok(number),
        }
    }

    /// The decimal mark that the cells themselves prove, if any.
    pub(crate) fn proven(&self, head: &Preview) -> Result<Option<Decimal>> {
        match (&self.point, &self.comma) {
            (Some(point), Some(comma)) => Err(mixed_marks(head, point, comma)),
            (Some(_), None) => Ok(Some(Decimal::Point)),
            (None, comma) => Ok(comma.as_ref().map(|_| Decimal::Comma)),
        }
    }

    /// The decimal mark of `cells` that cannot reach a thousand, as contacts cannot, so that a lone mark is decimal.
    pub(crate) fn of_small_numbers<'a>(
        &self,
        head: &Preview,
        mut cells: impl Iterator<Item = &'a str>,
    ) -> Result<Decimal> {
        Ok(self.proven(head)?.unwrap_or(if cells.any(|cell| cell.contains(',')) {
            Decimal::Comma
        } else {
            Decimal::Point
        }))
    }

    /// The likeliest format, with a warning if it is in doubt.
    pub(crate) fn decide(&self, head: &Preview) -> Result<NumberFormat> {
        let (decimal, doubt) = self.likeliest(head)?;
        let mut warnings = Vec::new();
        if let Some(ExampleCell { text, line }) = doubt {
            let value = Number::parse(text).map_or(0.0, |number| number.value(decimal));
            warnings.push(format!(
                "`{text}` (line {line}) is read as {value}, but its mark could be for decimals or for thousands; \
                 if that is wrong, {SETTLE_MARK}"
            ));
        }
        if let Some(ExampleCell { text, line }) = &self.percentage {
            warnings.push(format!("percentages such as `{text}` (line {line}) are read as fractions: 50% is 0.5"));
        }
        let note = match decimal {
            _ if self.point.is_none() && self.comma.is_none() && self.ambiguous.is_none() => "whole numbers",
            Decimal::Point => "a point marks decimals",
            Decimal::Comma => "a comma marks decimals, and a point thousands",
        };
        Ok(NumberFormat { decimal, note, warnings })
    }

    /// The decimal mark, or an error if it is in doubt.
    pub(crate) fn insist(&self, head: &Preview) -> Result<Decimal> {
        match self.likeliest(head)? {
            (decimal, None) => Ok(decimal),
            (_, Some(ExampleCell { text, line })) => Err(head
                .error(*line, format!("the mark in `{text}` could be for decimals or for thousands"))
                .help(SETTLE_MARK)),
        }
    }

    /// The likeliest decimal mark, and the cell that leaves it in doubt.
    fn likeliest(&self, head: &Preview) -> Result<(Decimal, Option<&ExampleCell>)> {
        let proven = self.proven(head)?;
        let (None, Some((cell, size))) = (proven, &self.ambiguous) else {
            return Ok((proven.unwrap_or(Decimal::Point), None));
        };
        let (as_decimal, as_thousands) =
            if cell.text.contains(',') { (Decimal::Comma, Decimal::Point) } else { (Decimal::Point, Decimal::Comma) };
        // 870, 950, 1.020 are counts that pass a thousand.
        let passes_a_thousand = (100.0..1000.0).contains(&self.largest_bare) && size * 20.0 < self.largest_bare;
        // Where the comma is decimal, spreadsheets separate cells by semicolons.
        let commas_separate = head.separator == Some(Separator::Mark(b','));
        let (decimal, sure) = if let Some(decimal) = table_decimal(head) {
            (decimal, decimal == as_thousands || !passes_a_thousand)
        } else if passes_a_thousand {
            (as_thousands, !commas_separate || as_thousands == Decimal::Point)
        } else if head.separator == Some(Separator::Mark(b';')) {
            (as_decimal, self.largest_bare >= 1000.0)
        } else {
            (Decimal::Point, commas_separate)
        };
        Ok((decimal, Some(cell).filter(|_| !sure)))
    }
}

/// The decimal mark on which the first rows agree, in all their columns.
fn table_decimal(head: &Preview) -> Option<Decimal> {
    let (mut points, mut commas) = (0, 0);
    for number in head.rows.iter().flat_map(Row::filled).filter_map(Number::parse) {
        points += usize::from(number.comma.is_none());
        commas += usize::from(number.point.is_none());
    }
    if points > 10 * commas { Some(Decimal::Point) } else { (commas > 10 * points).then_some(Decimal::Comma) }
}

fn not_a_number(head: &Preview, line: usize, cell: &str, column: &str) -> Error {
    let text = shorten(cell, 60);
    let declare = format!("`missing = [{text:?}]` / `--missing {text:?}`");
    head.error(line, format!("`{text}` under `{}` is not a number", shorten(column, 60))).help(
        match is_suppressed(cell) {
            true => format!("a suppressed count is not known; leave such cells out with {declare}"),
            false => format!("write a number there; or, if it marks a value that is not known, say {declare}"),
        },
    )
}

fn mixed_marks(head: &Preview, point: &ExampleCell, comma: &ExampleCell) -> Error {
    let message = format!(
        "`{}` (line {}) needs a decimal point, but `{}` (line {}) needs a decimal comma",
        point.text, point.line, comma.text, comma.line
    );
    head.error(point.line.max(comma.line), message).help("write all the numbers of a column in one way")
}
