//! A scenario that has been read and checked.

use std::path::Path;
use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_engine::Control;

use super::builder::ScenarioBuilder;
use super::inputs::Inputs;
use super::read;

/// A scenario that has been read and checked, ready for any question. Clones are cheap.
///
/// ```
/// let scenario = epicover::Scenario::from_toml(
///     r#"
///     model = { use = "sir" }
///     parameters = { beta = 0.3, gamma = 0.1 }
///     initial = { population = 1000, I = 1 }
///     run = { until = 200 }
///     "#,
/// )?;
/// let faster = scenario.with("parameters.beta", "0.5")?;
/// assert!(epicover::simulate(&faster)?.summary.infections > epicover::simulate(&scenario)?.summary.infections);
/// # Ok::<(), epicover::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Scenario {
    pub(crate) inputs: Arc<Inputs>,
    pub(crate) control: Control,
}

impl Scenario {
    /// Reads a scenario file. File names in it are relative to its folder.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        ScenarioBuilder::from_path(path)?.build()
    }

    /// Reads a scenario from text. File names in it are relative to the working folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        ScenarioBuilder::from_toml(text)?.build()
    }

    /// A copy with one key changed, as by [`ScenarioBuilder::set`].
    pub fn with(&self, path: &str, value: &str) -> Result<Self> {
        Ok(self.edit().set(path, value)?.build()?.with_control(self.control.clone()))
    }

    /// A builder that starts from this scenario, for changes that are valid only together.
    pub fn edit(&self) -> ScenarioBuilder {
        self.inputs.source.clone()
    }

    /// The same scenario, whose questions report to `control` and stop when it is cancelled.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The scenario's `title`.
    pub fn title(&self) -> Option<&str> {
        self.inputs.title.as_deref()
    }

    /// The scenario as TOML, with its changes.
    pub fn to_toml(&self) -> String {
        self.inputs.source.document.to_toml()
    }

    /// Adds the file and line to an error that knows only its key.
    pub(crate) fn locate(&self, error: Error) -> Error {
        self.inputs.source.document.locate(error)
    }
}

impl ScenarioBuilder {
    /// Checks everything and reads the data files.
    pub fn build(&self) -> Result<Scenario> {
        let inputs = read::read(self, &Default::default()).map_err(|error| self.document.locate(error))?;
        Ok(Scenario { inputs: Arc::new(inputs), control: Control::new() })
    }
}
