//! The layouts of particular publishers and programs, rewritten as plain tables: the Society of Actuaries,
//! Eurostat and R's `write.table`.

use std::collections::BTreeSet;

use epicover_base::error::Result;

use super::kind::Kind;
use super::preview::{Orientation, Preview};
use super::row::{Rewrite, Row, Rows};
use super::separator::Separator;

const MAX_SOA_BYTES: usize = 100_000_000;

fn opens_soa_table(row: &Row) -> bool {
    row.cell(0).eq_ignore_ascii_case("Table #")
}

fn is_soa_header(row: &Row) -> bool {
    row.cell(0).eq_ignore_ascii_case("Row\\Column")
}

/// Whether the file is a mortality table as the Society of Actuaries exports it.
pub(crate) fn is_soa(head: &Preview) -> bool {
    head.rows.iter().any(is_soa_header)
}

/// Leaves only the chosen table in `head`, under a header that names its axes. Gives the number of tables.
pub(crate) fn pick_soa_table(head: &mut Preview, rest: &mut dyn Rows, table: Option<usize>) -> Result<usize> {
    let wanted = table.unwrap_or(1);
    let (mut count, mut in_body, mut bytes) = (0, false, 0);
    let (mut rows, mut axes, mut scaling) = (Vec::new(), None, None);
    head.each_row(0, rest, |row| {
        if is_soa_header(row) {
            (count, in_body) = (count + 1, true);
        } else if opens_soa_table(row) || row.cell(0).ends_with(':') {
            in_body = false;
        }
        if in_body && count == wanted {
            bytes += row.size();
            if bytes > MAX_SOA_BYTES {
                return Err(head
                    .error(row.line, "the file is too large for a mortality table")
                    .help("export it again"));
            }
            rows.push(row.clone());
        } else if count + 1 == wanted && row.cell(0).ends_with("AxisName:") {
            axes = Some(row.clone());
        } else if count + 1 == wanted && row.cell(0) == "Scaling Factor:" {
            scaling = Some(row.cell(1).to_owned());
        } else if count + 1 == wanted && opens_soa_table(row) {
            (axes, scaling) = (None, None);
        }
        Ok(())
    })?;
    let Some(header) = rows.first() else {
        let error = head.error(None, format!("there is no table {wanted}"));
        return Err(error.help(format!("give `table` / `--table` a number from 1 to {count}")));
    };
    let axis = |index, usual| axes.as_ref().map(|row| row.cell(index)).filter(|name| !name.is_empty()).unwrap_or(usual);
    let mut names = vec![axis(1, "Age").to_owned()];
    head.aliases = header.cells().map(str::to_owned).zip(0..).collect();
    if header.width() == 2 {
        names.push("rate".to_owned());
        head.aliases.extend(["q", "qx"].map(|name| (name.to_owned(), 1)));
    } else {
        names.extend(header.cells().skip(1).map(|name| format!("{} {name}", axis(2, "Duration"))));
    }
    rows[0] = header.with_cells(names.iter().map(String::as_str));
    if let Some(factor) = scaling.filter(|factor| factor.parse().is_ok_and(|factor: f64| factor != 0.0)) {
        head.warnings.push(format!("the table has a scaling factor of {factor}, but its values are read as written"));
    }
    if count > 1 && table.is_none() {
        head.warnings.push(format!("the first of {count} tables is read; `table = 2` / `--table 2` picks another"));
    }
    head.description += &format!("; Society of Actuaries export, table {wanted} of {count}");
    (head.rows, head.header, head.orientation) = (rows, Some(0), Orientation::Down);
    Ok(count)
}

/// Splits Eurostat's joined keys, as under `sex,unit,geo\time`, into columns, and drops the flags after values.
pub(crate) fn split_joined_keys(head: &mut Preview) -> Option<Rewrite> {
    let corner = |row: &Row| {
        row.cells().take(20).position(|cell| {
            let Some((keys, across)) = cell.split_once('\\') else { return false };
            let is_time = ["time", "time_period"].iter().any(|word| word.eq_ignore_ascii_case(across));
            is_time || (keys.contains(',') && !keys.contains(' '))
        })
    };
    let (index, column) = head.rows.iter().take(30).enumerate().find_map(|(index, row)| Some((index, corner(row)?)))?;
    let header = &head.rows[index];
    let keys = header.cell(column).split('\\').next().unwrap_or_default();
    let count = keys.split(',').count();
    if count == 1 {
        head.aliases.push((header.cell(column).to_owned(), column));
    }
    let names = header.cells().take(column).chain(keys.split(',')).chain(header.cells().skip(column + 1));
    head.rows[index] = header.with_cells(names);
    head.header = Some(index);
    head.description += "; Eurostat's keys split into columns";
    Some(Box::new(move |row| {
        let keys = row.cell(column).splitn(count, ',').chain(std::iter::repeat("")).take(count);
        Some(
            row.with_cells(row.cells().take(column).chain(keys).chain(row.cells().skip(column + 1).map(without_flags))),
        )
    }))
}

/// Eurostat writes letters after a value, as in `12 ep` or `: c`.
fn without_flags(cell: &str) -> &str {
    let is_flags =
        |flags: &str| flags.len() <= 4 && flags.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'@');
    let is_value = |value: &str| value.ends_with(|c: char| c.is_ascii_digit() || c == ':');
    cell.rsplit_once(' ').filter(|(value, flags)| is_value(value) && is_flags(flags)).map_or(cell, |(value, _)| value)
}

/// R writes no header above its row names, so every row is one cell longer than the header. Adds the missing cell.
///
/// A number that is split at its thousands mark, or a column of remarks, also makes rows longer. So the names must
/// be in quotes, or be rising whole numbers in a table where no number can have split.
pub(crate) fn name_row_names(head: &mut Preview) {
    let [header, body @ ..] = &head.rows[..] else { return };
    let (Some(first), Some(separator)) = (body.first(), head.separator) else { return };
    let width = header.width() + 1;
    let are_distinct = || body.iter().map(|row| row.cell(0)).collect::<BTreeSet<_>>().len() == body.len();
    let is_names = header.cells().all(|cell| !cell.is_empty() && !Kind::of(cell).is_figure());
    if !is_names || body.iter().any(|row| row.width() > width) || !are_distinct() {
        return;
    }
    let numbers: Option<Vec<u64>> = body.iter().map(|row| row.cell(0).parse().ok()).collect();
    let ends_in_figures = body.iter().any(|row| Kind::of(row.cell(width - 1)).is_figure());
    let has_dates = Kind::of(first.cell(1)) == Kind::Date;
    let is_numbered = numbers.is_some_and(|numbers| numbers.is_sorted() || first.opens_quoted);
    let are_full = body.iter().all(|row| row.width() == width);
    let cannot_split = are_full && (has_dates || matches!(separator, Separator::Spaces | Separator::Mark(b'\t')));
    let is_quoted = header.opens_quoted && first.opens_quoted && body.iter().any(|row| row.width() == width);
    if (is_quoted && (is_numbered || ends_in_figures)) || (is_numbered && ends_in_figures && cannot_split) {
        head.rows[0] = header.with_cells(std::iter::once("").chain(header.cells()));
        head.header = Some(0);
    }
}
