//! Accumulators over many runs: the rows that each run writes, and the accounts that come of them.
//!
//! A row holds the two sides and their sum.

use std::ops::{Add, Mul};

use epicover_base::error::Result;
use epicover_model::{Action, EventCalendar, ScheduledEvent};

use super::moments::Moments;
use super::reduce::{BlockBuffer, OutputShape};
use super::{Ensemble, Request};
use crate::{AccumulatorResults, AccumulatorSpec, BalancePath, BalancePoint, BalanceResolution, Runs, Simulator};

/// The steps of the fine grid. They are shortest near time 0, since an outbreak may be far shorter than the horizon.
const GRID: u32 = 256;

/// The most events at which the grid has a point of its own.
const MAX_INSTANTS: usize = 1000;

/// Below this much interest in one step, [`DiscountSeries`] is right to 1e-14.
pub(super) const TAYLOR_THRESHOLD: f64 = 1.0 / 1024.0;

/// The discounted time from 0 to `time`.
pub(super) fn annuity(discount: f64, time: f64) -> f64 {
    if discount == 0.0 { time } else { -(-discount * time).exp_m1() / discount }
}

/// The Taylor series in t of (1 - exp(-d t)) / (d t), which is the mean discount factor over a short time.
#[derive(Clone, Copy)]
pub(super) struct DiscountSeries([f64; 3]);

impl DiscountSeries {
    #[inline(always)]
    pub(super) fn new(d: f64) -> Self {
        Self([d * -0.5, d * d * (1.0 / 6.0), d * d * d * (-1.0 / 24.0)])
    }

    /// Over `time`, or a vector of times.
    #[inline(always)]
    pub(super) fn average<T>(self, time: T) -> T
    where
        T: Copy + Mul<Output = T> + Add<f64, Output = T> + Mul<f64, Output = T>,
    {
        time * (time * (time * self.0[2] + self.0[1]) + self.0[0]) + 1.0
    }
}

fn grid(simulator: &Simulator, spec: &AccumulatorSpec) -> Vec<f64> {
    let horizon = spec.horizon(simulator.run.until);
    let share = |step: u32| (f64::from(step) / f64::from(GRID)).powi(2);
    let times = (0..GRID).map(|step| spec.start + (horizon - spec.start) * share(step)).chain([horizon]);
    // An event may be counted all at once, so the sides may peak just before it or just after.
    let calendar = simulator.instance().and_then(|instance| EventCalendar::new(&instance, horizon));
    let moves = |event: &&ScheduledEvent| matches!(simulator.system.events[event.event].action, Action::Move { .. });
    let instants = calendar.iter().flat_map(|calendar| &calendar.events).filter(moves).map(|event| event.time);
    let instants = instants.filter(|&time| spec.start < time * (1.0 - 1e-12) && time < horizon).take(MAX_INSTANTS);
    in_order(times.chain(instants.flat_map(|time| [time * (1.0 - 1e-12), time])).collect())
}

fn in_order(mut times: Vec<f64>) -> Vec<f64> {
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The balance's times, the ends of the periods and the fine grid together.
pub(super) fn stops(simulator: &Simulator, spec: &AccumulatorSpec) -> Vec<f64> {
    let Some(balance) = &spec.balance else { return Vec::new() };
    let ends = &spec.breakdown.period_ends;
    // What is counted at the horizon then has an interval to itself.
    let just_before = ends.last().map(|horizon| horizon * (1.0 - 1e-12)).filter(|&time| time > spec.start);
    in_order([&balance.times[..], &grid(simulator, spec), ends, just_before.as_slice()].concat())
}

/// For each stop, its period and the factor that undoes the discounting of what was gained since the stop before.
/// That is taken at the middle of the interval, which the fine grid makes short.
pub(super) fn periods(spec: &AccumulatorSpec, stops: &[f64]) -> Vec<(usize, f64)> {
    let ends = &spec.breakdown.period_ends;
    let of = |stop: usize| {
        let middle = stops[stop].midpoint(stops[stop.saturating_sub(1)]);
        (
            ends.partition_point(|&end| end < stops[stop]).min(ends.len() - 1),
            (spec.discount * (middle - spec.start)).exp(),
        )
    };
    (0..stops.len()).filter(|_| !ends.is_empty()).map(of).collect()
}

/// A run's ending closes with the sums by cell, a row for each period, and the sides at its last stop.
pub(super) fn shape(simulator: &Simulator, spec: &AccumulatorSpec, stops: usize) -> OutputShape {
    let accumulators = spec.accumulators.len() + simulator.model().indices.len();
    OutputShape {
        stops,
        width: 3,
        ranked: 0,
        ending: accumulators
            + 5
            + spec.breakdown.by_cell.len() * simulator.system.cells()
            + 3 * spec.breakdown.period_ends.len()
            + 2,
        kept: accumulators + 1 + usize::from(spec.balance.is_some()),
        kept_runs: usize::MAX,
        paths: 0,
    }
}

#[inline(always)]
pub(super) fn write_row(
    ensemble: &Ensemble,
    buffer: &mut BlockBuffer,
    [run, stop]: [usize; 2],
    [over, under]: [f64; 2],
) {
    buffer.write([0, stop], [&[over, under, over + under]]);
    if let (Some(&(period, growth)), Some((last, _))) = (ensemble.periods.get(stop), ensemble.periods.last())
        && let Some((rest, before)) = buffer.ending_mut(run).split_last_chunk_mut::<2>()
    {
        let (gains, first) =
            ([growth * (over - before[0]), growth * (under - before[1])], rest.len() - 3 * (last + 1 - period));
        rest[first..].iter_mut().zip([gains[0], gains[1], gains[0] + gains[1]]).for_each(|(sum, gain)| *sum += gain);
        *before = [over, under];
    }
}

/// `kept` holds the totals, and then the peaks of the indices.
pub(super) fn ending(
    kept: impl Iterator<Item = f64>,
    term: f64,
    highest: f64,
    unfinished: f64,
    opening_rates: [f64; 2],
    by_cell: Vec<f64>,
) -> impl Iterator<Item = f64> {
    kept.chain([term, highest, unfinished]).chain(opening_rates).chain(by_cell)
}

pub(crate) fn accounts(simulator: &Simulator, spec: &AccumulatorSpec) -> Result<AccumulatorResults> {
    let request = Request::Accumulators(spec.clone());
    let ensemble = Ensemble::new(simulator, &request)?;
    let total = ensemble.total()?;
    let (runs, accumulators) = (total.runs, spec.accumulators.len());
    let mut totals: Vec<f64> = total.endings.iter().map(|moments| moments.mean(runs)).collect();
    let indices = simulator.model().indices.len();
    let [term, _, unfinished, over_rate, under_rate] =
        std::array::from_fn(|column| totals[accumulators + indices + column]);
    totals.truncate(accumulators + indices);
    let peaks = totals.split_off(accumulators);
    let (by_cell, periods) =
        total.endings[accumulators + indices + 5..].split_at(spec.breakdown.by_cell.len() * simulator.system.cells());
    let point = |time: f64, row: &[Moments]| {
        let [over, under, sum] = [0, 1, 2].map(|column| row[column].variance(runs) / runs as f64);
        let most = over.sqrt() * under.sqrt();
        let covariance = (0.5 * (sum - over - under)).max(-most).min(most);
        BalancePoint { time, mean: [row[0].mean(runs), row[1].mean(runs)], variance: [over, under], covariance }
    };
    let sides_at = |&time: &f64| point(time, total.at(ensemble.stops.partition_point(|&stop| stop < time)));
    let course = spec.balance.as_ref().map(|balance| BalancePath {
        at_times: balance.times.iter().map(sides_at).collect(),
        periods: spec.breakdown.period_ends.iter().zip(periods.chunks(3)).map(|(&end, row)| point(end, row)).collect(),
        detail: BalanceResolution::Sampled {
            grid: grid(simulator, spec).iter().map(sides_at).collect(),
            opening_rates: [over_rate, under_rate],
        },
    });
    let variances_by_cell = by_cell.iter().map(|each| each.variance(runs) / runs as f64).collect();
    let by_cell = by_cell.iter().map(|each| each.mean(runs)).collect();
    let mut kept = total.kept.into_iter();
    let by_accumulator = kept.by_ref().take(accumulators).collect();
    let runs = Runs {
        totals: by_accumulator,
        peaks: kept.by_ref().take(indices).collect(),
        terms: kept.next().unwrap_or_default(),
        highest: kept.next().unwrap_or_default(),
    };
    Ok(AccumulatorResults { term, unfinished, totals, peaks, runs: Some(runs), by_cell, variances_by_cell, course })
}
