//! The one error type: what went wrong, where, and a way out.
//!
//! Lower layers know only the scenario *key* at fault; the scenario turns that into a file and line.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose fault an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The scenario, a data file or an argument is at fault.
    Input,
    /// The input was accepted, but the computation failed.
    Computation,
    /// The caller asked for the work to stop.
    Cancelled,
}

/// A failure, with its place and a way out where they are known. `Display` gives the whole message.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

/// An error in the form that travels between machines.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    key: Option<String>,
    file: Option<String>,
    line: Option<usize>,
    excerpt: Option<String>,
}

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Details { kind, message, help: None, key: None, file: None, line: None, excerpt: None }))
    }

    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message.into())
    }

    #[doc(hidden)]
    pub fn computation(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Computation, message.into())
    }

    #[doc(hidden)]
    pub fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "stopped before the end".into())
    }

    /// An input error for a `name` that is not among `known`, offering the nearest.
    #[doc(hidden)]
    pub fn unknown<S: AsRef<str>>(what: &str, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        let known: Vec<S> = known.into_iter().collect();
        let error = Self::input(format!("there is no {what} `{}`", shorten(name, 80)));
        match nearest(name, &known) {
            Some(close) => error.help(format!("did you mean `{close}`?")),
            None if known.is_empty() => error,
            None => error.help(format!("choose from {}", listing(&known))),
        }
    }

    #[doc(hidden)]
    pub fn into_details(self) -> Details {
        *self.0
    }

    #[doc(hidden)]
    pub fn from_details(details: Details) -> Self {
        Self(Box::new(details))
    }

    /// Adds the way out.
    #[doc(hidden)]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Names the scenario key at fault, such as `policy.payers`, unless a closer one is named already.
    #[doc(hidden)]
    pub fn at(mut self, key: impl Into<String>) -> Self {
        self.0.key.get_or_insert_with(|| key.into());
        self
    }

    /// Names the file at fault, and its line (from 1) if known, unless a file is named already.
    #[doc(hidden)]
    pub fn in_file(mut self, file: impl Into<String>, line: Option<usize>) -> Self {
        if self.0.file.is_none() {
            self.0.file = Some(file.into());
            self.0.line = line;
        }
        self
    }

    /// Says in what circumstances it arose, such as which run.
    #[doc(hidden)]
    pub fn during(mut self, context: &str) -> Self {
        self.0.message = format!("{} ({context})", self.0.message);
        self
    }

    /// Quotes the line at fault.
    #[doc(hidden)]
    pub fn quoting(mut self, excerpt: &str) -> Self {
        self.0.excerpt.get_or_insert_with(|| shorten(excerpt.trim(), 160));
        self
    }

    /// Whose fault this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without place or help.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The scenario key at fault, such as `policy.payers`.
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line of [`Error::file`] at fault, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = &self.0;
        f.write_str(&printable(&details.message))?;
        let file = details.file.as_ref().map(|file| match details.line {
            Some(line) => format!("{file}:{line}"),
            None => file.clone(),
        });
        match (file, &details.key) {
            (Some(file), Some(key)) => write!(f, "\n  --> {}, at {}", printable(&file), printable(key))?,
            (Some(file), None) => write!(f, "\n  --> {}", printable(&file))?,
            (None, Some(key)) => write!(f, "\n  --> at {}", printable(key))?,
            (None, None) => {}
        }
        if let Some(excerpt) = &details.excerpt {
            write!(f, "\n   | {}", printable(excerpt))?;
        }
        if let Some(help) = &details.help {
            write!(f, "\n  help: {}", printable(help))?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// Users' text with control characters made visible, so that it cannot steer a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\t' | '\n' | '\r' => shown.push(' '),
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => shown.extend(c.escape_unicode()),
            c if c.is_control() => shown.extend(c.escape_unicode()),
            c => shown.push(c),
        }
    }
    shown
}

/// At most `most` characters of `text`.
pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// The candidate that `name` most likely misspells.
pub fn nearest<'a, S: AsRef<str>>(name: &str, candidates: &'a [S]) -> Option<&'a str> {
    let name = shorten(name, 80).to_lowercase();
    let allowed = name.chars().count().div_ceil(3);
    candidates
        .iter()
        .map(|candidate| {
            let candidate = candidate.as_ref();
            let lower = shorten(candidate, 80).to_lowercase();
            (strsim::damerau_levenshtein(&name, &lower), name.len().abs_diff(lower.len()), candidate)
        })
        .filter(|&(distance, _, _)| distance <= allowed && distance < name.chars().count())
        .min_by_key(|&(distance, length_gap, _)| (distance, length_gap))
        .map(|(_, _, candidate)| candidate)
}

/// Names for a message: the first twenty, and how many more there are.
pub fn listing<S: AsRef<str>>(names: &[S]) -> String {
    const SHOWN: usize = 20;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| shorten(name.as_ref(), 60)).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misspelling_is_offered_the_nearest_name() {
        assert_eq!(nearest("intrest", &["payers", "interest"]), Some("interest"));
        assert_eq!(nearest("s", &["I", "S"]), Some("S"));
        assert_eq!(nearest("Sick", &["S", "I", "R"]), None);
    }

    #[test]
    fn a_message_holds_place_and_help_and_no_escape_codes() {
        let error = Error::input("bad \u{1b}[31m").at("run.until").in_file("a.toml", Some(3)).help("fix it");
        assert_eq!(error.to_string(), "bad \\u{1b}[31m\n  --> a.toml:3, at run.until\n  help: fix it");
    }
}
