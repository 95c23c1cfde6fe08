//! What a command's result must give to be shown, and the forms that an answer then has.

use serde::Serialize;

use super::chart::svg_file;
use super::csv_writer::CsvWriter;
use super::document::{Block, Document, Medium};
use super::text::to_text;
use crate::commands::Answer;
use crate::scenario::Scenario;

/// The results of a command, which an [`Answer`] can show. Only this crate implements it.
pub trait Render: Serialize {
    /// Writes the results for a person.
    #[doc(hidden)]
    fn write(&self, document: &mut Document);

    /// The main table, for `--out FILE.csv`.
    #[doc(hidden)]
    fn sheet(&self, scenario: &Scenario) -> CsvWriter;

    /// The results as a further kind of file, by its extension.
    #[doc(hidden)]
    fn export(&self, _scenario: &Scenario, _extension: &str) -> Option<String> {
        None
    }
}

impl<T: Render> Answer<T> {
    /// A short report for a person.
    pub fn to_text(&self) -> String {
        to_text(self, &self.document(Medium::Terminal))
    }

    /// All the results as JSON.
    pub fn to_json(&self) -> String {
        // Results hold only numbers, text and maps with text for keys, which always serialise.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// The main table as CSV.
    pub fn to_csv(&self) -> String {
        self.figures.sheet(&self.scenario).into_csv()
    }

    /// The main charts as an SVG file, where the command has any.
    pub fn to_svg(&self) -> Option<String> {
        let blocks = self.document(Medium::Svg).sections.into_iter().flat_map(|section| section.blocks);
        let charts = blocks.filter_map(|block| if let Block::Chart(chart) = block { Some(*chart) } else { None });
        svg_file(charts, self.scenario.title())
    }

    pub(crate) fn document(&self, medium: Medium) -> Document {
        let mut document = Document::new(&self.scenario, medium);
        self.figures.write(&mut document);
        document
    }
}

/// The answer of any command.
#[doc(hidden)]
pub trait AnyAnswer: Send + Sync {
    /// The answer as a file with that extension, if it has such a form.
    fn render(&self, extension: &str) -> Option<String>;

    fn was_fitted_first(&self) -> bool;
}

impl<T: Render + Send + Sync> AnyAnswer for Answer<T> {
    fn render(&self, extension: &str) -> Option<String> {
        match extension {
            "json" => Some(self.to_json()),
            "txt" => Some(self.to_text()),
            "csv" => Some(self.to_csv()),
            "svg" => self.to_svg(),
            _ => self.figures.export(&self.scenario, extension),
        }
    }

    fn was_fitted_first(&self) -> bool {
        self.fit.is_some()
    }
}
