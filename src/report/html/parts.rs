//! The pieces that sections are made of, and the words for units.

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use crate::report::text::digits::{significant, with_error};
use crate::scenario::Scenario;

/// One figure in words.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Figure {
    pub(super) label: String,
    pub(super) value: String,
    /// Its unit or meaning; where it does not exist, the reason.
    pub(super) note: String,
}

impl Figure {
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
pub(super) struct Part {
    /// Its answer in plain words.
    pub(super) answer: String,
    pub(super) headlines: Vec<Figure>,
    pub(super) sections: Markup,
}

/// A heading over charts and tables, which stand side by side where there is room.
pub(super) fn section(heading: &str, panels: Markup) -> Markup {
    html! { section.topic { h2 { (heading) } div.panels { (panels) } } }
}

pub(super) fn figures(caption: &str, figures: impl IntoIterator<Item = Option<Figure>>) -> Markup {
    html! {
        table.figures {
            caption { (caption) }
            @for figure in figures.into_iter().flatten() {
                tr { th scope="row" { (figure.label) } td.number { (figure.value) } td.note { (figure.note) } }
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

/// The scenario's units.
#[derive(Clone, Copy)]
pub(super) struct Units<'a>(pub(super) &'a Scenario);

impl Units<'_> {
    pub(super) fn time(self) -> &'static str {
        self.0.inputs.calendar.unit
    }

    /// The currency between `before` and `after`, as in "12 EUR per dose".
    pub(super) fn money(self, before: &str, after: &str) -> String {
        let words = [before, self.0.inputs.currency.as_deref().unwrap_or(""), after];
        words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    }

    /// "days", or with a start date "days (2020-04-01)".
    pub(super) fn when(self, time: Option<f64>) -> String {
        let date = time.and_then(|time| self.0.inputs.calendar.date_of(time));
        format!("{}s{}", self.time(), date.map_or(String::new(), |date| format!(" ({date})")))
    }

    /// "after 12.5 days (2020-04-01)".
    pub(super) fn after(self, time: f64) -> String {
        if time == 0.0 {
            "at the start".into()
        } else {
            format!("after {} {}", significant(time, 3), self.when(Some(time)))
        }
    }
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
