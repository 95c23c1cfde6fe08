//! One value of a document. It keeps every digit, and its style says how many of them a reader needs.

use jiff::civil::Date;

use crate::report::text::number_format::{amount, number, significant, with_error};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Plain,
    /// People, cases or doses.
    Count,
    Money,
    /// A share of 1, shown as a percentage.
    Percent,
    /// So many significant digits in every medium.
    Digits(i32),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    /// The digits that the solver's tolerance supports, for the terminal.
    Full,
    /// The digits that a decision needs, for the report.
    Brief,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Value {
    Number {
        value: f64,
        standard_error: Option<f64>,
        style: Style,
    },
    Text(String),
    /// A formula, in a fixed-width face.
    Code(String),
    Date(Date),
    /// A result that does not exist.
    Missing,
}

impl Value {
    fn styled(value: impl Into<Option<f64>>, style: Style) -> Self {
        let value = value.into().filter(|value| value.is_finite());
        value.map_or(Self::Missing, |value| Self::Number { value, standard_error: None, style })
    }

    pub(crate) fn number(value: impl Into<Option<f64>>) -> Self {
        Self::styled(value, Style::Plain)
    }

    pub(crate) fn count(value: impl Into<Option<f64>>) -> Self {
        Self::styled(value, Style::Count)
    }

    pub(crate) fn money(value: impl Into<Option<f64>>) -> Self {
        Self::styled(value, Style::Money)
    }

    pub(crate) fn percent(share: impl Into<Option<f64>>) -> Self {
        Self::styled(share, Style::Percent)
    }

    pub(crate) fn digits(value: impl Into<Option<f64>>, digits: i32) -> Self {
        Self::styled(value, Style::Digits(digits))
    }

    /// The same number with its standard error, which then sets its digits.
    pub(crate) fn error(mut self, error: impl Into<Option<f64>>) -> Self {
        if let Self::Number { value, standard_error, .. } = &mut self {
            // Runs that all give the same differ by rounding alone.
            let exact = |error: f64| if error > 1e-9 * value.abs() { error } else { 0.0 };
            *standard_error = error.into().filter(|error| error.is_finite()).map(exact);
        }
        self
    }

    /// `words` in place of a missing value.
    pub(crate) fn or(self, words: &str) -> Self {
        if self == Self::Missing { words.into() } else { self }
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Number { .. })
    }

    pub(crate) fn show(&self, precision: Precision) -> String {
        let (value, error, style) = match self {
            Self::Number { value, standard_error, style } => (*value, *standard_error, *style),
            Self::Text(text) | Self::Code(text) => return text.clone(),
            Self::Date(date) => return date.to_string(),
            Self::Missing => return "none".into(),
        };
        let plain = |value: f64| match (style, precision) {
            (Style::Digits(digits), _) => significant(value, digits),
            (Style::Count | Style::Percent, Precision::Brief) => significant(value, 3),
            (Style::Count | Style::Percent, _) | (Style::Plain, Precision::Brief) => significant(value, 4),
            (Style::Money, Precision::Brief) => amount(value),
            (Style::Plain | Style::Money, Precision::Full) => number(value),
        };
        let (scale, sign) = if style == Style::Percent { (100.0, "%") } else { (1.0, "") };
        let (value, error) = (scale * value, error.map(|error| scale * error));
        let shown = plain(value);
        match error.filter(|error| *error > 1e-9 * value.abs()) {
            // A small error is no reason to show more digits than a decision needs.
            Some(error) if precision == Precision::Brief && error < 1e-3 * value.abs().min(1e4) => {
                format!("{shown}{sign} \u{b1} {}{sign}", significant(error, 1))
            }
            Some(error) if precision == Precision::Brief && style == Style::Count && value >= 100.0 && error < 10.0 => {
                format!("{shown} \u{b1} {}", significant(error, 1))
            }
            Some(error) => with_error(value, Some(error)).replace(" \u{b1}", &format!("{sign} \u{b1}")) + sign,
            // A probability that rounds to certainty is not shown as certain.
            None if style == Style::Percent && shown == "100" && value < 100.0 - 1e-9 => {
                if value > 99.99 { "over 99.99%" } else { "over 99.9%" }.into()
            }
            None => shown + sign,
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

/// A result and its standard errors, which have the same type, so that one function reads a value from both.
pub(crate) struct Estimates<'a, T>(pub(crate) &'a T, pub(crate) Option<&'a T>);

impl<T> Clone for Estimates<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Estimates<'_, T> {}

impl<'a, T> Estimates<'a, T> {
    fn read<V: Into<Option<f64>>>(self, style: Style, read: impl Fn(&'a T) -> V) -> Value {
        Value::styled(read(self.0), style).error(self.1.and_then(|errors| read(errors).into()))
    }

    pub(crate) fn number<V: Into<Option<f64>>>(self, read: impl Fn(&'a T) -> V) -> Value {
        self.read(Style::Plain, read)
    }

    pub(crate) fn count<V: Into<Option<f64>>>(self, read: impl Fn(&'a T) -> V) -> Value {
        self.read(Style::Count, read)
    }

    pub(crate) fn money<V: Into<Option<f64>>>(self, read: impl Fn(&'a T) -> V) -> Value {
        self.read(Style::Money, read)
    }

    pub(crate) fn percent<V: Into<Option<f64>>>(self, read: impl Fn(&'a T) -> V) -> Value {
        self.read(Style::Percent, read)
    }

    /// The estimates of one part of the result, if it has that part.
    pub(crate) fn part<U>(self, part: impl Fn(&'a T) -> Option<&'a U>) -> Option<Estimates<'a, U>> {
        Some(Estimates(part(self.0)?, self.1.and_then(part)))
    }
}

impl Value {
    /// The value for a sentence: at most four digits, or those that its standard error leaves, and whole people.
    pub(crate) fn about(&self) -> String {
        let &Self::Number { value, standard_error, style } = self else { return self.show(Precision::Brief) };
        let known =
            standard_error.filter(|error| *error > 0.0).map_or(4.0, |error| (value.abs() / error).log10().ceil());
        let most = match style {
            Style::Count if value.abs() < 100.0 => 2.0,
            Style::Count if value.abs() < 1000.0 => 3.0,
            Style::Count | Style::Money => 4.0,
            _ => 3.0,
        };
        let digits = known.clamp(2.0, most) as i32;
        let rounded: f64 = format!("{value:.*e}", digits as usize - 1).parse().unwrap_or(value);
        match style {
            Style::Percent if rounded == 1.0 => Self::percent(value).show(Precision::Brief),
            Style::Percent => significant(100.0 * rounded, digits) + "%",
            Style::Money if digits == 4 && (10.0..100.0).contains(&value.abs()) => amount(rounded),
            _ => significant(rounded, digits),
        }
    }
}
