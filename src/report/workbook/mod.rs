//! The workbook: each command's document on a sheet, and the premium as formulas that can be followed.

mod assemble;
mod assumptions;
mod cash_flows;
mod cell;
mod charts;
mod documents;
mod payments;
mod series;
mod summary;
mod writer;

pub use assemble::workbook_report;
