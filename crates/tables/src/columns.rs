//! Which cells of a table hold a series: a time and a value column, or a column for each time.

use epicover_base::error::{Result, listing};

use super::age_band::{AgeBand, BandEnd};
use super::filter::Filter;
use super::header_detection::TableLayout;
use super::header_keywords::{ColumnRole, is_suppressed};
use super::kind::Kind;
use super::preview::{Orientation, Preview};
use super::raw_time::RawTime;
use super::request::{Combine, SeriesRequest};
use super::time_axis::without_unit;
use super::time_columns::TimeColumns;

pub(crate) enum Shape {
    /// A row for each time. A line list has no `value`.
    Long { time: TimeColumns, value: Option<usize>, per: Option<usize> },
    /// These columns are headed by times.
    Wide(Vec<usize>),
}

impl Shape {
    /// Columns that are `filtered` on are no candidates for the time or the value.
    pub(crate) fn choose(
        head: &Preview,
        layout: &TableLayout,
        request: &SeriesRequest,
        filtered: &[usize],
    ) -> Result<Self> {
        if request.line_list && (request.column.is_some() || request.per.is_some()) {
            let error = head.error(None, "a line list counts its rows, so it takes no `column` or `per`");
            return Err(error.help("leave out either them or `line_list` / `--line-list`"));
        }
        if request.line_list && request.combine.is_some_and(|combine| combine != Combine::Sum) {
            let error = head.error(None, "a line list counts its rows, so they can only be added up");
            return Err(error.help("leave out either `combine` / `--combine` or `line_list` / `--line-list`"));
        }
        let across = match head.orientation {
            Orientation::Down => Vec::new(),
            _ if request.by_age => ages_across(layout),
            _ => times_across(layout, head.orientation != Orientation::Unknown),
        };
        let names_nothing = request.time.is_empty() && request.column.is_none() && request.per.is_none();
        if !across.is_empty() && names_nothing && !request.line_list {
            return Ok(Self::Wide(across));
        }
        let long = Self::long(head, layout, request, filtered);
        if across.is_empty() {
            return long;
        }
        long.map_err(|error| {
            error.help("the times run across the header: pick rows with `where` / `--where`, and name no column")
        })
    }

    /// The columns that tell apart the rows of one time: names first, and then codes.
    pub(crate) fn label_columns(&self, layout: &TableLayout, filter: &Filter, request: &SeriesRequest) -> Vec<usize> {
        let mut used = match self {
            Self::Long { time, value, per } => time.columns().into_iter().chain(*value).chain(*per).collect(),
            Self::Wide(columns) => columns.clone(),
        };
        used.extend(filter.fixed_columns());
        used.sort_unstable();
        let (filtered, header) = (filter.columns(), |column: usize| layout.headers[column].as_str());
        let is_year = |column: usize| request.by_age && layout.holds_years(column);
        let is_label = |&column: &usize| match layout.kinds[column] {
            _ if used.binary_search(&column).is_ok() || header(column).is_empty() => false,
            _ if is_year(column) || filtered.contains(&column) => true,
            Kind::Text => true,
            // A column of provinces may be empty in all the first rows.
            Kind::Missing | Kind::Number => {
                [ColumnRole::Code, ColumnRole::Age].iter().any(|role| role.is(header(column)))
            }
            Kind::Date => false,
        };
        let mut columns: Vec<usize> = (0..layout.headers.len()).filter(is_label).collect();
        columns.sort_by_key(|&column| (!is_year(column), layout.kinds[column] != Kind::Text));
        columns
    }

    /// The columns that stand among the times of a header but are not one, as a mistyped date or `2020W99` does.
    pub(crate) fn stray_columns(&self, layout: &TableLayout) -> Vec<usize> {
        let Self::Wide(times) = self else { return Vec::new() };
        let is_between = |column: usize| times.first() < Some(&column) && Some(&column) < times.last();
        let is_like_time = |column: usize| {
            let header = &layout.headers[column];
            let is_lost = column > 0 && times.first() == Some(&(column + 1)) && Kind::of(header) == Kind::Missing;
            is_lost || header.starts_with(|c: char| c.is_ascii_digit())
        };
        let others = (0..layout.headers.len()).filter(|column| times.binary_search(column).is_err());
        others.filter(|&column| is_between(column) || is_like_time(column)).collect()
    }

    fn long(head: &Preview, layout: &TableLayout, request: &SeriesRequest, filtered: &[usize]) -> Result<Self> {
        let named = |name: &Option<String>| name.as_ref().map(|name| layout.column(head, name)).transpose();
        let (value, per) = (named(&request.column)?, named(&request.per)?);
        let is_unused = |column: usize| layout.headers[column].is_empty() && layout.kinds[column] == Kind::Missing;
        let mut free: Vec<usize> = (0..layout.headers.len()).filter(|&column| !is_unused(column)).collect();
        free.retain(|column| !filtered.contains(column) && Some(*column) != per);
        let time = match &request.time[..] {
            [] if request.by_age => TimeColumns::ages(head, layout, &free, value)?,
            [name] if request.by_age => TimeColumns::Age(layout.column(head, name)?),
            [] => TimeColumns::guess(head, layout, &free, value)?,
            names => TimeColumns::named(head, layout, names)?,
        };
        let taken = time.columns();
        free.retain(|column| !taken.contains(column));
        let value = if value.is_some() || request.line_list { value } else { Some(only_value(head, layout, &free)?) };
        Ok(Self::Long { time, value, per })
    }
}

/// The columns headed by dates; or, in a table with no column of times, those headed by numbers.
fn times_across(layout: &TableLayout, is_known: bool) -> Vec<usize> {
    let kind_of = |header: &str| match Kind::of(header) {
        Kind::Text if layout.header_line.is_some() => Kind::of(without_unit(header)),
        kind => kind,
    };
    let headed = |kind| -> Vec<usize> {
        (0..layout.headers.len()).filter(|&column| kind_of(&layout.headers[column]) == kind).collect()
    };
    let (dates, numbers) = (headed(Kind::Date), headed(Kind::Number));
    let units = [ColumnRole::Date, ColumnRole::Day, ColumnRole::Week, ColumnRole::Month, ColumnRole::Time];
    let has_time_column = || {
        layout.kinds.contains(&Kind::Date)
            || layout
                .headers
                .iter()
                .filter(|header| kind_of(header) != Kind::Number)
                .any(|header| ColumnRole::Year.is(header) || units.iter().any(|unit| unit.is(header)))
    };
    if dates.len() >= 2 {
        // A spreadsheet may have turned some of the dates into serials.
        let is_serial = |column: &usize| layout.headers[*column].len() == 5;
        let mut times: Vec<usize> = dates.into_iter().chain(numbers.into_iter().filter(is_serial)).collect();
        times.sort_unstable();
        times
    } else if numbers.len() >= 2 && (is_known || !has_time_column()) {
        numbers
    } else {
        Vec::new()
    }
}

/// The columns headed by ages or age bands.
fn ages_across(layout: &TableLayout) -> Vec<usize> {
    let columns: Vec<usize> =
        (0..layout.headers.len()).filter(|&column| age_in_header(&layout.headers[column]).is_some()).collect();
    if columns.len() >= 2 { columns } else { Vec::new() }
}

pub(crate) fn age_in_header(header: &str) -> Option<RawTime> {
    let band = AgeBand::parse(header).filter(|band| band.first < 130 || band.end == BandEnd::Open)?;
    Some(RawTime::number(band.first.into()))
}

fn only_value(head: &Preview, layout: &TableLayout, free: &[usize]) -> Result<usize> {
    let is_bookkeeping = |header: &str| {
        let meanings = [ColumnRole::Day, ColumnRole::Week, ColumnRole::Month, ColumnRole::Year];
        header.is_empty() || header.eq_ignore_ascii_case("id") || meanings.iter().any(|meaning| meaning.is(header))
    };
    let is_hidden = |column| head.rows[layout.body..].iter().any(|row| is_suppressed(row.cell(column)));
    let is_numeric = |column: &usize| match layout.kinds[*column] {
        Kind::Missing => is_hidden(*column),
        kind => kind == Kind::Number,
    };
    let mut numeric: Vec<usize> = free.iter().copied().filter(is_numeric).collect();
    if numeric.len() > 1 && !numeric.iter().all(|&column| is_bookkeeping(&layout.headers[column])) {
        numeric.retain(|&column| !is_bookkeeping(&layout.headers[column]));
    }
    let names: Vec<&String> = numeric.iter().map(|&column| &layout.headers[column]).collect();
    match (&numeric[..], free) {
        ([only], _) | ([], [only]) => Ok(*only),
        ([], _) => Err(head.error(layout.header_line, "no column beside the time holds numbers").help(
            "name one with `column` / `--column`; or, if each row is one case, say `line_list = true` / `--line-list`",
        )),
        _ => Err(head
            .error(layout.header_line, "several columns hold numbers")
            .help(format!("name one with `column` / `--column`: {}", listing(&names)))),
    }
}
