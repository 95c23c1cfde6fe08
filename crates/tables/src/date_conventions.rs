//! The day on which a stamp falls, once its column's conventions are known.

use epicover_base::error::{Error, Result};
use jiff::civil::{Date, ISOWeekDate, Weekday};
use jiff::{Span, ToSpan};

use super::date::{ParsedDate, full_year};
use super::preview::Preview;
use super::request::{DateOrder, Weeks};

pub(crate) const SETTLE_ORDER: &str =
    "say `dates = \"dmy\"` / `--dates dmy` if the day comes first, or `mdy` if the month does";

/// The stretch of time that one dated row stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    Day,
    Week,
    Month,
    Year,
}

impl Period {
    pub(crate) fn span(self) -> Span {
        match self {
            Self::Day => 1.day(),
            Self::Week => 1.week(),
            Self::Month => 1.month(),
            Self::Year => 1.year(),
        }
    }
}

/// All that is needed to turn a stamp into a day.
pub(crate) struct DateConventions {
    pub(crate) order: DateOrder,
    pub(crate) weeks: Weeks,
    pub(crate) parts_are_weeks: bool,
    pub(crate) is_croatian: bool,
    /// The header says that the column holds seasons.
    pub(crate) names_seasons: bool,
}

impl DateConventions {
    pub(crate) fn place_all(&self, head: &Preview, stamps: &[(ParsedDate, usize)]) -> Result<(Vec<Date>, Period)> {
        let mut days = Vec::with_capacity(stamps.len());
        let mut first = None;
        for &(stamp, line) in stamps {
            let (day, period) = self.place(stamp).map_err(|error| error.in_file(&head.file, Some(line)))?;
            let (expected, first_line) = *first.get_or_insert((period, line));
            if period != expected {
                let message = format!("this row is for a {period:?}, but line {first_line} is for a {expected:?}");
                let error = head.error(line, message.to_lowercase());
                return Err(
                    error.help("keep the rows of one kind, with `where` / `--where` if a column tells them apart")
                );
            }
            days.push(day);
        }
        let is_season = |stamp: ParsedDate| matches!(stamp, ParsedDate::PartOfYear { year, part } if (year + 1) % 100 == i16::from(part));
        if (stamps.len() > 1 || self.names_seasons)
            && !stamps.is_empty()
            && stamps.iter().all(|(stamp, _)| is_season(*stamp))
        {
            let error = head.error(stamps[0].1, "the times are seasons such as 2019-20, which have no one first day");
            return Err(error.help("name a column of weeks with it in `time` / `--time`, or write the year or the date on which each season starts"));
        }
        if let Some(&(ParsedDate::ShortMonth(_), line)) = stamps.first().filter(|_| !run_monthly(&days)) {
            let error = head.error(line, "dates such as `Mar-20` seem to be days with no year");
            return Err(error.help("write the year in full, as in 2020-03-20 or Mar 2020"));
        }
        Ok((days, first.map_or(Period::Day, |(period, _)| period)))
    }

    fn place(&self, stamp: ParsedDate) -> Result<(Date, Period)> {
        match stamp {
            ParsedDate::Day(day) => Ok((day, Period::Day)),
            ParsedDate::Month(day) | ParsedDate::ShortMonth(day) => Ok((day, Period::Month)),
            ParsedDate::Year(day) => Ok((day, Period::Year)),
            ParsedDate::Week { year, week } => self.week(year, week),
            ParsedDate::PartOfYear { year, part } if self.parts_are_weeks => self.week(year, part),
            ParsedDate::PartOfYear { year, part } => {
                let day = Date::new(year, part, 1).map_err(|_| Error::input(format!("there is no month {part}")))?;
                Ok((day, Period::Month))
            }
            ParsedDate::EitherMonth { year, month, day } => {
                let month = month - i8::from(self.is_croatian);
                let date = Date::new(year, month, day.unwrap_or(1));
                let date = date.map_err(|_| {
                    Error::input(format!("month {month} of {year} has no such day")).help("correct the date")
                })?;
                Ok((date, if day.is_some() { Period::Day } else { Period::Month }))
            }
            ParsedDate::Slashed { first, second, year, .. } => {
                let (day, month, lead) = match self.order {
                    DateOrder::DayFirst => (first, second, "day"),
                    DateOrder::MonthFirst => (second, first, "month"),
                };
                Date::new(full_year(year), month, day).map(|day| (day, Period::Day)).map_err(|_| {
                    Error::input(format!("{first:02}/{second:02}/{year:02} is not a date with the {lead} first"))
                        .help(format!("correct it, or {SETTLE_ORDER}"))
                })
            }
        }
    }

    fn week(&self, year: i16, week: i8) -> Result<(Date, Period)> {
        let (start, name, help) = match self.weeks {
            Weeks::Iso => (
                ISOWeekDate::new(year, week, Weekday::Monday).ok().map(ISOWeekDate::date),
                "ISO",
                "if these are the US CDC's weeks, say `weeks = \"mmwr\"` / `--weeks mmwr`",
            ),
            Weeks::Mmwr => (mmwr_week(year, week), "MMWR", "for ISO weeks, leave out `weeks` / `--weeks`"),
        };
        let missing = || Error::input(format!("{year} has no {name} week {week}")).help(help);
        start.map(|day| (day, Period::Week)).ok_or_else(missing)
    }

    pub(crate) fn note(&self, stamps: &[(ParsedDate, usize)], period: Period) -> &'static str {
        let slashed = stamps.iter().any(|(stamp, _)| matches!(stamp, ParsedDate::Slashed { .. }));
        match period {
            Period::Day if slashed && self.order == DateOrder::DayFirst => "dates, day first",
            Period::Day if slashed => "dates, month first",
            Period::Day => "dates",
            Period::Week if self.weeks == Weeks::Iso => "ISO weeks, each from its Monday",
            Period::Week => "MMWR weeks, each from its Sunday",
            Period::Month => "months",
            Period::Year => "years",
        }
    }
}

/// The Sunday that starts an MMWR week. Week 1 holds 4 January, and a week belongs to the year of its Wednesday.
fn mmwr_week(year: i16, week: i8) -> Option<Date> {
    let fourth = Date::new(year, 1, 4).ok()?;
    let offset = 7 * (i32::from(week) - 1) - i32::from(fourth.weekday().to_sunday_zero_offset());
    let sunday = fourth.checked_add(offset.days()).ok()?;
    (sunday.checked_add(3.days()).ok()?.year() == year).then_some(sunday)
}

/// Whether most months follow the one before within a quarter, as `Mar-20`, `Mar-21` taken for months do not.
fn run_monthly(days: &[Date]) -> bool {
    let mut days = days.to_vec();
    days.sort_unstable();
    days.windows(2).filter(|pair| (pair[1] - pair[0]).get_days() <= 92).count() * 3 >= 2 * (days.len() - 1)
}
