//! `life_table`: the discounted years of life that a death in each age group loses.
//!
//! With the force of discount d a year and the survival function l, a death at age x loses the continuous life annuity
//! a(x) = integral of exp(-d s) l(x + s) / l(x) ds (Briggs and others 2021, "Estimating (quality-adjusted) life-year
//! losses associated with deaths: with application to COVID-19", Health Economics 30, 699-707).

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_tables::{Records, TableRequest, read_records};

use super::Reader;
use super::keyed_value::KeyedValue;
use super::series::{TABLE_KEYS, table_request};

/// The number of ages at which an age group is valued.
const AGES_IN_GROUP: u32 = 100;

/// The oldest age that an open group, such as `65+`, is taken to reach.
const OLDEST: f64 = 120.0;

/// One value, or one for each age group. `item` is the remaining life expectancy in years, or names a file.
pub(super) fn years_lost(item: &KeyedValue, reader: &mut Reader, discount: f64) -> Result<Vec<f64>> {
    let groups = reader.model.cells.age_names().to_vec();
    let by_age = |item: &KeyedValue| -> Result<Vec<f64>> {
        let values: Vec<f64> = item.one_or_more().iter().map(KeyedValue::not_negative).collect::<Result<_>>()?;
        if item.value.is_array() && values.len() != groups.len().max(1) {
            return Err(
                item.expected(&format!("one number of years, or one for each of the {} age groups", groups.len()))
            );
        }
        Ok(values)
    };
    if !item.value.is_str() && !item.value.is_table() {
        return Ok(by_age(item)?.into_iter().map(|years| annuity(discount, years)).collect());
    }
    let section = item.value.is_table().then(|| item.section(&[&["file", "ages"], TABLE_KEYS].concat())).transpose()?;
    let (request, ages) = match &section {
        Some(section) => (
            table_request(section, &section.require("file", "file = \"life-table.csv\"")?)?,
            section.optional("ages", by_age)?,
        ),
        None => (TableRequest::of(item.text()?), None),
    };
    let (file, records) = (&request.file, read_records(reader.files, &request).map_err(|error| error.at(&item.key))?);
    reader.warn_of(file, records.warnings());
    let table = LifeTable::read(&records, file).map_err(|error| error.at(&item.key))?;
    let ranges = match ages {
        Some(ages) => ages.into_iter().map(|age| [age, age]).collect(),
        None => groups.iter().map(|name| age_range(name)).collect::<Option<Vec<_>>>().unwrap_or_default(),
    };
    if ranges.is_empty() {
        let help = format!(
            "name the groups as in \"0-17\" and \"65+\", or give the age at death in each, as in \
             life_table = {{ file = \"{file}\", ages = [10, 50, 80] }}"
        );
        return Err(item.error("the life table needs the ages of those who die").help(help));
    }
    let in_range = |range: [f64; 2]| {
        table.mean_years(range, discount).ok_or_else(|| {
            item.error(format!("the life table has nobody alive at age {}", rounded(range[0], 6)))
                .help("use a table that covers every age group")
        })
    };
    ranges.into_iter().map(in_range).collect()
}

/// The present value of 1 a year for `years`.
fn annuity(force: f64, years: f64) -> f64 {
    if force == 0.0 { years } else { -(-force * years).exp_m1() / force }
}

/// The exact ages that a label such as `18-64`, `65+`, `<5` or `40` covers.
fn age_range(label: &str) -> Option<[f64; 2]> {
    let parts = label.split(|c: char| !c.is_ascii_digit() && c != '.');
    let numbers: Vec<f64> = parts.filter_map(|part| part.parse().ok()).collect();
    let says = |words: &[&str]| words.iter().any(|word| label.to_lowercase().contains(word));
    match numbers[..] {
        [low, high] if low <= high => Some([low, high + 1.0]),
        [age] if says(&["+", ">", "over", "older", "plus"]) => Some([age, OLDEST.max(age)]),
        [age] if says(&["<", "under"]) => Some([0.0, age]),
        [age] if label.trim().parse::<f64>().is_ok() => Some([age, age + 1.0]),
        _ => None,
    }
}

/// The ages from one row of the table to the next. The last interval is open.
struct Interval {
    age: f64,
    width: f64,
    /// The force of mortality, which is taken as constant within the interval.
    force: f64,
}

struct LifeTable(Vec<Interval>);

impl LifeTable {
    fn read(records: &Records, file: &str) -> Result<Self> {
        let fault = |row: usize, message: String| Error::input(message).in_file(file, Some(records.line(row)));
        let age_column = records.find("x").map_or_else(|| records.column("age"), Ok)?;
        let mut ages: Vec<f64> = Vec::new();
        for row in 0..records.len() {
            let text = records.text(row, age_column);
            let age = age_range(text).map(|range| range[0]).filter(|age| ages.last().is_none_or(|last| age > last));
            ages.push(age.ok_or_else(|| {
                fault(row, format!("`{text}` is not an age above the one before it"))
                    .help("keep one row for each age, in rising order, for one sex and one year")
            })?);
        }
        let found = ["qx", "lx", "mx"].into_iter().find_map(|kind| Some((kind, records.find(kind)?)));
        let (kind, column) = found.ok_or_else(|| {
            Error::input("the life table has no column `qx`, `lx` or `mx`")
                .help("add one; or give the life expectancy of each age group, as in life_table = [70, 40, 10]")
                .in_file(file, None)
        })?;
        let (values, mut intervals) = (records.numbers(column)?, Vec::<Interval>::new());
        for (row, &age) in ages.iter().enumerate() {
            let width = ages.get(row + 1).map_or(f64::INFINITY, |next| next - age);
            let value = values[row].unwrap_or(f64::NAN);
            let force = match (kind, intervals.last()) {
                ("mx", _) => value,
                // The last row does not say how long its survivors live, so the force before it goes on.
                (_, Some(before)) if width.is_infinite() && (kind == "lx" || value == 1.0) => before.force,
                ("qx", before) => {
                    -(-value).ln_1p() / if width.is_finite() { width } else { before.map_or(1.0, |b| b.width) }
                }
                _ if value == 0.0 => f64::INFINITY,
                _ => (value / values.get(row + 1).copied().flatten().unwrap_or(f64::NAN)).ln() / width,
            };
            if force.is_nan() || force < 0.0 || (force == 0.0 && width.is_infinite()) {
                return Err(fault(row, format!("`{kind}` gives no rate of death at age {age}"))
                    .help("`qx` is a probability from 0 to 1, `lx` falls with age, and `mx` is a rate above 0"));
            }
            intervals.push(Interval { age, width, force });
        }
        Ok(Self(intervals))
    }

    /// The part of each interval that lies between two ages, as its force of mortality and its length.
    fn between(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        let lengths = self.0.iter().map(move |each| (each.force, (each.age + each.width).min(to) - each.age.max(from)));
        lengths.filter(|(_, length)| *length > 0.0)
    }

    fn years_at(&self, age: f64, discount: f64) -> f64 {
        let (mut years, mut weight) = (0.0, 1.0);
        for (force, length) in self.between(age, f64::INFINITY) {
            years += weight * annuity(force + discount, length);
            weight *= (-(force + discount) * length).exp();
        }
        years
    }

    /// Over the people of the table's stationary population in this range of ages.
    fn mean_years(&self, [low, high]: [f64; 2], discount: f64) -> Option<f64> {
        let (mut years, mut people) = (0.0, 0.0);
        for step in 0..AGES_IN_GROUP {
            let age = low + (high - low) * (f64::from(step) + 0.5) / f64::from(AGES_IN_GROUP);
            let alive = (-self.between(0.0, age).map(|(force, length)| force * length).sum::<f64>()).exp();
            (years, people) = (years + alive * self.years_at(age, discount), people + alive);
        }
        Some(years / people).filter(|years| years.is_finite() && low >= self.0[0].age)
    }
}
