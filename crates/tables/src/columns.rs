//! Which cells of a table hold a series: a time and a value column, or a column for each time.

use epicover_base::error::{Result, listing};

use super::header_detection::{Kind, TableLayout};
use super::header_keywords::ColumnRole;
use super::series::SeriesRequest;
use super::source::Preview;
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
        let across = times_across(layout);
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

    /// Names a column that stands among the times of a header but is not one, as a mistyped date does.
    pub(crate) fn warning(&self, layout: &TableLayout) -> Option<String> {
        let Self::Wide(columns) = self else { return None };
        let gap = columns.windows(2).find(|pair| pair[1] > pair[0] + 1)?;
        Some(format!("the column `{}` is left out, since its header is not a time", layout.headers[gap[0] + 1]))
    }

    fn long(head: &Preview, layout: &TableLayout, request: &SeriesRequest, filtered: &[usize]) -> Result<Self> {
        let named = |name: &Option<String>| name.as_ref().map(|name| layout.column(head, name)).transpose();
        let (value, per) = (named(&request.column)?, named(&request.per)?);
        let is_unused = |column: usize| layout.headers[column].is_empty() && layout.kinds[column] == Kind::Missing;
        let mut free: Vec<usize> = (0..layout.headers.len()).filter(|&column| !is_unused(column)).collect();
        free.retain(|column| !filtered.contains(column) && Some(*column) != per);
        let time = match &request.time[..] {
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
fn times_across(layout: &TableLayout) -> Vec<usize> {
    let headed = |kind| -> Vec<usize> {
        (0..layout.headers.len()).filter(|&column| Kind::of(&layout.headers[column]) == kind).collect()
    };
    let (dates, numbers) = (headed(Kind::Date), headed(Kind::Number));
    let units = [ColumnRole::Date, ColumnRole::Day, ColumnRole::Week, ColumnRole::Month, ColumnRole::Time];
    let has_time_column = || {
        layout.kinds.contains(&Kind::Date)
            || layout
                .headers
                .iter()
                .any(|header| ColumnRole::Year.is(header) || units.iter().any(|unit| unit.is(header)))
    };
    if dates.len() >= 2 {
        // A spreadsheet may have turned some of the dates into serials.
        let is_serial = |column: &usize| layout.headers[*column].len() == 5;
        let mut times: Vec<usize> = dates.into_iter().chain(numbers.into_iter().filter(is_serial)).collect();
        times.sort_unstable();
        times
    } else if numbers.len() >= 2 && !has_time_column() {
        numbers
    } else {
        Vec::new()
    }
}

fn only_value(head: &Preview, layout: &TableLayout, free: &[usize]) -> Result<usize> {
    let is_bookkeeping = |header: &str| {
        let meanings = [ColumnRole::Day, ColumnRole::Week, ColumnRole::Month, ColumnRole::Year];
        header.is_empty() || header.eq_ignore_ascii_case("id") || meanings.iter().any(|meaning| meaning.is(header))
    };
    let mut numeric: Vec<usize> = free.iter().copied().filter(|&column| layout.kinds[column] == Kind::Number).collect();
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
