//! Lays out a text report: headings, aligned figures and tables, in the scenario's units.

use epicover_base::error::printable;

use super::number_format::{number, with_error};
use crate::commands::Answer;
use crate::scenario::Scenario;

const WIDTH: usize = 100;

/// A report being written. All text is made printable on its way in.
pub struct TextWriter<'a> {
    pub(crate) scenario: &'a Scenario,
    text: String,
    /// Figures that wait to be aligned: label, value and note.
    figures: Vec<[String; 3]>,
}

impl<'a> TextWriter<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        Self { scenario, text: String::new(), figures: Vec::new() }
    }

    /// The title, the method, and the fit that came first.
    pub(crate) fn introduce<T>(&mut self, answer: &Answer<T>) {
        if let Some(title) = self.scenario.title() {
            self.line(title);
        }
        match (answer.method, answer.runs.zip(answer.seed)) {
            (Some(method), Some((runs, seed))) => {
                self.line(&format!(
                    "Method {method}, {} runs, seed {seed}; \u{b1} is one standard error.",
                    number(runs as f64)
                ));
            }
            (Some(method), None) => self.line(&format!("Method {method}.")),
            (None, _) => {}
        }
        if let Some(fit) = &answer.fit {
            super::fit::write_brief(fit, self);
        }
    }

    pub(crate) fn finish(mut self) -> String {
        self.align_figures();
        self.text
    }

    pub(crate) fn line(&mut self, line: &str) {
        self.align_figures();
        self.text.push_str(printable(line).trim_end());
        self.text.push('\n');
    }

    pub(crate) fn heading(&mut self, heading: &str) {
        if !(self.text.is_empty() && self.figures.is_empty()) {
            self.line("");
        }
        self.line(heading);
    }

    /// Sentences, indented and wrapped.
    pub(crate) fn paragraph(&mut self, text: &str) {
        let mut line = String::from(" ");
        for word in text.split_whitespace() {
            if line.len() > 1 && line.chars().count() + word.chars().count() >= WIDTH {
                self.line(&std::mem::replace(&mut line, String::from(" ")));
            }
            line = format!("{line} {word}");
        }
        self.line(&line);
    }

    /// One figure, aligned with those next to it. The note gives its unit or meaning.
    pub(crate) fn figure(&mut self, label: &str, value: String, note: &str) {
        self.figures.push([printable(label), printable(&value), printable(note)]);
    }

    /// A figure with its standard error; where it does not exist, "none" and the reason `why_not`.
    pub(crate) fn estimate(&mut self, label: &str, value: Option<f64>, error: Option<f64>, note: &str, why_not: &str) {
        match value {
            Some(value) => self.figure(label, with_error(value, error), note),
            None => self.figure(label, "none".into(), why_not),
        }
    }

    fn align_figures(&mut self) {
        let figures = std::mem::take(&mut self.figures);
        let [labels, values] =
            [0, 1].map(|column| figures.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        for [label, value, note] in figures {
            self.line(&format!(
                "  {label:<labels$}  {value:>values$}  {note}",
                labels = labels.min(WIDTH),
                values = values.min(WIDTH)
            ));
        }
    }

    /// Rows under a header, with the first column to the left and the others to the right.
    pub(crate) fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let header = header.iter().map(|name| (*name).to_owned()).collect();
        let rows: Vec<Vec<String>> =
            [header].into_iter().chain(rows).map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(WIDTH)
        };
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        for row in &rows {
            let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
                if column == 0 { format!("  {text:<width$}") } else { format!("  {text:>width$}") }
            };
            self.line(&row.iter().zip(&widths).enumerate().map(cell).collect::<String>());
        }
    }

    /// `day`, `week`, `month` or `year`.
    pub(crate) fn unit(&self) -> &'static str {
        self.scenario.inputs.calendar.unit
    }

    /// The currency and then `rest`, as in "EUR per dose".
    pub(crate) fn money(&self, rest: &str) -> String {
        format!("{} {rest}", self.scenario.inputs.currency.as_deref().unwrap_or("")).trim().to_owned()
    }

    /// The note for a time: "months", or with a start date "months (1666-08-01)".
    pub(crate) fn when(&self, time: Option<f64>) -> String {
        match time.and_then(|time| self.scenario.inputs.calendar.date_of(time)) {
            Some(date) => format!("{}s ({date})", self.unit()),
            None => format!("{}s", self.unit()),
        }
    }
}
