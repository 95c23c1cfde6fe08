//! A header whose label names the times that run across it, as `Week number,1,2,3` does. It may have a row of dates
//! or of years next to it.

use super::header_keywords::ColumnRole;
use super::kind::Kind;
use super::names::code_key;
use super::preview::{Orientation, Preview};
use super::row::{Rewrite, Row};

const ROWS_TRIED: usize = 30;

/// A label, and then times.
struct TimeRow<'a> {
    row: &'a Row,
    label: usize,
    /// The first column of times.
    first: usize,
}

impl<'a> TimeRow<'a> {
    fn of(row: &'a Row, roles: &[ColumnRole], are_times: impl Fn(&[&str]) -> bool) -> Option<Self> {
        let first = row.cells().take(20).position(|cell| Kind::of(cell).is_figure())?;
        let is_label = |cell: &str| !cell.contains(char::is_numeric) && roles.iter().any(|role| role.is_in(cell));
        let label = row.cells().take(first).position(is_label)?;
        let mut times: Vec<&str> = row.cells().skip(first).filter(|cell| !cell.is_empty()).collect();
        times.pop_if(|last| Kind::of(last) == Kind::Text);
        are_times(&times).then_some(Self { row, label, first })
    }

    fn numbered(row: &'a Row) -> Option<Self> {
        Self::of(row, &[ColumnRole::Week, ColumnRole::Month, ColumnRole::Day], |times| {
            let numbers: Option<Vec<u16>> =
                times.iter().map(|time| code_key(time).parse().ok().filter(|&n| n < 1000)).collect();
            let follows = |pair: &[u16]| pair[1] == pair[0] + 1 || (pair[1] == 1 && matches!(pair[0], 12 | 52 | 53));
            // A few weeks may be missing.
            let steps = |numbers: Vec<u16>| numbers.windows(2).filter(|pair| follows(pair)).count();
            times.len() >= 2 && numbers.is_some_and(|numbers| steps(numbers) * 3 >= (times.len() - 1) * 2)
        })
    }

    fn dated(row: &'a Row) -> Option<Self> {
        let is_serial = |time: &str| time.parse().is_ok_and(|days: u32| (30_000..60_000).contains(&days));
        let roles = [ColumnRole::Week, ColumnRole::Month, ColumnRole::Day, ColumnRole::Date];
        Self::of(row, &roles, |times| {
            times.len() >= 2
                && (times.iter().all(|time| Kind::of(time) == Kind::Date)
                    || (times.iter().all(|time| is_serial(time)) && are_weekly(times)))
        })
    }

    fn years(row: &'a Row) -> Option<Self> {
        let is_year = |time: &&str| time.parse().is_ok_and(|year: u16| (1500..2200).contains(&year));
        Self::of(row, &[ColumnRole::Year], |times| !times.is_empty() && times.iter().all(is_year))
    }

    fn name(&self) -> &str {
        self.row.cell(self.label)
    }
}

fn are_weekly(serials: &[&str]) -> bool {
    let weekday = |serial: &str| serial.parse::<u32>().ok().map(|days| days % 7);
    serials.iter().all(|serial| weekday(serial) == weekday(serials[0]))
}

/// Makes one header of such rows. An indented label, which stands in a later column, is copied to the first.
pub(crate) fn join(head: &mut Preview) -> Option<Rewrite> {
    let rows = &head.rows;
    let (index, numbered) =
        (0..rows.len().min(ROWS_TRIED)).find_map(|index| Some((index, TimeRow::numbered(&rows[index])?)))?;
    let neighbours = || [index.wrapping_sub(1), index + 1].into_iter().filter_map(|at| Some((at, rows.get(at)?)));
    let dated = neighbours().find_map(|(at, row)| Some((at, TimeRow::dated(row)?)));
    let years = neighbours().find_map(|(at, row)| Some((at, TimeRow::years(row)?)));
    let last = dated.iter().chain(&years).map(|(at, _)| *at).fold(index, usize::max);
    let TimeRow { label, first, .. } = numbered;
    let has_values = |row: &&Row| row.cells().skip(first).any(|cell| Kind::of(cell) == Kind::Number);
    let below = rows[last + 1..].iter().find(has_values)?;
    // Where times stand under the label, the numbers across are codes; and a row below a header is a row of data.
    let is_header = |row: &Row| row.cells().skip(first).filter(|cell| !cell.is_empty()).count() >= 2;
    let above = index.checked_sub(1).filter(|&at| dated.iter().chain(&years).all(|(other, _)| *other != at));
    let is_numbered = |cell: &str| ["day ", "week ", "month "].iter().any(|unit| cell.to_lowercase().starts_with(unit));
    if Kind::of(below.cell(label)).is_figure()
        || is_numbered(below.cell(label))
        || above.is_some_and(|at| !rows[index].follows_blank && is_header(&rows[at]))
    {
        return None;
    }
    let mark = if ColumnRole::Week.is_in(numbered.name()) { "-W" } else { "M" };
    let mut year = "";
    let name = |(column, cell): (usize, &str)| match (&dated, &years) {
        _ if column < first && cell.is_empty() => format!("column {}", column + 1),
        _ if column < first || Kind::of(cell) != Kind::Number => cell.to_owned(),
        (Some((_, dated)), _) => dated.row.cell(column).to_owned(),
        (None, Some((_, years))) if !ColumnRole::Day.is_in(numbered.name()) => {
            year = Some(years.row.cell(column)).filter(|year| !year.is_empty()).unwrap_or(year);
            format!("{year}{mark}{:0>2}", code_key(cell))
        }
        _ => cell.to_owned(),
    };
    let names: Vec<String> = numbered.row.cells().enumerate().map(name).collect();
    let header = numbered.row.with_cells(names.iter().map(String::as_str));
    let time_name = dated.as_ref().map_or(numbered.name(), |(_, dated)| dated.name()).to_owned();
    head.aliases.extend(dated.iter().chain(&years).map(|(_, other)| (other.name().to_owned(), other.label)));
    (head.rows[last], head.header, head.orientation) = (header, Some(last), Orientation::Across(time_name));
    Some(Box::new(move |row| {
        let indented = row.cells().take(first).skip(label).find(|cell| !cell.is_empty());
        let indented = indented.filter(|_| row.cell(label).is_empty())?;
        Some(
            row.with_cells(row.cells().enumerate().map(|(column, cell)| if column == label { indented } else { cell })),
        )
    }))
}
