//! Lays out a document as text: captions, aligned metrics and tables, and wrapped sentences.

use epicover_base::error::printable;

use super::fitted_first::brief;
use super::number_format::number;
use super::plot::plot;
use crate::commands::Answer;
use crate::report::document::{Block, Document, Metric, Precision, Table};

const WIDTH: usize = 100;

/// It is taken out again where no result shows an error.
const ERRORS_NOTE: &str = "; \u{b1} is one standard error";

pub(crate) fn to_text<T>(answer: &Answer<T>, document: &Document) -> String {
    let mut writer = TextWriter::default();
    writer.introduce(answer);
    let body = writer.text.len();
    if !document.summary.is_empty() {
        writer.gap();
        writer.wrap("", &document.summary);
    }
    for section in &document.sections {
        for (place, block) in section.blocks.iter().enumerate() {
            writer.block(block, if place == 0 { &section.heading } else { "" });
        }
    }
    if let Some(at) = writer.text[..body].rfind(ERRORS_NOTE).filter(|_| !writer.text[body..].contains('\u{b1}')) {
        writer.text.replace_range(at..at + ERRORS_NOTE.len(), "");
    }
    writer.text
}

/// All text is made printable on its way in.
#[derive(Default)]
struct TextWriter {
    text: String,
}

impl TextWriter {
    /// The title, the method, and the fit that came first.
    fn introduce<T>(&mut self, answer: &Answer<T>) {
        if let Some(title) = answer.scenario.title() {
            self.line(title);
        }
        match (answer.method, answer.runs.zip(answer.seed)) {
            (Some(method), Some((runs, seed))) => {
                let runs = number(runs as f64);
                self.line(&format!("Method {method}, {runs} runs, seed {seed}{ERRORS_NOTE}."));
            }
            (Some(method), None) => self.line(&format!("Method {method}.")),
            (None, _) => {}
        }
        if let Some((how, estimates)) = answer.fit.as_ref().map(brief) {
            self.line(&how);
            if !estimates.is_empty() {
                self.wrap("  ", &estimates);
            }
        }
    }

    /// A block without a caption goes under `heading`, or if that is empty, under the block before it.
    fn block(&mut self, block: &Block, heading: &str) {
        let caption = match block {
            Block::Metrics(caption, _) | Block::Code(caption, _) | Block::Sketch { caption, .. } => caption,
            Block::Table(table) => &table.caption,
            _ => "",
        };
        let caption = if caption.is_empty() { heading } else { caption };
        if !caption.is_empty() {
            self.gap();
            self.line(caption);
        }
        match block {
            Block::Metrics(_, metrics) => self.metrics(metrics),
            Block::Table(table) => self.table(table),
            Block::Sketch { across, up, unit, .. } => plot(across, up, unit).iter().for_each(|line| self.line(line)),
            Block::Code(_, lines) => lines.iter().for_each(|line| self.line(&format!("  {line}"))),
            Block::Note(text) | Block::Failure(text) => self.wrap("  ", text),
            Block::Chart(_) => {}
        }
    }

    fn line(&mut self, line: &str) {
        self.text.push_str(printable(line).trim_end());
        self.text.push('\n');
    }

    fn gap(&mut self) {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
    }

    fn wrap(&mut self, indent: &str, text: &str) {
        let mut line = String::new();
        for word in text.split_whitespace() {
            if !line.is_empty() && indent.len() + line.chars().count() + word.chars().count() >= WIDTH {
                self.line(&format!("{indent}{}", std::mem::take(&mut line)));
            }
            line = if line.is_empty() { word.to_owned() } else { format!("{line} {word}") };
        }
        self.line(&format!("{indent}{line}"));
    }

    fn metrics(&mut self, metrics: &[Metric]) {
        let row = |metric: &Metric| vec![metric.label.clone(), metric.value.show(Precision::Full), metric.note.clone()];
        self.align(metrics.iter().map(row).collect(), &[false, true, false]);
    }

    fn table(&mut self, table: &Table) {
        let (rows, note) = table.first_rows();
        let rows = rows.iter().map(|row| row.iter().map(|value| value.show(Precision::Full)).collect());
        let to_right: Vec<bool> = (0..table.header.len()).map(|column| table.is_numeric(column)).collect();
        self.align([table.header.clone()].into_iter().chain(rows).collect(), &to_right);
        note.into_iter().for_each(|note| self.wrap("  ", &note));
    }

    fn align(&mut self, mut rows: Vec<Vec<String>>, to_right: &[bool]) {
        rows.iter_mut().flatten().for_each(|cell| *cell = printable(cell));
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(WIDTH)
        };
        let widths: Vec<usize> = (0..to_right.len()).map(width).collect();
        for row in &rows {
            let cell = |((text, &width), &to_right): ((&String, &usize), &bool)| match to_right {
                true => format!("  {text:>width$}"),
                false => format!("  {text:<width$}"),
            };
            self.line(&row.iter().zip(&widths).zip(to_right).map(cell).collect::<String>());
        }
    }
}
