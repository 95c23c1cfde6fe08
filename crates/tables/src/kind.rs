//! Whether a cell holds a number, a date, text or nothing.

use super::date::ParsedDate;
use super::header_keywords::is_missing;
use super::number::Number;

/// Stands for a formula that was saved without its result. It passes for a number until it is read as one.
pub(crate) const NO_RESULT: &str = "#UNCOMPUTED";

/// What a cell, or most of a column, holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Missing,
    Text,
    Date,
    Number,
}

impl Kind {
    pub(crate) fn of(cell: &str) -> Self {
        if !cell.contains(char::is_numeric) {
            if is_missing(cell) {
                Self::Missing
            } else if cell == NO_RESULT {
                Self::Number
            } else {
                Self::Text
            }
        } else if Number::parse(cell).is_some() {
            Self::Number
        } else if ParsedDate::parse(cell).is_some() {
            Self::Date
        } else if is_missing(cell) {
            Self::Missing
        } else {
            Self::Text
        }
    }

    pub(crate) fn is_figure(self) -> bool {
        matches!(self, Self::Date | Self::Number)
    }
}
