//! Runs that are solutions of the ODE, each with its own draw of the uncertain parameters.

use std::ops::Range;

use epicover_base::error::Result;
use epicover_model::BoundModel;

use super::reduce::BlockBuffer;
use super::{Ensemble, Request, accumulators, run_summary};
use crate::{AccumulatorResults, AccumulatorSpec, Balance, BalancePath, BalanceResolution, Simulator, Trajectory, ode};

/// The most runs that are solved before any is written.
pub(super) const MAX_BATCH: usize = 128;

pub(super) fn run_block(ensemble: &Ensemble, buffer: &mut BlockBuffer) -> Result<()> {
    let simulator = ensemble.simulator;
    match ensemble.request {
        Request::Paths(times) => solve_paths(ensemble, simulator, times, buffer)?,
        Request::States(_) => {}
        Request::Accumulators(spec) => {
            let balance =
                spec.balance.as_ref().map(|balance| Balance { times: ensemble.stops.clone(), watch: balance.watch });
            let mut spec = AccumulatorSpec { balance, ..spec.clone() };
            // The rows give the periods.
            spec.breakdown.period_ends.clear();
            solve_accounts(ensemble, simulator, &spec, buffer)?;
        }
    }
    Ok(())
}

fn solve_accounts(
    ensemble: &Ensemble,
    simulator: &Simulator,
    spec: &AccumulatorSpec,
    buffer: &mut BlockBuffer,
) -> Result<()> {
    let (runs, batch) = (buffer.runs.clone(), if ode::suits_lanes(simulator, 0) { MAX_BATCH } else { 1 });
    for start in runs.clone().step_by(batch) {
        ensemble.progress.check_cancelled()?;
        let instance =
            |run| simulator.instance_at(ensemble.draws(run).1).map_err(|error| ensemble.with_run_context(run, error));
        let instances: Vec<BoundModel> = (start..runs.end.min(start + batch)).map(instance).collect::<Result<_>>()?;
        for (run, accounts) in (start..).zip(ode::accounts_of_each(&instances, simulator, spec)?) {
            write_accounts(
                ensemble,
                accounts.map_err(|error| ensemble.with_run_context(run, error))?,
                spec,
                run,
                buffer,
            );
        }
    }
    Ok(())
}

fn solve_paths(ensemble: &Ensemble, simulator: &Simulator, times: &[f64], buffer: &mut BlockBuffer) -> Result<()> {
    // A group of output times may lack the ends that the solver needs.
    let mut times = [&[0.0], times, &[ensemble.horizon]].concat();
    times.dedup();
    let (runs, first) = (buffer.runs.clone(), usize::from(ensemble.stops.first() != times.first()));
    let batch = if ode::suits_lanes(simulator, times.len()) { MAX_BATCH } else { 1 };
    for start in runs.clone().step_by(batch) {
        ensemble.progress.check_cancelled()?;
        let instance =
            |run| simulator.instance_at(ensemble.draws(run).1).map_err(|error| ensemble.with_run_context(run, error));
        let instances: Vec<BoundModel> = (start..runs.end.min(start + batch)).map(instance).collect::<Result<_>>()?;
        let mut solved = Vec::new();
        let take = &mut |position, trajectory| solved.push((start + position, trajectory));
        let fail = &|position, error| Err(ensemble.with_run_context(start + position, error));
        ode::trajectories(&instances, simulator, &times, true, take, fail)?;
        solved.sort_by_key(|&(run, _)| run);
        for (run, trajectory) in solved {
            trajectory.warning.iter().for_each(|&warning| simulator.control.warn(warning));
            write_paths(&trajectory, run, first..first + ensemble.stops.len(), buffer);
            buffer.end(run, run_summary::numbers(&trajectory, simulator.run.until));
        }
    }
    Ok(())
}

/// `outputs` are the solver's output times that are the buffer's stops.
fn write_paths(trajectory: &Trajectory, run: usize, outputs: Range<usize>, buffer: &mut BlockBuffer) {
    let mut row = Vec::new();
    for (stop, output) in outputs.enumerate() {
        row.clear();
        let Trajectory { series, outputs, switches, flows, states, .. } = trajectory;
        row.extend([series, outputs, switches, flows].into_iter().flatten().map(|path| path[output]));
        let (ranked, rest) = row.split_at(series.len() + outputs.len());
        buffer.write([run, stop], [ranked, &[], rest, &[0.0], states.get(output).map_or(&[], Vec::as_slice)]);
    }
}

fn write_accounts(
    ensemble: &Ensemble,
    accounts: AccumulatorResults,
    spec: &AccumulatorSpec,
    run: usize,
    buffer: &mut BlockBuffer,
) {
    let (mut highest, mut opening_rates) = (0.0, [0.0; 2]);
    if let (Some(balance), Some(BalancePath { at_times, detail: BalanceResolution::Exact(track), .. })) =
        (&spec.balance, &accounts.course)
    {
        let at_end = spec.sides(&accounts.totals);
        for (stop, &time) in balance.times.iter().enumerate() {
            let within_term = at_times.get(stop).filter(|_| time < accounts.term);
            accumulators::write_row(ensemble, buffer, [run, stop], within_term.map_or(at_end, |sides| sides.mean));
        }
        highest = track.running_max(spec, balance.watch, &accounts.totals);
        opening_rates = track.sides(spec, |reading| reading.rate).map(|rates| rates.first().copied().unwrap_or(0.0));
    }
    let kept = accounts.totals.iter().chain(&accounts.peaks).copied();
    buffer.end(
        run,
        accumulators::ending(kept, accounts.term, highest, accounts.unfinished, opening_rates, accounts.by_cell),
    );
}
