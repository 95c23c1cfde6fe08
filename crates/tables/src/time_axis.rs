//! The times of a column, decided from all its cells: day or month first, weeks or months, numbers or serial dates.

use epicover_base::error::Result;
use jiff::civil::Date;

use super::date::{ParsedDate, full_year};
use super::date_coding::Coding;
use super::date_conventions::{DateConventions, DateOrder, Period, SETTLE_ORDER, Weeks};
use super::header_keywords::ColumnRole;
use super::number::{Decimal, Number};
use super::number_format::{ExampleCell, NumberEvidence};
use super::source::Preview;

/// The times of a series. A week, month or year is given by its first day.
#[derive(Clone, Debug)]
pub enum Times {
    Numbers(Vec<f64>),
    Dates { days: Vec<Date>, period: Period },
}

/// A time as far as its own cell tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RawTime {
    ParsedDate(ParsedDate),
    /// The bits of its value with a decimal point, and with a decimal comma.
    Number(u64, u64),
}

/// What the cells of a time column have shown so far.
#[derive(Debug, Default)]
pub(crate) struct TimeEvidence {
    day_first: Option<ExampleCell>,
    month_first: Option<ExampleCell>,
    /// A cell like `2020-15`, which cannot be a month.
    beyond_december: bool,
    numbers: NumberEvidence,
}

/// What the user and the header say about a time column.
pub(crate) struct TimeHints<'a> {
    pub(crate) header: &'a str,
    pub(crate) weeks: Weeks,
    pub(crate) order: Option<DateOrder>,
}

/// One time for each raw time, in the same order.
pub(crate) struct TimeAxis {
    pub(crate) times: Times,
    pub(crate) note: &'static str,
    pub(crate) warnings: Vec<String>,
}

impl TimeEvidence {
    /// Parses a cell and learns from it.
    pub(crate) fn observe(&mut self, cell: &str, line: usize) -> Option<RawTime> {
        let Some(stamp) = ParsedDate::parse(cell) else {
            let number: Number = self.numbers.observe(without_unit(cell), line)?;
            let bits = |decimal| number.value(decimal).to_bits();
            return Some(RawTime::Number(bits(Decimal::Point), bits(Decimal::Comma)));
        };
        match stamp {
            ParsedDate::Slashed { first: 13.., .. } => {
                _ = self.day_first.get_or_insert_with(|| ExampleCell::new(cell, line))
            }
            ParsedDate::Slashed { second: 13.., .. } => {
                _ = self.month_first.get_or_insert_with(|| ExampleCell::new(cell, line))
            }
            ParsedDate::PartOfYear { part: 13.., .. } => self.beyond_december = true,
            _ => {}
        }
        Some(RawTime::ParsedDate(stamp))
    }

    /// Settles the `raw` times, each of which comes with the line on which it first stands.
    pub(crate) fn decide(&self, head: &Preview, raw: &[(RawTime, usize)], hints: &TimeHints) -> Result<TimeAxis> {
        let (mut stamps, mut numbers, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        let format = self.numbers.decide(head)?;
        for &(time, line) in raw {
            match time {
                RawTime::ParsedDate(stamp) => stamps.push((stamp, line)),
                RawTime::Number(point, _) if format.decimal == Decimal::Point => {
                    numbers.push((f64::from_bits(point), line));
                }
                RawTime::Number(_, comma) => numbers.push((f64::from_bits(comma), line)),
            }
        }
        let coding = Coding::ALL.into_iter().find(|coding| coding.fits(&numbers, hints.header, !stamps.is_empty()));
        let mut note = None;
        match (coding, numbers.first(), stamps.first()) {
            (_, None, _) => {}
            (Some(coding), Some(_), _) => {
                let (mut coded, mut written) = (numbers.iter(), stamps.into_iter());
                let next = |(time, _): &(RawTime, usize)| match time {
                    RawTime::ParsedDate(_) => written.next(),
                    RawTime::Number(..) => coded.next().and_then(|&(value, line)| Some((coding.stamp(value)?, line))),
                };
                stamps = raw.iter().filter_map(next).collect();
                note = coding.note();
            }
            (None, Some((value, line)), Some((_, other))) => {
                let message = format!("`{value}` is a plain number, but line {other} has a date in that column");
                return Err(head.error(*line, message).help("write every time of the column in the same way"));
            }
            (None, Some(_), None) => return plain_numbers(head, &numbers, hints.header, format.warnings),
        }
        let order = self.order(head, &mut stamps, hints.order, &mut warnings)?;
        let parts_are_weeks = self.beyond_december
            || hints.weeks == Weeks::Mmwr
            || (ColumnRole::Week.is_in(hints.header) && !ColumnRole::Month.is_in(hints.header))
            || stamps.iter().any(|(stamp, _)| matches!(stamp, ParsedDate::PartOfYear { part: 13.., .. }));
        let calendar = DateConventions { order, weeks: hints.weeks, parts_are_weeks };
        let (days, period) = calendar.place_all(head, &stamps)?;
        let is_american = ["mmwr", "epiweek"].iter().any(|word| hints.header.to_lowercase().contains(word));
        if period == Period::Week && hints.weeks == Weeks::Iso && is_american {
            warnings.push("weeks are read as ISO weeks; for MMWR weeks say `weeks = \"mmwr\"` / `--weeks mmwr`".into());
        }
        let note = note.unwrap_or_else(|| calendar.note(&stamps, period));
        Ok(TimeAxis { times: Times::Dates { days, period }, note, warnings })
    }

    fn order(
        &self,
        head: &Preview,
        stamps: &mut [(ParsedDate, usize)],
        told: Option<DateOrder>,
        warnings: &mut Vec<String>,
    ) -> Result<DateOrder> {
        if let Some(order) = told {
            return Ok(order);
        }
        if let Some(days) = as_year_first(stamps).filter(|_| self.month_first.is_none()) {
            warnings.push(format!("dates are read year first, as yy-mm-dd; otherwise {SETTLE_ORDER}"));
            stamps.iter_mut().zip(days).for_each(|((stamp, _), day)| *stamp = ParsedDate::Day(day));
        }
        let open = stamps.iter().find_map(|&(stamp, line)| match stamp {
            ParsedDate::Slashed { first, second, year, dotted } if first != second => {
                Some((first, second, year, dotted, line))
            }
            _ => None,
        });
        match (&self.day_first, &self.month_first, open) {
            (_, _, None) | (Some(_), None, _) => Ok(DateOrder::DayFirst),
            (None, Some(_), _) => Ok(DateOrder::MonthFirst),
            (Some(day), Some(month), _) => {
                let message = format!(
                    "`{}` (line {}) has the day first, but `{}` (line {}) has the month first",
                    day.text, day.line, month.text, month.line
                );
                Err(head.error(day.line.max(month.line), message).help("write all the dates in one way"))
            }
            (None, None, Some((.., true, _))) => {
                warnings
                    .push("dates with dots are read day first; if not, say `dates = \"mdy\"` / `--dates mdy`".into());
                Ok(DateOrder::DayFirst)
            }
            (None, None, Some((first, second, year, _, line))) => {
                let message =
                    format!("dates such as {first:02}/{second:02}/{year:02} could be day first or month first");
                Err(head.error(line, message).help(SETTLE_ORDER))
            }
        }
    }
}

/// The number in `Day 3` or `Week 3`.
fn without_unit(cell: &str) -> &str {
    let is_unit = |word: &str| ["day", "week", "month", "year"].iter().any(|unit| unit.eq_ignore_ascii_case(word));
    cell.split_once(' ').filter(|(word, _)| is_unit(word)).map_or(cell, |(_, number)| number)
}

fn plain_numbers(
    head: &Preview,
    numbers: &[(f64, usize)],
    header: &str,
    mut warnings: Vec<String>,
) -> Result<TimeAxis> {
    let odd_one: Vec<_> = numbers.iter().filter(|(value, _)| Coding::Compact.stamp(*value).is_none()).collect();
    if let Some((value, line)) = odd_one.first().filter(|_| odd_one.len() * 2 < numbers.len()) {
        return Err(head.error(*line, format!("`{value}` is not a date")).help("the others are written as yyyymmdd"));
    }
    if numbers.iter().all(|(value, _)| (30_000.0..60_000.0).contains(value)) {
        warnings.push(format!("`{header}` is read as plain numbers; if they are spreadsheet dates, name it `date`"));
    }
    let times = Times::Numbers(numbers.iter().map(|(value, _)| *value).collect());
    Ok(TimeAxis { times, note: "plain numbers", warnings })
}

/// Dates such as `20-03-15`, if they lie far closer together with the year first than with the day first.
fn as_year_first(stamps: &[(ParsedDate, usize)]) -> Option<Vec<Date>> {
    let (mut days, mut years) = (Vec::new(), Vec::new());
    for (stamp, _) in stamps {
        let &ParsedDate::Slashed { first, second, year: last @ 0..100, .. } = stamp else { return None };
        days.push(Date::new(full_year(first.into()), second, last as i8).ok()?);
        years.push(last);
    }
    let span_year_first = (*days.iter().max()? - *days.iter().min()?).get_days();
    let least_span_day_first = 365 * i32::from(years.iter().max()? - years.iter().min()? - 1);
    (least_span_day_first > 4 * span_year_first).then_some(days)
}
