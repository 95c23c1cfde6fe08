//! Lays out a document on a sheet. A long or named table gets a sheet of its own.

use epicover_base::error::Result;

use super::assumptions::{Changes, banner};
use super::cell::{Cell, Look, number_format};
use super::charts::ChartData;
use super::writer::{MAX_ROWS, SheetWriter};
use crate::report::document::{Block, Document, Metric, Style, Table, Value};

const MAX_CHARTS: usize = 4;

/// A longer table would crowd the rest off its page.
const MAX_ROWS_IN_PLACE: usize = 25;

/// The document's sheet, and then those of its tables. If it `can_go_stale`, a changed input strikes its numbers out.
pub(super) fn sheets(
    name: &str,
    document: &mut Document,
    can_go_stale: bool,
    data: &mut ChartData,
) -> Result<Vec<SheetWriter>> {
    let title = match &document.sections[..] {
        [only] => &only.heading,
        _ => name,
    };
    let mut sheet = SheetWriter::page(name, title)?;
    if can_go_stale {
        sheet
            .row([banner("Stale: an input on Assumptions has changed. Run the program again to renew this sheet.")])?;
    }
    if !document.summary.is_empty() {
        sheet.paragraph(&document.summary, Look::Plain)?;
    }
    sheet.charts(charts(document, MAX_CHARTS, data)?)?;
    let tables = blocks(&mut sheet, name, document)?;
    let mut sheets: Vec<SheetWriter> = [sheet].into_iter().chain(tables).collect();
    for sheet in sheets.iter_mut().filter(|_| can_go_stale) {
        sheet.strike_when(Changes::Any.name(), 2, [1, usize::MAX])?;
    }
    Ok(sheets)
}

/// The first of the document's charts that a spreadsheet can draw.
pub(super) fn charts(
    document: &mut Document,
    most: usize,
    data: &mut ChartData,
) -> Result<Vec<rust_xlsxwriter::Chart>> {
    let blocks = document.sections.iter_mut().flat_map(|section| &mut section.blocks);
    let charts =
        blocks.filter_map(|block| if let Block::Chart(chart) = block { data.convert(chart).transpose() } else { None });
    charts.take(most).collect()
}

/// Writes all but the charts, and gives the sheets of the tables that have their own.
pub(super) fn blocks(sheet: &mut SheetWriter, name: &str, document: &Document) -> Result<Vec<SheetWriter>> {
    let mut others = Vec::new();
    for block in document.sections.iter().flat_map(|section| &section.blocks) {
        match block {
            Block::Metrics(caption, list) => metrics(sheet, caption, list, None)?,
            Block::Table(table) if table.sheet.is_some() || table.rows.len() > MAX_ROWS_IN_PLACE => {
                let name = table.sheet.map_or_else(|| format!("{name} table {}", others.len() + 1), str::to_owned);
                sheet.caption(&table.caption)?;
                sheet.paragraph(&format!("This table is on the sheet \u{201c}{name}\u{201d}."), Look::Note)?;
                let columns = headings(table, true)
                    .into_iter()
                    .map(|(text, is_numeric)| (text, if is_numeric { "General" } else { "" }.into()));
                let mut other = SheetWriter::table(&name, columns.collect())?;
                rows(&mut other, table, true)?;
                other.footnote(&table.caption);
                others.push(other);
            }
            Block::Table(table) => {
                sheet.caption(&table.caption)?;
                sheet.headings(headings(table, false))?;
                rows(sheet, table, false)?;
            }
            Block::Code(caption, lines) => {
                sheet.caption(caption)?;
                lines.iter().try_for_each(|line| sheet.code(line))?;
            }
            Block::Note(text) => sheet.paragraph(text, Look::Note)?,
            Block::Failure(text) => sheet.paragraph(&format!("This could not be computed. {text}"), Look::Flag)?,
            Block::Chart(_) | Block::Sketch { .. } => {}
        }
    }
    Ok(others)
}

/// Each metric with its standard error and its note; and with a flag, if it is `stale_after` some changes.
pub(super) fn metrics(
    sheet: &mut SheetWriter,
    caption: &str,
    metrics: &[Metric],
    stale_after: Option<Changes>,
) -> Result<()> {
    let is_sampled = metrics.iter().any(|metric| has_error(&metric.value));
    if !caption.is_empty() {
        sheet.caption(caption)?;
    }
    if is_sampled {
        sheet.headings([("", false), ("Estimate", true), ("Standard error", true)])?;
    }
    let first = sheet.next_row();
    for metric in metrics {
        let [value, error] = Cell::of(&metric.value);
        let value = if metric.value.is_number() { value } else { value.looking(Look::Right) };
        let cells = [metric.label.as_str().into(), value].into_iter().chain(is_sampled.then_some(error));
        sheet.noted_row(cells.chain(stale_after.map(Changes::flag)).collect(), &metric.note)?;
    }
    stale_after.map_or(Ok(()), |changes| sheet.strike_when(changes.name(), first, [1, 2]))
}

fn has_error(value: &Value) -> bool {
    matches!(value, Value::Number { standard_error: Some(error), .. } if *error > 0.0)
}

fn column(table: &Table, column: usize) -> impl Iterator<Item = &Value> + Clone {
    table.rows.iter().filter_map(move |row| row.get(column))
}

/// With `errors_beside`, a column of sampled values is followed by one of their standard errors.
fn headings(table: &Table, errors_beside: bool) -> Vec<(String, bool)> {
    let headings = table.header.iter().enumerate().flat_map(|(index, name)| {
        let error =
            (errors_beside && column(table, index).any(has_error)).then(|| (format!("{name}: standard error"), true));
        let is_date = column(table, index).any(|value| matches!(value, Value::Date(_)));
        [(name.clone(), is_date || column(table, index).any(Value::is_number))].into_iter().chain(error)
    });
    headings.collect()
}

/// One format for a column of one style, which suits its middle value.
fn shared_format(table: &Table, index: usize) -> Option<String> {
    let number =
        |value: &Value| if let Value::Number { value, style, .. } = value { Some((value.abs(), *style)) } else { None };
    let (mut sizes, styles): (Vec<f64>, Vec<Style>) = column(table, index).filter_map(number).unzip();
    let style = *styles.first().filter(|first| styles.iter().all(|style| style == *first))?;
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    // The decimals of the other rates would show a far smaller one as 0.
    if style == Style::Money && largest < 100.0 && sizes.iter().any(|size| *size > 0.0 && *size < 0.01 * largest) {
        return None;
    }
    sizes.retain(|size| *size > 1e-4 * largest);
    sizes.sort_by(f64::total_cmp);
    sizes.truncate(sizes.len() / 2 + 1);
    (!matches!(style, Style::Digits(_))).then(|| number_format(style, sizes))
}

/// Standard errors stand in columns of their own, or on a page, which has less room, in a row under their estimates.
fn rows(sheet: &mut SheetWriter, table: &Table, errors_beside: bool) -> Result<()> {
    let layout =
        |index: usize| (shared_format(table, index), column(table, index).any(has_error), table.is_numeric(index));
    let columns: Vec<_> = (0..table.header.len()).map(layout).collect();
    for row in table.rows.iter().take(MAX_ROWS) {
        let (mut cells, mut errors) = (Vec::new(), Vec::new());
        for (index, (value, (format, is_sampled, is_numeric))) in row.iter().zip(&columns).enumerate() {
            let [cell, error] = Cell::of(value);
            cells.push(match format {
                Some(format) if value.is_number() => cell.formatted(format),
                _ if value.is_number() => cell,
                _ if *is_numeric => cell.looking(Look::Right),
                // The last column can run on to the edge of the page.
                _ if !errors_beside && index + 1 < row.len() => cell.looking(Look::Wrapped),
                _ => cell,
            });
            match errors_beside {
                true => cells.extend(is_sampled.then_some(error)),
                false => {
                    errors.push(if index == 0 { Cell::from("  standard error") } else { error }.looking(Look::Faint))
                }
            }
        }
        sheet.row(cells)?;
        if !errors_beside && row.iter().any(has_error) {
            sheet.row(errors)?;
        }
    }
    Ok(())
}
