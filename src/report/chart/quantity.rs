//! What an axis measures, and its ticks: round numbers, powers of ten, or dates.

use jiff::ToSpan;
use jiff::civil::Date;

use super::axis::Span;
use super::canvas::width_of;
use crate::report::text::number_format::significant;
use crate::scenario::Calendar;

/// Places on an axis, with their labels.
type Ticks = Vec<(f64, String)>;

#[derive(Clone)]
pub(crate) struct Quantity {
    /// With its unit.
    pub(crate) label: String,
    pub(crate) is_log: bool,
    /// Where it is the time.
    pub(crate) calendar: Option<Calendar>,
}

impl Quantity {
    pub(crate) fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), is_log: false, calendar: None }
    }

    /// On a logarithmic scale.
    pub(crate) fn log(label: impl Into<String>) -> Self {
        Self { is_log: true, ..Self::new(label) }
    }

    /// The scenario's time, which is marked with dates where it has a start date.
    pub(crate) fn time(calendar: Calendar) -> Self {
        let from = calendar.start.map_or(String::new(), |date| format!(" from {date}"));
        Self { calendar: Some(calendar), ..Self::new(format!("Time ({}s{from})", calendar.unit)) }
    }

    /// One value in words, for hovering.
    pub(super) fn at(&self, value: f64) -> String {
        let shown = significant(value, 5);
        let Some(calendar) = self.calendar else { return format!("{}: {shown}", self.label) };
        let date = calendar.date_of(value).map_or(String::new(), |date| format!(" ({date})"));
        format!("{} {shown}{date}", calendar.unit)
    }

    /// The ticks of a vertical axis. On a log axis, `span` holds logarithms.
    pub(super) fn ticks_up(&self, span: Span) -> Ticks {
        if self.is_log { log_ticks(span) } else { span.ticks(6.0) }
    }

    /// The ticks that fit side by side in `width`, and the label that goes with them.
    pub(super) fn ticks_across(&self, span: Span, width: f64) -> (Ticks, String) {
        let dates = self.calendar.and_then(|calendar| date_ticks(&calendar, span, width));
        dates.unwrap_or_else(|| {
            (if self.is_log { log_ticks(span) } else { span.ticks_across(width) }, self.label.clone())
        })
    }
}

impl From<&str> for Quantity {
    fn from(label: &str) -> Self {
        Self::new(label)
    }
}

impl From<String> for Quantity {
    fn from(label: String) -> Self {
        Self::new(label)
    }
}

/// Powers of ten, with 2 and 5 times them where the span is short.
fn log_ticks(span: Span) -> Ticks {
    let decades = span.high - span.low;
    let multiples: &[f64] = if decades <= 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let powers = (span.low.floor() as i32..=span.high.ceil() as i32).step_by((decades / 6.0).ceil().max(1.0) as usize);
    let label = |value: f64| {
        let units = [(1e15, 1.0, ""), (1e12, 1e12, "T"), (1e9, 1e9, "B"), (1e6, 1e6, "M"), (1e4, 1e3, "k")];
        let (_, unit, suffix) = units.into_iter().find(|(from, ..)| value >= *from).unwrap_or((0.0, 1.0, ""));
        (value, significant(value / unit, 3) + suffix)
    };
    let values = powers.flat_map(|power| multiples.iter().map(move |multiple| multiple * 10_f64.powi(power)));
    values.filter(|value| (span.low - 1e-9..=span.high + 1e-9).contains(&value.log10())).map(label).collect()
}

/// The closest round dates that fit; none without a start date, or where the span is under three days.
fn date_ticks(calendar: &Calendar, span: Span, width: f64) -> Option<(Ticks, String)> {
    let (first, last) = (calendar.date_of(span.low)?, calendar.date_of(span.high)?);
    let days = (span.high - span.low) * calendar.days_per_unit;
    if days < 3.0 {
        return None;
    }
    let years = match first.year() == last.year() {
        true => format!("Date ({})", first.year()),
        false => format!("Date ({} to {})", first.year(), last.year()),
    };
    let fitting = |from: Date, step: jiff::Span, step_days: f64, format: &str, label: &str| {
        let room = width * step_days / days;
        let dates = Some(from.series(step).take_while(|date| *date <= last)).filter(|_| room > 45.0)?;
        let tick = |date: Date| Some((calendar.time_of(date).ok()?, date.strftime(format).to_string()));
        let ticks: Ticks = dates.filter_map(tick).filter(|(time, _)| *time >= span.low - 1e-9).collect();
        let fits = ticks.len() > 1 && ticks.iter().all(|(_, text)| width_of(text) + 10.0 <= room);
        fits.then(|| (ticks, label.to_owned()))
    };
    let by_days = |step: i32| fitting(first, step.days(), step.into(), "%-d %b", &years);
    let by_months = |step: i32| {
        let (format, label) = if days < 400.0 { ("%-d %b", years.as_str()) } else { ("%b %Y", "Date") };
        fitting(first.first_of_year(), step.months(), 30.0 * f64::from(step), format, label)
    };
    let by_years = |step: i16| {
        let from = Date::new(first.year() - first.year().rem_euclid(step), 1, 1).ok()?;
        fitting(from, step.years(), 365.0 * f64::from(step), "%Y", "Year")
    };
    ([1, 2, 4, 7, 14].into_iter().find_map(by_days))
        .or_else(|| [1, 2, 3, 4, 6].into_iter().find_map(by_months))
        .or_else(|| [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].into_iter().find_map(by_years))
}
