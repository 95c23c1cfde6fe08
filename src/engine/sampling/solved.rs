//! Runs that are solutions of the ODE, each with its own draw of the uncertain parameters.

use super::sheet::Sheet;
use super::{Ensemble, Request, bookkeeper, chronicle};
use crate::engine::{Balance, Course, Detail, Experiment, Ledger, ode};
use crate::error::Result;
use crate::model::Instance;

/// Fills `sheet`, and gives the solver's warnings.
pub(super) fn run_block(ensemble: &Ensemble, sheet: &mut Sheet) -> Result<Vec<String>> {
    let experiment = Experiment { control: ensemble.experiment.control.silenced(), ..ensemble.experiment.clone() };
    let request = match ensemble.request {
        // A group of output times may lack the ends that the solver needs.
        Request::Paths(times) => {
            let mut times = [&[0.0], &times[..], &[ensemble.horizon]].concat();
            times.dedup();
            Request::Paths(times)
        }
        Request::Accounts(ledger) => {
            let balance =
                ledger.balance.as_ref().map(|balance| Balance { times: ensemble.stops.clone(), watch: balance.watch });
            Request::Accounts(Ledger { balance, ..ledger.clone() })
        }
    };
    for run in sheet.runs.clone() {
        ensemble.pace.proceed()?;
        let solved = experiment.instance_at(ensemble.draw(run).1).and_then(|instance| match &request {
            Request::Paths(times) => write_paths(&instance, &experiment, times, &ensemble.stops, run, sheet),
            Request::Accounts(ledger) => write_accounts(&instance, &experiment, ledger, run, sheet),
        });
        solved.map_err(|error| ensemble.blame(run, error))?;
    }
    Ok(experiment.control.warnings())
}

fn write_paths(
    instance: &Instance,
    experiment: &Experiment,
    times: &[f64],
    stops: &[f64],
    run: usize,
    sheet: &mut Sheet,
) -> Result<()> {
    let figures = ode::figures(instance, experiment, times)?;
    let (first, mut row) = (usize::from(stops.first() != times.first()), Vec::new());
    for stop in 0..stops.len() {
        row.clear();
        row.extend(figures.series.iter().chain(&figures.flows).map(|path| path[first + stop]));
        sheet.write(stop, [&row, &[0.0], figures.states.get(first + stop).map_or(&[], Vec::as_slice)]);
    }
    sheet.end(run, chronicle::ending(&figures, experiment.run.until));
    Ok(())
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
