//! Writes a scenario for a series of new cases, with the general model in `from_data.toml`.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_methods::fit::Observations;
use epicover_tables::{Combine, DateOrder, Files, Origin, SeriesRequest, Times, Weeks, read_series};
use jiff::ToSpan;
use toml::{Table, Value};

use super::builder::ScenarioBuilder;
use super::calendar::Calendar;

const TEMPLATE: &str = include_str!("from_data.toml");

/// Day-of-week factors are estimated from at least this many daily rows.
const WEEKDAY_ROWS: usize = 14;

/// What the data cannot tell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct DataOptions {
    pub(crate) population: f64,
    /// In days.
    pub(crate) latent: Option<f64>,
    pub(crate) infectious: Option<f64>,
    /// The share of the cases that is in the data; estimated if absent.
    pub(crate) reporting: Option<f64>,
}

impl DataOptions {
    fn check(&self) -> Result<()> {
        let days = "a number of days from 0.1 to 1,000";
        let limits = [
            ("population", Some(self.population), 10.0..=1e11, "the number of people whom the data cover, at least 10"),
            ("latent", self.latent, 0.1..=1000.0, days),
            ("infectious", self.infectious, 0.1..=1000.0, days),
            ("reporting", self.reporting, 1e-9..=1.0, "a share above 0 and at most 1: write 40% as 0.4"),
        ];
        match limits.into_iter().find(|(_, value, range, _)| value.is_some_and(|value| !range.contains(&value))) {
            Some((name, value, _, wanted)) => {
                let value = rounded(value.unwrap_or(0.0), 6);
                Err(Error::input(format!("--{name} cannot be {value}")).help(format!("give {wanted}")))
            }
            None => Ok(()),
        }
    }
}

/// The text of the scenario, which has been checked against the data.
pub(crate) fn from_data(files: &Files, request: &SeriesRequest, options: &DataOptions) -> Result<String> {
    options.check()?;
    let (keys, series) = (series_keys(request), read_series(files, request)?);
    let start = match &series.times {
        Times::Dates { days, .. } => Some(days[0].saturating_sub(2.years())),
        Times::Numbers(_) => None,
    };
    let (unit, days_per_unit) = if start.is_none() && series.is_weekly { ("week", 7.0) } else { ("day", 1.0) };
    let mut calendar = Calendar { unit, days_per_unit, start };
    let counts = counts_of(files, &keys, &calendar)?;
    let since = counts.since.as_deref().unwrap_or(&counts.times);
    if let Some(most) = counts.values.iter().copied().find(|&count| count > options.population) {
        let error = Error::input(format!("the data have {most} cases in one period, more than the population"));
        return Err(error.help("raise --population, or choose the column of new cases with --column"));
    }
    // The model begins just before the first case, since a long run of zeros says nothing of how an epidemic moves.
    let first_case = counts.values.iter().position(|&count| count > 0.0).filter(|_| start.is_some());
    let first = first_case.map_or(0, |row| row.saturating_sub(2));
    let (end, week) = (counts.times[counts.times.len() - 1], 7.0 / days_per_unit);
    if start.is_none() && since[0] > 53.0 * week {
        let error = Error::input(format!("the times of the data begin at {}, long after time 0", counts.times[0]));
        return Err(error.help("number the rows from 1; if they are serial dates, say so with --origin"));
    }
    let last = first + counts.times[first + 1..].partition_point(|&time| time <= since[first] + week);
    let first_rate = (counts.values[first..=last].iter().sum::<f64>() + 1.0) / (counts.times[last] - since[first]);
    let until = end + 26.0 * week;
    let until = calendar.date_of(until).map_or_else(|| rounded(until, 9), |date| date.to_string());
    let daily_rows = (first..since.len()).filter(|&row| (counts.times[row] - since[row]) * 7.0 == week).count();
    calendar.start = calendar.date_of(since[first]);
    let time = |days: f64| if days_per_unit == 1.0 { days.to_string() } else { format!("\"{days}/{days_per_unit}\"") };
    let text_if = |holds: bool, text: &str| if holds { text.to_owned() } else { String::new() };
    let (population, is_daily) = (options.population.round(), 2 * daily_rows > since.len() - first);
    let fields = [
        ("title", Value::from(format!("{} in {}", series.column, file_name(&request.table.file))).to_string()),
        ("calendar", heading(&calendar)),
        ("latent", time(options.latent.unwrap_or(3.0))),
        ("infectious", time(options.infectious.unwrap_or(4.0))),
        ("immunity", time(160.0)),
        ("memory", time(56.0)),
        ("imports", rounded((1e-7 * population).max(0.01) * days_per_unit, 2)),
        ("reporting", reporting(options.reporting)),
        ("reporting_prior", text_if(options.reporting.is_none(), "reporting = \"beta(1.5, 3)\"\n")),
        ("week", week.to_string()),
        ("first_rate", rounded(first_rate, 3)),
        ("population", population.to_string()),
        ("most", (0.2 * population).round().to_string()),
        ("series", keys),
        (
            "timing",
            text_if(
                is_daily && daily_rows >= WEEKDAY_ROWS,
                "weekday = true  # some days of the week have fewer reports\n",
            ),
        ),
        ("horizon_hint", text_if(is_daily, "; 28 would be four weeks")),
        ("until", until),
    ];
    let text = fill(&fields);
    build(files, &text)?;
    Ok(text)
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

fn heading(calendar: &Calendar) -> String {
    calendar.start.map_or_else(|| format!("time_unit = \"{}\"", calendar.unit), |date| format!("start_date = {date}"))
}

fn reporting(share: Option<f64>) -> String {
    match share {
        Some(share) => format!("reporting = {share}  # the share of the cases that is in the data, at the start"),
        None => {
            "# `reporting`, the share of the cases that is in the data, is estimated. If you know it, move it here."
                .into()
        }
    }
}

/// One pass, so that a brace in a user's text is never taken for a field.
fn fill(fields: &[(&str, String)]) -> String {
    let mut pieces = TEMPLATE.split('{');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let field = piece.split_once('}').and_then(|(name, rest)| Some((fields.iter().find(|of| of.0 == name)?, rest)));
        text += &field.map_or_else(|| format!("{{{piece}"), |((_, value), rest)| format!("{value}{rest}"));
    }
    text
}

fn build(files: &Files, text: &str) -> Result<Option<Observations>> {
    let builder =
        ScenarioBuilder { files: files.clone(), ..ScenarioBuilder::from_named_text(text, "the new scenario")? };
    Ok(builder.build()?.inputs.fit.as_ref().map(|plan| plan.observations[0].clone()))
}

/// The counts with their periods, as a fit will see them.
fn counts_of(files: &Files, keys: &str, calendar: &Calendar) -> Result<Observations> {
    let model = "model = { compartments = [\"C\"], flows = { report = \"-> C: 1\" } }\ninitial.C = 1\nfit = {}";
    let text = format!("{}\n{model}\n[[observations]]\n{keys}\ncounts = \"report\"", heading(calendar));
    build(files, &text)?.ok_or_else(|| Error::input("the data have no counts"))
}

/// The lines of `[[observations]]` that ask for the same series as `request`.
fn series_keys(request: &SeriesRequest) -> String {
    let (table, mut rows) = (&request.table, Table::new());
    let list = |values: Vec<&String>| match values[..] {
        [] => None,
        [only] => Some(Value::from(only.as_str())),
        _ => Some(values.into_iter().map(String::as_str).collect::<Vec<_>>().into()),
    };
    for (column, _) in table.filters.iter().chain(&table.exclusions) {
        let [kept, dropped] = [&table.filters, &table.exclusions]
            .map(|pairs| pairs.iter().filter(|pair| pair.0 == *column).map(|pair| &pair.1).collect::<Vec<_>>());
        let others = list(dropped.clone()).map(|values| Table::from_iter([("not".to_owned(), values)]).into());
        let kept = list(kept.into_iter().filter(|value| !dropped.contains(value)).collect());
        rows.extend(kept.or(others).map(|values| (column.clone(), values)));
    }
    fn name_of<T: PartialEq>(choice: Option<T>, names: &[(&str, T)]) -> Option<Value> {
        names.iter().find(|(_, each)| Some(each) == choice.as_ref()).map(|&(name, _)| name.into())
    }
    let text = |text: &Option<String>| text.as_deref().map(Value::from);
    let keys = [
        ("file", Some(table.file.as_str().into())),
        ("sheet", text(&table.sheet)),
        ("table", table.table.map(|number| Value::Integer(number as i64))),
        ("encoding", text(&table.encoding)),
        ("missing", list(table.missing.iter().collect())),
        ("where", (!rows.is_empty()).then(|| rows.into())),
        ("time", list(request.time.iter().collect())),
        ("column", text(&request.column)),
        ("per", text(&request.per)),
        ("line_list", request.line_list.then_some(true.into())),
        ("weeks", name_of(Some(request.weeks), &[("mmwr", Weeks::Mmwr)])),
        ("dates", name_of(request.dates, &[("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)])),
        ("origin", name_of(request.origin, &Origin::NAMED)),
        ("combine", name_of(request.combine, &Combine::NAMED)),
        ("cumulative", request.cumulative.then_some(true.into())),
    ];
    keys.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?))).collect::<Vec<_>>().join("\n")
}
