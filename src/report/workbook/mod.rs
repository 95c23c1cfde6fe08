//! Not built yet.

/// Not built yet.
pub fn workbook_report(_: &crate::scenario::Scenario) -> crate::error::Result<Vec<u8>> {
    Err(crate::error::Error::computation("not built yet"))
}
