//! A page of the manual, and what can be read from it.

use std::fs;
use std::path::{Path, PathBuf};

use super::quoted::Quoted;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// The words of `text` with one space between each, so that line breaks and alignment do not count.
pub fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub struct Page {
    /// Its path from the root of the repository.
    pub name: String,
    pub text: String,
}

impl Page {
    pub fn named(name: &str) -> Self {
        let text = fs::read_to_string(root().join(name)).unwrap_or_else(|error| panic!("{name}: {error}"));
        Self { name: name.to_owned(), text }
    }

    pub fn all() -> Vec<Self> {
        let files = files_in(&root().join("docs"));
        let docs = files.iter().map(|path| format!("docs/{}", path.file_name().unwrap().display()));
        let others = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md"].map(String::from);
        docs.filter(|name| name.ends_with(".md")).chain(others).map(|name| Self::named(&name)).collect()
    }

    pub fn is_tutorial(&self) -> bool {
        self.name.starts_with("docs/tutorial")
    }

    /// The language and the text of each fenced block.
    pub fn blocks(&self) -> impl Iterator<Item = (&str, &str)> {
        self.text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
    }

    pub fn blocks_in<'a>(&'a self, language: &'a str) -> impl Iterator<Item = &'a str> {
        self.blocks().filter(move |(its, _)| *its == language).map(|(_, block)| block)
    }

    /// The numbers that stand where `phrase` has `{}`. The phrase must be on the page exactly once.
    pub fn try_numbers(&self, phrase: &str) -> Result<Vec<Quoted>, String> {
        let text = single_spaced(&self.text);
        let mut parts = phrase.split("{}");
        let opening = parts.next().unwrap();
        let read = |mut rest: &str| -> Option<Vec<Quoted>> {
            let mut numbers = Vec::new();
            for part in parts.clone() {
                let (number, after) = Quoted::read(rest)?;
                rest = after.strip_prefix(part)?;
                numbers.push(number);
            }
            Some(numbers)
        };
        let mut found: Vec<_> =
            text.match_indices(opening).filter_map(|(at, _)| read(&text[at + opening.len()..])).collect();
        match found.len() {
            1 => Ok(found.remove(0)),
            times => Err(format!("{} says \"{phrase}\" {times} times", self.name)),
        }
    }

    #[track_caller]
    pub fn numbers<const N: usize>(&self, phrase: &str) -> [f64; N] {
        let numbers: Vec<_> = self.try_numbers(phrase).unwrap().iter().map(|number| number.value).collect();
        numbers.try_into().unwrap()
    }

    /// Asserts that the numbers in `phrase` are `values`, rounded to the digits that the page shows.
    #[track_caller]
    pub fn says(&self, phrase: &str, values: &[f64]) {
        self.compare(phrase, values, |quoted, value| quoted.is_rounding_of(value));
    }

    /// The same to 10%, for a Bayesian fit, whose draws differ between processors.
    #[track_caller]
    pub fn says_about(&self, phrase: &str, values: &[f64]) {
        self.compare(phrase, values, |quoted, value| (quoted.value / value - 1.0).abs() < 0.1);
    }

    #[track_caller]
    fn compare(&self, phrase: &str, values: &[f64], agree: impl Fn(&Quoted, f64) -> bool) {
        let quoted = self.try_numbers(phrase).unwrap();
        assert_eq!(quoted.len(), values.len(), "{phrase}");
        for (quoted, &value) in quoted.iter().zip(values) {
            assert!(agree(quoted, value), "{}: \"{phrase}\" has {} for {value}", self.name, quoted.value);
        }
    }
}
