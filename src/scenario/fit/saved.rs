//! `fit.saved`: the JSON that `fit` wrote, read back.

use epicover_base::error::{Error, Result};
use epicover_methods::fit::SAVED_FORMAT;
use epicover_methods::fit::results::Fit;
use epicover_tables::{Files, decode_text};

use crate::scenario::keyed_value::KeyedValue;

pub(super) fn read(item: &KeyedValue, files: &Files) -> Result<Fit> {
    let name = item.text()?;
    let help = format!("write it with `epicover fit --out {name}`, from the scenario without `saved`");
    let text = decode_text(&files.read_all(name)?).trim_start_matches('\u{feff}').to_owned();
    let json: Option<serde_json::Value> = serde_json::from_str(&text).ok();
    let format = json.as_ref().and_then(|json| json.pointer("/saved/format")?.as_u64());
    match json.zip(format) {
        None => Err(Error::input(format!("`{name}` is not a saved fit")).help(help)),
        Some((_, format)) if format != u64::from(SAVED_FORMAT) => {
            let message = format!("`{name}` is in format {format}, and this version reads format {SAVED_FORMAT}");
            Err(Error::input(message).help("a higher format needs a newer epicover"))
        }
        Some((json, _)) => serde_json::from_value(json)
            .map_err(|cause| Error::input(format!("the saved fit `{name}` is damaged: {cause}")).help(help)),
    }
}
