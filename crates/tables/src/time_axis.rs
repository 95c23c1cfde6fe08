//! The times of a column, decided from all its cells: day or month first, weeks or months, numbers or serial dates.

use epicover_base::error::Result;
use jiff::civil::Date;

use super::date::{ParsedDate, full_year};
use super::date_coding::Coding;
use super::date_conventions::{DateConventions, Period, SETTLE_ORDER};
use super::header_keywords::ColumnRole;
use super::month_names::MonthName;
use super::names::folded;
use super::number::{Decimal, Number};
use super::number_format::{ExampleCell, NumberEvidence};
use super::preview::Preview;
use super::raw_time::RawTime;
use super::request::{DateOrder, Origin, Weeks};
use super::time_order;

/// The times of a series. A week, month or year is given by its first day.
#[derive(Clone, Debug)]
pub enum Times {
    Numbers(Vec<f64>),
    Dates { days: Vec<Date>, period: Period },
}

/// What the cells of a time column have shown so far.
#[derive(Debug, Default)]
pub(crate) struct TimeEvidence {
    day_first: Option<ExampleCell>,
    month_first: Option<ExampleCell>,
    /// A cell like `2020-15`, which cannot be a month.
    beyond_december: bool,
    /// Whether the month names are Croatian, once one shows it.
    is_croatian: Option<bool>,
    /// A date with a month such as `listopad`, which differs between languages.
    either_month: Option<ExampleCell>,
    numbers: NumberEvidence,
    /// The latest cell and its reading, since the rows of one time often stand together.
    latest: (String, Option<RawTime>),
}

/// What the user and the header say about a time column.
pub(crate) struct TimeHints<'a> {
    pub(crate) header: &'a str,
    pub(crate) weeks: Weeks,
    pub(crate) order: Option<DateOrder>,
    pub(crate) origin: Option<Origin>,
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
        if self.latest.0 != cell {
            self.latest.1 = self.parse(cell, line);
            cell.clone_into(&mut self.latest.0);
        }
        self.latest.1
    }

    fn parse(&mut self, cell: &str, line: usize) -> Option<RawTime> {
        let Some(stamp) = ParsedDate::parse(cell) else {
            let number: Number = self.numbers.observe(without_unit(cell), line)?;
            let bits = |decimal| number.value(decimal).to_bits();
            return RawTime::dotted(cell).or(Some(RawTime::Number(bits(Decimal::Point), bits(Decimal::Comma))));
        };
        self.learn_language(cell, stamp, line);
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

    /// Learns from the name of the month in `cell`, which was read as `stamp`.
    pub(crate) fn learn_language(&mut self, cell: &str, stamp: ParsedDate, line: usize) {
        if matches!(stamp, ParsedDate::EitherMonth { .. }) {
            self.either_month.get_or_insert_with(|| ExampleCell::new(cell, line));
        } else if self.is_croatian.is_none() && cell.bytes().filter(|&byte| byte >= b'A').nth(2).is_some() {
            let text: String = folded(cell).collect();
            self.is_croatian = text.split(|c: char| !c.is_alphabetic()).find_map(|word| match MonthName::of(word)? {
                MonthName::Croatian(_) => Some(true),
                MonthName::PolishOrCzech(_) => Some(false),
                MonthName::Plain(_) | MonthName::Either(_) => None,
            });
        }
    }

    fn is_croatian(&self, warnings: &mut Vec<String>) -> bool {
        let (None, Some(ExampleCell { text, line })) = (self.is_croatian, &self.either_month) else {
            return self.is_croatian == Some(true);
        };
        // Czech says `listopadu`, and Polish puts no dot after the day.
        let is_croatian = text.to_lowercase().contains(". listopada") || (text.ends_with('.') && !text.ends_with("r."));
        let language = if is_croatian { "Croatian" } else { "Polish or Czech" };
        warnings.push(format!(
            "`{text}` (line {line}) is read as {language}, but this month is one earlier in Croatian than in Polish \
             and Czech; if that is wrong, write the months as numbers"
        ));
        is_croatian
    }

    /// Settles the `raw` times, each of which comes with the line on which it first stands.
    pub(crate) fn decide(&self, head: &Preview, raw: &[(RawTime, usize)], hints: &TimeHints) -> Result<TimeAxis> {
        let (mut stamps, mut numbers, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        let format = self.numbers.decide(head)?;
        let raw = &time_order::settle(head, raw, hints.header, &mut warnings)?;
        for &(time, line) in raw {
            match time {
                RawTime::Dotted { .. } | RawTime::WeekOfSeason { .. } => {}
                RawTime::ParsedDate(stamp) => stamps.push((stamp, line)),
                RawTime::Number(point, _) if format.decimal == Decimal::Point => {
                    numbers.push((f64::from_bits(point), line));
                }
                RawTime::Number(_, comma) => numbers.push((f64::from_bits(comma), line)),
            }
        }
        let coding = coding(head, &numbers, !stamps.is_empty(), hints, &mut warnings)?;
        let mut note = None;
        match (coding, numbers.first(), stamps.first()) {
            (_, None, _) => {}
            (Some(coding), Some(_), _) => {
                let (mut coded, mut written) = (numbers.iter(), stamps.into_iter());
                let next = |(time, _): &(RawTime, usize)| match time {
                    RawTime::ParsedDate(_) => written.next(),
                    _ => coded.next().and_then(|&(value, line)| Some((coding.stamp(value)?, line))),
                };
                stamps = raw.iter().filter_map(next).collect();
                note = coding.note();
            }
            (None, Some((value, line)), Some((_, other))) => {
                let message = format!("`{value}` is a plain number, but line {other} has a date in that column");
                return Err(head.error(*line, message).help("write every time of the column in the same way"));
            }
            (None, Some(_), None) => {
                return plain_numbers(head, &numbers, hints.header, [warnings, format.warnings].concat());
            }
        }
        let order = self.order(head, &mut stamps, hints.order, &mut warnings)?;
        let parts_are_weeks = self.beyond_december
            || hints.weeks == Weeks::Mmwr
            || (ColumnRole::Week.is_in(hints.header) && !ColumnRole::Month.is_in(hints.header))
            || stamps.iter().any(|(stamp, _)| matches!(stamp, ParsedDate::PartOfYear { part: 13.., .. }));
        let names_weeks = ColumnRole::Week.is_in(hints.header);
        let names_seasons = ColumnRole::Season.is_in(hints.header)
            || (self.beyond_december && !names_weeks && self.latest.0.contains('/'));
        let is_croatian = self.is_croatian(&mut warnings);
        let calendar = DateConventions { order, weeks: hints.weeks, parts_are_weeks, is_croatian, names_seasons };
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

/// The way in which the `numbers` stand for dates, if they do.
fn coding(
    head: &Preview,
    numbers: &[(f64, usize)],
    among_dates: bool,
    hints: &TimeHints,
    warnings: &mut Vec<String>,
) -> Result<Option<Coding>> {
    if let Some(coding) = hints.origin.map(Coding::Serial) {
        let help = "`origin` / `--origin` is for dates that are written as a count of days; leave it out";
        return match numbers.iter().find(|(value, _)| coding.stamp(*value).is_none()) {
            Some((value, line)) => {
                Err(head.error(*line, format!("`{value}` is too large for a serial date")).help(help))
            }
            None if numbers.is_empty() => Err(head.error(None, "the times are dates already").help(help)),
            None => Ok(Some(coding)),
        };
    }
    let found = Coding::find(numbers, hints.header, among_dates, head.origin.unwrap_or(Origin::Excel));
    // Below 25,569 a spreadsheet's date is before 1970, and R's is before 2040.
    let are_early = numbers.iter().all(|(value, _)| *value < 25_569.0);
    let (Some(Coding::Serial(own)), Some(&(value, line)), true) = (found, numbers.first(), are_early && !among_dates)
    else {
        return Ok(found);
    };
    // From 10,957 on, R's dates are in this century. A workbook knows its own origin.
    let is_r = head.origin.is_none() && numbers.iter().all(|(value, _)| *value >= 10_957.0);
    let day = |origin| match Coding::Serial(origin).stamp(value) {
        Some(ParsedDate::Day(day)) => day.to_string(),
        _ => String::new(),
    };
    let chosen = if is_r { Origin::R } else { own };
    warnings.push(format!(
        "`{value}` (line {line}) is read as {}, but it is {} if days count from 1900, as in Excel, and {} if they count \
         from 1970, as in R; say which with `origin = 1900` or `origin = 1970` / `--origin`",
        day(chosen),
        day(Origin::Excel),
        day(Origin::R)
    ));
    Ok(Some(Coding::Serial(chosen)))
}

/// The number in `Day 3`, `Week 3` or `W03`.
pub(crate) fn without_unit(cell: &str) -> &str {
    let (word, number) = cell.split_at(cell.bytes().take_while(u8::is_ascii_alphabetic).count());
    let is_unit = ["day", "week", "month", "year", "w", "wk", "kw"].iter().any(|unit| unit.eq_ignore_ascii_case(word));
    if is_unit { number.trim_start_matches([' ', '_', '.']) } else { cell }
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
        warnings.push(format!(
            "`{header}` is read as plain numbers; if they are spreadsheet dates, say `origin = 1900` / `--origin 1900`"
        ));
    }
    let is_part_of_year = ColumnRole::Week.is_in(header) || ColumnRole::Month.is_in(header);
    let decimal_year = numbers.iter().find(|(value, _)| value.fract() != 0.0 && (1500.0..2200.0).contains(value));
    if let Some((value, line)) = decimal_year.filter(|_| is_part_of_year) {
        warnings.push(format!(
            "`{value}` (line {line}) is read as a decimal number; write a week as 2020-W10, or a month as 2020-10"
        ));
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
