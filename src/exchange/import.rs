//! From an SBML or XMILE file to the text of a scenario.

use std::io::Read;
use std::path::Path;

use epicover_base::error::{Error, Result, shorten};
use serde::Serialize;

use super::xml::Source;
use super::{sbml, special_functions, trial, xmile};
use crate::scenario::Scenario;

const MAX_BYTES: usize = 64 << 20;

/// How many output times a trial run has.
const TRIAL_TIMES: f64 = 500.0;

/// A model from another tool, as a scenario.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ImportedModel {
    /// The scenario file's text, with the model's names and notes as comments.
    pub toml: String,
    /// Where the scenario differs from the model, or rests on an assumption.
    pub warnings: Vec<String>,
}

impl ImportedModel {
    /// The scenario, ready for any question.
    pub fn scenario(&self) -> Result<Scenario> {
        Scenario::from_toml(&self.toml)
    }
}

/// Reads an SBML (level 2 or 3) or XMILE file. What a scenario cannot express is an error that names it.
pub fn import_model(path: impl AsRef<Path>) -> Result<ImportedModel> {
    let (path, mut bytes) = (path.as_ref(), Vec::new());
    let name = path.display().to_string();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::input(format!("cannot read the model `{name}`: {cause}")).help("check the path"))?;
    check_size(bytes.len(), &name)?;
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x1f\x8b") {
        let error = Error::input("the file is an archive, not a model").in_file(name, None);
        return Err(error.help("unpack it, and import the .xml, .sbml, .xmile or .stmx file inside"));
    }
    import_model_text(&epicover_tables::decode_text(&bytes), &name)
}

/// As [`import_model`], from the XML itself. Errors and the scenario's first comment call it `name`.
///
/// ```
/// let xmile = r#"<xmile><sim_specs method="RK4" time_units="days"><start>0</start><stop>1</stop></sim_specs>
///   <model><variables>
///     <stock name="Sick"><eqn>100</eqn><outflow>recovery</outflow></stock>
///     <flow name="recovery"><eqn>Sick / 2</eqn></flow>
///   </variables></model></xmile>"#;
/// let imported = epicover::import_model_text(xmile, "decay.xmile")?;
/// assert!(imported.toml.contains(r#"recovery = "Sick ->: Sick / 2""#));
/// # Ok::<(), epicover::Error>(())
/// ```
pub fn import_model_text(xml: &str, name: &str) -> Result<ImportedModel> {
    check_size(xml.len(), name)?;
    convert(xml.trim_start_matches('\u{feff}'), Source(name)).map_err(|error| error.in_file(name, None))
}

fn check_size(bytes: usize, name: &str) -> Result<()> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    let error = Error::input("the model exceeds the limit of 64 MB").in_file(name, None);
    Err(error.help("export it without its diagrams and saved runs"))
}

fn convert(xml: &str, source: Source) -> Result<ImportedModel> {
    let root = source.parse(xml)?;
    let (format, mut system) = match root.name.as_str() {
        "sbml" => ("SBML", sbml::read(&root, source)?),
        "xmile" => ("XMILE", xmile::read(&root, source)?),
        other => {
            let message = format!("the file is neither SBML nor XMILE: its root element is `{}`", shorten(other, 40));
            return Err(source.error(&root, message).help("export the model in one of those formats"));
        }
    };
    let file = Path::new(source.0).file_name().unwrap_or_default().to_string_lossy();
    system.notes.insert(0, format!("Imported from the {format} model {file}."));
    special_functions::eliminate(&mut system)?;
    // Under Euler's method the output times fall on its steps, so that the two can be compared.
    let every =
        |until: f64| system.euler_step.map_or(until / TRIAL_TIMES, |step| step * (until / step / TRIAL_TIMES).ceil());
    let mut trial = trial::find_scenario(&system, &every)?;
    if let Some(step) = system.euler_step {
        let times = trial.simulation.as_ref().map_or(&[][..], |simulation| &simulation.times);
        let warning = xmile::compare_with_euler(&system, step, times, &|name| trial.series(name))?;
        trial.lowered.system.warn(warning);
    }
    Ok(ImportedModel { toml: trial.text()?, warnings: trial.lowered.system.warnings })
}
