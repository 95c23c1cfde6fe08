//! Tells a faulty plan from points that fail, and sums up what the reader should know of the rows.

use epicover_base::error::{ErrorKind, Result};
use epicover_engine::Control;
use indexmap::IndexMap;

use super::grid::Grid;
use super::outputs::SweptCommand;
use super::results::{Datum, Gap, Point};
use super::select::explain;

/// The most warnings of single rows that are repeated for the sweep as a whole.
const MAX_WARNINGS: usize = 5;

/// Fails where a figure is in no row's answer, or where the input is at fault in every row for one reason.
pub(super) fn refuse_faulty_plan(grid: &Grid, points: &[Point]) -> Result<()> {
    let Some(first) = points.first() else { return Ok(()) };
    for command in &grid.commands {
        for (output, path) in &command.paths {
            if points.iter().any(|point| point.gap(*output).is_none()) {
                continue;
            }
            if let Some(row) = points.iter().position(|point| point.gap(*output) == Some(&Gap::Absent)) {
                return Err(explain(&whole_answer(grid, command, row)?, command.name, path));
            }
            if points.iter().all(|point| point.gap(*output) == first.gap(*output)) {
                match whole_answer(grid, command, 0) {
                    Err(error) if error.kind() != ErrorKind::Computation => return Err(error),
                    _ => break,
                }
            }
        }
    }
    Ok(())
}

fn whole_answer(grid: &Grid, command: &SweptCommand, row: usize) -> Result<Datum> {
    let (command, mut whole) = (SweptCommand { paths: vec![(0, String::new())], ..command.clone() }, Datum::Null);
    (command.answer)(&command, &grid.scenario_of(row)?, &mut |_, datum, _| whole = datum.unwrap_or_default())?;
    Ok(whole)
}

/// Looks at the first and the last row of a long sweep, so that a misspelt figure is refused before the work.
pub(super) fn refuse_early(grid: &Grid) -> Result<()> {
    const LONG: usize = 64;
    // Only words, and the levels of risk, change which names an answer has.
    let keeps_names = grid.axes.iter().all(|axis| {
        !axis.path.starts_with("policy.risk") && axis.values.iter().all(|choice| choice.datum.as_number().is_some())
    });
    if grid.rows < LONG || !keeps_names {
        return Ok(());
    }
    let first = grid.point_afresh(0)?;
    for command in &grid.commands {
        for (output, path) in &command.paths {
            let has_index = path.split('.').any(|key| key.parse::<isize>().is_ok());
            let is_absent = |point: &Point| point.gap(*output) == Some(&Gap::Absent);
            if !has_index && is_absent(&first) && is_absent(&grid.point_afresh(grid.rows - 1)?) {
                return Err(explain(&whole_answer(grid, command, 0)?, command.name, path));
            }
        }
    }
    Ok(())
}

pub(super) fn warn(grid: &Grid, figures: &[String], points: &[Point], control: &Control) {
    let inputs = &grid.scenario.inputs;
    inputs.warnings.iter().for_each(|warning| control.warn(warning));
    if inputs.fit.is_some() {
        control.warn("the scenario has [fit], so each point is fitted first");
    }
    let rows = |count: usize| format!("{count} of {} rows", points.len());
    let reasons: Vec<&String> = points.iter().filter_map(|point| point.row.error.as_ref()).collect();
    if let Some(first) = reasons.first() {
        control.warn(format!("{} failed; the first, because {first}", rows(reasons.len())));
    }
    for (output, figure) in figures.iter().enumerate() {
        let is_null = |point: &Point| point.row.outputs[output] == Datum::Null;
        if points.iter().all(is_null) && points.iter().any(|point| point.gap(output).is_none()) {
            control.warn(format!("`{figure}` is null in every row; run the command by itself to see why"));
        }
    }
    let mut counts: IndexMap<&str, usize> = IndexMap::new();
    points.iter().flat_map(|point| &point.row.warnings).for_each(|warning| *counts.entry(warning).or_default() += 1);
    for (warning, &count) in counts.iter().take(MAX_WARNINGS) {
        control.warn(format!("in {}: {warning}", rows(count)));
    }
    if counts.len() > MAX_WARNINGS {
        control.warn(format!("{} more warnings are in the rows of the JSON", counts.len() - MAX_WARNINGS));
    }
}
