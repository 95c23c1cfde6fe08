//! The Series sheet, of totals through time, and the Cells sheet, with a row for each cell at each time.

use epicover_base::error::Result;
use epicover_base::numeric::ByName;

use super::writer::{Cell, MAX_ROWS, SheetWriter, moment, moment_headings, thinned};
use crate::commands::simulation::Simulation;
use crate::scenario::Scenario;

/// Spreadsheets are slow to open a sheet with more numbers than this.
const MAX_NUMBERS: usize = 2_000_000;

pub(super) fn tabs(scenario: &Scenario, simulation: &Simulation, notes: &mut Vec<String>) -> Result<Vec<SheetWriter>> {
    let mut tabs = vec![totals(scenario, simulation, notes)?];
    if !simulation.cells.is_empty() {
        tabs.push(cells(scenario, simulation, notes)?);
    }
    Ok(tabs)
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
    groups.extend(simulation.sd.iter().map(|sd| (": standard deviation".into(), sd)));
    let quantiles = simulation.quantiles.iter().flat_map(ByName::iter);
    groups.extend(quantiles.map(|(level, series)| (format!(": quantile {level}"), series)));
    groups.extend(simulation.standard_error.iter().map(|errors| (": standard error".into(), &errors.series)));
    let named =
        groups.iter().flat_map(|(suffix, all)| all.iter().map(move |(name, one)| (format!("{name}{suffix}"), one)));
    let extinct = simulation.extinct.iter().map(|chances| ("chance that nobody is infected".to_owned(), chances));
    let (headings, columns): (Vec<String>, Vec<&Vec<f64>>) = named.chain(extinct).unzip();
    let mut tab = SheetWriter::table("Series", moment_headings(calendar, "time").chain(headings).collect())?;
    for index in times_that_fit("Series", simulation.times.len(), [1, columns.len() + 2], notes) {
        let values = columns.iter().map(|column| column.get(index).copied().into());
        tab.row(moment(calendar, simulation.times[index]).chain(values))?;
    }
    Ok(tab)
}

fn cells(scenario: &Scenario, simulation: &Simulation, notes: &mut Vec<String>) -> Result<SheetWriter> {
    let calendar = &scenario.inputs.calendar;
    let compartments = simulation.series.iter().map(|(name, _)| name.to_owned());
    let headings: Vec<_> =
        ["cell".into()].into_iter().chain(moment_headings(calendar, "time")).chain(compartments).collect();
    let kept = times_that_fit("Cells", simulation.times.len(), [simulation.cells.len(), headings.len()], notes);
    let mut tab = SheetWriter::table("Cells", headings)?;
    for (name, series) in simulation.cells.iter() {
        scenario.control.check_cancelled()?;
        for &index in &kept {
            let values = series.iter().map(|(_, values)| Cell::Number(values[index]));
            tab.row([name.into()].into_iter().chain(moment(calendar, simulation.times[index])).chain(values))?;
        }
    }
    Ok(tab)
}
