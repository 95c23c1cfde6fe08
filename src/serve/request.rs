//! What the page sends: a line of JSON with the scenario's text, then the bytes of any data files opened with it.

use std::path::Path;
use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_tables::Files;
use serde::Deserialize;

use super::new_scenario::DataForm;
use crate::report::html::Pinned;
use crate::scenario::{Example, Scenario, ScenarioBuilder};

/// No folder has this name, so files confined to it come from memory alone.
const NO_FOLDER: &str = "\0";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct JobRequest {
    /// What errors call the scenario.
    pub(super) name: String,
    pub(super) text: String,
    /// The example whose data files it may read.
    example: Option<String>,
    #[serde(default)]
    files: Vec<DataFile>,
    pub(super) pinned: Option<Pinned>,
    /// Whether it asks for the sections that are too slow to follow a slider, in place of the others.
    #[serde(default)]
    pub(super) slow: bool,
    data: Option<DataForm>,
}

#[derive(Deserialize)]
struct DataFile {
    name: String,
    size: usize,
    #[serde(skip)]
    bytes: Arc<[u8]>,
}

impl JobRequest {
    pub(super) fn parse(body: &[u8]) -> Result<Self, String> {
        let end = body.iter().position(|&byte| byte == b'\n').unwrap_or(body.len());
        let mut order: Self =
            serde_json::from_slice(&body[..end]).map_err(|cause| format!("the request is not understood: {cause}"))?;
        let mut rest = body.get(end + 1..).unwrap_or_default();
        for file in &mut order.files {
            file.bytes = rest.split_off(..file.size).ok_or("the request ends in the middle of a file")?.into();
        }
        Ok(order)
    }

    /// The text of a scenario for the one file that was sent.
    pub(super) fn new_scenario(&self) -> Result<String> {
        let (Some(form), [file]) = (&self.data, &self.files[..]) else {
            return Err(Error::input("a new scenario needs one data file, and the `population` under `data`"));
        };
        let mut files = Files::in_folder(NO_FOLDER.into()).confined();
        files.attach(&file.name, Arc::clone(&file.bytes));
        form.scenario(&files, &file.name)
    }

    /// The scenario, which can read from disk only in the folder of the file that the server was `given`.
    pub(super) fn scenario(&self, given: Option<&Path>) -> Result<Scenario> {
        let mut builder = ScenarioBuilder::from_named_text(&self.text, &self.name)?;
        let folder = given.and_then(Path::parent).unwrap_or(Path::new(NO_FOLDER));
        builder.files = Files::in_folder(folder.into()).confined();
        for (name, text) in self.example.as_deref().map(Example::named).transpose()?.iter().flat_map(|it| it.files) {
            builder.files.attach(name, text.as_bytes().into());
        }
        // A browser tells a file's name but not its folder.
        let mut texts = Vec::new();
        builder.document.table.values().for_each(|value| gather_texts(value, &mut texts));
        for path in texts {
            if let Some(file) = self.files.iter().find(|file| path.rsplit(['/', '\\']).next() == Some(&file.name)) {
                builder.files.attach(path, Arc::clone(&file.bytes));
            }
        }
        builder.build()
    }
}

fn gather_texts<'a>(value: &'a toml::Value, texts: &mut Vec<&'a str>) {
    match value {
        toml::Value::String(text) => texts.push(text),
        toml::Value::Array(list) => list.iter().for_each(|each| gather_texts(each, texts)),
        toml::Value::Table(table) => table.values().for_each(|each| gather_texts(each, texts)),
        _ => {}
    }
}
