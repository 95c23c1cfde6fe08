//! Lays out documents as HTML: their answers and headlines first, and then their sections.

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use super::columns::{Panel, arrange};
use crate::report::chart::{Graphic, PinnedCurve};
use crate::report::document::{Block, Metric, Precision, Table, Value};
use crate::report::gather::Gathered;
use crate::report::text::number_format::number;

/// Two full rows of cards on a wide screen.
const MAX_HEADLINES: usize = 8;

/// A table with more columns than this takes the width of the page.
const MAX_NARROW_COLUMNS: usize = 5;

/// So does one whose numbers take more characters than this in a row.
const MAX_NARROW_DIGITS: usize = 52;

/// The main curves and the headlines of one result, to compare the next with.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pinned {
    curves: Vec<PinnedCurve>,
    /// Each label with its value.
    headlines: Vec<(String, String)>,
}

/// The page from its lead to its last section, and what to keep of it for a comparison.
pub(super) fn body(gathered: Gathered, runs: Option<usize>, pinned: &Pinned) -> (Markup, Pinned) {
    let documents: Vec<_> = gathered.documents.into_iter().map(|(_, document)| document).collect();
    let headlines: Vec<&Metric> =
        documents.iter().flat_map(|document| &document.headlines).take(MAX_HEADLINES).collect();
    let shown = |metric: &&Metric| (metric.label.clone(), metric.value.show(Precision::Brief));
    let mut pin = Pinned { curves: Vec::new(), headlines: headlines.iter().map(shown).collect() };
    let lead = html! {
        section.lead {
            div.answer { @for each in documents.iter().filter(|each| !each.summary.is_empty()) { p { (each.summary) } } }
            dl.headlines.many[headlines.len() > 6] { @for metric in headlines { (headline(metric, pinned)) } }
            @if let Some(runs) = runs {
                p.note { "Results are means over " (number(runs as f64)) " runs unless they say otherwise; \u{b1} is one standard error." }
            }
            @if !gathered.warnings.is_empty() {
                aside.warnings { strong { "Warnings" } ul { @for warning in &gathered.warnings { li { (warning) } } } }
            }
        }
    };
    let sections = documents.into_iter().flat_map(|document| document.sections).filter(|each| !each.blocks.is_empty());
    let body = html! {
        (lead)
        @for section in sections {
            section.topic { h2 { (section.heading) } (panels(section.blocks, pinned, &mut pin)) }
        }
    };
    (body, pin)
}

fn headline(metric: &Metric, pinned: &Pinned) -> Markup {
    html! {
        div {
            dt { (metric.label) }
            dd.value { (cell(&metric.value)) }
            @if let Some((_, earlier)) = pinned.headlines.iter().find(|(label, _)| *label == metric.label) {
                dd.pinned { "pinned: " (earlier) }
            }
            dd.note { (metric.note) }
        }
    }
}

/// Each block is a panel, together with the notes that follow it.
fn panels(mut blocks: Vec<Block>, pinned: &Pinned, pin: &mut Pinned) -> Markup {
    for block in &mut blocks {
        if let Block::Chart(chart) = block
            && let Graphic::Plot(plot) = &mut chart.graphic
        {
            pin.curves.extend(plot.pin(&pinned.curves));
        }
    }
    let mut panels: Vec<Panel> = Vec::new();
    for block in blocks {
        let is_note = matches!(block, Block::Note(_));
        let is_wide = match &block {
            Block::Table(table) => table.header.len() > MAX_NARROW_COLUMNS || numbers_width(table) > MAX_NARROW_DIGITS,
            other => is_note || matches!(other, Block::Failure(_)),
        };
        let (markup, height) = match block {
            Block::Chart(chart) => {
                let drawing = chart.draw();
                (drawing.figure(), drawing.figure_height())
            }
            block => (markup(&block), height(&block)),
        };
        match panels.last_mut().filter(|_| is_note) {
            Some(panel) => {
                panel.markup.0.push_str(&markup.0);
                panel.height += height;
            }
            None => panels.push(Panel { markup, height: height + 20.0, is_wide }),
        }
    }
    arrange(panels)
}

fn numbers_width(table: &Table) -> usize {
    let width = |value: &Value| if value.is_number() { value.show(Precision::Brief).chars().count() } else { 0 };
    table.first_rows().0.iter().map(|row| row.iter().map(width).sum()).max().unwrap_or(0)
}

/// About how high a block is in a column of a wide screen, in pixels.
fn height(block: &Block) -> f64 {
    let lines = |text: &str, room: usize| text.chars().count().div_ceil(room).max(1) as f64;
    match block {
        Block::Metrics(caption, metrics) => {
            let row = |metric: &Metric| 10.0 + 20.0 * lines(&metric.note, 34).max(lines(&metric.label, 22));
            8.0 + 22.0 * lines(caption, 52) + metrics.iter().map(row).sum::<f64>()
        }
        Block::Table(table) => 60.0 + 30.0 * table.first_rows().0.len() as f64,
        Block::Code(_, code) => 46.0 + code.iter().map(|line| 19.0 * lines(line, 62)).sum::<f64>(),
        Block::Note(text) => 6.0 + 20.0 * lines(text, 72),
        _ => 0.0,
    }
}

fn markup(block: &Block) -> Markup {
    html! {
        @match block {
            Block::Metrics(caption, metrics) => table.figures {
                @if !caption.is_empty() { caption { (caption) } }
                @for metric in metrics {
                    tr { th scope="row" { (metric.label) } td.number { (cell(&metric.value)) } td.note { (metric.note) } }
                }
            },
            Block::Table(rows) => (table(rows)),
            Block::Code(caption, lines) => { p.caption { (caption) } pre { (lines.join("\n")) } }
            Block::Note(text) => p.note { (text) },
            Block::Failure(text) => div.failure { p { "This section could not be computed." } pre { (text) } },
            Block::Chart(_) | Block::Sketch { .. } => {}
        }
    }
}

fn table(table: &Table) -> Markup {
    let (rows, note) = table.first_rows();
    let is_numeric: Vec<bool> = (0..table.header.len()).map(|column| table.is_numeric(column)).collect();
    html! {
        table {
            @if !table.caption.is_empty() { caption { (table.caption) } }
            thead { tr { @for (name, &is_numeric) in table.header.iter().zip(&is_numeric) { th.number[is_numeric] scope="col" { (name) } } } }
            @for row in rows {
                tr {
                    @for (column, (value, &is_numeric)) in row.iter().zip(&is_numeric).enumerate() {
                        @if column == 0 { th scope="row" { (cell(value)) } } @else { td.number[is_numeric] { (cell(value)) } }
                    }
                }
            }
        }
        @if let Some(note) = note { p.note { (note) } }
    }
}

fn cell(value: &Value) -> Markup {
    let shown = value.show(Precision::Brief);
    html! {
        @match (value, shown.split_once('\u{b1}')) {
            (Value::Code(text), _) => code { (text) },
            (Value::Number { .. }, Some((estimate, error))) => { (estimate) small { "\u{b1} " (error.trim()) } }
            _ => (shown),
        }
    }
}
