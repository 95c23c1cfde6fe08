//! Not built yet.

/// Not built yet.
pub fn html_report(_: &crate::scenario::Scenario) -> crate::error::Result<String> {
    Err(crate::error::Error::computation("not built yet"))
}
