//! Keeps the reasons why results are missing, so that one that cannot be found does not cost the others.

use epicover_base::error::{ErrorKind, Result};
use epicover_engine::Control;

pub(super) struct Notes<'a> {
    pub(super) control: &'a Control,
    pub(super) notes: Vec<String>,
}

impl Notes<'_> {
    pub(super) fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.to_owned());
        }
    }

    /// A computation of `figure` that failed becomes a warning and a note.
    pub(super) fn attempt<T>(&mut self, figure: &str, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.kind() == ErrorKind::Computation => {
                self.control.warn(format!("{figure} could not be found: {}", error.message()));
                self.note(&format!("Missing: {figure}, because {}.", error.message()));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}
