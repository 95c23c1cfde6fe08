//! What to vary, and which figures to read.

use serde::{Deserialize, Serialize};

/// The keys to vary and the figures to read in a [`sweep`](crate::sweep), which also checks it.
///
/// ```
/// use epicover::{Example, SweepPlan};
///
/// let plan = SweepPlan::new()
///     .vary("parameters.beta", "4:5:3")
///     .vary_over("initial.I", [7, 14])
///     .figure("simulate.summary.infections");
/// let sweep = epicover::sweep(&Example::named("eyam")?.scenario()?, &plan)?;
/// assert_eq!(sweep.rows.len(), 6);
/// assert!(sweep.rows[0].outputs[0].as_number() < sweep.rows[5].outputs[0].as_number());
/// # Ok::<(), epicover::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct SweepPlan {
    pub(super) varied: Vec<(String, Values)>,
    pub(super) figures: Vec<String>,
    pub(super) is_one_at_a_time: bool,
    #[serde(default)]
    pub(super) is_together: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Values {
    /// As on the command line.
    Typed(String),
    Listed(Vec<String>),
}

impl SweepPlan {
    /// A plan with nothing in it yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Varies the key at `path` over `values`: `low:high:count`, or `a,b,c` with each read as by
    /// [`ScenarioBuilder::set`](crate::ScenarioBuilder::set). `-20%` or `+20%` changes the scenario's own number.
    #[must_use]
    pub fn vary(mut self, path: &str, values: &str) -> Self {
        self.varied.push((path.trim().to_owned(), Values::Typed(values.to_owned())));
        self
    }

    /// Varies the key at `path` over a list of numbers, or of values written as in TOML.
    #[must_use]
    pub fn vary_over(mut self, path: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let values = values.into_iter().map(|value| value.to_string()).collect();
        self.varied.push((path.trim().to_owned(), Values::Listed(values)));
        self
    }

    /// Reads the figure at `path`: a command, then the keys of its JSON, as in `price.premium.net`.
    /// An entry of a list is taken by its number, from 0, or from -1 at the end.
    #[must_use]
    pub fn figure(mut self, path: &str) -> Self {
        let path = path.trim().to_owned();
        if !self.figures.contains(&path) {
            self.figures.push(path);
        }
        self
    }

    /// Steps the keys' values side by side in place of taking every combination: the first of each, then the second
    /// of each, and so on. Every key needs the same number of values.
    #[must_use]
    pub fn together(self) -> Self {
        Self { is_together: true, ..self }
    }

    /// Changes one key at a time in place of taking every combination, and ranks the keys by their effect.
    #[must_use]
    pub fn one_at_a_time(self) -> Self {
        Self { is_one_at_a_time: true, ..self }
    }
}
