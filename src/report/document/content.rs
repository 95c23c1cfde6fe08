//! A document, and the calls with which a result writes itself into one.

use super::blocks::{Block, Metric, Table};
use super::value::Value;
use crate::report::chart::Chart;
use crate::scenario::Scenario;

/// What a document is written for. Charts are made only for a medium that shows them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Medium {
    Terminal,
    /// The HTML report and the live page.
    Page,
    /// A file of the main charts.
    Svg,
    #[cfg_attr(not(feature = "workbook"), allow(dead_code))]
    Workbook,
}

pub(crate) struct Section {
    pub(crate) heading: String,
    pub(crate) blocks: Vec<Block>,
}

/// One result, as a person reads it.
pub struct Document {
    pub(crate) scenario: Scenario,
    pub(crate) medium: Medium,
    /// The answer in plain words.
    pub(crate) summary: String,
    /// The few results that lead a report.
    pub(crate) headlines: Vec<Metric>,
    pub(crate) sections: Vec<Section>,
}

impl Document {
    pub(crate) fn new(scenario: &Scenario, medium: Medium) -> Self {
        Self { scenario: scenario.clone(), medium, summary: String::new(), headlines: Vec::new(), sections: Vec::new() }
    }

    /// Adds sentences to the answer in plain words.
    pub(crate) fn say(&mut self, sentences: impl AsRef<str>) {
        self.summary = format!("{} {}", self.summary, sentences.as_ref()).trim().to_owned();
    }

    /// Results for the head of a report. Their labels must make sense alone. The terminal does not show them.
    pub(crate) fn headlines(&mut self, metrics: impl IntoIterator<Item = Metric>) {
        self.headlines.extend(metrics.into_iter().filter(|metric| metric.value != Value::Missing));
    }

    /// Begins a section. The terminal shows the captions of its blocks in place of the heading.
    pub(crate) fn section(&mut self, heading: impl Into<String>) {
        self.sections.push(Section { heading: heading.into(), blocks: Vec::new() });
    }

    pub(crate) fn metrics(&mut self, caption: impl Into<String>, metrics: impl IntoIterator<Item = Metric>) {
        let metrics: Vec<Metric> = metrics.into_iter().filter(|metric| metric.value != Value::Missing).collect();
        if !metrics.is_empty() {
            self.push(Block::Metrics(caption.into(), metrics));
        }
    }

    pub(crate) fn table(&mut self, table: Table) {
        if !table.rows.is_empty() {
            self.push(Block::Table(table));
        }
    }

    pub(crate) fn note(&mut self, sentences: impl Into<String>) {
        let sentences = sentences.into();
        if !sentences.trim().is_empty() {
            self.push(Block::Note(sentences));
        }
    }

    pub(crate) fn code(&mut self, caption: impl Into<String>, lines: Vec<String>) {
        self.push(Block::Code(caption.into(), lines));
    }

    /// Charts for the page and the workbook. `make` gives an `Option` or a list of them.
    pub(crate) fn charts<I: IntoIterator<Item: Into<Chart>>>(&mut self, make: impl FnOnce() -> I) {
        if self.medium != Medium::Svg {
            self.main_charts(make);
        }
    }

    /// Charts that `--out FILE.svg` has too.
    pub(crate) fn main_charts<I: IntoIterator<Item: Into<Chart>>>(&mut self, make: impl FnOnce() -> I) {
        if !self.is_terminal() {
            make().into_iter().for_each(|chart| self.push(Block::Chart(Box::new(chart.into()))));
        }
    }

    /// A small plot of `up` against `across`, which rises, for the terminal alone. `unit` labels its horizontal axis.
    pub(crate) fn sketch(&mut self, caption: impl Into<String>, across: &[f64], up: &[f64], unit: &str) {
        if self.is_terminal() {
            self.push(Block::Sketch {
                caption: caption.into(),
                across: across.into(),
                up: up.into(),
                unit: unit.into(),
            });
        }
    }

    pub(crate) fn is_terminal(&self) -> bool {
        self.medium == Medium::Terminal
    }

    pub(crate) fn push(&mut self, block: Block) {
        match self.sections.last_mut() {
            Some(section) => section.blocks.push(block),
            None => self.sections.push(Section { heading: String::new(), blocks: vec![block] }),
        }
    }
}
