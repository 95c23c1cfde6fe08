//! Answers as text, JSON, CSV, charts, a page and a workbook.

pub(crate) mod chart;
mod csv_writer;
pub(crate) mod html;
mod notation;
pub(crate) mod text;
#[cfg(feature = "workbook")]
mod workbook;

pub(crate) use csv_writer::{Cell, CsvWriter};
pub use html::html_report;
use serde::Serialize;
use text::TextWriter;
#[cfg(feature = "workbook")]
pub use workbook::workbook_report;

use crate::commands::Answer;
use crate::scenario::Scenario;

/// The figures of some question, which an [`Answer`] can show. Only this crate implements it.
pub trait Render: Serialize + chart::Charted {
    /// Writes the short report for a person.
    #[doc(hidden)]
    fn write(&self, page: &mut TextWriter);

    /// The main table.
    #[doc(hidden)]
    fn sheet(&self, scenario: &Scenario) -> CsvWriter;

    /// The figures as a further kind of file, by its extension.
    #[doc(hidden)]
    fn export(&self, _scenario: &Scenario, _extension: &str) -> Option<String> {
        None
    }
}

impl<T: Render> Answer<T> {
    /// A short report for a person.
    pub fn to_text(&self) -> String {
        let mut page = TextWriter::new(&self.scenario);
        page.introduce(self);
        self.figures.write(&mut page);
        page.finish()
    }

    /// All the figures as JSON.
    pub fn to_json(&self) -> String {
        // Results hold only numbers, text and maps with text for keys, which always serialise.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// The main table as CSV.
    pub fn to_csv(&self) -> String {
        self.figures.sheet(&self.scenario).into_csv()
    }

    /// The main chart as an SVG file, where the question has one.
    pub fn to_svg(&self) -> Option<String> {
        self.figures.svg(&self.scenario)
    }
}
