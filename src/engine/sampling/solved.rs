//! Runs that are solutions of the ODE, each with its own draw of the uncertain parameters.

use std::ops::Range;

use super::sheet::Sheet;
use super::{Ensemble, Request, bookkeeper, chronicle};
use crate::engine::{Balance, Course, Detail, Experiment, Figures, Ledger, ode};
use crate::error::Result;
use crate::model::Instance;

/// The most runs that are solved before any is written.
pub(super) const MOST_TOGETHER: usize = 128;

pub(super) fn run_block(ensemble: &Ensemble, sheet: &mut Sheet) -> Result<()> {
    let experiment = Experiment { control: ensemble.experiment.control.silenced(), ..ensemble.experiment.clone() };
    match ensemble.request {
        Request::Paths(times) => solve_paths(ensemble, &experiment, times, sheet)?,
        Request::Accounts(ledger) => {
            let balance =
                ledger.balance.as_ref().map(|balance| Balance { times: ensemble.stops.clone(), watch: balance.watch });
            let ledger = Ledger { balance, ..ledger.clone() };
            for run in sheet.runs.clone() {
                ensemble.pace.proceed()?;
                let instance = experiment.instance_at(ensemble.draw(run).1);
                let solved = instance.and_then(|instance| write_accounts(&instance, &experiment, &ledger, run, sheet));
                solved.map_err(|error| ensemble.blame(run, error))?;
            }
        }
    }
    Ok(())
}

fn solve_paths(ensemble: &Ensemble, experiment: &Experiment, times: &[f64], sheet: &mut Sheet) -> Result<()> {
    // A group of output times may lack the ends that the solver needs.
    let mut times = [&[0.0], times, &[ensemble.horizon]].concat();
    times.dedup();
    let (runs, first) = (sheet.runs.clone(), usize::from(ensemble.stops.first() != times.first()));
    let batch = if ode::suits_lanes(experiment, times.len()) { MOST_TOGETHER } else { 1 };
    for start in runs.clone().step_by(batch) {
        ensemble.pace.proceed()?;
        let instance = |run| experiment.instance_at(ensemble.draw(run).1).map_err(|error| ensemble.blame(run, error));
        let instances: Vec<Instance> = (start..runs.end.min(start + batch)).map(instance).collect::<Result<_>>()?;
        let mut solved = Vec::new();
        let take = &mut |position, figures| solved.push((start + position, figures));
        let fail = &|position, error| Err(ensemble.blame(start + position, error));
        ode::figures_of_each(&instances, experiment, &times, true, take, fail)?;
        solved.sort_by_key(|&(run, _)| run);
        for (run, figures) in solved {
            write_paths(&figures, first..first + ensemble.stops.len(), sheet);
            sheet.end(run, chronicle::ending(&figures, experiment.run.until));
        }
    }
    Ok(())
}

/// `outputs` are the solver's output times that are the sheet's stops.
fn write_paths(figures: &Figures, outputs: Range<usize>, sheet: &mut Sheet) {
    let mut row = Vec::new();
    for (stop, output) in outputs.enumerate() {
        row.clear();
        row.extend(figures.series.iter().chain(&figures.flows).map(|path| path[output]));
        sheet.write(stop, [&row, &[0.0], figures.states.get(output).map_or(&[], Vec::as_slice)]);
    }
}

fn write_accounts(
    instance: &Instance,
    experiment: &Experiment,
    ledger: &Ledger,
    run: usize,
    sheet: &mut Sheet,
) -> Result<()> {
    let accounts = ode::accounts(instance, experiment, ledger)?;
    let (mut highest, mut opening_rates) = (0.0, [0.0; 2]);
    if let (Some(balance), Some(Course { at_times, detail: Detail::Exact(track) })) =
        (&ledger.balance, &accounts.course)
    {
        let at_end = ledger.sides(&accounts.totals);
        for (stop, &time) in balance.times.iter().enumerate() {
            let within_term = at_times.get(stop).filter(|_| time < accounts.term);
            bookkeeper::write_row(sheet, stop, within_term.map_or(at_end, |sides| sides.mean));
        }
        highest = track.highest_watched(ledger, balance.watch, &accounts.totals);
        opening_rates = track.sides(ledger, |reading| reading.rate).map(|rates| rates.first().copied().unwrap_or(0.0));
    }
    sheet.end(run, bookkeeper::ending(&accounts.totals, accounts.term, highest, accounts.unfinished, opening_rates));
    Ok(())
}
