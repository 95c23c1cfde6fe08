//! Which rows `where` keeps, and what to say when it keeps none.

use epicover_base::error::{Error, Result, listing, shorten};
use indexmap::IndexSet;

use super::header_detection::TableLayout;
use super::names::{code_key, compose, folded, loose, trim};
use super::preview::Preview;
use super::request::TableRequest;
use super::row::Row;

const MAX_VALUES_KEPT: usize = 50_000;
const NEAREST_SHOWN: usize = 8;

/// Conditions on several columns, all of which a row must meet.
#[derive(Debug)]
pub(crate) struct Filter(Vec<Condition>);

/// A column must hold one of the wanted values, or none of them.
#[derive(Debug)]
struct Condition {
    column: usize,
    name: String,
    wanted: Vec<Wanted>,
    /// Whether rows that match are dropped, and the others kept.
    excludes: bool,
    /// The column's values that do not match, so that each is judged once.
    others: IndexSet<String>,
}

#[derive(Debug)]
struct Wanted {
    text: String,
    number: Option<f64>,
    loose: String,
    /// Whether any letter case and spacing will do.
    relaxed: bool,
    found: bool,
    /// A value that differs only in case or spacing.
    near: Option<String>,
}

impl Filter {
    /// Values given for the same column are alternatives. `relaxed` comes from [`Self::to_relax`].
    pub(crate) fn new(
        head: &Preview,
        layout: &TableLayout,
        request: &TableRequest,
        relaxed: &[String],
    ) -> Result<Self> {
        let mut conditions: Vec<Condition> = Vec::new();
        let pairs = request.filters.iter().map(|pair| (pair, false));
        for ((name, value), excludes) in pairs.chain(request.exclusions.iter().map(|pair| (pair, true))) {
            let column = layout.column(head, name)?;
            let text = compose(trim(value)).into_owned();
            let wanted = Wanted {
                number: plain_number(&text),
                loose: loose(&text).collect(),
                relaxed: relaxed.contains(&text),
                found: false,
                near: None,
                text,
            };
            match conditions.iter_mut().find(|condition| (condition.column, condition.excludes) == (column, excludes)) {
                Some(condition) => condition.wanted.push(wanted),
                None => {
                    let name = layout.headers[column].clone();
                    conditions.push(Condition {
                        column,
                        name,
                        wanted: vec![wanted],
                        excludes,
                        others: IndexSet::new(),
                    });
                }
            }
        }
        Ok(Self(conditions))
    }

    pub(crate) fn columns(&self) -> Vec<usize> {
        self.0.iter().map(|condition| condition.column).collect()
    }

    /// The columns that are held to one value.
    pub(crate) fn fixed_columns(&self) -> Vec<usize> {
        let fixing = self.0.iter().filter(|condition| !condition.excludes && condition.wanted.len() == 1);
        fixing.map(|condition| condition.column).collect()
    }

    pub(crate) fn keeps(&mut self, row: &Row) -> bool {
        // Every condition sees every row, so that each knows whether it ever matched.
        self.0
            .iter_mut()
            .fold(true, |kept, condition| (condition.matches(row.cell(condition.column)) != condition.excludes) & kept)
    }

    fn wanted(&self) -> impl Iterator<Item = (&Condition, &Wanted)> {
        self.0.iter().flat_map(|condition| condition.wanted.iter().map(move |wanted| (condition, wanted)))
    }

    /// The values that were found only in another letter case or spacing, and so call for a second pass.
    pub(crate) fn to_relax(&self) -> Vec<String> {
        let near_misses = self.wanted().filter(|(_, wanted)| !wanted.found && wanted.near.is_some());
        near_misses.map(|(_, wanted)| wanted.text.clone()).collect()
    }

    /// After the last row: an error if a value was never found or no row was `kept`, or else warnings.
    pub(crate) fn finish(&self, head: &Preview, kept: usize) -> Result<Vec<String>> {
        if let Some((condition, wanted)) = self.wanted().find(|(_, wanted)| !wanted.found) {
            return Err(condition.never_found(head, &wanted.text));
        }
        if kept == 0 && (self.0.len() > 1 || self.0.iter().any(|condition| condition.excludes)) {
            let sign = |on: &Condition| if on.excludes { "!=" } else { "=" };
            let parts: Vec<String> =
                self.wanted().map(|(on, wanted)| format!("{} {} {}", on.name, sign(on), wanted.text)).collect();
            let error = head.error(None, format!("no row has all of {}", listing(&parts)));
            return Err(error.help("each is found, but not in one row; drop one from `where` / `--where`"));
        }
        let warning = |(condition, wanted): (&Condition, &Wanted)| {
            let (near, name, text) = (wanted.near.as_ref()?, &condition.name, &wanted.text);
            let fate = if condition.excludes { "kept" } else { "left out" };
            Some(format!("rows with `{near}` under `{name}` are {fate}, as others have exactly `{text}`"))
        };
        Ok(self.wanted().filter_map(warning).collect())
    }
}

impl Condition {
    fn matches(&mut self, cell: &str) -> bool {
        if let Some(wanted) = self.wanted.iter_mut().find(|wanted| wanted.equals(cell)) {
            wanted.found = true;
            return true;
        }
        if self.others.contains(cell) {
            return false;
        }
        for wanted in self.wanted.iter_mut().filter(|wanted| loose(cell).eq(wanted.loose.chars())) {
            if wanted.relaxed {
                wanted.found = true;
                return true;
            }
            wanted.near.get_or_insert_with(|| shorten(cell, 60));
        }
        if self.others.len() < MAX_VALUES_KEPT && cell.len() <= 200 {
            self.others.insert(cell.to_owned());
        }
        false
    }

    fn never_found(&self, head: &Preview, text: &str) -> Error {
        let text = shorten(text, 80);
        let sought: String = folded(&text).collect();
        let mut values: Vec<&String> = self.others.iter().filter(|value| !value.is_empty()).collect();
        values.sort_by_cached_key(|value| {
            let value: String = folded(value).collect();
            let distance = strsim::osa_distance(&sought, &value);
            // `Korea` is near `Korea, South`, however many letters they differ by.
            if sought.len() > 2 && value.contains(&sought) { distance.min(1) } else { distance }
        });
        values.truncate(NEAREST_SHOWN);
        let quoted: Vec<String> = values.iter().map(|value| format!("`{value}`")).collect();
        let error = head.error(None, format!("no row has `{text}` under `{}`", self.name));
        if quoted.is_empty() {
            return error.help("that column has no other value");
        }
        error.help(format!("the nearest values are {}", listing(&quoted)))
    }
}

impl Wanted {
    fn equals(&self, cell: &str) -> bool {
        cell == self.text
            || (self.text.len() == 10 && cell.strip_prefix(&self.text).is_some_and(is_time_of_day))
            || (self.text.starts_with(|c: char| c.is_ascii_digit()) && code_key(cell) == code_key(&self.text))
            || (self.number.is_some() && plain_number(cell) == self.number)
    }
}

/// What follows the date in a workbook's cell that has a time of day.
fn is_time_of_day(text: &str) -> bool {
    matches!(text.as_bytes(), [b' ', _, _, b':', _, _, b':', _, _])
}

/// Applies `where` to rows that are held in memory. Gives the columns that it names, and warnings.
pub(crate) fn retain(
    head: &Preview,
    layout: &TableLayout,
    request: &TableRequest,
    rows: &mut Vec<Row>,
) -> Result<(Vec<usize>, Vec<String>)> {
    let mut trial = Filter::new(head, layout, request, &[])?;
    rows.iter().for_each(|row| _ = trial.keeps(row));
    let mut filter = Filter::new(head, layout, request, &trial.to_relax())?;
    rows.retain(|row| filter.keeps(row));
    Ok((filter.columns(), filter.finish(head, rows.len())?))
}

/// A column's name as a TOML key.
fn key(column: &str) -> String {
    let is_bare = !column.is_empty() && column.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_bare { column.to_owned() } else { format!("{column:?}") }
}

/// How to keep only the rows with `label` under `column`.
pub(crate) fn ways_to_pick(column: &str, label: &str) -> String {
    format!("pick rows with `where`, as in `where = {{ {} = {:?} }}`", key(column), shorten(label, 120))
}

/// How to drop the rows with `label` under `column`, in a scenario.
pub(crate) fn exclusion(column: &str, label: &str) -> String {
    format!("`where = {{ {} = {{ not = {label:?} }} }}`", key(column))
}

/// How to add up either the rows with `label` under `column` or the others, but not both.
pub(crate) fn ways_to_drop(column: &str, label: &str) -> String {
    format!(
        "keep only them with `where = {{ {} = {label:?} }}` / `--where '{column}={label}'`, or leave them out with {} / \
         `--where '{column}!={label}'`",
        key(column),
        exclusion(column, label)
    )
}

/// Exponents are left out, since `2E1` is more often a code; so are numbers too long to compare exactly.
fn plain_number(text: &str) -> Option<f64> {
    if text.len() > 15 || !text.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b'.' | b',' | b'-')) {
        return None;
    }
    text.parse().ok().or_else(|| super::number::Number::parse(text).filter(|number| !number.is_ambiguous())?.comma)
}
