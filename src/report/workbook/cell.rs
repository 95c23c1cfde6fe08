//! One cell of a sheet, and the number format that suits its value.

use jiff::civil::Date;

use crate::report::document::{Style, Value};
use crate::scenario::Calendar;

pub(super) enum Content {
    Empty,
    Number(f64),
    /// Its text, and its result for readers that do not calculate.
    Formula(String, f64),
    /// A formula whose result is text, with that result.
    Words(String, &'static str),
    Date(Date),
    Text(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    Plain,
    /// A number that formulas read, and that the reader may change.
    Input,
    /// A unit or an explanation.
    Note,
    /// Text in a table, which takes more lines where its column is too narrow.
    Wrapped,
    /// A standard error under its estimate.
    Faint,
    /// Text that stands for a number.
    Right,
    /// A warning that appears when an input is changed.
    Flag,
}

pub(super) struct Cell {
    pub(super) content: Content,
    /// Where it is empty, the cell takes its column's.
    pub(super) format: String,
    pub(super) look: Look,
}

impl Cell {
    pub(super) fn new(content: Content) -> Self {
        Self { content, format: String::new(), look: Look::Plain }
    }

    pub(super) fn empty() -> Self {
        Self::new(Content::Empty)
    }

    pub(super) fn formula(text: impl Into<String>, result: f64) -> Self {
        Self::new(Content::Formula(text.into(), result))
    }

    pub(super) fn formatted(self, format: &str) -> Self {
        Self { format: format.to_owned(), ..self }
    }

    pub(super) fn looking(self, look: Look) -> Self {
        Self { look, ..self }
    }

    /// A value, and its standard error in the same format.
    pub(super) fn of(value: &Value) -> [Self; 2] {
        match value {
            &Value::Number { value, standard_error, style } => {
                // Beside a larger error, the value's own digits are noise.
                let size = standard_error.map_or(value, |error| value.abs().max(error));
                let format = number_format(style, [size]);
                [
                    Self::from(value).formatted(&format),
                    Self::from(standard_error).formatted(&error_format(style, standard_error)),
                ]
            }
            Value::Text(text) | Value::Code(text) => [text.as_str().into(), Self::empty()],
            Value::Date(date) => [Self::new(Content::Date(*date)), Self::empty()],
            Value::Missing => [Self::from("none").looking(Look::Right), Self::empty()],
        }
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::new(Content::Number(number))
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::new(Content::Text(text))
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or_else(Self::empty, Into::into)
    }
}

/// A format that shows the largest of `values` to the digits of its style. The cell itself keeps every digit.
pub(super) fn number_format(style: Style, values: impl IntoIterator<Item = f64>) -> String {
    let (scale, sign) = if style == Style::Percent { (100.0, "%") } else { (1.0, "") };
    let values: Vec<f64> =
        values.into_iter().filter(|value| value.is_finite()).map(|value| scale * value.abs()).collect();
    let largest = values.iter().copied().fold(0.0, f64::max);
    if largest != 0.0 && !(1e-8..1e15).contains(&largest) {
        return format!("0.00E+00{sign}");
    }
    let digits = match style {
        Style::Count | Style::Percent => 3,
        Style::Money if (100.0..1000.0).contains(&largest) => 5,
        Style::Plain | Style::Money => 4,
        Style::Digits(digits) => digits,
    };
    let most = if largest == 0.0 { 0 } else { (digits - 1 - largest.log10().floor() as i32).max(0) };
    let is_exact = |decimals: &i32| {
        let unit = 10_f64.powi(*decimals);
        values.iter().all(|value| ((value * unit).round() / unit - value).abs() <= 1e-12 * largest)
    };
    match (0..most).find(is_exact).unwrap_or(most) {
        0 => format!("#,##0{sign}"),
        1 if style == Style::Money => "#,##0.00".into(),
        decimals => format!("#,##0.{}{sign}", "0".repeat(decimals as usize)),
    }
}

fn error_format(style: Style, error: Option<f64>) -> String {
    number_format(if style == Style::Percent { style } else { Style::Digits(2) }, error)
}

/// The time, and its date where the scenario has dates.
pub(super) fn moment(calendar: &Calendar, time: f64) -> impl Iterator<Item = Cell> {
    let date = calendar.start.map(|_| Cell::new(calendar.date_of(time).map_or(Content::Empty, Content::Date)));
    [time.into()].into_iter().chain(date)
}

/// The heading and the format of each column of a [`moment`].
pub(super) fn moment_columns(calendar: &Calendar, name: &str, times: &[f64]) -> Vec<(String, String)> {
    let time = (format!("{name} ({}s)", calendar.unit), number_format(Style::Digits(5), times.iter().copied()));
    [time].into_iter().chain(calendar.start.map(|_| ("date".to_owned(), String::new()))).collect()
}

/// The number that spreadsheets give a day. They have no dates before 1900, and disagree on its first two months.
pub(super) fn serial(day: Date) -> Option<f64> {
    let date = jiff::civil::date;
    (day >= date(1900, 3, 1)).then(|| date(1899, 12, 30).duration_until(day).as_hours() as f64 / 24.0)
}
