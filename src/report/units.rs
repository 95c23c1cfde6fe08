//! The scenario's units in words.

use crate::report::text::number_format::significant;
use crate::scenario::Scenario;

#[derive(Clone, Copy)]
pub(crate) struct Units<'a>(pub(crate) &'a Scenario);

impl Units<'_> {
    pub(crate) fn time(self) -> &'static str {
        self.0.inputs.calendar.unit
    }

    pub(crate) fn person_time(self) -> String {
        format!("person-{}s", self.time())
    }

    /// The currency between `before` and `after`, as in "12 EUR per dose".
    pub(crate) fn money(self, before: &str, after: &str) -> String {
        let words = [before, self.0.inputs.currency.as_deref().unwrap_or(""), after];
        words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    }

    pub(crate) fn premium(self) -> String {
        self.money("", &format!("per payer per {}", self.time()))
    }

    /// For a premium under 1, the month or the year in which it comes to more, with the number of time units in that.
    pub(crate) fn longer_period(self, premium: f64) -> Option<(&'static str, f64)> {
        let [month, year] = [365.25 / 12.0, 365.25].map(|days| days / self.0.inputs.calendar.days_per_unit);
        let period = if month > 1.5 && premium * month >= 1.0 { ("month", month) } else { ("year", year) };
        Some(period).filter(|_| premium > 0.0 && premium < 1.0 && year > 1.5)
    }

    /// The label of an axis of money: "Reserve (EUR)".
    pub(crate) fn axis(self, what: &str) -> String {
        format!("{what} ({})", self.0.inputs.currency.as_deref().unwrap_or("money units"))
    }

    /// "days", or with a start date "days (2020-04-01)".
    pub(crate) fn when(self, time: Option<f64>) -> String {
        let date = time.and_then(|time| self.0.inputs.calendar.date_of(time));
        format!("{}s{}", self.time(), date.map_or(String::new(), |date| format!(" ({date})")))
    }

    /// "after 12.5 days (2020-04-01)".
    pub(crate) fn after(self, time: f64) -> String {
        match time == 0.0 {
            true => "at the start".into(),
            false => format!("after {} {}", significant(time, 3), self.when(Some(time))),
        }
    }
}
