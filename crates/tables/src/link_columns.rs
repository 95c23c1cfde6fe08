//! Which columns of a migration list hold the origin, the destination and the rate.

use epicover_base::error::{Result, listing};

use super::direction;
use super::header_detection::TableLayout;
use super::header_keywords::ColumnRole;
use super::kind::Kind;
use super::preview::Preview;

/// The columns that a user names. For a square table, `from` and `to` are `rows` and `columns`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinkColumns {
    pub from: Option<String>,
    pub to: Option<String>,
    pub rate: Option<String>,
}

impl LinkColumns {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        [&self.from, &self.to, &self.rate].into_iter().flatten().map(String::as_str)
    }

    /// Whether people move from the column to the row, if these name the sides of a square table.
    pub(crate) fn transposes(&self) -> Option<bool> {
        match (self.from.as_deref(), self.to.as_deref(), &self.rate) {
            (Some("rows"), None | Some("columns"), None) | (None, Some("columns"), None) => Some(false),
            (Some("columns"), None | Some("rows"), None) | (None, Some("rows"), None) => Some(true),
            _ => None,
        }
    }

    /// From, to and the rate: as named, or by their headers, or else in that order. Where an end has both a code
    /// and a name, the one for which `is_place` holds more often is taken.
    pub(crate) fn find(
        &self,
        head: &Preview,
        layout: &TableLayout,
        filtered: &[usize],
        is_place: &dyn Fn(&str) -> bool,
    ) -> Result<[usize; 3]> {
        let header = |column: usize| layout.headers[column].as_str();
        let named = |name: &Option<String>| name.as_ref().map(|name| layout.column(head, name)).transpose();
        let [from, to, rate] = [named(&self.from)?, named(&self.to)?, named(&self.rate)?];
        let all = 0..layout.headers.len();
        let mut free: Vec<usize> = all.clone().filter(|&column| layout.kinds[column] != Kind::Missing).collect();
        let is_year = |column: usize| ColumnRole::Year.is(header(column)) || layout.kinds[column] == Kind::Date;
        let scores = direction_scores(layout);
        if free.len() > 3 {
            free.retain(|&column| !header(column).is_empty() && !is_year(column));
            free.retain(|column| scores[*column] != 0 || !filtered.contains(column));
        } else if free.len() < 3 {
            free = all.collect();
        }
        free.retain(|&column| ![from, to, rate].contains(&Some(column)));

        let places: Vec<usize> = (0..layout.headers.len())
            .map(|column| head.rows[layout.body..].iter().filter(|row| is_place(row.cell(column))).count())
            .collect();
        // Under `residence` and `current residence`, or `workplace` and `current residence`, the higher is the origin.
        let (lowest, highest) = free
            .iter()
            .map(|&column| scores[column])
            .filter(|&score| score != 0)
            .fold((i8::MAX, i8::MIN), |(low, high), score| (low.min(score), high.max(score)));
        let is_origin = |score: i8| score != 0 && if lowest < highest { score == highest } else { score > 0 };
        let is_destination = |score: i8| score != 0 && if lowest < highest { score == lowest } else { score < 0 };
        let mut take_end = |is_end: &dyn Fn(i8) -> bool| {
            let best = free
                .iter()
                .copied()
                .rev()
                .filter(|&column| is_end(scores[column]))
                .max_by_key(|&column| places[column])?;
            free.retain(|&column| {
                !is_end(scores[column])
                    || (column != best
                        && scores[column].abs() < 3
                        && layout.kinds[column] == Kind::Number
                        && places[column] == 0)
            });
            Some(best)
        };
        let from = from.or_else(|| take_end(&is_origin));
        let to = to.or_else(|| take_end(&is_destination));
        let is_number = |column: usize| layout.kinds[column] == Kind::Number;
        let rate = rate
            .or_else(|| take_only(&mut free, |column| is_number(column) && ColumnRole::Amount.is_in(header(column))))
            .or_else(|| take_only(&mut free, is_number));
        let open = [from, to, rate].iter().filter(|column| column.is_none()).count();
        let is_exact = free.len() == open;
        let mut in_order = free.into_iter().filter(|_| is_exact);
        match [from, to, rate].map(|column| column.or_else(|| in_order.next())) {
            [Some(from), Some(to), Some(rate)] if from != to && rate != from && rate != to => Ok([from, to, rate]),
            _ => Err(head
                .error(
                    layout.header_line,
                    format!("cannot tell from, to and the rate among {}", listing(&layout.headers)),
                )
                .help(
                    "name three of them with `columns = { from = \"...\", to = \"...\", rate = \"...\" }`, or give a \
                     square table with the same names on both sides",
                )),
        }
    }
}

/// For each column, a score above 0 if its header names the origin, and below 0 if it names the destination.
pub(crate) fn direction_scores(layout: &TableLayout) -> Vec<i8> {
    let lower: std::collections::BTreeSet<String> = layout.headers.iter().map(|header| header.to_lowercase()).collect();
    let score = |(header, kind): (&String, &Kind)| {
        // OFIPS and DFIPS, or o_id and d_id.
        let has_twin = |own: char, other: char| {
            header.to_lowercase().strip_prefix(own).is_some_and(|rest| lower.contains(&format!("{other}{rest}")))
        };
        match direction::of_move(header) {
            _ if *kind == Kind::Number
                && ColumnRole::Amount.is_in(header)
                && !ColumnRole::Code.is_in(header)
                && !header.to_lowercase().contains("number") =>
            {
                0
            }
            0 if has_twin('o', 'd') => 3,
            0 if has_twin('d', 'o') => -3,
            score => score,
        }
    };
    layout.headers.iter().zip(&layout.kinds).map(score).collect()
}

/// Takes out the one column that passes the test, if there is just one.
fn take_only(columns: &mut Vec<usize>, test: impl Fn(usize) -> bool) -> Option<usize> {
    let mut passing = (0..columns.len()).filter(|&index| test(columns[index]));
    let only = passing.next().filter(|_| passing.next().is_none())?;
    Some(columns.remove(only))
}
