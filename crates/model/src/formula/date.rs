//! Dates in formulas, written `YYYY-MM-DD`, and their place in time.

use std::fmt;

use epicover_base::error::{Error, Result};
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

/// A date that exists.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Day(i16, i8, i8);

/// The date of time 0, and the length of the unit of time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TimeOrigin {
    pub start: Day,
    pub days_per_unit: f64,
}

impl Day {
    pub(super) const LENGTH: usize = "YYYY-MM-DD".len();

    fn date(self) -> Date {
        Date::new(self.0, self.1, self.2).unwrap_or_default()
    }

    /// The time at the start of the day.
    pub fn time(self, origin: Option<TimeOrigin>) -> Result<f64> {
        let origin = origin.ok_or_else(|| {
            Error::input(format!("the date {self} has no place in time, as the scenario has no `start_date`"))
                .help("add the date of time 0 at the top, as in start_date = 2020-03-15")
        })?;
        Ok(origin.start.date().duration_until(self.date()).as_hours() as f64 / 24.0 / origin.days_per_unit)
    }
}

impl From<Date> for Day {
    fn from(date: Date) -> Self {
        Self(date.year(), date.month(), date.day())
    }
}

impl fmt::Display for Day {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.date().fmt(formatter)
    }
}

/// The date that `text` opens with. What only looks like one, such as `2024-2-1` or `2024/02/01`, gives the cause of
/// its refusal, since as arithmetic it would be a wrong time that nobody notices.
pub(super) fn leading_date(text: &str) -> Option<std::result::Result<Day, &'static str>> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let (year, rest) = text.split_at(digits(text));
    let separator = rest.chars().next().filter(|c| year.len() == 4 && ['-', '/'].contains(c))?;
    let (month, rest) = rest[1..].split_at(digits(&rest[1..]));
    let rest = rest.strip_prefix(separator)?;
    let (day, rest) = rest.split_at(digits(rest));
    if month.len() > 2 || day.len() > 2 || rest.starts_with(['.', 'e', 'E']) {
        return None;
    }
    let is_padded = month.len() == 2 && day.len() == 2;
    let has_leading_zero = month.starts_with('0') || day.starts_with('0');
    let date = Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?);
    match (separator, date) {
        ('-', Ok(date)) if is_padded => Some(Ok(date.into())),
        ('-', Err(_)) if is_padded => Some(Err("there is no such date")),
        // A round number, as in 2000/12/4, is likelier to be arithmetic.
        (_, Ok(date)) if has_leading_zero || (1900..2100).contains(&date.year()) && date.year() % 100 != 0 => {
            Some(Err("a date is not written as YYYY-MM-DD"))
        }
        _ => None,
    }
}
