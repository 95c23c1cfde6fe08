//! Rows added up by time as they stream past, and the sorted series that they make.
//!
//! Formats are known only after the last row, so every sum is kept under both decimal marks.

use epicover_base::error::{Error, Result};
use indexmap::IndexMap;

use super::number::{Decimal, Number};
use super::time_axis::{RawTime, Times};

const MAX_TIMES: usize = 1_000_000;

/// A sum under a decimal point and under a decimal comma.
#[derive(Clone, Copy, Debug, Default)]
struct DualDecimalSum([f64; 2]);

impl DualDecimalSum {
    fn add(&mut self, number: Number) {
        self.0[0] += number.value(Decimal::Point);
        self.0[1] += number.value(Decimal::Comma);
    }

    fn under(self, decimal: Decimal) -> f64 {
        self.0[decimal as usize]
    }
}

/// The rows of one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sum {
    value: DualDecimalSum,
    per: DualDecimalSum,
    rows: u32,
    missing: u32,
    line: usize,
}

impl Sum {
    /// Adds a row's value and its divisor, or notes that the row lacks one.
    pub(crate) fn add(&mut self, entry: Option<(Number, Number)>) {
        self.rows += 1;
        match entry {
            Some((value, per)) => {
                self.value.add(value);
                self.per.add(per);
            }
            None => self.missing += 1,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Sums(IndexMap<RawTime, Sum>);

/// How sums become values.
pub(crate) struct AggregationSpec {
    pub(crate) value: Decimal,
    /// None where nothing divides the values.
    pub(crate) per: Option<Decimal>,
    pub(crate) cumulative: bool,
    pub(crate) line_list: bool,
}

/// The rows of one time, once formats are known.
#[derive(Clone, Copy, Debug)]
struct Point {
    value: f64,
    per: f64,
    rows: u32,
    missing: u32,
    line: usize,
}

pub(crate) struct Totals {
    pub(crate) times: Times,
    pub(crate) values: Vec<f64>,
    pub(crate) left_out: Times,
    /// The most rows that were added up for one time.
    pub(crate) most_rows: u32,
    pub(crate) warnings: Vec<String>,
}

impl Sums {
    pub(crate) fn at(&mut self, time: RawTime, line: usize) -> Result<&mut Sum> {
        if self.0.len() >= MAX_TIMES && !self.0.contains_key(&time) {
            return Err(too_many_times());
        }
        Ok(self.0.entry(time).or_insert(Sum { line, ..Sum::default() }))
    }

    /// Each time, with the line on which it first stands.
    pub(crate) fn raw_times(&self) -> Vec<(RawTime, usize)> {
        self.0.iter().map(|(time, sum)| (*time, sum.line)).collect()
    }

    /// `times` are the [`Self::raw_times`], settled.
    pub(crate) fn total(self, times: Times, recipe: &AggregationSpec) -> Result<Totals> {
        let points = self.0.into_values().map(|sum| Point {
            value: sum.value.under(recipe.value),
            per: recipe.per.map_or(1.0, |decimal| sum.per.under(decimal)),
            rows: sum.rows,
            missing: sum.missing,
            line: sum.line,
        });
        let mut warnings = Vec::new();
        let (times, values, left_out, most_rows) = match times {
            Times::Numbers(numbers) => {
                let numbers = numbers.into_iter().map(|time| if recipe.line_list { time.floor() } else { time });
                let points = merge(numbers.zip(points).collect(), recipe);
                let most_rows = most_rows(&points);
                let mut left_out: Vec<f64> = points.iter().map(|(time, _)| *time).collect();
                let (numbers, values) = values(points, recipe, |time| Some(time + 1.0), &mut warnings)?;
                left_out.retain(|time| numbers.binary_search_by(|kept| kept.total_cmp(time)).is_err());
                (Times::Numbers(numbers), values, Times::Numbers(left_out), most_rows)
            }
            Times::Dates { days, period } => {
                let points = merge(days.into_iter().zip(points).collect(), recipe);
                let most_rows = most_rows(&points);
                let mut left_out: Vec<_> = points.iter().map(|(day, _)| *day).collect();
                let (days, values) = values(points, recipe, |day| day.checked_add(period.span()).ok(), &mut warnings)?;
                left_out.retain(|day| days.binary_search(day).is_err());
                (Times::Dates { days, period }, values, Times::Dates { days: left_out, period }, most_rows)
            }
        };
        Ok(Totals { times, values, left_out, most_rows, warnings })
    }
}

fn too_many_times() -> Error {
    Error::input("the series has more than the limit of 1,000,000 times")
        .help("check that `time` / `--time` names the right column, or pick rows with `where` / `--where`")
}

fn most_rows<T>(points: &[(T, Point)]) -> u32 {
    points.iter().map(|(_, point)| point.rows).max().unwrap_or(0)
}

/// Sorts by time, and joins times that were spelt in two ways.
fn merge<T: PartialOrd>(mut points: Vec<(T, Point)>, recipe: &AggregationSpec) -> Vec<(T, Point)> {
    points.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    points.dedup_by(|(time, point), (kept_time, kept)| {
        if time == kept_time {
            kept.value += point.value;
            kept.per += if recipe.per.is_some() { point.per } else { 0.0 };
            kept.rows += point.rows;
            kept.missing += point.missing;
        }
        time == kept_time
    });
    points
}

fn values<T: Copy + PartialOrd + std::fmt::Display>(
    mut points: Vec<(T, Point)>,
    recipe: &AggregationSpec,
    next: impl Fn(T) -> Option<T>,
    warnings: &mut Vec<String>,
) -> Result<(Vec<T>, Vec<f64>)> {
    if recipe.line_list {
        return fill_with_zeros(&points, next, warnings);
    }
    let mut warn = |points: &[(T, Point)], test: &dyn Fn(&Point) -> bool, what: &str| {
        let mut found = points.iter().filter(|(_, point)| test(point));
        if let Some((time, _)) = found.next() {
            warnings.push(match found.count() {
                0 => format!("{what}, at {time}"),
                more => format!("{what}, at {} times from {time} on", more + 1),
            });
        }
    };
    warn(&points, &|point| point.missing == point.rows, "an empty or missing value is left out");
    points.retain(|(_, point)| point.missing < point.rows);
    // A running total that lacks one of its parts would seem to fall.
    if recipe.cumulative && points.iter().any(|(_, point)| point.missing == 0) {
        warn(&points, &|point| point.missing > 0, "the running total is left out, since one of its rows has no value");
        points.retain(|(_, point)| point.missing == 0);
    }
    warn(&points, &|point| point.missing > 0, "the sum is partial, since one of its rows has no value");
    warn(&points, &|point| point.per == 0.0, "the ratio is left out, since its divisor is 0");
    points.retain(|(_, point)| point.per != 0.0);
    let mut counts: Vec<u32> = points.iter().map(|(_, point)| point.rows).collect();
    counts.sort_unstable();
    match counts.get(counts.len().saturating_sub(1) / 2) {
        Some(1) => warn(&points, &|point| point.rows > 1, "rows that repeat a time are added up"),
        Some(&usual) => warn(&points, &|point| point.rows < usual, "the sum has fewer rows than at most times"),
        None => {}
    }
    warn(&points, &|point| point.value < 0.0, "the value is negative");
    if let Some((time, point)) = points.iter().find(|(_, point)| !(point.value / point.per + point.per).is_finite()) {
        let message = format!("the value at {time} (line {}) is too large to hold", point.line);
        return Err(Error::input(message).help("check the numbers in that row"));
    }
    Ok(points.into_iter().map(|(time, point)| (time, point.value / point.per)).unzip())
}

/// In a line list, a time with no row has no case.
fn fill_with_zeros<T: Copy + PartialOrd + std::fmt::Display>(
    points: &[(T, Point)],
    next: impl Fn(T) -> Option<T>,
    warnings: &mut Vec<String>,
) -> Result<(Vec<T>, Vec<f64>)> {
    let (mut times, mut values) = (Vec::new(), Vec::new());
    for (time, point) in points {
        let before = times.last().copied();
        let filled_from = times.len();
        while let Some(between) = times.last().and_then(|last| next(*last)).filter(|between| between < time) {
            if times.len() >= MAX_TIMES {
                return Err(too_many_times());
            }
            times.push(between);
            values.push(0.0);
        }
        if let Some(before) = before.filter(|_| times.len() - filled_from > 1000 && warnings.is_empty()) {
            warnings.push(format!("there is no case between {before} and {time}; check both for a slip"));
        }
        times.push(*time);
        values.push(point.value);
    }
    Ok((times, values))
}
