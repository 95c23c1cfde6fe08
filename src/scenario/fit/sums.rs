//! `sum_by`: counts added up by week or by month.

use epicover_base::error::Result;
use epicover_base::numeric::rounded;
use jiff::ToSpan;

use super::counts::Count;
use crate::scenario::Calendar;
use crate::scenario::keyed_value::{KeyedValue, Section};

#[derive(Clone, Copy)]
pub(super) struct SumBy {
    is_month: bool,
    /// The day on which a week begins, from Monday as 0.
    first_day: i8,
    calendar: Calendar,
}

impl SumBy {
    /// Dated rows go by the calendar. Weeks of other rows are counted from time 0.
    pub(super) fn read(section: &Section, is_dated: bool, mut calendar: Calendar) -> Result<Option<Self>> {
        let Some(item) = section.get("sum_by") else { return Ok(None) };
        let is_month = item.choice("period to sum by", &[("week", false), ("month", true)])?;
        if section.get("counts").is_none() {
            return Err(item
                .error("`sum_by` applies only to `counts`")
                .help("remove it: levels cannot be added up over time"));
        }
        if is_month && calendar.start.is_none() {
            return Err(item.error("months need dates").help("add `start_date` at the top, or sum by week"));
        }
        calendar.start = calendar.start.filter(|_| is_dated || is_month);
        let first_day = if section.optional("weeks", KeyedValue::text)? == Some("mmwr") { 6 } else { 0 };
        Ok(Some(Self { is_month, first_day, calendar }))
    }

    /// When the week or month begins and ends in which a count's last moment falls.
    fn period_of(&self, count: &Count) -> [f64; 2] {
        let (calendar, week) = (&self.calendar, 7.0 / self.calendar.days_per_unit);
        let last_moment = count.time - 1e-4 / calendar.days_per_unit;
        let dated = calendar.date_of(last_moment).and_then(|day| {
            let into_week = (day.weekday().to_monday_zero_offset() - self.first_day).rem_euclid(7);
            let first = if self.is_month { day.first_of_month() } else { day.saturating_sub(into_week.days()) };
            let next = first.saturating_add(if self.is_month { 1.months() } else { 1.weeks() });
            Some([calendar.time_of(first).ok()?, calendar.time_of(next).ok()?])
        });
        dated.unwrap_or([0.0, 1.0].map(|end| ((last_moment / week).floor() + end) * week))
    }

    /// A period is left out where it has a gap, or where it is short and at an end of the rows or beside a gap.
    pub(super) fn apply(&self, counts: Vec<Count>, warn: &mut dyn FnMut(String)) -> Vec<Count> {
        let (mut sums, mut left_out, mut next) = (Vec::new(), Vec::new(), 0);
        for rows in counts.chunk_by(|a, b| self.period_of(a) == self.period_of(b)) {
            let ([start, end], first) = (self.period_of(&rows[0]), next);
            next += rows.len();
            let (since, time) = (rows[0].since, rows[rows.len() - 1].time);
            let joins =
                |row: usize| row > 0 && counts.get(row).is_some_and(|count| count.since == counts[row - 1].time);
            let is_whole = time - since >= (end - start) * (1.0 - 1e-9) || (joins(first) && joins(next));
            match is_whole && (first + 1..next).all(joins) {
                true => sums.push(Count { since, time, value: rows.iter().map(|row| row.value).sum() }),
                false => left_out.push(rounded(end, 6)),
            }
        }
        if let [first, others @ ..] = &left_out[..] {
            let more = if others.is_empty() { String::new() } else { format!(", as are {} more", others.len()) };
            let period = if self.is_month { "month" } else { "week" };
            warn(format!("the {period} that ends at time {first} is incomplete and is left out{more}"));
        }
        sums
    }
}
