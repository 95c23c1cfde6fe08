//! Runs the manual's command lines in a scratch folder, as a reader would type them.

use std::cell::RefCell;
use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use super::page::files_in;
use crate::support::{epicover, examples};

/// The commands that can write their JSON beside their text.
const WITH_JSON: [&str; 7] = ["price", "catastrophe", "backtest", "fit", "evaluate", "allocate", "sweep"];

/// The arguments of a shell line, up to any comment, pipe or redirection.
fn arguments(line: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for c in line.chars() {
        match (c, quote) {
            ('#' | '|' | '>', None) => break,
            ('"' | '\'', None) => quote = Some(c),
            (_, Some(open)) if c == open => quote = None,
            (' ', None) => words.push(String::new()),
            _ => words.last_mut().unwrap().push(c),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

pub struct Shell {
    folder: TempDir,
    /// The commands so far. The JSON of the kth, if it could be kept, is in the file `k.json`.
    history: RefCell<Vec<String>>,
}

impl Shell {
    pub fn in_empty_folder() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), history: RefCell::default() }
    }

    pub fn beside_examples() -> Self {
        let shell = Self::in_empty_folder();
        for file in files_in(examples()) {
            let copy = shell.folder.path().join("examples").join(file.strip_prefix(examples()).unwrap());
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(&file, copy).unwrap();
        }
        shell
    }

    /// What `epicover COMMAND` prints.
    pub fn output(&self, command: &str) -> String {
        let arguments = arguments(command);
        let output = epicover(self.folder.path(), &arguments.iter().map(String::as_str).collect::<Vec<_>>());
        assert!(output.status.success(), "epicover {command}\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn json(&self, command: &str) -> Value {
        serde_json::from_str(&self.output(&format!("{command} --json"))).unwrap()
    }

    /// Runs each of `lines` that calls epicover, and gives all that they print.
    pub fn follow<'a>(&self, lines: impl Iterator<Item = &'a str>) -> String {
        let commands =
            lines.filter_map(|line| line.strip_prefix("epicover ").or(line.strip_prefix("cargo run --release -- ")));
        let run = |command: &str| {
            let mut history = self.history.borrow_mut();
            history.push(command.to_owned());
            match command.split_once(' ') {
                Some((name, rest)) if WITH_JSON.contains(&name) && !rest.contains("--out") => {
                    self.output(&format!("{name} --out {}.json {rest}", history.len() - 1))
                }
                _ => self.output(command),
            }
        };
        // `serve` does not end by itself, and has tests of its own.
        commands.filter(|command| !command.starts_with("serve")).map(run).collect()
    }

    pub fn commands_followed(&self) -> usize {
        self.history.borrow().len()
    }

    /// The JSON of the first command followed that begins with `opening`.
    pub fn result_of(&self, opening: &str) -> Value {
        let history = self.history.borrow();
        let place = history.iter().position(|command| command.starts_with(opening));
        let place = place.unwrap_or_else(|| panic!("the page does not run `{opening}`"));
        match fs::read(self.folder.path().join(format!("{place}.json"))) {
            Ok(kept) => serde_json::from_slice(&kept).unwrap(),
            Err(_) => self.json(&history[place]),
        }
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// The text of every file in the folder whose name has this extension.
    pub fn read_all(&self, extension: &str) -> String {
        let files = files_in(self.folder.path());
        let chosen = files.iter().filter(|path| path.extension().is_some_and(|its| its == extension));
        chosen.map(|path| fs::read_to_string(path).unwrap()).collect()
    }
}

/// The number at `path`, whose keys are joined by slashes.
#[track_caller]
pub fn at(result: &Value, path: &str) -> f64 {
    result.pointer(&format!("/{path}")).and_then(Value::as_f64).expect(path)
}
