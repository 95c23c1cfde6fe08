//! Results.

/// Not built yet.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Evaluation {}
