//! What a result has to say to a person, apart from how it is laid out: metrics, tables, charts and notes.

mod blocks;
mod content;
mod value;

pub(crate) use blocks::{Block, Metric, Table};
pub use content::Document;
pub(crate) use content::Medium;
#[cfg(feature = "workbook")]
pub(crate) use value::Style;
pub(crate) use value::{Estimates, Precision, Value};
