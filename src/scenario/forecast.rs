//! `[forecast]` and `[backtest]`: how far ahead to forecast, and from which past dates.

use epicover_base::error::{Error, Result};
use epicover_methods::fit::{FitPlan, Observations};
use epicover_model::tidy;
use jiff::ToSpan;

use super::calendar::Calendar;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] = &["horizon"];
pub(super) const BACKTEST_KEYS: &[&str] = &["dates"];

/// By default a backtest leaves this many rows before its first date, or half of a shorter series.
const FIRST_ROWS: usize = 8;

#[derive(Debug, Clone)]
pub(crate) struct ForecastPlan {
    /// How many periods of each series are forecast.
    pub(crate) horizon: usize,
    /// Whether the scenario has `[forecast]`, which puts the forecast in its reports.
    pub(crate) is_asked_for: bool,
    origins: Origins,
}

#[derive(Debug, Clone)]
enum Origins {
    AtMost(usize),
    Listed(Vec<f64>),
}

pub(super) fn read(root: &Section, calendar: &Calendar) -> Result<ForecastPlan> {
    let count = |item: &KeyedValue, wanted: &str| {
        item.number_where(wanted, |count| count.fract() == 0.0 && (1.0..=1000.0).contains(&count))
            .map(|count| count as usize)
    };
    let key = |section: &str, keys: &[&str]| -> Result<_> {
        Ok(root.optional(section, |item| item.section(keys))?.and_then(|section| section.get(keys[0])))
    };
    let horizon =
        key("forecast", KEYS)?.map_or(Ok(4), |item| count(&item, "a whole number of periods, from 1 to 1,000"))?;
    let origins = match key("backtest", BACKTEST_KEYS)? {
        None => Origins::AtMost(10),
        Some(item) => match item.list() {
            Ok(list) if !list.is_empty() => {
                Origins::Listed(list.iter().map(|item| calendar.time(item)).collect::<Result<_>>()?)
            }
            _ => Origins::AtMost(count(&item, "how many dates, from 1 to 1,000, or a list of times or dates")?),
        },
    };
    Ok(ForecastPlan { horizon, is_asked_for: root.get("forecast").is_some(), origins })
}

impl ForecastPlan {
    /// The ends of the next periods of `series`, which are as long as its recent ones usually are.
    pub(crate) fn periods_after(&self, series: &Observations, calendar: &Calendar) -> Vec<f64> {
        let (times, last) = (&series.times, series.times[series.times.len() - 1]);
        let starts = series.since.clone().unwrap_or_else(|| [&[0.0], &times[..]].concat());
        let first = usize::from(series.since.is_none() && times.len() > 1).max(times.len().saturating_sub(15));
        let mut lengths: Vec<f64> = (first..times.len()).map(|row| times[row] - starts[row]).collect();
        lengths.sort_by(f64::total_cmp);
        let length = Some(lengths[(lengths.len() - 1) / 2]).filter(|length| *length > 0.0).unwrap_or(1.0);
        let months = (length * calendar.days_per_unit / 30.4).round() as i64;
        let is_first_of_month = |&time: &f64| calendar.date_of(time).is_some_and(|date| date.day() == 1);
        let is_monthly = months > 0 && times[first..].iter().all(is_first_of_month);
        let end = |ahead: i64| {
            let date = calendar
                .date_of(last)
                .filter(|_| is_monthly)
                .map(|date| date.saturating_add((ahead * months).months()));
            date.and_then(|date| calendar.time_of(date).ok()).unwrap_or(tidy(last + ahead as f64 * length))
        };
        (1..=self.horizon as i64).map(end).collect()
    }

    /// The rising times from which a backtest forecasts: ends of rows of the first series, with more rows to come.
    pub(crate) fn origins(&self, plan: &FitPlan) -> Result<Vec<f64>> {
        let times = &plan.observations[0].times;
        let begun = plan.observations.iter().map(|series| series.times[0]).fold(0.0, f64::max);
        let earliest = times.partition_point(|&time| time < begun).max(2);
        if earliest + 1 >= times.len() {
            let error = Error::input("there are too few observations for a backtest");
            return Err(error.help("it needs three rows to fit and one to forecast").at("observations"));
        }
        let mut rows: Vec<usize> = match &self.origins {
            Origins::Listed(listed) => {
                let row = |(index, &wanted): (usize, &f64)| {
                    let row = times.partition_point(|&time| time <= wanted * (1.0 + 1e-12)).saturating_sub(1);
                    let error =
                        || Error::input("this date has fewer than three observations before it, or none after it");
                    let help = "choose a date inside the data";
                    (earliest..times.len() - 1)
                        .contains(&row)
                        .then_some(row)
                        .ok_or_else(|| error().help(help).at(format!("backtest.dates.{index}")))
                };
                listed.iter().enumerate().map(row).collect::<Result<_>>()?
            }
            &Origins::AtMost(count) => {
                let first = (FIRST_ROWS.min(times.len() / 2).max(times.len() / 6) - 1).max(earliest);
                let last = (times.len() - 1).saturating_sub(self.horizon).max(first);
                (0..count).map(|back| last - back * (last - first) / (count - 1).max(1)).collect()
            }
        };
        rows.sort_unstable();
        rows.dedup();
        Ok(rows.into_iter().map(|row| times[row]).collect())
    }
}
