//! The table of `--per-run`, with a row for each sampled run.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::ByName;
use epicover_engine::{Simulator, Trajectory, sampling};
use epicover_model::{FreeParam, Model};

use crate::report::RunTable;

/// Each result of one run, under the path that its mean has in the JSON.
fn results(model: &Model, run: &Trajectory) -> Vec<(String, Option<f64>)> {
    let common = [
        ("infections", Some(run.infections)),
        ("peak", run.peak),
        ("peak_time", run.peak_time),
        ("outbreak_end", run.outbreak_end),
        ("unfinished", run.unfinished),
        ("sick_time", Some(run.sick_time)),
        ("resilience", run.resilience),
        ("doses_given", Some(run.doses_given)),
    ];
    let mut results: Vec<_> = common.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
    let person_time = model.compartments.keys().zip(&run.person_time);
    results.extend(person_time.map(|(name, &time)| (format!("person_time.{name}"), Some(time))));
    for (name, level) in model.outputs.iter().zip(&run.levels) {
        let parts = [("peak", level.peak), ("peak_time", level.peak_time), ("total", level.total)];
        results.extend(parts.map(|(part, value)| (format!("outputs.{name}.{part}"), Some(value))));
    }
    for (name, each) in model.interventions.keys().zip(&run.interventions) {
        let parts = [("time_on", Some(each.time_on)), ("starts", Some(each.starts)), ("first_start", each.first_start)];
        results.extend(parts.map(|(part, value)| (format!("interventions.{name}.{part}"), value)));
    }
    results
}

/// Writes a header, and for each run its number, its draws and its results.
pub(super) fn write_table(simulator: &Simulator, table: &mut RunTable) -> Result<()> {
    require_sampled(simulator)?;
    let (model, drawn) = (simulator.model(), drawn_params(simulator));
    let (mut run, mut outcome) = (0, Ok(()));
    let mut write = |trajectory: Trajectory| {
        let (results, (_, params)) = (results(model, &trajectory), simulator.draws(run));
        if run == 0 {
            let names = drawn.iter().map(|&(_, name)| name).chain(results.iter().map(|(name, _)| name.as_str()));
            table.row(["run"].into_iter().chain(names))?;
        }
        run += 1;
        let numbers = [run as f64].into_iter().chain(drawn.iter().map(|&(position, _)| params[position])).map(Some);
        table.row(numbers.chain(results.iter().map(|&(_, value)| value)))
    };
    sampling::each_run(simulator, &[simulator.run.until], &mut |trajectory| {
        outcome = std::mem::replace(&mut outcome, Ok(())).and_then(|()| write(trajectory));
    })?;
    outcome
}

/// Writes a header, and for each run its number and its entry in each column of `first` and of `results`.
pub(super) fn write_columns(
    first: &[(String, Vec<f64>)],
    results: &ByName<Vec<f64>>,
    table: &mut RunTable,
) -> Result<()> {
    let runs = results.iter().next().ok_or_else(nothing_sampled)?.1.len();
    let columns = first.iter().map(|(name, values)| (name.as_str(), values)).chain(results.iter());
    table.row(["run"].into_iter().chain(columns.clone().map(|(name, _)| name)))?;
    (0..runs).try_for_each(|run| {
        table.row(
            [Some(run as f64 + 1.0)].into_iter().chain(columns.clone().map(|(_, values)| values.get(run).copied())),
        )
    })
}

fn nothing_sampled() -> Error {
    let error = Error::input("there are no single runs to list, as nothing in this scenario is sampled");
    error.help("use a method such as `gillespie`, or [uncertain] parameters").at("run.method")
}

pub(super) fn require_sampled(simulator: &Simulator) -> Result<()> {
    if simulator.is_sampled() { Ok(()) } else { Err(nothing_sampled()) }
}

/// The name of each parameter that runs draw, with its position among the free parameters.
pub(super) fn drawn_params(simulator: &Simulator) -> Vec<(usize, &str)> {
    let named = simulator.system.params.iter().enumerate().filter_map(|(position, param)| match param {
        FreeParam::Value(name) if name != Model::NOISE_SEED && name != Model::PATH => Some((position, name.as_str())),
        _ => None,
    });
    named.collect()
}
