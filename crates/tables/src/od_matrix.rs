//! Whether a migration table is square, with the same names down its side and across its top.

use std::collections::{BTreeMap, BTreeSet};

use super::direction;
use super::header_keywords::{is_total, is_unit};
use super::kind::Kind;
use super::names::{code_key, loose};
use super::row::Row;

const HEADERS_TRIED: usize = 30;

pub(crate) struct Square<'a> {
    /// The index in the head of the first row of numbers.
    pub(crate) body: usize,
    pub(crate) label_column: usize,
    /// Each column of numbers, and the place that it stands for.
    pub(crate) destinations: Vec<(usize, &'a str)>,
    /// How far a row may reach.
    pub(crate) width: usize,
    /// How strongly the headings of the rows and of the columns name the origin; below 0, the destination.
    pub(crate) direction: (i8, i8),
}

impl<'a> Square<'a> {
    /// Looks for a row whose names label the rows below it, at their start or their end.
    pub(crate) fn find(rows: &'a [Row]) -> Option<Self> {
        (0..rows.len().min(HEADERS_TRIED)).find_map(|header| {
            let has_values = |row: &Row| row.width() > 1 && !row.is_remark();

            let is_units = |row: &Row| row.filled().all(is_unit);
            let body = header + 1 + usize::from(is_units(rows.get(header + 1)?));
            let below: Vec<&Row> = rows[body..].iter().filter(|row| has_values(row)).collect();
            let first = below.first()?;
            let ends = [first.cells().position(|cell| !cell.is_empty())?, first.width() - 1];
            let mut square =
                ends.into_iter().find_map(|column| Self::headed_by(&rows[header], &below, body, column))?;
            // A heading may stand above the names of the columns, and that of the rows beside it.
            if let Some(above) = rows[..header].last().filter(|_| !rows[header].follows_blank) {
                let heading =
                    square.destinations.iter().map(|&(column, _)| above.cell(column)).find(|cell| !cell.is_empty());
                let (down, across) = &mut square.direction;
                if let Some(heading) = heading.filter(|_| *across == 0) {
                    *across = direction::of_move(heading);
                    *down = if *down == 0 { direction::of_move(above.cell(square.label_column)) } else { *down };
                }
            }
            Some(square)
        })
    }

    fn headed_by(top: &'a Row, below: &[&'a Row], body: usize, label_column: usize) -> Option<Self> {
        // R leaves out the corner, so that the header is one cell short.
        let shift = usize::from(label_column == 0 && below.iter().any(|row| row.width() == top.width() + 1));
        let named = (shift..).zip(top.cells()).filter(|&(column, name)| column != label_column && !name.is_empty());
        let mut destinations: Vec<(usize, &str)> = named.collect();
        let could_be_link = shift == 0 && top.width() == 3 && Kind::of(top.cell(label_column)) == Kind::Number;
        if destinations.len() < 2 || could_be_link {
            return None;
        }
        let key = |name: &str| loose(code_key(name)).collect::<String>();
        let names = || below.iter().map(|row| row.cell(label_column));
        let labels: BTreeMap<String, &str> = names().map(|label| (key(label), label)).collect();
        let known: BTreeSet<String> =
            destinations.iter().map(|(_, name)| key(name)).filter(|key| labels.contains_key(key)).collect();
        if known.len() < 2 || known.len() * 2 <= labels.len() || labels.len() * 2 <= below.len() {
            return None;
        }
        let holds = |column: usize, kind: Kind| below.iter().any(|row| Kind::of(row.cell(column)) == kind);
        let is_remarks = |column| holds(column, Kind::Text) && !holds(column, Kind::Number);
        destinations.retain(|&(column, name)| !is_total(name) && !is_remarks(column));
        // A header in capitals names the same places as the rows do.
        let exact: BTreeSet<&str> = names().collect();
        for (_, name) in destinations.iter_mut().filter(|(_, name)| !exact.contains(name)) {
            *name = labels.get(&key(name)).copied().unwrap_or(name);
        }
        let direction = direction::of_corner(if shift == 0 { top.cell(label_column) } else { "" }, direction::of_move);
        (destinations.len() >= 2).then_some(Self {
            body,
            label_column,
            destinations,
            width: top.width() + shift,
            direction,
        })
    }
}
