//! Rows combined by time as they stream past, and the sorted series that they make.
//!
//! Formats are known only after the last row, so every sum is kept under both decimal marks.

use epicover_base::error::{Error, Result};
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::number::{Decimal, Number};
use super::raw_time::RawTime;
use super::request::Combine;
use super::time_axis::Times;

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

/// One row's value and divisor, and its place among the rows of its time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) value: Number,
    pub(crate) per: Number,
    /// The time of day, or any number that rises with it.
    pub(crate) clock: f64,
    pub(crate) line: usize,
}

/// The rows of one time.
#[derive(Clone, Debug, Default)]
struct Sum {
    value: DualDecimalSum,
    per: DualDecimalSum,
    rows: u32,
    missing: u32,
    /// The line and the group of labels of the first row.
    first_row: (usize, usize),
    first_value: f64,
    values_differ: bool,
    /// Of the rows with the latest time of day, the first and the last in the file.
    latest: Option<Box<[Entry; 2]>>,
}

#[derive(Debug)]
pub(crate) struct Sums {
    by_time: IndexMap<RawTime, Sum, RandomState>,
    keeps_latest: bool,
}

/// How sums become values.
pub(crate) struct AggregationSpec {
    pub(crate) value: Decimal,
    /// None where nothing divides the values.
    pub(crate) per: Option<Decimal>,
    pub(crate) cumulative: bool,
    pub(crate) line_list: bool,
    pub(crate) combine: Option<Combine>,
}

/// The rows of one time, once formats are known.
#[derive(Clone, Copy, Debug)]
struct Point {
    value: f64,
    per: f64,
    rows: u32,
    missing: u32,
    line: usize,
    /// The rank of the last report, with its value and divisor.
    last: Option<((f64, i64), f64, f64)>,
}

impl Point {
    /// Keeps the last report, or the mean of the rows that have a value.
    fn reduce_to_one_row(&mut self, recipe: &AggregationSpec) {
        match (self.last, self.rows - self.missing) {
            (Some((_, value, per)), _) => (self.value, self.per) = (value, per),
            // The ratio of two means is that of their sums.
            (None, filled @ 1..) if recipe.per.is_none() => self.value /= f64::from(filled),
            (None, _) => {}
        }
        (self.rows, self.missing) = (1, u32::from(self.rows == self.missing));
    }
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
    pub(crate) fn new(combine: Option<Combine>) -> Self {
        Self { by_time: IndexMap::default(), keeps_latest: combine == Some(Combine::Last) }
    }

    /// Adds a row's entry, or notes that the row lacks one. Gives the index of its time.
    pub(crate) fn add(&mut self, time: RawTime, first_row: (usize, usize), entry: Option<Entry>) -> Result<usize> {
        let slot = self.by_time.entry(time);
        let index = slot.index();
        if index >= MAX_TIMES {
            return Err(too_many_times());
        }
        let sum = slot.or_insert_with(|| Sum { first_row, ..Sum::default() });
        sum.rows += 1;
        let Some(entry) = entry else {
            sum.missing += 1;
            return Ok(index);
        };
        sum.value.add(entry.value);
        sum.per.add(entry.per);
        let value = entry.value.value(Decimal::Point);
        if sum.rows - sum.missing == 1 {
            sum.first_value = value;
        }
        sum.values_differ |= value != sum.first_value;
        if self.keeps_latest {
            let latest = sum.latest.get_or_insert_with(|| Box::new([entry; 2]));
            if entry.clock > latest[0].clock {
                **latest = [entry; 2];
            } else if entry.clock == latest[0].clock {
                latest[1] = entry;
            }
        }
        Ok(index)
    }

    /// Each time, with the line on which it first stands.
    pub(crate) fn raw_times(&self) -> Vec<(RawTime, usize)> {
        self.by_time.iter().map(|(time, sum)| (*time, sum.first_row.0)).collect()
    }

    /// The line and the group of labels with which each time first stands.
    pub(crate) fn first_rows(&self) -> Vec<(usize, usize)> {
        self.by_time.values().map(|sum| sum.first_row).collect()
    }

    /// Whether the rows of a time always have one value, and do so too often for chance.
    pub(crate) fn rows_are_copies(&self) -> bool {
        let repeated = || self.by_time.values().filter(|sum| sum.rows - sum.missing > 1);
        repeated().all(|sum| !sum.values_differ)
            && repeated().filter(|sum| sum.first_value != 0.0).count() >= 2
            && repeated().map(|sum| sum.first_value.abs()).sum::<f64>() >= 8.0
    }

    /// `times` are the [`Self::raw_times`], settled.
    pub(crate) fn total(self, times: Times, recipe: &AggregationSpec) -> Result<Totals> {
        // In a file that starts with its newest row, the last report of a day stands first.
        let is_newest_first = match &times {
            Times::Numbers(numbers) => numbers.first() > numbers.last(),
            Times::Dates { days, .. } => days.first() > days.last(),
        };
        let points = self.by_time.into_values().map(|sum| Point {
            value: sum.value.under(recipe.value),
            per: recipe.per.map_or(1.0, |decimal| sum.per.under(decimal)),
            rows: sum.rows,
            missing: sum.missing,
            line: sum.first_row.0,
            last: sum.latest.map(|latest| {
                let Entry { value, per, clock, line } = latest[usize::from(!is_newest_first)];
                let rank = (clock, if is_newest_first { -(line as i64) } else { line as i64 });
                (rank, value.value(recipe.value), recipe.per.map_or(1.0, |decimal| per.value(decimal)))
            }),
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
            if point.last.map(|last| last.0) > kept.last.map(|last| last.0) {
                kept.last = point.last;
            }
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
    if matches!(recipe.combine, Some(Combine::Last | Combine::Mean)) {
        points.iter_mut().for_each(|(_, point)| point.reduce_to_one_row(recipe));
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
        Some(1) if recipe.combine.is_some() => {}
        Some(1) => {
            let what = "rows that repeat a time are added up (`combine` / `--combine` takes the last or the mean)";
            warn(&points, &|point| point.rows > 1, what);
        }
        Some(&usual) => {
            warn(&points, &|point| point.rows < usual, "the sum has fewer rows than it has at most other times")
        }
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
            warnings.push(format!("there is no case between {before} and {time}; check both for a typing error"));
        }
        times.push(*time);
        values.push(point.value);
    }
    Ok((times, values))
}
