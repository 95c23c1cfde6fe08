//! Results.

/// Not built yet.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// Of the fitted model.
    pub r0: Option<f64>,
}
