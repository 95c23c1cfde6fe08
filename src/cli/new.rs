//! `epicover new`: lists the examples, or writes one out.

use std::path::Path;

use epicover_base::error::{Error, Result, printable};

use super::output::{Target, print};
use crate::scenario::{EXAMPLES, Example};

pub(super) fn run(name: Option<&str>, folder: &Path) -> Result<()> {
    let Some(name) = name else {
        let width = EXAMPLES.iter().map(|example| example.name.len()).max().unwrap_or(0);
        let lines: String =
            EXAMPLES.iter().map(|example| format!("  {:<width$}  {}\n", example.name, example.title())).collect();
        return print(&format!("Examples; write one with `epicover new NAME [DIR]`\n{lines}"));
    };
    let example = Example::named(name.strip_suffix(".toml").unwrap_or(name))?;
    let scenario = format!("{}.toml", example.name);
    let files: Vec<_> = [(scenario.as_str(), example.text)]
        .into_iter()
        .chain(example.files.iter().copied())
        .map(|(name, text)| (folder.join(name), text))
        .collect();
    let is_changed = |(path, text): &&(std::path::PathBuf, &str)| {
        path.exists() && std::fs::read(path).ok().is_none_or(|bytes| bytes != text.as_bytes())
    };
    if let Some((path, _)) = files.iter().find(is_changed) {
        let error = Error::input(format!("`{}` exists, and would be lost", path.display()));
        return Err(error.help(format!("move it, or name another folder: epicover new {} DIR", example.name)));
    }
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::input(format!("cannot make the folder `{}`: {cause}", folder.display())).help("choose another place")
    })?;
    let mut said = String::new();
    for (path, text) in &files {
        Target::new(path, &["toml", "csv"])?.write(text.as_bytes())?;
        said += &format!("Wrote {}\n", printable(&path.display().to_string()));
    }
    let command = [("[allocation]", "allocate"), ("[economics]", "evaluate"), ("[policy]", "price")]
        .into_iter()
        .find(|(section, _)| example.text.contains(section));
    let command = command.map_or("simulate", |(_, command)| command);
    print(&format!("{said}Next: epicover {command} {}\n", printable(&files[0].0.display().to_string())))
}
