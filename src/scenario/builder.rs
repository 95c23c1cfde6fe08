//! A scenario before it is checked: its text, changes to its keys, and where its data files come from.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_tables::{Files, decode_text};

use super::document::Document;

const LARGEST_FILE: usize = 16 * 1024 * 1024;

/// Gathers a scenario's text, changes and data files, to be checked together by [`ScenarioBuilder::build`].
#[derive(Debug, Clone)]
pub struct ScenarioBuilder {
    pub(crate) document: Document,
    pub(crate) files: Files,
}

impl ScenarioBuilder {
    /// Starts from a file, in UTF-8, UTF-16 or a Windows code page. File names in it are relative to its folder.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let builder = Self::from_named_text(&read_scenario(path)?, &path.display().to_string())?;
        Ok(builder.in_folder(path.parent().unwrap_or(Path::new(""))))
    }

    /// Starts from text. File names in it are relative to the working folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::from_named_text(text, "scenario")
    }

    /// `name` stands for the file in errors.
    pub(crate) fn from_named_text(text: &str, name: &str) -> Result<Self> {
        check_size(text.len(), name)?;
        Ok(Self { document: Document::parse(text, name)?, files: Files::in_folder(PathBuf::new()) })
    }

    /// Sets the key at a dotted `path`, such as `parameters.beta` or `migration.0.rate`.
    /// The `value` is read as TOML; what is not TOML is taken as text.
    pub fn set(mut self, path: &str, value: &str) -> Result<Self> {
        self.document.set(path, value)?;
        Ok(self)
    }

    /// Removes `key` from a section, if it is there.
    pub(crate) fn without(mut self, section: &str, key: &str) -> Self {
        if let Some(toml::Value::Table(section)) = Arc::make_mut(&mut self.document.table).get_mut(section) {
            section.remove(key);
        }
        self
    }

    /// Makes file names relative to `folder`. Call it before [`ScenarioBuilder::attach`].
    #[must_use]
    pub fn in_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { files: Files::in_folder(folder.into()), ..self }
    }

    /// Supplies the data file `name` from memory, in place of any on disk.
    #[must_use]
    pub fn attach(mut self, name: &str, contents: impl Into<Arc<[u8]>>) -> Self {
        self.files.attach(name, contents.into());
        self
    }
}

/// A scenario file's text, valid or not.
pub(crate) fn read_scenario(path: &Path) -> Result<String> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|cause| {
        Error::input(format!("cannot read the scenario `{name}`: {cause}"))
            .help("check the path, or write an example to start from with `epicover new`")
    })?;
    check_size(bytes.len(), &name)?;
    Ok(decode_text(&bytes).trim_start_matches('\u{feff}').to_owned())
}

fn check_size(bytes: usize, name: &str) -> Result<()> {
    if bytes <= LARGEST_FILE {
        return Ok(());
    }
    let error = Error::input("the scenario exceeds the limit of 16 MB");
    Err(error
        .help("move centres, migration or observations to data files, and name them with `file`")
        .in_file(name, None))
}
