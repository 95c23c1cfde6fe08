//! Contacts between groups, from a matrix or from a list of pairs, put in the order of the scenario's groups.

use epicover_base::error::{Result, listing};
use indexmap::IndexSet;

use super::age_band::AgeBand;
use super::direction;
use super::files::Files;
use super::filter::{self, ways_to_pick};
use super::header_detection::TableLayout;
use super::header_keywords::{ColumnRole, among, words};
use super::kind::Kind;
use super::matrix::Matrix;
use super::names::{code_key, loose};
use super::number_format::NumberEvidence;
use super::preview::Preview;
use super::request::TableRequest;
use super::row::Row;
use super::source;

const MAX_BYTES: usize = 100_000_000;
const MAX_LIST_COLUMNS: usize = 12;
const MAX_LIST_GROUPS: usize = 1000;

/// Rows of equal length. A row is the person, and a column whom they meet.
#[derive(Clone, Debug)]
pub struct Contacts {
    pub rows: Vec<Vec<f64>>,
    pub warnings: Vec<String>,
}

/// Reads contacts. Where the file's labels match `groups`, by name or by their ages, they set the order.
pub fn read_contacts(files: &Files, request: &TableRequest, groups: &[String]) -> Result<Contacts> {
    let ((matrix, more), mut warnings) = source::open(files, request, |head, rest| {
        let (mut rows, mut bytes) = (Vec::new(), 0);
        head.each_row(0, rest, |row| {
            bytes += row.size();
            if bytes > MAX_BYTES {
                let error = head.error(row.line, "the file is too large for a matrix of age groups");
                return Err(error.help("give a square table, with a row and a column for each group"));
            }
            rows.push(row.clone());
            Ok(())
        })?;
        let layout = TableLayout::find(head, &request.filtered_columns().collect::<Vec<_>>()).ok();
        match layout.as_ref().and_then(|layout| PairList::find(layout, &rows)) {
            Some(list) => list.read(head, request),
            None if request.filtered_columns().next().is_some() => Err(head
                .error(None, "`where` picks from a list of contacts, but the file is a matrix")
                .help("leave out `where`")),
            None => Ok((Matrix::find(head, &rows)?, Vec::new())),
        }
    })?;
    warnings.extend(more);
    Ok(Contacts { rows: in_order_of(groups, matrix, &mut warnings), warnings })
}

fn in_order_of(groups: &[String], matrix: Matrix, warnings: &mut Vec<String>) -> Vec<Vec<f64>> {
    let Matrix { rows, row_labels, column_labels } = matrix;
    if rows.len() != groups.len() || rows.iter().any(|row| row.len() != groups.len()) {
        return rows;
    }
    let [down, across] = [&row_labels, &column_labels].map(|labels| places(groups, labels.as_ref()?));
    let sides = [(&row_labels, &down), (&column_labels, &across)];
    let unmatched = sides
        .into_iter()
        .find_map(|(labels, order)| labels.as_ref().filter(|labels| order.is_none() && !are_positions(labels)));
    if let Some(labels) = unmatched {
        warnings.push(format!(
            "the labels {} do not match the `groups` {}, so they are taken in the order of the file; give the \
             groups the same names or ages",
            listing(labels),
            listing(groups)
        ));
    }
    // A side without labels of its own is in the order of the other.
    let as_written: Vec<usize> = (0..groups.len()).collect();
    let (down, across) = match (down.as_ref().or(across.as_ref()), across.as_ref().or(down.as_ref())) {
        (Some(down), Some(across)) => (down, across),
        _ => (&as_written, &as_written),
    };
    down.iter().map(|&row| across.iter().map(|&column| rows[row][column]).collect()).collect()
}

/// The place of each group among `labels`, if each has its own.
fn places(groups: &[String], labels: &[String]) -> Option<Vec<usize>> {
    let by = |same: &dyn Fn(usize, usize) -> bool| {
        let found = (0..groups.len()).map(|group| (0..labels.len()).find(|&label| same(group, label)));
        let found: IndexSet<usize> = found.collect::<Option<_>>()?;
        (found.len() == groups.len()).then(|| found.into_iter().collect())
    };
    let by_ages = || {
        let bands = |names: &[String]| names.iter().map(|name| AgeBand::parse(name)).collect::<Option<Vec<_>>>();
        let (ours, theirs) = (bands(groups)?, bands(labels)?);
        by(&|group, label| ours[group].matches(theirs[label]))
    };
    by(&|group, label| groups[group] == labels[label])
        .or_else(|| by(&|group, label| loose(code_key(&groups[group])).eq(loose(code_key(&labels[label])))))
        .or_else(by_ages)
}

/// Whether labels only count, as R's `V1`, `V2` and a data frame's `0`, `1` do.
fn are_positions(labels: &[String]) -> bool {
    let number = |label: &String| label.trim_matches(|c: char| !c.is_ascii_digit()).parse::<usize>().ok();
    [0, 1].iter().any(|first| labels.iter().enumerate().all(|(index, label)| number(label) == Some(first + index)))
}

/// A table with a row for each pair of groups.
struct PairList<'a> {
    layout: &'a TableLayout,
    rows: Vec<Row>,
    person: usize,
    contact: usize,
}

impl<'a> PairList<'a> {
    /// Looks for two columns that repeat the same labels.
    fn find(layout: &'a TableLayout, rows: &[Row]) -> Option<Self> {
        let width = layout.headers.len();
        let is_data = |row: &&Row| {
            row.filled().count() > 1 && !row.is_remark() && !row.is_total() && !layout.is_repeated_header(row)
        };
        let body: Vec<&Row> = rows[layout.body..].iter().filter(is_data).collect();
        if !(3..=MAX_LIST_COLUMNS).contains(&width) {
            return None;
        }
        let labels: Vec<IndexSet<&str>> =
            (0..width).map(|column| body.iter().map(|row| row.cell(column)).collect()).collect();
        let is_pair = |&(first, second): &(usize, usize)| {
            let count = labels[first].len();
            // Two columns of a matrix may also hold the same few numbers, but it is no taller than wide.
            let is_tall = body.len() > width + 1
                || (body.len() == count * count
                    && (width == 3
                        || layout.header_line.is_some()
                            && words(&layout.headers[first]).iter().any(|word| word.len() > 2)));
            (2..=MAX_LIST_GROUPS).contains(&count)
                && count < body.len()
                && labels[first] == labels[second]
                && !labels[first].contains("")
                && (layout.kinds[first] != Kind::Number || is_tall)
                && body.iter().any(|row| row.cell(first) != row.cell(second))
        };
        let (first, second) =
            (0..width).flat_map(|first| (first + 1..width).map(move |second| (first, second))).find(is_pair)?;
        let is_reversed =
            direction::of_contact(&layout.headers[first]) < direction::of_contact(&layout.headers[second]);
        let (person, contact) = if is_reversed { (second, first) } else { (first, second) };
        Some(Self { layout, rows: body.into_iter().cloned().collect(), person, contact })
    }

    fn value_column(&self, head: &Preview, filtered: &[usize]) -> Result<usize> {
        let TableLayout { headers, kinds, header_line, .. } = self.layout;
        let is_free = |column: &usize| ![self.person, self.contact].contains(column) && !filtered.contains(column);
        let mut found: Vec<usize> =
            (0..headers.len()).filter(|column| is_free(column) && kinds[*column] == Kind::Number).collect();
        let is_named = |column: &usize| {
            ColumnRole::Amount.is(&headers[*column])
                || words(&headers[*column]).iter().any(|word| among("contacts mean", word))
        };
        if found.len() > 1 {
            found.retain(|&column| !headers[column].is_empty() && !ColumnRole::Year.is(&headers[column]));
        }
        if found.len() > 1 {
            found.retain(is_named);
        }
        match found[..] {
            [only] => Ok(only),
            _ => Err(head
                .error(*header_line, format!("cannot tell which of {} holds the contacts", listing(headers)))
                .help("name that column, and no other, `contacts`")),
        }
    }

    fn read(mut self, head: &Preview, request: &TableRequest) -> Result<(Matrix, Vec<String>)> {
        let layout = self.layout;
        let (filtered, warnings) = filter::retain(head, layout, request, &mut self.rows)?;
        let value = self.value_column(head, &filtered)?;
        let groups: IndexSet<&str> =
            self.rows.iter().flat_map(|row| [row.cell(self.person), row.cell(self.contact)]).collect();
        let mut entries = vec![vec![None; groups.len()]; groups.len()];
        let mut evidence = NumberEvidence::default();
        for row in &self.rows {
            layout.check_width(head, row)?;
            let (person, contact) = (row.cell(self.person), row.cell(self.contact));
            let number = evidence.read(head, row, value, &layout.headers[value])?;
            let (Some(down), Some(across)) = (groups.get_index_of(person), groups.get_index_of(contact)) else {
                continue;
            };
            if let Some((earlier, _)) = entries[down][across].replace((row, number)) {
                let differs = |column: &usize| {
                    *column != value
                        && !layout.headers[*column].is_empty()
                        && row.cell(*column) != earlier.cell(*column)
                };
                let message = format!("the contacts of `{person}` with `{contact}` are also on line {}", earlier.line);
                return Err(head.error(row.line, message).help(match (0..layout.headers.len()).find(differs) {
                    Some(column) => ways_to_pick(&layout.headers[column], earlier.cell(column)),
                    None => "give each pair of groups one row".to_owned(),
                }));
            }
        }
        let decimal = evidence.of_small_numbers(head, self.rows.iter().map(|row| row.cell(value)))?;
        let entry = |down: usize, across: usize| {
            let entry: Option<(&Row, _)> = entries[down][across];
            entry.and_then(|(_, number)| number).map(|number| number.value(decimal)).ok_or_else(|| {
                let message = format!("the list has no contacts of `{}` with `{}`", groups[down], groups[across]);
                head.error(entry.map(|(row, _)| row.line), message)
                    .help("give every pair a number; write 0 for no contact")
            })
        };
        let all = || 0..groups.len();
        let rows = all().map(|down| all().map(|across| entry(down, across)).collect()).collect::<Result<_>>()?;
        let labels = Some(groups.iter().map(|label| (*label).to_owned()).collect::<Vec<_>>());
        Ok((Matrix { rows, row_labels: labels.clone(), column_labels: labels }, warnings))
    }
}
