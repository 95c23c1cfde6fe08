//! A scenario with its data files as one run of bytes, to be stored or sent to another machine.

use epicover_base::error::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{Scenario, ScenarioBuilder};

/// Bundles are stored by users, as Python's pickles. A change to `Bundle` needs a new mark, and this one must still open.
const MARK: &[u8] = b"epicover bundle 1\n";

#[derive(Serialize, Deserialize)]
struct Bundle {
    name: String,
    text: String,
    changes: Vec<(String, String)>,
    /// For files that later changes name.
    folder: String,
    files: Vec<(String, Vec<u8>)>,
}

impl Scenario {
    /// The scenario and every data file that it names, for [`Scenario::from_bundle`] in this or any later release.
    pub fn to_bundle(&self) -> Result<Vec<u8>> {
        let ScenarioBuilder { document, files } = &self.inputs.source;
        let mut names = Vec::new();
        document.table.iter().for_each(|(key, value)| find_file_names(key, value, &mut names));
        names.sort_unstable();
        names.dedup();
        let bundle = Bundle {
            name: document.name.to_string(),
            text: document.text.to_string(),
            changes: document.changes.clone(),
            folder: files.absolute_folder().to_string_lossy().into_owned(),
            files: names.into_iter().map(|name| Ok((name.to_owned(), files.read_all(name)?))).collect::<Result<_>>()?,
        };
        postcard::to_extend(&bundle, MARK.to_vec())
            .map_err(|cause| Error::computation(format!("cannot pack the scenario: {cause}")))
    }

    /// Opens what [`Scenario::to_bundle`] made.
    pub fn from_bundle(bytes: &[u8]) -> Result<Self> {
        let bundle: Bundle =
            bytes.strip_prefix(MARK).and_then(|body| postcard::from_bytes(body).ok()).ok_or_else(|| {
                Error::input("this is not a packed scenario that this version can read")
                    .help("one from a later release needs a newer epicover")
            })?;
        let mut builder = ScenarioBuilder::from_named_text(&bundle.text, &bundle.name)?.in_folder(bundle.folder);
        for (path, value) in &bundle.changes {
            builder = builder.set(path, value)?;
        }
        bundle.files.into_iter().fold(builder, |builder, (name, contents)| builder.attach(&name, contents)).build()
    }
}

fn find_file_names<'a>(path: &str, value: &'a toml::Value, names: &mut Vec<&'a str>) {
    // In these tables the keys are the user's own names.
    let is_named_by_user =
        |parent: &str| ["parameters", "uncertain", "model.flows"].contains(&parent) || parent.ends_with(".where");
    match value {
        toml::Value::String(name)
            if ["ages.contacts", "fit.saved"].contains(&path)
                || path.starts_with("economics.qalys.") && path.ends_with(".life_table")
                || path.starts_with("ages.contacts.") && path.ends_with(".matrix")
                || path.strip_suffix(".file").is_some_and(|parent| !is_named_by_user(parent)) =>
        {
            names.push(name)
        }
        // A strategy's keys are paths into the scenario.
        toml::Value::Table(strategies) if path == "strategies" => {
            let changes = strategies.values().filter_map(toml::Value::as_table).flatten();
            changes.for_each(|(path, value)| find_file_names(path, value, names))
        }
        toml::Value::Array(list) => list.iter().for_each(|entry| find_file_names(path, entry, names)),
        toml::Value::Table(table) => {
            table.iter().for_each(|(key, value)| find_file_names(&format!("{path}.{key}"), value, names))
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_of_format_1_opens_and_is_what_is_written() {
        let stored = b"epicover bundle 1\n\x01a\x35model.compartments = [\"X\"]\ncentres.file = \"towns.csv\"\
            \x01\x05title\x01T\x01/\x01\x09towns.csv\x0dcentre,X\nb,7\n";
        let scenario = Scenario::from_bundle(stored).unwrap();
        assert_eq!((scenario.title(), scenario.inputs.model.cells.name(0).as_str()), (Some("T"), "b"));
        assert!(cfg!(windows) || scenario.to_bundle().unwrap() == stored);
        assert!(Scenario::from_bundle(&stored[..30]).is_err());
    }
}
