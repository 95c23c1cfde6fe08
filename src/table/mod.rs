//! The one reader for users' data files: text tables and workbooks, as their publishers wrote them.
//!
//! Bytes (`files`, `encoding`) become rows (`delimited`, `workbook`, `source`). `layout` finds the header among the
//! first rows. `number` and `date` give every reading of a cell, and `number_format` and `time_axis` choose one from
//! the whole column. `series`, `records`, `matrix` and `links` are the four shapes that callers ask for.

mod archive;
mod calendar;
mod columns;
mod date;
mod date_coding;
mod delimited;
mod encoding;
mod files;
mod filter;
mod layout;
mod links;
mod matrix;
mod names;
mod number;
mod number_format;
mod records;
mod row;
mod separator;
mod series;
mod source;
mod square;
mod sums;
#[cfg(test)]
mod tests;
mod time_axis;
mod time_columns;
mod vocabulary;
mod workbook;

pub(crate) use calendar::{DateOrder, Period, Weeks};
pub(crate) use date::parse_iso_date;
pub(crate) use encoding::decode_text;
pub(crate) use files::Files;
pub(crate) use links::read_links;
pub(crate) use matrix::read_matrix;
pub(crate) use names::code_key;
pub(crate) use records::{Records, read_records};
pub(crate) use series::{Series, SeriesRequest, read_series};
pub(crate) use time_axis::Times;
