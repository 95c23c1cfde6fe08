//! Which columns give a row's time: one column, or a year with a week, a month or a day.

use epicover_base::error::{Result, listing};
use jiff::ToSpan;
use jiff::civil::Date;

use super::age_band::AgeBand;
use super::date::ParsedDate;
use super::header_detection::TableLayout;
use super::header_keywords::ColumnRole;
use super::kind::Kind;
use super::month_names::MonthName;
use super::names::{code_key, folded};
use super::number::Number;
use super::preview::Preview;
use super::raw_time::RawTime;
use super::row::Row;
use super::time_axis::TimeEvidence;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TimeColumns {
    One(usize),
    /// Ages, or bands of them.
    Age(usize),
    Week {
        year: usize,
        week: usize,
    },
    WeekOfSeason {
        season: usize,
        week: usize,
    },
    Month {
        year: usize,
        month: usize,
    },
    DayOfYear {
        year: usize,
        day: usize,
    },
    Day {
        year: usize,
        month: usize,
        day: usize,
    },
}

impl TimeColumns {
    /// The columns that the user has named, in any order.
    pub(crate) fn named(head: &Preview, layout: &TableLayout, names: &[String]) -> Result<Self> {
        let columns = names.iter().map(|name| layout.column(head, name)).collect::<Result<Vec<_>>>()?;
        if let Some(found) = Self::season(head, layout, &columns).filter(|_| columns.len() == 2) {
            return Ok(found);
        }
        let dated: Vec<usize> = columns.iter().copied().filter(|&column| layout.kinds[column] == Kind::Date).collect();
        if let ([only], _) | (_, [only]) = (&columns[..], &dated[..]) {
            return Ok(Self::single(layout, *only));
        }
        let first_cell = |column: usize| head.rows[layout.body].cell(column);
        let says = |meaning: ColumnRole, column: usize| meaning.is_in(&layout.headers[column]);
        let year = columns.iter().copied().find(|&column| year_in(first_cell(column)).is_some());
        let year = year.or_else(|| columns.iter().copied().find(|&column| says(ColumnRole::Year, column)));
        let others: Vec<usize> = columns.iter().copied().filter(|&column| Some(column) != year).collect();
        let is_month = |column| says(ColumnRole::Month, column) || month_name(first_cell(column)).is_some();
        match (year, &others[..]) {
            (Some(year), &[month]) if is_month(month) => Ok(Self::Month { year, month }),
            (Some(year), &[day]) if says(ColumnRole::Day, day) => Ok(Self::DayOfYear { year, day }),
            (Some(year), &[week]) if says(ColumnRole::Week, week) || passes_twelve(head, layout, week) => {
                Ok(Self::Week { year, week })
            }
            (Some(year), &[day, month] | &[month, day]) if is_month(month) => Ok(Self::Day { year, month, day }),
            _ => Err(head.error(layout.header_line, format!("cannot build a time from {}", listing(names))).help(
                "`time` / `--time` takes one column, or a year and columns named `week`, `month`, or `month` and `day`",
            )),
        }
    }

    /// The only candidate for the time among the `free` columns, other than the `value`.
    pub(crate) fn guess(head: &Preview, layout: &TableLayout, free: &[usize], value: Option<usize>) -> Result<Self> {
        let others = || free.iter().copied().filter(|&column| Some(column) != value);
        let all = |test: &dyn Fn(usize) -> bool| others().filter(|&column| test(column)).collect::<Vec<_>>();
        let header = |column: usize| &layout.headers[column];
        let is_number = |column: usize| layout.kinds[column] == Kind::Number;
        let mut found = all(&|column| layout.kinds[column] == Kind::Date);
        let is_season = |column: &usize| mostly(head, layout, *column, |cell| season_in(cell).is_some());
        if !found.iter().all(is_season) {
            found.retain(|column| !is_season(column));
        } else if let Some(parts) = Self::season(head, layout, &(0..layout.headers.len()).collect::<Vec<_>>()) {
            return Ok(parts);
        }
        if found.is_empty() {
            found = all(&|column| ColumnRole::Date.is(header(column)) || is_coded_date(head, layout, column));
        }
        if found.is_empty() {
            if let Some(parts) = Self::from_parts(head, layout) {
                return Ok(parts);
            }
            let units = [ColumnRole::Day, ColumnRole::Week, ColumnRole::Month, ColumnRole::Year, ColumnRole::Time];
            found = all(&|column| units.iter().any(|unit| unit.is(header(column))));
        }
        if found.is_empty() {
            found = all(&|column| ColumnRole::Age.is(header(column)));
        }
        if found.is_empty() && free.len() == 2 {
            found.extend(others().take(1).filter(|&first| is_number(first) && rises(head, layout, first)));
        }
        let names = |columns: &[usize]| listing(&columns.iter().map(|&column| header(column)).collect::<Vec<_>>());
        let (message, choices) = match found[..] {
            [only] => return Ok(Self::single(layout, only)),
            [] => ("no column holds dates, or is named as a time", names(free)),
            _ => ("several columns could be the time", names(&found)),
        };
        Err(head.error(layout.header_line, message).help(format!("name one with `time` / `--time`: {choices}")))
    }

    /// The column of ages among the `free` columns: by its header, or else the first that holds ages.
    pub(crate) fn ages(head: &Preview, layout: &TableLayout, free: &[usize], value: Option<usize>) -> Result<Self> {
        let holds_ages = |column: &usize| {
            Some(*column) != value
                && mostly(head, layout, *column, |cell| first_age(cell).is_some_and(|age| age < 130.0))
        };
        let candidates: Vec<usize> = free.iter().copied().filter(holds_ages).collect();
        let named = candidates.iter().find(|&&column| ColumnRole::Age.is_in(&layout.headers[column]));
        named.or(candidates.first()).map(|&column| Self::Age(column)).ok_or_else(|| {
            let error = head.error(layout.header_line, "no column holds ages or age bands, such as 0-4 and 85+");
            error.help(format!("name it with `time`: {}", listing(&layout.headers)))
        })
    }

    /// A column of seasons and a column of week numbers among `columns`.
    fn season(head: &Preview, layout: &TableLayout, columns: &[usize]) -> Option<Self> {
        let find = |test: &dyn Fn(usize) -> bool| columns.iter().copied().find(|&column| test(column));
        let is_week = |cell: &str| ordinal(cell).is_some_and(|week: i8| (1..=53).contains(&week));
        let week =
            find(&|column| ColumnRole::Week.is(&layout.headers[column]) && mostly(head, layout, column, is_week))?;
        let season = find(&|column| mostly(head, layout, column, |cell| season_in(cell).is_some()))?;
        // A calendar year says more than the season does.
        match find(&|column| {
            ColumnRole::Year.is(&layout.headers[column]) && mostly(head, layout, column, |cell| year_in(cell).is_some())
        }) {
            Some(year) => Some(Self::Week { year, week }),
            None => Some(Self::WeekOfSeason { season, week }),
        }
    }

    fn single(layout: &TableLayout, column: usize) -> Self {
        if ColumnRole::Age.is_in(&layout.headers[column]) { Self::Age(column) } else { Self::One(column) }
    }

    fn from_parts(head: &Preview, layout: &TableLayout) -> Option<Self> {
        let find = |meaning: ColumnRole| layout.headers.iter().position(|header| meaning.is(header));
        let year = find(ColumnRole::Year).filter(|&year| year_in(head.rows[layout.body].cell(year)).is_some())?;
        match (find(ColumnRole::Week), find(ColumnRole::Month), find(ColumnRole::Day)) {
            (_, Some(month), Some(day)) => Some(Self::Day { year, month, day }),
            (Some(week), _, None) => Some(Self::Week { year, week }),
            (None, Some(month), None) => Some(Self::Month { year, month }),
            _ => None,
        }
    }

    pub(crate) fn columns(self) -> Vec<usize> {
        match self {
            Self::One(column) | Self::Age(column) => vec![column],
            Self::Week { year, week: part }
            | Self::WeekOfSeason { season: year, week: part }
            | Self::Month { year, month: part }
            | Self::DayOfYear { year, day: part } => {
                vec![year, part]
            }
            Self::Day { year, month, day } => vec![year, month, day],
        }
    }

    /// The row's time, if it has one.
    pub(crate) fn read(self, row: &Row, evidence: &mut TimeEvidence) -> Option<RawTime> {
        let year_at = |column| year_in(row.cell(column));
        let stamp = match self {
            Self::One(column) => return evidence.observe(row.cell(column), row.line),
            Self::Age(column) => {
                let cell = row.cell(column);
                return match band_start(cell) {
                    Some(age) => Some(RawTime::number(age.into())),
                    None => evidence.observe(cell, row.line),
                };
            }
            Self::WeekOfSeason { season, week } => {
                return Some(RawTime::WeekOfSeason {
                    year: season_in(row.cell(season))?,
                    week: ordinal(row.cell(week))?,
                });
            }
            Self::Week { year, week } => ParsedDate::Week { year: year_at(year)?, week: ordinal(row.cell(week))? },
            Self::Month { year, month } => in_month(year_at(year)?, row.cell(month), None, row.line, evidence)?,
            Self::Day { year, month, day } => {
                in_month(year_at(year)?, row.cell(month), Some(ordinal(row.cell(day))?), row.line, evidence)?
            }
            Self::DayOfYear { year, day } => {
                let (year, day): (i16, i16) = (year_at(year)?, ordinal(row.cell(day))?);
                let date = Date::new(year, 1, 1).ok()?.checked_add((i32::from(day) - 1).days()).ok()?;
                ParsedDate::Day(Some(date).filter(|date| date.year() == year)?)
            }
        };
        Some(RawTime::ParsedDate(stamp))
    }
}

/// The first year of a season such as `2018/19` or `2018-2019`.
fn season_in(cell: &str) -> Option<i16> {
    let (first, second) = cell.split_once(['/', '-', '–', '_'])?;
    let (first, second) = (year_in(first)?, second.trim().parse::<i16>().ok()?);
    (second == first + 1 || second == (first + 1) % 100).then_some(first)
}

/// Whether most of a column's first cells pass the test.
fn mostly(head: &Preview, layout: &TableLayout, column: usize, test: impl Fn(&str) -> bool) -> bool {
    let cells = || head.rows[layout.body..].iter().filter(|row| row.width() > 1).map(|row| row.cell(column));
    cells().filter(|cell| test(cell)).count() * 3 > cells().count() * 2
}

/// Where a band such as `<1`, `5-9` or `85 and over` starts. None for a plain number.
fn band_start(cell: &str) -> Option<u32> {
    if cell.starts_with(['-', '.']) || cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    // Any words may follow a dash or a plus.
    let (digits, rest) = cell.split_at(cell.bytes().take_while(u8::is_ascii_digit).count());
    let is_band = digits.len() <= 3
        && ["+", "-", "–", "to ", "and ", "or "].iter().any(|mark| rest.trim_start().starts_with(mark));
    AgeBand::parse(cell).map(|band| band.first).or_else(|| digits.parse().ok().filter(|_| is_band))
}

fn first_age(cell: &str) -> Option<f64> {
    band_start(cell).map(f64::from).or_else(|| Number::parse(cell)?.point)
}

fn year_in(cell: &str) -> Option<i16> {
    code_key(cell).parse().ok().filter(|year| (1000..3000).contains(year))
}

/// The number in `7`, `07`, `W07` or `Week 7`.
fn ordinal<T: std::str::FromStr>(cell: &str) -> Option<T> {
    let digits = cell.trim_start_matches(|c: char| c.is_alphabetic() || c == ' ');
    let is_quarter = cell.starts_with(['Q', 'q']);
    code_key(digits).parse().ok().filter(|_| !is_quarter)
}

fn month_name(cell: &str) -> Option<MonthName> {
    MonthName::of(&folded(cell.trim_end_matches('.')).collect::<String>())
}

/// The month in `cell`, or a day of it.
fn in_month(year: i16, cell: &str, day: Option<i8>, line: usize, evidence: &mut TimeEvidence) -> Option<ParsedDate> {
    let stamp = match ordinal(cell).map(MonthName::Plain).or_else(|| month_name(cell))? {
        MonthName::Either(month) => ParsedDate::EitherMonth { year, month, day },
        name if day.is_some() => ParsedDate::Day(Date::new(year, name.number(), day?).ok()?),
        name => ParsedDate::Month(Date::new(year, name.number(), 1).ok()?),
    };
    evidence.learn_language(cell, stamp, line);
    Some(stamp)
}

fn first_numbers<'a>(head: &'a Preview, layout: &TableLayout, column: usize) -> impl Iterator<Item = f64> + 'a {
    head.rows[layout.body..].iter().filter_map(move |row| row.cell(column).replace(',', ".").parse().ok())
}

fn passes_twelve(head: &Preview, layout: &TableLayout, column: usize) -> bool {
    first_numbers(head, layout, column).any(|number| number > 12.0)
}

fn rises(head: &Preview, layout: &TableLayout, column: usize) -> bool {
    first_numbers(head, layout, column).is_sorted_by(|earlier, later| earlier < later)
}

/// Whether a column such as `onset_date` holds serial or compact dates.
fn is_coded_date(head: &Preview, layout: &TableLayout, column: usize) -> bool {
    let is_date = |number| (10_957.0..60_000.0).contains(&number) || (19e6..21e6).contains(&number);
    layout.kinds[column] == Kind::Number
        && ColumnRole::Date.is_in(&layout.headers[column])
        && first_numbers(head, layout, column).all(is_date)
}
