//! Where a table's header is, among titles, export details, group names and units, and what each column holds.
//!
//! The rows of data agree on which columns hold numbers and dates. The header is the fullest row above the first
//! row that agrees.

use std::collections::BTreeSet;

use epicover_base::error::{Result, listing, shorten};

use super::header_keywords::{ColumnRole, is_suppressed, is_unit};
use super::kind::Kind;
use super::names::{loose, position, positions};
use super::preview::Preview;
use super::row::Row;

#[derive(Debug)]
pub(crate) struct TableLayout {
    /// A table without a header has `column 1`, `column 2` and so on.
    pub(crate) headers: Vec<String>,
    pub(crate) header_line: Option<usize>,
    pub(crate) kinds: Vec<Kind>,
    /// The index in the head of the first row below the header.
    pub(crate) body: usize,
}

impl TableLayout {
    /// `wanted` are names that the caller expects in the header.
    pub(crate) fn find(head: &Preview, wanted: &[&str]) -> Result<Self> {
        let survey = CellTypeScan::of(head);
        Self::under(head, &survey, head.header.or_else(|| survey.header(wanted)))
    }

    /// For a table that must have a header, even one that looks like data, as `name,2020` does.
    pub(crate) fn find_with_header(head: &Preview, wanted: &[&str]) -> Result<Self> {
        let survey = CellTypeScan::of(head);
        Self::under(head, &survey, head.header.or_else(|| survey.header(wanted)).or_else(|| survey.first_data()))
    }

    fn under(head: &Preview, survey: &CellTypeScan, header: Option<usize>) -> Result<Self> {
        let mut body = header.map_or_else(|| survey.first_data().unwrap_or(0), |header| header + 1);
        let mut headers = match header {
            Some(header) if head.header.is_some() => head.rows[header].cells().map(on_one_line).collect(),
            Some(header) => names(&head.rows, header),
            None => (1..=survey.width).map(|column| format!("column {column}")).collect(),
        };
        if header.is_some() && body < head.rows.len() && survey.is_units(body) {
            body += 1;
        }
        let header_line = header.map(|header| head.rows[header].line);
        if body >= head.rows.len() {
            let error = head.error(header_line, "the table has a header but no rows of data");
            return Err(error.help("download or export it again"));
        }
        let mut kinds = column_kinds(&survey.cells[body..]);
        // Unnamed columns of remarks are harmless, but unnamed numbers may be a cell that split in two.
        let is_remarks =
            |column: &usize| kinds[*column] == Kind::Text && !kinds[headers.len()..].contains(&Kind::Number);
        let width = (headers.len()..kinds.len()).rfind(is_remarks).map_or(headers.len(), |last| last + 1);
        headers.resize(if width <= survey.width { width } else { headers.len() }, String::new());
        kinds.resize(headers.len(), Kind::Missing);
        Ok(Self { headers, header_line, kinds, body })
    }

    pub(crate) fn column(&self, head: &Preview, name: &str) -> Result<usize> {
        if positions(&self.headers, name).is_empty() {
            let alias = head
                .aliases
                .iter()
                .find(|(alias, column)| loose(alias).eq(loose(name)) && *column < self.headers.len());
            if let Some(&(_, column)) = alias {
                return Ok(column);
            }
            // Under two header rows, `qx` has become `Males qx` and `Females qx`.
            let ends_in_name = |header: &&String| {
                header.match_indices(' ').take(20).any(|(at, _)| loose(&header[at..]).eq(loose(name)))
            };
            let grouped: Vec<String> =
                self.headers.iter().filter(ends_in_name).map(|header| format!("`{header}`")).collect();
            if grouped.len() > 1 {
                let error = head.error(self.header_line, format!("several columns are called `{}`", shorten(name, 80)));
                return Err(error.help(format!("choose from {}", listing(&grouped))));
            }
        }
        position("column", &self.headers, name).map_err(|error| error.in_file(&head.file, self.header_line))
    }

    pub(crate) fn holds_years(&self, column: usize) -> bool {
        let header = &self.headers[column];
        self.kinds[column] == Kind::Date
            || [ColumnRole::Year, ColumnRole::Date].iter().any(|role| role.is_in(header))
            || ColumnRole::Time.is(header)
    }

    /// Refuses a row of data with more cells than the header, since its cells may have shifted.
    pub(crate) fn check_width(&self, head: &Preview, row: &Row) -> Result<()> {
        if row.width() <= self.headers.len() || head.separator.is_none() {
            return Ok(());
        }
        let message = format!("the row has {} cells, but the table has {} columns", row.width(), self.headers.len());
        let help = "put quotes around a cell that holds the separator, as in \"1,234\", and give every column a name";
        Err(head.error(row.line, message).help(help))
    }

    /// Whether the row is the header over again, as where files were joined.
    pub(crate) fn is_repeated_header(&self, row: &Row) -> bool {
        self.header_line.is_some() && row.cells().zip(&self.headers).all(|(cell, header)| cell == header)
    }
}

/// The kind of every cell in the first rows, and what the rows of data have in common.
struct CellTypeScan<'a> {
    rows: &'a [Row],
    cells: Vec<Vec<Kind>>,
    columns: Vec<Kind>,
    /// How many cells are filled in a usual row.
    filled: usize,
    /// How far a usual row reaches.
    width: usize,
}

impl<'a> CellTypeScan<'a> {
    fn of(head: &'a Preview) -> Self {
        let rows = &head.rows[..];
        // Suppressed counts must not make a column of numbers pass for text.
        let kind =
            |cell| if is_suppressed(cell) || head.declares_missing(cell) { Kind::Missing } else { Kind::of(cell) };
        let cells: Vec<Vec<Kind>> = rows.iter().map(|row| row.cells().map(kind).collect()).collect();
        let filled = usual(rows.iter().map(|row| row.filled().count()));
        let is_full = |index: &usize| rows[*index].filled().count() * 2 > filled;
        // The first full row is left out: it is the header more often than not, and may hold dates or years.
        let full: Vec<usize> = (0..rows.len()).filter(is_full).collect();
        let below: Vec<Vec<Kind>> = full.iter().skip(usize::from(full.len() > 1)).map(|&i| cells[i].clone()).collect();
        Self { rows, columns: column_kinds(&below), cells, filled, width: usual(rows.iter().map(Row::width)) }
    }

    /// How many of a row's cells are the figure that their column holds, and how many are something else.
    fn agreement(&self, index: usize) -> (usize, usize) {
        let pairs = self.cells[index].iter().zip(&self.columns).zip(self.rows[index].cells());
        let judged = pairs.filter(|((_, column), text)| column.is_figure() && !text.is_empty());
        judged.fold((0, 0), |(same, other), ((cell, column), _)| match cell {
            _ if cell == column => (same + 1, other),
            Kind::Missing => (same, other),
            _ => (same, other + 1),
        })
    }

    fn is_data(&self, index: usize) -> bool {
        let (same, other) = self.agreement(index);
        let filled = self.rows[index].filled().count();
        let dated = self.cells[index].iter().zip(&self.columns).any(|pair| pair == (&Kind::Date, &Kind::Date));
        filled >= self.filled.min(2) && ((same > other && filled * 2 > self.filled) || (dated && same >= other))
    }

    fn is_units(&self, index: usize) -> bool {
        let row = &self.rows[index];
        let below_names = index > 0 && !row.follows_blank && self.rows[index - 1].width() >= row.width();
        below_names
            && self.agreement(index).0 == 0
            && row.filled().filter(|cell| is_unit(cell)).count() * 2 > row.filled().count()
    }

    fn first_data(&self) -> Option<usize> {
        let first = (0..self.rows.len()).find(|&index| self.is_data(index))?;
        // Export details such as `Year,2020` pass for data, but a blank line and the real header follow them.
        let restarts = |&index: &usize| {
            let (row, (same, other)) = (&self.rows[index - 1], self.agreement(index - 1));
            row.follows_blank && same == 0 && other > 0 && row.filled().count() >= self.filled && self.is_data(index)
        };
        Some((first + 2..self.rows.len().min(first + 6)).find(restarts).unwrap_or(first))
    }

    fn header(&self, wanted: &[&str]) -> Option<usize> {
        let filled = |index: usize| self.rows[index].filled().count();
        let Some(data) = self.first_data() else {
            return (0..self.rows.len()).find(|&index| filled(index) >= self.filled);
        };
        let rank = |&index: &usize| {
            let cells: Vec<String> = self.rows[index].filled().map(str::to_owned).collect();
            let asked = wanted.iter().filter(|name| !positions(&cells, name).is_empty()).count();
            let distinct = cells.iter().collect::<BTreeSet<_>>().len();
            let familiar = cells.iter().take(50).any(|cell| is_familiar(cell));
            (asked, !self.is_units(index), cells.len().min(self.filled), distinct.min(self.filled), familiar)
        };
        let covers = |&index: &usize| filled(index) * 2 > self.filled || (filled(index) == 1 && self.is_corner(index));
        let named = (0..data).filter(covers).max_by_key(rank);
        let is_short = |index: usize| self.rows[index].width() < self.rows[data].width();
        if named.is_none_or(is_short) && data + 1 < self.rows.len() && counts_upward(&self.rows[data]) {
            return Some(data);
        }
        named
    }

    /// Whether the row names only the second of two columns, as a data frame with an unnamed index does.
    fn is_corner(&self, index: usize) -> bool {
        self.filled == 2 && self.rows[index].width() == self.width
    }
}

fn is_familiar(cell: &str) -> bool {
    use ColumnRole::{Age, Amount, Date, Day, Label, Month, Time, Week, Year};
    [Date, Day, Week, Month, Year, Time, Age, Amount, Label].iter().any(|meaning| meaning.is(cell))
}

/// Whether a row is labels and then evenly rising numbers: years or days across a header.
fn counts_upward(row: &Row) -> bool {
    let numbers: Vec<i64> = row.cells().filter_map(|cell| cell.parse().ok()).collect();
    let is_label = |cell| Kind::of(cell) == Kind::Text || str::is_empty(cell);
    let are_years = numbers.iter().all(|year| (1500..2200).contains(year));
    let steps: Vec<i64> = numbers.windows(2).map(|pair| pair[1].saturating_sub(pair[0])).collect();
    is_label(row.cell(0))
        && numbers.len() >= if are_years { 2 } else { 3 }
        && steps.iter().all(|&step| step > 0 && (are_years || step == steps[0]))
}

/// The size of the row that the middle cell of the table stands in, so that short notes count for little.
pub(crate) fn usual(sizes: impl Iterator<Item = usize>) -> usize {
    let mut sizes: Vec<usize> = sizes.collect();
    sizes.sort_unstable();
    let mut left = sizes.iter().sum::<usize>() / 2;
    let is_middle = |size: &usize| left.checked_sub(*size).inspect(|rest| left = *rest).is_none();
    sizes.into_iter().find(is_middle).unwrap_or(0)
}

/// The commonest kind in each column, over the rows that hold any figure (or all, if none does).
fn column_kinds(rows: &[Vec<Kind>]) -> Vec<Kind> {
    let has_figure = |row: &&Vec<Kind>| row.iter().any(|kind| kind.is_figure());
    let any = rows.iter().any(|row| has_figure(&row));
    let mut counts = vec![[0_usize; 4]; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in rows.iter().filter(|row| !any || has_figure(row)) {
        for (count, &kind) in counts.iter_mut().zip(row) {
            count[kind as usize] += 1;
        }
    }
    let commonest = |count: &[usize; 4]| {
        let present = [Kind::Text, Kind::Date, Kind::Number].into_iter().filter(|&kind| count[kind as usize] > 0);
        present.max_by_key(|&kind| count[kind as usize]).unwrap_or(Kind::Missing)
    };
    counts.iter().map(commonest).collect()
}

/// The header's names. An empty one is taken from the row above, and repeated ones get their group's name from it.
fn names(rows: &[Row], header: usize) -> Vec<String> {
    let row = &rows[header];
    let above = rows[..header].last().filter(|above| !row.follows_blank && above.filled().count() > 1);
    let mut seen = BTreeSet::new();
    let repeated: BTreeSet<&str> = row.filled().filter(|name| !seen.insert(*name)).collect();
    let mut group = "";
    let name = |(column, name): (usize, &str)| {
        let over = above.map_or("", |above| above.cell(column));
        if !over.is_empty() {
            group = over;
        }
        let name = match name {
            "" => over.to_owned(),
            _ if repeated.contains(name) && name != over => format!("{group} {name}"),
            _ => name.strip_prefix("# ").filter(|_| column == 0).unwrap_or(name).to_owned(),
        };
        on_one_line(&name)
    };
    row.cells().enumerate().map(name).collect()
}

fn on_one_line(name: &str) -> String {
    if name.contains(['\n', '\r']) { name.split_whitespace().collect::<Vec<_>>().join(" ") } else { name.trim().into() }
}
