//! Dates that are written as one number.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::date::ParsedDate;
use super::header_keywords::ColumnRole;

/// Ways of writing a date as one number.
#[derive(Clone, Copy)]
pub(crate) enum Coding {
    /// 20200315
    Compact,
    /// 202011
    YearAndPart,
    /// Days since the end of 1899, as spreadsheets count.
    Serial,
    /// Seconds or milliseconds since 1970.
    Unix,
}

impl Coding {
    pub(crate) const ALL: [Self; 4] = [Self::Compact, Self::YearAndPart, Self::Serial, Self::Unix];

    pub(crate) fn fits(self, numbers: &[(f64, usize)], header: &str, among_dates: bool) -> bool {
        let says = |meanings: &[ColumnRole]| among_dates || meanings.iter().any(|meaning| meaning.is_in(header));
        let is_likely = match self {
            Self::Compact | Self::YearAndPart => true,
            Self::Serial => {
                let are_recent = numbers.iter().all(|(value, _)| *value >= 20_000.0);
                says(&[ColumnRole::Date])
                    || (are_recent && says(&[ColumnRole::Day, ColumnRole::Week, ColumnRole::Month]))
            }
            Self::Unix => says(&[ColumnRole::Date, ColumnRole::Time]),
        };
        is_likely && numbers.iter().all(|(value, _)| self.stamp(*value).is_some())
    }

    pub(crate) fn stamp(self, value: f64) -> Option<ParsedDate> {
        let whole = value as i64;
        let after = |epoch: Date, days: i64| epoch.checked_add(days.days()).ok().map(ParsedDate::Day);
        match (self, whole) {
            (Self::Compact, 15_000_101..22_000_000) if value.fract() == 0.0 => {
                Date::new((whole / 10_000) as i16, (whole / 100 % 100) as i8, (whole % 100) as i8)
                    .ok()
                    .map(ParsedDate::Day)
            }
            (Self::YearAndPart, 180_001..210_000) if value.fract() == 0.0 && (1..=53).contains(&(whole % 100)) => {
                Some(ParsedDate::PartOfYear { year: (whole / 100) as i16, part: (whole % 100) as i8 })
            }
            (Self::Serial, 5_000..80_000) => after(date(1899, 12, 30), whole),
            (Self::Unix, 500_000_000..4_000_000_000) => after(date(1970, 1, 1), whole / 86_400),
            (Self::Unix, 500_000_000_000..4_000_000_000_000) => after(date(1970, 1, 1), whole / 86_400_000),
            _ => None,
        }
    }

    pub(crate) fn note(self) -> Option<&'static str> {
        match self {
            Self::Compact | Self::YearAndPart => None,
            Self::Serial => Some("spreadsheet serial dates"),
            Self::Unix => Some("Unix times, as days in UTC"),
        }
    }
}
