//! The one reader for users' data files: text tables, JSON and workbooks, as their publishers wrote them.
//!
//! Bytes (`files`, `archive`, `encoding`) become rows (`delimited`, `json`, `workbook`), and `source` rewrites the layouts
//! of particular publishers as plain tables. `header_detection` finds the header among the first rows. `number` and
//! `date` give every reading of a cell, and `number_format` and `time_axis` choose one from the whole column. `series`,
//! `by_age`, `records`, `contacts` and `edge_list` are the shapes that callers ask for. Each comes with its warnings.

mod age_band;
mod aggregate;
mod archive;
mod by_age;
mod columns;
mod combining;
mod contacts;
mod date;
mod date_coding;
mod date_conventions;
mod delimited;
mod dialect;
mod direction;
mod double_counting;
mod edge_list;
mod encoding;
mod exports;
mod files;
mod filter;
mod header_detection;
mod header_keywords;
mod json;
mod kind;
mod link_columns;
mod matrix;
mod month_names;
mod names;
mod number;
mod number_format;
mod od_matrix;
mod ods;
mod preview;
mod raw_time;
mod records;
mod request;
mod row;
mod separator;
mod series;
mod sheet;
mod source;
#[cfg(test)]
mod tests;
mod time_axis;
mod time_columns;
mod time_header;
mod time_order;
mod workbook;

pub use age_band::find_group;
pub use by_age::read_by_age;
pub use contacts::read_contacts;
pub use date::parse_iso_date;
pub use date_conventions::Period;
pub use edge_list::read_links;
pub use encoding::decode_text;
pub use files::Files;
pub use header_keywords::Dated;
pub use link_columns::LinkColumns;
pub use names::code_key;
pub use records::{Records, read_records};
pub use request::{Combine, DateOrder, Origin, SeriesRequest, TableRequest, Weeks};
pub use series::{Series, read_series};
pub use time_axis::Times;
