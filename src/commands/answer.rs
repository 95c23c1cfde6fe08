//! A question's results, with how they were reached.

use epicover_methods::fit::results::Fit;
use serde::Serialize;

use crate::scenario::Scenario;

/// The results `T` of one question, which it dereferences to, and how they were reached.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Answer<T> {
    /// The results. In JSON their keys stand at the top.
    #[serde(flatten)]
    pub figures: T,
    /// The fit that came first, where the scenario has `[fit]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<Fit>,
    /// The `run.method` that gave the results, where they depend on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<&'static str>,
    /// How many runs were sampled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<usize>,
    /// The seed of those runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// What the reader of the results should know.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) scenario: Scenario,
}

impl<T> std::ops::Deref for Answer<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.figures
    }
}
