//! Dates that are written as one number.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::date::ParsedDate;
use super::header_keywords::ColumnRole;
use super::request::Origin;

/// Ways of writing a date as one number.
#[derive(Clone, Copy)]
pub(crate) enum Coding {
    /// 20200315
    Compact,
    /// 202011
    YearAndPart,
    /// Days since an origin.
    Serial(Origin),
    /// Seconds or milliseconds since 1970.
    Unix,
}

impl Coding {
    /// The coding that all the `numbers` fit, if any. Serials count from `origin`.
    pub(crate) fn find(numbers: &[(f64, usize)], header: &str, among_dates: bool, origin: Origin) -> Option<Self> {
        let codings = [Self::Compact, Self::YearAndPart, Self::Serial(origin), Self::Unix];
        codings.into_iter().find(|coding| coding.fits(numbers, header, among_dates))
    }

    fn fits(self, numbers: &[(f64, usize)], header: &str, among_dates: bool) -> bool {
        let says = |meanings: &[ColumnRole]| among_dates || meanings.iter().any(|meaning| meaning.is_in(header));
        let is_likely = match self {
            Self::Compact | Self::YearAndPart => true,
            Self::Serial(_) => {
                let reach = |least: f64| numbers.iter().all(|(value, _)| *value >= least);
                (reach(5_000.0) && says(&[ColumnRole::Date]))
                    || (reach(20_000.0) && says(&[ColumnRole::Day]))
                    || (reach(10_957.0) && says(&[ColumnRole::Week, ColumnRole::Month]))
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
            (Self::Serial(origin), -80_000..80_000) => {
                let day_zero = match origin {
                    Origin::Excel => date(1899, 12, 30),
                    Origin::ExcelForMac => date(1904, 1, 1),
                    Origin::Sas => date(1960, 1, 1),
                    Origin::R => date(1970, 1, 1),
                };
                after(day_zero, value.floor() as i64)
            }
            (Self::Unix, 500_000_000..4_000_000_000) => after(date(1970, 1, 1), whole / 86_400),
            (Self::Unix, 500_000_000_000..4_000_000_000_000) => after(date(1970, 1, 1), whole / 86_400_000),
            _ => None,
        }
    }

    pub(crate) fn note(self) -> Option<&'static str> {
        match self {
            Self::Compact | Self::YearAndPart => None,
            Self::Serial(Origin::Excel) => Some("spreadsheet serial dates"),
            Self::Serial(Origin::ExcelForMac) => Some("spreadsheet serial dates, counted from 1904"),
            Self::Serial(Origin::Sas) => Some("days since 1960"),
            Self::Serial(Origin::R) => Some("days since 1970"),
            Self::Unix => Some("Unix times, as days in UTC"),
        }
    }
}
