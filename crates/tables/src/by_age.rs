//! People by age from a table of single years or bands, added up into the scenario's groups.

use epicover_base::error::{Error, Result, listing};

use super::age_band::{AgeBand, BandEnd};
use super::files::Files;
use super::names::loose;
use super::records::read_records;
use super::request::SeriesRequest;
use super::series::read_series;
use super::time_axis::Times;

/// A value for each group, or one for everybody if there are no groups.
#[derive(Clone, Debug)]
pub struct ByAge {
    pub values: Vec<f64>,
    pub warnings: Vec<String>,
}

/// Reads people by age. Groups that are not named as ages, such as `young`, need a row of their own.
pub fn read_by_age(files: &Files, request: &SeriesRequest, groups: &[String]) -> Result<ByAge> {
    let file = &request.table.file;
    let Some(bands) = groups.iter().map(|group| AgeBand::parse(group)).collect::<Option<Vec<_>>>() else {
        return by_name(files, request, groups).map_err(|error| error.in_file(file, None));
    };
    let series = read_series(files, &SeriesRequest { by_age: true, ..request.clone() })?;
    let (Times::Numbers(ages), Times::Numbers(empty)) = (&series.times, &series.left_out) else {
        return Err(Error::input("the table is by date, not by age")
            .in_file(file, None)
            .help("name the ages with `time`"));
    };
    let ranges = ranges(&bands, groups).map_err(|error| error.in_file(file, None))?;
    let is_used = |age: f64| groups.is_empty() || ranges.iter().any(|range| range.contains(&age));
    if let Some(age) = empty.iter().find(|&&age| is_used(age)) {
        let error = Error::input(format!("the table has no number for age {age}")).in_file(file, None);
        return Err(error.help("write 0 if there is nobody of that age"));
    }
    let mut warnings = series.warnings;
    if groups.is_empty() {
        return Ok(ByAge { values: vec![series.values.iter().sum()], warnings });
    }
    let last = ages[ages.len() - 1];
    let top = ranges.iter().map(|range| range.end).fold(0.0, f64::max);
    for (group, range) in groups.iter().zip(&ranges) {
        // The oldest group takes the table's last band whole.
        let is_edge = |age: f64| ages.contains(&age) || empty.contains(&age) || (age == top && age > last);
        if let Some(age) = [range.start, range.end].into_iter().find(|&age| !is_edge(age)) {
            let shown: Vec<String> = ages.iter().map(f64::to_string).collect();
            let message = format!("the group `{group}` needs a band that starts at age {age}, but the table has none");
            let help = format!("choose `groups` that start where the table's bands do: {}", listing(&shown));
            return Err(Error::input(message).in_file(file, None).help(help));
        }
    }
    let sum = |keeps: &dyn Fn(f64) -> bool| -> f64 {
        ages.iter().zip(&series.values).filter(|(age, _)| keeps(**age)).map(|(_, people)| people).sum()
    };
    if let Some(age) = ages.iter().find(|&&age| !is_used(age)) {
        let people = sum(&|age| !is_used(age));
        warnings.push(format!("{people} people are left out, since ages such as {age} fall in none of the `groups`"));
    }
    Ok(ByAge { values: ranges.iter().map(|range| sum(&|age| range.contains(&age))).collect(), warnings })
}

/// The ages of each group. One that states no end runs to the next, and `0-5` before `5-10` ends at 5.
fn ranges(bands: &[AgeBand], groups: &[String]) -> Result<Vec<std::ops::Range<f64>>> {
    let range = |(index, band): (usize, &AgeBand)| {
        let later = bands.iter().enumerate().filter(|(other, next)| *other != index && next.first >= band.first);
        let next = later.map(|(_, next)| f64::from(next.first)).fold(f64::INFINITY, f64::min);
        let end = match band.end {
            BandEnd::Unstated => next,
            BandEnd::Before(end) => f64::from(end),
            BandEnd::Open => f64::INFINITY,
        };
        if end > next + 1.0 || next == f64::from(band.first) {
            let error = Error::input(format!("the group `{}` overlaps another", groups[index]));
            return Err(error.help("give each age one group, or type the numbers in as a list"));
        }
        Ok(f64::from(band.first)..end.min(next))
    };
    bands.iter().enumerate().map(range).collect()
}

fn by_name(files: &Files, request: &SeriesRequest, groups: &[String]) -> Result<ByAge> {
    let records = read_records(files, &request.table)?;
    let (rows, columns) = (0..records.len(), 0..records.headers().len());
    let group_of = |row, column| groups.iter().position(|group| loose(group).eq(loose(records.text(row, column))));
    let names_all =
        |column: &usize| (0..groups.len()).all(|group| rows.clone().any(|row| group_of(row, *column) == Some(group)));
    let named = request.time.first().map(|name| records.column(name)).transpose()?;
    let labels = columns.clone().filter(|column| named.is_none_or(|named| named == *column)).find(names_all).ok_or_else(|| {
        Error::input(format!("no column has a row for each of the groups {}", listing(groups)))
            .help("name the groups by their ages, as in groups = [\"0-19\", \"20-64\", \"65+\"], so that ages can be added up")
    })?;
    let numeric: Vec<usize> = columns.filter(|&column| column != labels && records.holds_values(column)).collect();
    let column = match (&request.column, &numeric[..]) {
        (Some(name), _) => records.column(name)?,
        (None, [only]) => *only,
        _ => {
            let error = Error::input("cannot tell which column holds the people");
            return Err(error.help(format!("name one with `column`: {}", listing(records.headers()))));
        }
    };
    let (mut values, mut warnings) = (vec![None; groups.len()], records.warnings().to_vec());
    for (row, number) in records.numbers(column)?.into_iter().enumerate() {
        let (label, line) = (records.text(row, labels), records.line(row));
        let fault = |what: &str, help: &str| {
            Error::input(format!("`{label}` {what}")).in_file(&request.table.file, Some(line)).help(help)
        };
        let Some(group) = group_of(row, labels) else {
            warnings.push(format!("`{label}` (line {line}) is left out, since it is none of the `groups`"));
            continue;
        };
        let people = number.ok_or_else(|| fault("has no number", "write 0 if there is nobody"))?;
        if values[group].replace(people).is_some() {
            return Err(fault("has a second row", "pick one row for each group with `where`"));
        }
    }
    Ok(ByAge { values: values.into_iter().flatten().collect(), warnings })
}
