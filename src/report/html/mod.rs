//! Documents as one page that needs no other file, and as the results of the live page.

mod body;
mod columns;
mod page;

#[cfg(feature = "cli")]
pub(crate) use {
    body::Pinned,
    page::{SCRIPT, STYLE, live},
};

pub use page::html_report;
