//! A migration table: a list of from, to and value, or a labelled square table. Both are read in a stream.

use epicover_base::error::{Result, shorten};
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::files::Files;
use super::filter::{Filter, ways_to_pick};
use super::header_detection::TableLayout;
use super::header_keywords::{ColumnRole, is_total};
use super::kind::Kind;
use super::link_columns::{LinkColumns, direction_scores};
use super::names::code_key;
use super::number::Decimal;
use super::number_format::{ExampleCell, NumberEvidence};
use super::od_matrix::Square;
use super::preview::Preview;
use super::request::TableRequest;
use super::row::{Row, Rows};
use super::source;

const MAX_REPEATS_COMPARED: usize = 2000;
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
    pub warnings: Vec<String>,
}

/// Reads a migration table. `is_place` tells whether a name is a centre's, to choose between codes and names.
pub fn read_links(
    files: &Files,
    request: &TableRequest,
    columns: &LinkColumns,
    is_place: &dyn Fn(&str) -> bool,
) -> Result<Links> {
    let mut query = Query { request, columns, is_place, relaxed: Vec::new() };
    let (mut links, is_list) = loop {
        let (found, warnings) = source::open(files, request, |head, rest| query.read(head, rest))?;
        if let Some((mut links, is_list)) = found {
            links.warnings.extend(warnings);
            break (links, is_list);
        }
    };
    if let Some((from, to)) = repeated_route(&links) {
        let route = [from, to].map(|place| links.names[place as usize].as_str());
        // Only such a table is read again, so that the others need not keep their rows.
        if !is_list || source::open(files, request, |head, rest| query.check_repeats(head, rest, route))?.0 {
            let [from, to] = route;
            links.warnings.push(format!("the move from `{from}` to `{to}` is given more than once, and is added up"));
        }
    }
    Ok(links)
}

/// A route between two places that is given twice, found by sorting the links into buckets by origin.
fn repeated_route(Links { names, links, .. }: &Links) -> Option<(u32, u32)> {
    let mut ends = vec![0_usize; names.len() + 1];
    links.iter().for_each(|link| ends[link.0 as usize + 1] += 1);
    (1..ends.len()).for_each(|place| ends[place] += ends[place - 1]);
    let mut destinations = vec![0; links.len()];
    for &(from, to, _) in links {
        destinations[ends[from as usize]] = to;
        ends[from as usize] += 1;
    }
    let (mut last_origin, mut start) = (vec![u32::MAX; names.len()], 0);
    for (from, &end) in (0..).zip(&ends[..names.len()]) {
        for &to in &destinations[start..end] {
            if std::mem::replace(&mut last_origin[to as usize], from) == from && from != to {
                return Some((from, to));
            }
        }
        start = end;
    }
    None
}

struct Query<'a> {
    request: &'a TableRequest,
    columns: &'a LinkColumns,
    is_place: &'a dyn Fn(&str) -> bool,
    /// The values of `where` that match only in another letter case.
    relaxed: Vec<String>,
}

/// The layout of a list, and the rows that are wanted from it.
struct List {
    layout: TableLayout,
    filter: Filter,
    /// From, to and the rate.
    columns: [usize; 3],
}

impl List {
    fn each_move(
        &mut self,
        head: &Preview,
        rest: &mut dyn Rows,
        mut visit: impl FnMut(&Row, &TableLayout) -> Result<()>,
    ) -> Result<()> {
        let (layout, [from, to, _]) = (&self.layout, self.columns);
        head.each_row(layout.body, rest, |row| {
            let is_code = |column| row.cell(column).starts_with(|c: char| c.is_ascii_digit());
            let is_other = || {
                let is_sum =
                    is_total(row.cell(from)) || is_total(row.cell(to)) || (row.cell(from).is_empty() && row.is_total());
                is_sum || row.is_remark() || layout.is_repeated_header(row)
            };
            if (!(is_code(from) && is_code(to)) && is_other()) || !self.filter.keeps(row) {
                return Ok(());
            }
            layout.check_width(head, row)?;
            visit(row, layout)
        })
    }
}

impl Query<'_> {
    fn list(&self, head: &Preview) -> Result<List> {
        let wanted: Vec<&str> = self.request.filtered_columns().chain(self.columns.names()).collect();
        let layout = match self.columns.names().any(|name| Kind::of(name) == Kind::Number) {
            true => TableLayout::find_with_header(head, &wanted)?,
            false => TableLayout::find(head, &wanted)?,
        };
        let filter = Filter::new(head, &layout, self.request, &self.relaxed)?;
        Ok(List { columns: self.columns.find(head, &layout, &filter.columns(), self.is_place)?, layout, filter })
    }

    /// The links, and whether they come from a list. None if `where` calls for a second pass.
    fn read(&mut self, head: &Preview, rest: &mut dyn Rows) -> Result<Option<(Links, bool)>> {
        let mut collector = Collector::new(head);
        let told = self.columns.transposes();
        let may_be_square = told.is_some() || self.columns.names().next().is_none();
        if let Some(square) = may_be_square.then(|| Square::find(&head.rows)).flatten() {
            if self.request.filtered_columns().next().is_some() {
                let error = head.error(None, "`where` picks from a list of moves, but the table is square");
                return Err(error.help("leave out `where`, or give a list with the columns from, to and rate"));
            }
            let (down, across) = square.direction;
            if told.is_none() && down < 0 && across == 0 {
                collector.warnings.push(
                    "the corner names the destination, so people are moved from the column to the row; say \
                     `columns = { from = \"columns\" }` if that is right, or `from = \"rows\"` if not"
                        .into(),
                );
            }
            collector.read_square(&square, told.unwrap_or(down < across), rest)?;
            return Ok(Some((collector.finish()?, false)));
        }
        let mut list = self.list(head)?;
        let ([from, to, value], filtered) = (list.columns, list.filter.columns());
        let is_year = |column: &usize| ColumnRole::Year.is(&list.layout.headers[*column]) && !filtered.contains(column);
        let year = (0..list.layout.headers.len()).find(is_year);
        let (mut kept, mut years) = (0, Vec::new());
        list.each_move(head, rest, |row, layout| {
            kept += 1;
            if let Some(year) = year
                .map(|column| row.cell(column))
                .filter(|year| years.len() < 2 && years.iter().all(|seen| seen != year))
            {
                years.push(year.to_owned());
            }
            collector.add(row, [row.cell(from), row.cell(to)], value, &layout.headers[value])
        })?;
        if self.relaxed.is_empty() {
            self.relaxed = list.filter.to_relax();
            if !self.relaxed.is_empty() {
                return Ok(None);
            }
        }
        collector.warnings.extend(list.filter.finish(head, kept)?);
        if let (Some(column), [first, second]) = (year, &years[..]) {
            let pick = ways_to_pick(&list.layout.headers[column], first);
            collector.warnings.push(format!("the moves of {first} and {second} are taken together; {pick}"));
        }
        Ok(Some((collector.finish()?, true)))
    }

    /// Refuses a `route` that a further column repeats, unless `where` has picked from that column. True if the route
    /// is also repeated in rows that nothing tells apart.
    fn check_repeats(&self, head: &Preview, rest: &mut dyn Rows, route: [&str; 2]) -> Result<bool> {
        let mut list = self.list(head)?;
        let ([from, to, _], filtered, mut rows) = (list.columns, list.filter.columns(), Vec::new());
        list.each_move(head, rest, |row, _| {
            if rows.len() < MAX_REPEATS_COMPARED && [from, to].map(|end| code_key(row.cell(end))) == route.map(code_key)
            {
                rows.push(row.clone());
            }
            Ok(())
        })?;
        let TableLayout { headers, kinds, .. } = &list.layout;
        let mut further: Vec<usize> = (0..headers.len())
            .filter(|column| !list.columns.contains(column) && !headers[*column].is_empty())
            .collect();
        // Years and words are likelier to be the cause than other numbers, or than a place's second name.
        let scores = direction_scores(&list.layout);
        further.sort_by_key(|&column| {
            (!ColumnRole::Year.is_in(&headers[column]), scores[column] != 0, kinds[column] == Kind::Number)
        });
        let mut is_plain_repeat = false;
        for (index, row) in rows.iter().enumerate() {
            let differs = |earlier: &Row, column: usize| earlier.cell(column) != row.cell(column);
            let Some(earlier) =
                rows[..index].iter().find(|earlier| !filtered.iter().any(|&column| differs(earlier, column)))
            else {
                continue;
            };
            if let Some(&column) = further.iter().find(|&&column| differs(earlier, column)) {
                let [one, other] = [earlier, row].map(|row| shorten(row.cell(column), 60));
                let ([from, to], header) = (route, &headers[column]);
                let message = format!(
                    "the move from `{from}` to `{to}` is given for both `{one}` and `{other}` under `{header}`"
                );
                let help = format!("{}; a list of values adds their rows up", ways_to_pick(header, &one));
                return Err(head.error(row.line, message).help(help));
            }
            is_plain_repeat = true;
        }
        Ok(is_plain_repeat)
    }
}

struct Collector<'a> {
    head: &'a Preview,
    /// By code key: the name as first spelt, and its line.
    places: IndexMap<String, (String, usize), RandomState>,
    /// For each code of up to six digits, its index plus one, or 0. This spares most tables the hashing.
    by_code: Vec<u32>,
    links: Vec<(u32, u32, f64)>,
    /// The links whose value differs under a decimal comma, and that value.
    under_comma: Vec<(usize, f64)>,
    evidence: NumberEvidence,
    /// The first move that is marked as not known, and how many there are.
    unknown: Option<(ExampleCell, usize)>,
    warnings: Vec<String>,
}

impl<'a> Collector<'a> {
    fn new(head: &'a Preview) -> Self {
        let evidence = NumberEvidence::default();
        Self {
            head,
            places: IndexMap::default(),
            by_code: vec![0; 1_000_000],
            links: Vec::new(),
            under_comma: Vec::new(),
            evidence,
            unknown: None,
            warnings: Vec::new(),
        }
    }

    fn read_square(&mut self, square: &Square, is_transposed: bool, rest: &mut dyn Rows) -> Result<()> {
        let head = self.head;
        head.each_row(square.body, rest, |row| {
            if row.is_total() || row.is_remark() {
                return Ok(());
            }
            if row.width() > square.width {
                let error = head.error(row.line, "the row has more cells than the header has names");
                return Err(error.help("put quotes around a cell that holds the separator, as in \"1,234\""));
            }
            let side = row.cell(square.label_column);
            square.destinations.iter().try_for_each(|&(column, top)| {
                self.add(row, if is_transposed { [top, side] } else { [side, top] }, column, top)
            })
        })
    }

    fn add(&mut self, row: &Row, [from, to]: [&str; 2], column: usize, header: &str) -> Result<()> {
        let Some(number) = self.evidence.read(self.head, row, column, header)? else {
            // An empty cell or a dash says that nobody moves, and the diagonal is never used.
            let cell = row.cell(column);
            if cell.contains(char::is_alphanumeric) && code_key(from) != code_key(to) {
                self.unknown.get_or_insert_with(|| (ExampleCell::new(cell, row.line), 0)).1 += 1;
            }
            return Ok(());
        };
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
        if let Some((ExampleCell { text, line }, count)) = self.unknown {
            let more = if count > 1 { format!(", as are {} more", count - 1) } else { String::new() };
            self.warnings.push(format!("the move marked `{text}` (line {line}) is missing and is left out{more}"));
        }
        Ok(Links { names, first_lines, links: self.links, warnings: self.warnings })
    }
}
