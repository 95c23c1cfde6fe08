//! The one reader for users' data files: text tables and workbooks, as their publishers wrote them.
//!
//! Bytes (`files`, `encoding`) become rows (`delimited`, `workbook`, `source`). `header_detection` finds the header among the
//! first rows. `number` and `date` give every reading of a cell, and `number_format` and `time_axis` choose one from
//! the whole column. `series`, `records`, `matrix` and `edge_list` are the four shapes that callers ask for.

mod aggregate;
mod archive;
mod columns;
mod date;
mod date_coding;
mod date_conventions;
mod delimited;
mod dialect;
mod edge_list;
mod encoding;
mod files;
mod filter;
mod header_detection;
mod header_keywords;
mod matrix;
mod names;
mod number;
mod number_format;
mod od_matrix;
mod records;
mod row;
mod series;
mod source;
#[cfg(test)]
mod tests;
mod time_axis;
mod time_columns;
mod workbook;

pub use date::parse_iso_date;
pub use date_conventions::{DateOrder, Period, Weeks};
pub use edge_list::read_links;
pub use encoding::decode_text;
pub use files::Files;
pub use matrix::read_matrix;
pub use names::code_key;
pub use records::{Records, read_records};
pub use series::{Series, SeriesRequest, read_series};
pub use time_axis::Times;
