//! A whole table with a header, held in memory: one row for each centre or cell.

use epicover_base::error::{Result, shorten};
use indexmap::IndexMap;

use super::files::Files;
use super::filter;
use super::header_detection::TableLayout;
use super::header_keywords::ColumnRole;
use super::kind::Kind;
use super::names::{code_key, loose, positions};
use super::number_format::NumberEvidence;
use super::preview::Preview;
use super::request::TableRequest;
use super::row::Row;
use super::source;

const MAX_ROWS: usize = 200_000;
const MAX_BYTES: usize = 500_000_000;

/// The rows of a table, without the titles above it or the total and notes below.
#[derive(Debug)]
pub struct Records {
    head: Preview,
    layout: TableLayout,
    rows: Vec<Row>,
    /// The columns that `where` names.
    filtered: Vec<usize>,
    warnings: Vec<String>,
}

/// Reads a table that has at least one row.
pub fn read_records(files: &Files, request: &TableRequest) -> Result<Records> {
    let (mut records, warnings) = source::open(files, request, |head, rest| {
        let layout = TableLayout::find_with_header(head, &request.filtered_columns().collect::<Vec<_>>())?;
        let (mut rows, mut bytes) = (Vec::new(), 0);
        head.each_row(layout.body, rest, |row| {
            bytes += row.size();
            if rows.len() >= MAX_ROWS || bytes > MAX_BYTES {
                let error = head.error(row.line, "the table is too large: the limit is 100,000 cells, one in each row");
                return Err(error.help("join small centres, and drop the columns that are not needed"));
            }
            if !layout.is_repeated_header(row) && !is_note(row, &layout) {
                rows.push(row.clone());
            }
            Ok(())
        })?;
        drop_footer(&mut rows, &layout);
        let (filtered, warnings) = filter::retain(head, &layout, request, &mut rows)?;
        if rows.len() > 1 {
            // A total that `where` asks for, as under `sex`, is no sum of the other rows.
            let is_asked = |row: &Row| {
                request
                    .filters
                    .iter()
                    .any(|(_, value)| row.filled().next().is_some_and(|first| loose(first).eq(loose(value))))
            };
            rows.retain(|row| !row.is_total() || is_asked(row));
        }
        if rows.is_empty() {
            return Err(head
                .error(layout.header_line, "the table has no rows of data")
                .help("add a row for each centre"));
        }
        rows.iter().try_for_each(|row| layout.check_width(head, row))?;
        Ok(Records { head: head.clone(), layout, rows, filtered, warnings })
    })?;
    records.warnings.extend(warnings);
    Ok(records)
}

/// In a table of one column, a long name cannot be told from a note.
fn is_note(row: &Row, layout: &TableLayout) -> bool {
    layout.headers.len() > 1 && row.is_remark()
}

/// Drops the words that stand below the last figure and a blank line.
fn drop_footer(rows: &mut Vec<Row>, layout: &TableLayout) {
    let has_figure =
        |row: &Row| row.cells().zip(&layout.kinds).any(|(cell, kind)| kind.is_figure() && Kind::of(cell).is_figure());
    if let Some(last) = rows.iter().rposition(has_figure) {
        let footer = (last + 1..rows.len()).find(|&index| rows[index].follows_blank);
        rows.truncate(footer.unwrap_or(rows.len()));
    }
}

impl Records {
    pub fn headers(&self) -> &[String] {
        &self.layout.headers
    }

    /// What was doubtful in the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether `where` names this column.
    pub fn is_filtered(&self, column: usize) -> bool {
        self.filtered.contains(&column)
    }

    pub(crate) fn holds_values(&self, column: usize) -> bool {
        let header = &self.headers()[column];
        self.layout.kinds[column] == Kind::Number
            && !self.is_filtered(column)
            && !header.is_empty()
            && !ColumnRole::Year.is(header)
    }

    /// A warning if one of the names under `labels` has as many people as all the others together, in the largest of
    /// the columns of `people`. This finds a row of totals in any language.
    pub fn total_among(&self, labels: usize, people: &[usize]) -> Option<String> {
        let sum = |numbers: &[Option<f64>]| numbers.iter().flatten().sum::<f64>();
        let columns = people.iter().filter_map(|&column| Some((column, self.numbers(column).ok()?)));
        let (column, numbers) = columns.max_by(|a, b| sum(&a.1).total_cmp(&sum(&b.1)))?;
        let mut by_name: IndexMap<&str, (f64, usize)> = IndexMap::new();
        for (row, people) in
            numbers.iter().enumerate().filter_map(|(row, people)| Some((row, people.filter(|&people| people > 0.0)?)))
        {
            by_name.entry(code_key(self.text(row, labels))).or_insert((0.0, row)).0 += people;
        }
        let &(largest, row) = by_name.values().max_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| by_name.len() >= 3)?;
        // The parts may be rounded. They may also list people at two levels, though round numbers do that by chance.
        let is_sum_of = |levels: usize| {
            by_name.len() > 3 * levels - 1 && (sum(&numbers) - (levels + 1) as f64 * largest).abs() <= 1e-4 * largest
        };
        let (name, header) = (shorten(self.text(row, labels), 120), &self.headers()[labels]);
        (is_sum_of(1) || (is_sum_of(2) && largest % 100.0 != 0.0)).then(|| {
            format!(
                "`{name}` (line {}) has the sum of the other rows under `{}`; if it is their total, leave it out with {}",
                self.line(row),
                self.headers()[column],
                filter::exclusion(header, &name)
            )
        })
    }

    #[expect(clippy::len_without_is_empty, reason = "there is always a row")]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The line of the file on which a row stands, from 1.
    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    /// The one column with this header, or else with it in another letter case or spacing.
    pub fn find(&self, name: &str) -> Option<usize> {
        match positions(self.headers(), name)[..] {
            [only] => Some(only),
            _ => None,
        }
    }

    /// As [`Self::find`], with an error that offers the nearest name.
    pub fn column(&self, name: &str) -> Result<usize> {
        self.layout.column(&self.head, name)
    }

    /// A cell as written, but trimmed. Leading zeros are kept, and `NA` is text like any other.
    pub fn text(&self, row: usize, column: usize) -> &str {
        self.rows[row].cell(column)
    }

    /// A column's numbers, in the format that the whole column shows. None where one is missing.
    pub fn numbers(&self, column: usize) -> Result<Vec<Option<f64>>> {
        let mut evidence = NumberEvidence::default();
        let read = |row| evidence.read(&self.head, row, column, &self.headers()[column]);
        let numbers = self.rows.iter().map(read).collect::<Result<Vec<_>>>()?;
        let decimal = evidence.insist(&self.head)?;
        Ok(numbers.into_iter().map(|number| number.map(|number| number.value(decimal))).collect())
    }
}
