//! One entry of `[[observations]]`: its rows, typed or from a file, and what in the model they stand for.

use epicover_base::error::{Error, Result};
use epicover_engine::ode::sensitivity::{ObservationSpec, Quantity};
use epicover_methods::fit::{ObservationModel, Observations};
use epicover_model::{Flow, ParamSpec, Value};
use epicover_tables::{Period, Series, Times, parse_iso_date};
use jiff::civil::Date;

use super::counts::{self, Count};
use super::coverage::Coverage;
use super::sums::SumBy;
use super::window::Window;
use crate::scenario::cell_choice::chosen_cells;
use crate::scenario::keyed_value::{KeyedValue, Section};
use crate::scenario::{Calendar, Reader, series};

/// Beside those that pick a series out of a file.
#[rustfmt::skip]
pub(in crate::scenario) const OBSERVATION_KEYS: &[&str] = &[
    "times", "values", "counts", "level", "cumulative", "reporting", "cell", "noise", "dispersion", "deviation", "delay",
    "weekday", "sum_by", "dated", "covers",
];

pub(super) fn read(item: &KeyedValue, reader: &mut Reader, window: Window) -> Result<Observations> {
    let section = item.section(&[series::KEYS, OBSERVATION_KEYS].concat())?;
    let is_cumulative = section.optional("cumulative", KeyedValue::flag)?.unwrap_or(false);
    let cells = chosen_cells(section.get("cell"), &reader.model.cells)?;
    let reporting = reader.amount(&section, "reporting", 1.0)?;
    if let Some(item) = section.get("reporting").filter(|item| item.number().is_ok()) {
        item.number_where("a share above 0 and at most 1: write 40% as 0.4", |share| 0.0 < share && share <= 1.0)?;
    }
    let mut coverage = Coverage::read(&section, is_cumulative)?;
    let (times, values) = read_rows(&section, reader, is_cumulative, &mut coverage)?;
    if values.iter().all(|value| value.is_nan()) {
        let error =
            section.get("values").unwrap_or_else(|| item.clone()).error("every value of this series is missing");
        return Err(error.help("give at least one value that is not nan, or remove these observations"));
    }
    let starts = starts_of(&times, &reader.calendar).map_err(|error| error.at(&item.key))?;
    let is_dated = matches!(times, Times::Dates { .. });
    let sum_by = SumBy::read(&section, is_dated, reader.calendar)?;
    let (mut label, quantity, rows): (_, _, Vec<(f64, f64)>) = match (section.get("level"), section.get("counts")) {
        (Some(_), None) if is_cumulative => {
            let error = Error::input("`cumulative` applies only to `counts`, not to `level`");
            return Err(error
                .help("remove it: a level (prevalence) is compared with the model directly")
                .at(section.key_of("cumulative")));
        }
        (Some(level), None) => {
            let rows =
                starts.iter().copied().zip(values).filter(|&(time, value)| window.holds(time) && !value.is_nan());
            (level.text()?.to_owned(), read_level(&level, reader, cells.len())?, rows.collect())
        }
        (None, Some(counted)) => {
            let (label, flows) = read_flows(&counted, reader)?;
            let mut warn = |warning: String| reader.warnings.push(format!("the counts of `{label}`: {warning}"));
            let periods = coverage
                .periods(&times, &values, &reader.calendar, window, &mut warn)
                .map_err(|error| error.at(&item.key))?;
            let (mut counts, fault): (Vec<Count>, _) = match is_cumulative {
                true => (counts::rises(periods, window), "the running total falls"),
                false => (counts::within(periods, window, is_dated, &mut warn), "a count is negative"),
            };
            if let Some(sum_by) = sum_by {
                counts = sum_by.apply(counts, &mut warn);
            }
            let counts = counts::pool(counts, fault, &mut warn);
            let since = counts.iter().map(|count| count.since).collect();
            (
                label,
                Quantity::Incidence { flows, since },
                counts.iter().map(|count| (count.time, count.value)).collect(),
            )
        }
        _ => {
            let help = "give one of the two: counts = \"infection\" for incidence, or level = \"I\" for prevalence";
            return Err(item.error("observations need either `counts` or `level`").help(help));
        }
    };
    if rows.is_empty() {
        let [first, last] = [starts[0], starts[starts.len() - 1]].map(|time| epicover_base::numeric::rounded(time, 6));
        let error = item.error(format!(
            "no observation of `{label}` is inside the period of the fit: its rows run from time {first} to \
                 {last}"
        ));
        return Err(error.help("check `start_date`, and `from` and `until` in [fit]; a running total needs two rows"));
    }
    if let Some(cell) = section.get("cell") {
        let names: Vec<String> = cell.one_or_more().iter().map(KeyedValue::label).collect::<Result<_>>()?;
        label = format!("{label} in {}", names.join(", "));
    }
    let (times, values) = rows.into_iter().unzip();
    let probe = ObservationSpec { quantity, reporting, cells, times };
    Ok(Observations::new(item.key.clone(), label, probe, values, ObservationModel::NegativeBinomial))
}

/// At least one row, in order of time. An empty cell is NaN.
fn read_rows(
    section: &Section,
    reader: &mut Reader,
    is_cumulative: bool,
    coverage: &mut Coverage,
) -> Result<(Times, Vec<f64>)> {
    if section.get("file").is_some() {
        if let Some(typed) = section.get("times").or(section.get("values")) {
            return Err(typed.error("observations come from a `file` or are typed in, not both").help("remove one"));
        }
        let series = reader.series(section, is_cumulative)?;
        coverage.learn_from(&series);
        return Ok(with_empty_rows(series));
    }
    let times = section.require("times", "times = [1, 2, 3] and values = [4, 9, 20], or file = \"cases.csv\"")?;
    if let Some(item) = series::KEYS.iter().find_map(|key| section.get(key)) {
        return Err(item.error(format!("`{}` applies only when there is a `file`", item.key)).help("remove it"));
    }
    let values = section.require("values", "values = [...], one for each time")?;
    let (time_items, value_items) = (times.list()?, values.list()?);
    if time_items.is_empty() || time_items.len() != value_items.len() {
        let error = values.error(format!("there are {} times and {} values", time_items.len(), value_items.len()));
        return Err(error.help("give one value for each time; nan stands for one that is missing"));
    }
    let numbers: Vec<f64> = time_items.iter().map(|item| reader.calendar.time(item)).collect::<Result<_>>()?;
    if let Some(position) = numbers.windows(2).position(|pair| pair[1] <= pair[0]) {
        return Err(time_items[position + 1]
            .error("the times must be increasing")
            .help("put them in order, each time once"));
    }
    let day = |item: &KeyedValue| parse_iso_date(&item.label().ok().filter(|text| text.len() == 10)?);
    let days: Option<Vec<Date>> = time_items.iter().map(day).collect();
    let value =
        |item: &KeyedValue| if item.value.as_float().is_some_and(f64::is_nan) { Ok(f64::NAN) } else { item.number() };
    Ok((
        days.map_or(Times::Numbers(numbers), |days| Times::Dates { days, period: Period::Day }),
        value_items.iter().map(value).collect::<Result<_>>()?,
    ))
}

/// A row without a value still ends a period, which the next count must not be taken to cover.
fn with_empty_rows(series: Series) -> (Times, Vec<f64>) {
    fn merge<T: PartialOrd>(times: Vec<T>, values: Vec<f64>, empty: Vec<T>) -> (Vec<T>, Vec<f64>) {
        let mut rows: Vec<(T, f64)> = times.into_iter().zip(values).collect();
        rows.extend(empty.into_iter().map(|time| (time, f64::NAN)));
        rows.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        rows.into_iter().unzip()
    }
    match (series.times, series.left_out) {
        (Times::Numbers(times), Times::Numbers(empty)) => {
            let (times, values) = merge(times, series.values, empty);
            (Times::Numbers(times), values)
        }
        (Times::Dates { days, period }, Times::Dates { days: empty, .. }) => {
            let (days, values) = merge(days, series.values, empty);
            (Times::Dates { days, period }, values)
        }
        (times, _) => (times, series.values),
    }
}

/// The time of each row; for a date, that of the start of its day.
fn starts_of(times: &Times, calendar: &Calendar) -> Result<Vec<f64>> {
    match times {
        Times::Numbers(times) => Ok(times.clone()),
        Times::Dates { days, .. } => days.iter().map(|&day| calendar.time_of(day)).collect(),
    }
}

fn read_level(item: &KeyedValue, reader: &mut Reader, cells: usize) -> Result<Quantity> {
    let Value::Formula(formula) = item.formula()? else {
        return Err(item.expected("a compartment, or a formula such as \"I2 + I3\""));
    };
    if cells > 1 && formula.names().any(|name| name == "N") {
        reader.warnings.push(format!(
            "the level `{}` is taken in each of {cells} cells, with that cell's own N, and added up; for a share of \
             everyone, divide by their number instead",
            formula.text
        ));
    }
    Ok(Quantity::Prevalence(reader.model.add_measure(ParamSpec::new(&item.key, vec![Value::Formula(formula)]))))
}

fn read_flows(item: &KeyedValue, reader: &Reader) -> Result<(String, Vec<Flow>)> {
    let flow = |item: &KeyedValue| reader.model.flow(item.text()?).map_err(|error| error.at(&item.key));
    let flows: Vec<Flow> = item.one_or_more().iter().map(flow).collect::<Result<_>>()?;
    if flows.is_empty() {
        return Err(item.expected("the name of a flow"));
    }
    Ok((flows.iter().map(|&flow| reader.model.flow_name(flow)).collect::<Vec<_>>().join(" + "), flows))
}
