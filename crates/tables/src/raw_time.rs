//! A time as far as its own row tells, before its column has been seen whole.

use super::date::ParsedDate;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RawTime {
    ParsedDate(ParsedDate),
    /// The bits of its value with a decimal point, and with a decimal comma.
    Number(u64, u64),
    /// `2020.7` or `2020.10`: a decimal year, or a year and its week or month.
    Dotted {
        year: i16,
        part: i8,
        has_two_digits: bool,
    },
    /// A week of the season that starts in `year`.
    WeekOfSeason {
        year: i16,
        week: i8,
    },
}

impl RawTime {
    pub(crate) fn number(value: f64) -> Self {
        Self::Number(value.to_bits(), value.to_bits())
    }

    pub(crate) fn dotted(cell: &str) -> Option<Self> {
        let (year, part) = cell.split_at_checked(4).filter(|_| matches!(cell.len(), 6 | 7))?;
        let part = part.strip_prefix(['.', ',']).filter(|part| part.bytes().all(|byte| byte.is_ascii_digit()))?;
        let year = year.parse().ok().filter(|year| (1500..2200).contains(year))?;
        Some(Self::Dotted { year, part: part.parse().ok()?, has_two_digits: part.len() == 2 })
    }
}
