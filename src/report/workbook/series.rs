//! The Series sheet, of totals through time, and the Cells sheet, with a row for each cell at each time.

use epicover_base::error::Result;
use epicover_base::numeric::ByName;

use super::cell::{Cell, moment, moment_columns, number_format};
use super::writer::{MAX_ROWS, SheetWriter, thinned};
use crate::commands::simulation::Simulation;
use crate::report::document::Style;
use crate::scenario::Scenario;

/// Spreadsheets are slow to open a sheet with more numbers than this.
const MAX_NUMBERS: usize = 2_000_000;

/// The CSV of `simulate` has the single runs beyond these.
const MAX_RUN_COLUMNS: usize = 200;

pub(super) fn sheets(
    scenario: &Scenario,
    simulation: &Simulation,
    notes: &mut Vec<String>,
) -> Result<Vec<SheetWriter>> {
    let mut sheets = vec![totals(scenario, simulation, notes)?];
    if !simulation.cells.is_empty() {
        sheets.push(cells(scenario, simulation, notes)?);
    }
    Ok(sheets)
}

/// The output times that fit, where each takes `rows` rows of `columns` numbers.
fn times_that_fit(name: &str, times: usize, [rows, columns]: [usize; 2], notes: &mut Vec<String>) -> Vec<usize> {
    let kept = thinned(times, MAX_ROWS.min(MAX_NUMBERS / columns) / rows);
    if kept.len() < times {
        let rest = "`simulate --out FILE.json` has them all";
        notes.push(format!("the {name} sheet has {} of the {times} output times; {rest}", kept.len()));
    }
    kept
}

fn totals(scenario: &Scenario, simulation: &Simulation, notes: &mut Vec<String>) -> Result<SheetWriter> {
    let calendar = &scenario.inputs.calendar;
    let mut groups: Vec<(String, &ByName<Vec<f64>>)> =
        vec![(String::new(), &simulation.series), (" so far".into(), &simulation.flows)];
    groups.push((String::new(), &simulation.outputs));
    groups.extend(simulation.sd.iter().map(|sd| (": standard deviation".into(), sd)));
    let quantiles = simulation.quantiles.iter().flat_map(ByName::iter);
    groups.extend(quantiles.map(|(level, series)| (format!(": quantile {level}"), series)));
    groups.extend(simulation.standard_error.iter().map(|errors| (": standard error".into(), &errors.series)));
    let named =
        groups.iter().flat_map(|(suffix, all)| all.iter().map(move |(name, one)| (format!("{name}{suffix}"), one)));
    let extinct = simulation.extinct.iter().map(|chances| ("probability that nobody is infected".to_owned(), chances));
    let switches = simulation.interventions.iter().map(|(name, each)| (format!("{name} is on"), &each.on));
    let runs = simulation.paths.iter().zip(1..).flat_map(|(path, run): (_, usize)| {
        path.series
            .iter()
            .chain(path.outputs.iter())
            .map(move |(name, values)| (format!("{name} in run {run}"), values))
    });
    let (headings, columns): (Vec<String>, Vec<&Vec<f64>>) =
        named.chain(extinct).chain(switches).chain(runs.take(MAX_RUN_COLUMNS)).unzip();
    let formats = columns.iter().map(|values| number_format(Style::Plain, values.iter().copied()));
    let headings =
        moment_columns(calendar, "time", &simulation.times).into_iter().chain(headings.into_iter().zip(formats));
    let mut sheet = SheetWriter::table("Series", headings.collect())?;
    for index in times_that_fit("Series", simulation.times.len(), [1, columns.len() + 2], notes) {
        let values = columns.iter().map(|column| column.get(index).copied().into());
        sheet.row(moment(calendar, simulation.times[index]).chain(values))?;
    }
    Ok(sheet)
}

fn cells(scenario: &Scenario, simulation: &Simulation, notes: &mut Vec<String>) -> Result<SheetWriter> {
    let calendar = &scenario.inputs.calendar;
    let share = |people: &f64| people / simulation.cells.len() as f64;
    let column =
        |(name, values): (&str, &Vec<f64>)| (name.to_owned(), number_format(Style::Plain, values.iter().map(share)));
    let mut headings = vec![("cell".into(), String::new())];
    headings.extend(
        moment_columns(calendar, "time", &simulation.times).into_iter().chain(simulation.series.iter().map(column)),
    );
    let kept = times_that_fit("Cells", simulation.times.len(), [simulation.cells.len(), headings.len()], notes);
    let mut sheet = SheetWriter::table("Cells", headings)?;
    for (name, series) in simulation.cells.iter() {
        scenario.control.check_cancelled()?;
        for &index in &kept {
            let values = series.iter().map(|(_, values)| Cell::from(values[index]));
            sheet.row([name.into()].into_iter().chain(moment(calendar, simulation.times[index])).chain(values))?;
        }
    }
    Ok(sheet)
}
