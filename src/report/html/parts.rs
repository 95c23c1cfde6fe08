//! The pieces that sections are made of.

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use crate::report::text::number_format::{significant, with_error};

/// One figure in words.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Metric {
    pub(super) label: String,
    pub(super) value: String,
    /// Its unit or meaning; where it does not exist, the reason.
    pub(super) note: String,
}

impl Metric {
    pub(super) fn new(label: impl Into<String>, value: impl Into<String>, note: impl Into<String>) -> Self {
        Self { label: label.into(), value: value.into(), note: note.into() }
    }

    /// One figure of `result`, with its standard error from the same place in `errors`; absent if it does not exist.
    pub(super) fn of<T>(
        label: &str,
        (result, errors): (&T, Option<&T>),
        figure: impl Fn(&T) -> Option<f64>,
        note: &str,
    ) -> Option<Self> {
        Some(Self::new(label, with_error(figure(result)?, errors.and_then(&figure)), note))
    }
}

/// What one question adds to a page.
#[derive(Default)]
pub(super) struct Section {
    /// Its answer in plain words.
    pub(super) answer: String,
    pub(super) headlines: Vec<Metric>,
    pub(super) sections: Markup,
}

/// A heading over charts and tables, which stand side by side where there is room.
pub(super) fn section(heading: &str, panels: Markup) -> Markup {
    html! { section.topic { h2 { (heading) } div.panels { (panels) } } }
}

pub(super) fn figures(caption: &str, figures: impl IntoIterator<Item = Option<Metric>>) -> Markup {
    let figures: Vec<Metric> = figures.into_iter().flatten().collect();
    html! {
        @if !figures.is_empty() {
            table.figures {
                caption { (caption) }
                @for figure in figures {
                    tr { th scope="row" { (figure.label) } td.number { (figure.value) } td.note { (figure.note) } }
                }
            }
        }
    }
}

/// A figure for a sentence: four digits, or those that its standard error leaves.
pub(super) fn about(value: f64, error: Option<f64>) -> String {
    let known = error.filter(|error| *error > 0.0).map_or(4.0, |error| (value.abs() / error).log10().ceil());
    let digits = known.clamp(2.0, 4.0) as i32;
    significant(format!("{value:.*e}", digits as usize - 1).parse().unwrap_or(value), digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sentence_has_no_more_digits_than_are_known() {
        assert_eq!(about(1_234_567.8, None), "1,235,000");
        assert_eq!(about(0.024_709_4, None), "0.02471");
        assert_eq!(about(58_897.8, Some(132.0)), "58,900");
        assert_eq!(about(0.0, Some(0.0)), "0");
    }
}
