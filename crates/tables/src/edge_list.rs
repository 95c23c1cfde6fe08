//! A migration table: a list of from, to and value, or a labelled square table. Both are read in a stream.

use epicover_base::error::{Result, listing};
use indexmap::{IndexMap, IndexSet};

use super::files::Files;
use super::header_detection::{Kind, TableLayout};
use super::header_keywords::{ColumnRole, is_total};
use super::names::code_key;
use super::number::Decimal;
use super::number_format::NumberEvidence;
use super::od_matrix::Square;
use super::row::{Row, Rows};
use super::source::{self, Preview};

const MAX_NAMES: usize = 1_000_000;

/// Moves between named places. Entries that are zero or empty are dropped.
#[derive(Clone, Debug)]
pub struct Links {
    /// Each as it is first spelt. No two have the same [`code_key`].
    pub names: Vec<String>,
    /// The line on which each name is first used.
    pub first_lines: Vec<usize>,
    /// From and to, as indices into `names`, and a positive value.
    pub links: Vec<(u32, u32, f64)>,
}

/// Reads a migration table. In a square one, people move from the row to the column.
pub fn read_links(files: &Files, file: &str, sheet: Option<&str>) -> Result<Links> {
    source::open(files, file, sheet, |head, rest| {
        let mut collector = Collector::new(head);
        match Square::find(&head.rows) {
            Some(square) => collector.read_square(&square, rest)?,
            None => collector.read_list(rest)?,
        }
        collector.finish()
    })
}

/// The columns of a list that hold from, to and the value: by their headers, and else in that order.
fn list_columns(head: &Preview, layout: &TableLayout) -> Result<[usize; 3]> {
    let header = |column: usize| layout.headers[column].as_str();
    let mut free: Vec<usize> =
        (0..layout.headers.len()).filter(|&column| layout.kinds[column] != Kind::Missing).collect();
    if free.len() > 3 {
        free.retain(|&column| !header(column).is_empty());
    } else if free.len() < 3 {
        free = (0..layout.headers.len()).collect();
    }
    let is_exact = free.len() == 3;
    let is_number = |column: usize| layout.kinds[column] == Kind::Number;
    let says =
        |meaning: ColumnRole, other: ColumnRole, column| meaning.is_in(header(column)) && !other.is_in(header(column));
    // OFIPS and DFIPS, or o_id and d_id.
    let lower: IndexSet<String> = layout.headers.iter().map(|header| header.to_lowercase()).collect();
    let has_twin = |column, own: char, other: char| {
        let name = header(column).to_lowercase();
        let twin = name.strip_prefix(own).map(|rest| format!("{other}{rest}"));
        twin.is_some_and(|twin| lower.contains(&twin))
    };
    let from = take_only(&mut free, |c| says(ColumnRole::Origin, ColumnRole::Destination, c) || has_twin(c, 'o', 'd'));
    let to = take_only(&mut free, |c| says(ColumnRole::Destination, ColumnRole::Origin, c) || has_twin(c, 'd', 'o'));
    let value = take_only(&mut free, |column| is_number(column) && ColumnRole::Amount.is_in(header(column)))
        .or_else(|| take_only(&mut free, is_number));
    let mut in_order = free.into_iter().filter(|_| is_exact);
    match [from, to, value].map(|column| column.or_else(|| in_order.next())) {
        [Some(from), Some(to), Some(value)] => Ok([from, to, value]),
        _ => Err(head
            .error(layout.header_line, format!("cannot tell from, to and the rate among {}", listing(&layout.headers)))
            .help(
                "name three columns `from`, `to` and `rate`, or give a square table with the same names on both sides",
            )),
    }
}

/// Takes out the one column that passes the test, if there is just one.
fn take_only(columns: &mut Vec<usize>, test: impl Fn(usize) -> bool) -> Option<usize> {
    let mut passing = (0..columns.len()).filter(|&index| test(columns[index]));
    let only = passing.next().filter(|_| passing.next().is_none())?;
    Some(columns.remove(only))
}

struct Collector<'a> {
    head: &'a Preview,
    /// By code key: the name as first spelt, and its line.
    places: IndexMap<String, (String, usize)>,
    /// For each code of up to six digits, its index plus one, or 0. This spares most tables the hashing.
    by_code: Vec<u32>,
    links: Vec<(u32, u32, f64)>,
    /// The links whose value differs under a decimal comma, and that value.
    under_comma: Vec<(usize, f64)>,
    evidence: NumberEvidence,
}

impl<'a> Collector<'a> {
    fn new(head: &'a Preview) -> Self {
        let evidence = NumberEvidence::default();
        Self {
            head,
            places: IndexMap::new(),
            by_code: vec![0; 1_000_000],
            links: Vec::new(),
            under_comma: Vec::new(),
            evidence,
        }
    }

    fn read_list(&mut self, rest: &mut dyn Rows) -> Result<()> {
        let head = self.head;
        let layout = TableLayout::find(head, &[])?;
        let [from, to, value] = list_columns(head, &layout)?;
        head.each_row(layout.body, rest, |row| {
            let is_code = |column| row.cell(column).starts_with(|c: char| c.is_ascii_digit());
            let is_other =
                || row.is_total() || is_total(row.cell(to)) || row.is_remark() || layout.is_repeated_header(row);
            if !(is_code(from) && is_code(to)) && is_other() {
                return Ok(());
            }
            layout.check_width(head, row)?;
            self.add(row, [row.cell(from), row.cell(to)], value, &layout.headers[value])
        })
    }

    fn read_square(&mut self, square: &Square, rest: &mut dyn Rows) -> Result<()> {
        let head = self.head;
        head.each_row(square.body, rest, |row| {
            if row.is_total() || row.is_remark() {
                return Ok(());
            }
            if row.width() > square.width {
                let error = head.error(row.line, "the row has more cells than the header has names");
                return Err(error.help("put quotes around a cell that holds the separator, as in \"1,234\""));
            }
            let from = row.cell(square.label_column);
            square.destinations.iter().try_for_each(|&(column, to)| self.add(row, [from, to], column, to))
        })
    }

    fn add(&mut self, row: &Row, [from, to]: [&str; 2], column: usize, header: &str) -> Result<()> {
        let Some(number) = self.evidence.read(self.head, row, column, header)? else { return Ok(()) };
        let value = number.value(Decimal::Point);
        if value < 0.0 {
            let error = self.head.error(row.line, format!("the move from `{from}` to `{to}` is negative: {value}"));
            return Err(error.help("write a move the other way as a positive one from the other place"));
        }
        if value > 0.0 {
            if number.is_ambiguous() {
                self.under_comma.push((self.links.len(), number.value(Decimal::Comma)));
            }
            // Rows come sorted by origin more often than not.
            let origin = match self.links.last() {
                Some(&(origin, ..)) if self.places[origin as usize].0 == from => origin,
                _ => self.place(from, row.line)?,
            };
            let destination = self.place(to, row.line)?;
            self.links.push((origin, destination, value));
        }
        Ok(())
    }

    fn place(&mut self, name: &str, line: usize) -> Result<u32> {
        let digit = |code: usize, byte: u8| byte.is_ascii_digit().then(|| code * 10 + usize::from(byte - b'0'));
        let Some(code) = (1..=6).contains(&name.len()).then(|| name.bytes().try_fold(0, digit)).flatten() else {
            return self.place_by_key(name, line);
        };
        if self.by_code[code] == 0 {
            self.by_code[code] = self.place_by_key(name, line)? + 1;
        }
        Ok(self.by_code[code] - 1)
    }

    fn place_by_key(&mut self, name: &str, line: usize) -> Result<u32> {
        let key = code_key(name);
        if let Some(index) = self.places.get_index_of(key) {
            return Ok(index as u32);
        }
        if name.is_empty() {
            return Err(self.head.error(line, "a move lacks its origin or its destination").help("name both"));
        }
        if self.places.len() >= MAX_NAMES {
            let error = self.head.error(line, "the table names more than 1,000,000 places");
            return Err(error.help("check that its columns are from, to and the rate"));
        }
        Ok(self.places.insert_full(key.to_owned(), (name.to_owned(), line)).0 as u32)
    }

    fn finish(mut self) -> Result<Links> {
        if self.evidence.insist(self.head)? == Decimal::Comma {
            for (index, value) in self.under_comma {
                self.links[index].2 = value;
            }
        }
        let (names, first_lines) = self.places.into_values().unzip();
        Ok(Links { names, first_lines, links: self.links })
    }
}
