//! Answers as text, JSON, CSV, charts, a page and a workbook.
//!
//! Each file of `results` turns one command's result into a `document`, which `text`, `html` and `workbook` lay out.

pub(crate) mod chart;
mod csv_writer;
pub(crate) mod document;
mod gather;
pub(crate) mod html;
mod notation;
mod render;
mod results;
pub(crate) mod text;
mod units;
#[cfg(feature = "workbook")]
mod workbook;

pub(crate) use csv_writer::{Cell, CsvWriter, RunTable};
pub use html::html_report;
pub use render::{AnyAnswer, Render};
pub(crate) use units::Units;
#[cfg(feature = "workbook")]
pub use workbook::workbook_report;
