//! An accumulator spec's accumulators over many runs: how one run keeps them, and the accounts that come of it.
//!
//! Between events both sides grow in proportion to discounted time, so the watch rises or falls all the way, and its
//! highest value is at an event, just before it or just after. A row holds the two sides and their sum.

use std::ops::{Add, Mul};

use epicover_base::error::Result;
use epicover_model::{Action, EventCalendar, ScheduledEvent};

use super::reduce::{BlockBuffer, OutputShape};
use super::{Ensemble, ReplicateInputs, Request};
use crate::{
    AccumulatorResults, AccumulatorSpec, BalancePath, BalancePoint, BalanceResolution, Role, Runs, Simulator, Weights,
    dot,
};

/// The steps of the fine grid. They are shortest near time 0, since an outbreak may be far shorter than the horizon.
const GRID: u32 = 256;

/// The most events at which the grid has a point of its own.
const MAX_INSTANTS: usize = 1000;

/// Below this much interest in one step, [`average_discount`] is exact to rounding.
pub(super) const TAYLOR_THRESHOLD: f64 = 1.0 / 128.0;

/// The discounted time from 0 to `time`.
pub(super) fn annuity(discount: f64, time: f64) -> f64 {
    if discount == 0.0 { time } else { -(-discount * time).exp_m1() / discount }
}

/// (1 - exp(-x)) / x for a small x, or a vector of them.
#[inline(always)]
pub(super) fn average_discount<T>(x: T) -> T
where
    T: Copy + Add<Output = T> + Mul<Output = T> + Add<f64, Output = T> + Mul<f64, Output = T>,
{
    let square = x * x;
    (x * -0.5 + 1.0) + square * ((x * (-1.0 / 24.0) + 1.0 / 6.0) + square * (x * (-1.0 / 720.0) + 1.0 / 120.0))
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

/// The balance's times and the fine grid together.
pub(super) fn stops(simulator: &Simulator, spec: &AccumulatorSpec) -> Vec<f64> {
    spec.balance
        .as_ref()
        .map_or_else(Vec::new, |balance| in_order([&balance.times[..], &grid(simulator, spec)].concat()))
}

pub(super) fn shape(simulator: &Simulator, spec: &AccumulatorSpec, stops: usize) -> OutputShape {
    let accumulators = spec.accumulators.len() + simulator.model().indices.len();
    OutputShape {
        stops,
        width: 3,
        ranked: 0,
        ending: accumulators + 5,
        kept: accumulators + 1 + usize::from(spec.balance.is_some()),
        kept_runs: usize::MAX,
        paths: 0,
    }
}

#[inline(always)]
pub(super) fn write_row(buffer: &mut BlockBuffer, stop: usize, [over, under]: [f64; 2]) {
    buffer.write([0, stop], [&[over, under, over + under]]);
}

/// `kept` holds the totals, and then the peaks of the indices.
pub(super) fn ending(
    kept: impl Iterator<Item = f64>,
    term: f64,
    highest: f64,
    unfinished: f64,
    opening_rates: [f64; 2],
) -> impl Iterator<Item = f64> {
    kept.chain([term, highest, unfinished]).chain(opening_rates)
}

/// One run's accumulators so far.
pub(super) struct AccumulatorObserver<'a> {
    pub(super) spec: &'a AccumulatorSpec,
    /// By accumulator.
    pub(super) totals: Vec<f64>,
    /// What each accumulator gains from people in one unit of discounted time.
    rates: Vec<f64>,
    /// What is counted now is multiplied by this.
    pub(super) discount_factor: f64,
    /// The discounted time so far.
    pub(super) annuity: f64,
    pub(super) highest: f64,
    opening_rates: [f64; 2],
    is_open: bool,
}
impl<'a> AccumulatorObserver<'a> {
    pub(super) fn new(spec: &'a AccumulatorSpec) -> Self {
        Self {
            spec,
            totals: vec![0.0; spec.accumulators.len()],
            rates: vec![0.0; spec.accumulators.len()],
            is_open: false,
            discount_factor: 1.0,
            annuity: 0.0,
            highest: f64::NEG_INFINITY,
            opening_rates: [0.0; 2],
        }
    }

    pub(super) fn is_due_to_open(&self, time: f64) -> bool {
        !self.is_open && time >= self.spec.start
    }

    /// Counts what is there at the start.
    pub(super) fn open(&mut self, setup: &ReplicateInputs, state: &[f64]) {
        self.is_open = true;
        for (total, weights) in self.totals.iter_mut().zip(&setup.weights) {
            *total += self.discount_factor * (weights.opening + dot(&weights.at_start, state));
        }
        self.set_people(setup, state);
        if let Some(balance) = &self.spec.balance {
            let [totals, rates] = [&self.totals, &self.rates].map(|values| self.spec.sides(values));
            (self.highest, self.opening_rates) =
                (balance.watch.opening_limit(totals, rates), rates.map(|rate| self.discount_factor * rate));
        }
    }

    /// Adds to the opening rates what events are expected to bring, given their rate at the start.
    pub(super) fn expect(&mut self, setup: &ReplicateInputs, index: usize, rate: f64) {
        for (accumulator, weights) in
            self.spec.accumulators.iter().zip(&setup.weights).filter(|(accumulator, _)| accumulator.side != Role::Other)
        {
            self.opening_rates[accumulator.side as usize] +=
                self.discount_factor * rate * weights.flows.get(index).unwrap_or(&0.0);
        }
    }

    pub(super) fn set_people(&mut self, setup: &ReplicateInputs, state: &[f64]) {
        self.rates.iter_mut().zip(&setup.weights).for_each(|(rate, weights)| *rate = dot(&weights.time_in, state));
    }

    #[inline(always)]
    pub(super) fn add_people(&mut self, setup: &ReplicateInputs, index: usize, count: f64) {
        add(&mut self.rates, setup.weights.iter().map(|weights| weights.time_in.get(index)), count);
    }

    #[inline(always)]
    pub(super) fn count(
        &mut self,
        setup: &ReplicateInputs,
        list: impl Fn(&Weights) -> &Vec<f64>,
        index: usize,
        count: f64,
    ) {
        add(
            &mut self.totals,
            setup.weights.iter().map(|weights| list(weights).get(index)),
            count * self.discount_factor,
        );
    }

    #[inline]
    pub(super) fn pass(&mut self, from: f64, to: f64) {
        let (discount, duration) = (self.spec.discount, to - from);
        let span;
        if (discount * duration).abs() < TAYLOR_THRESHOLD {
            span = self.discount_factor * duration * average_discount(discount * duration);
            self.discount_factor -= discount * span;
        } else {
            span = self.discount_factor * annuity(discount, duration);
            self.discount_factor = (-discount * to).exp();
        }
        self.annuity += span;
        self.totals.iter_mut().zip(&self.rates).for_each(|(total, rate)| *total += rate * span);
        self.watch();
    }

    #[inline]
    pub(super) fn watch(&mut self) {
        if let Some(balance) = &self.spec.balance {
            let [over, under] = self.spec.sides(&self.totals);
            self.highest = self.highest.max(balance.watch.value(over, under));
        }
    }

    /// Writes the sides as they will be at the stop whose discounted time is `annuity`.
    pub(super) fn write_row(&self, buffer: &mut BlockBuffer, stop: usize, annuity: f64) {
        let (totals, rates) = (self.spec.sides(&self.totals), self.spec.sides(&self.rates));
        write_row(buffer, stop, [0, 1].map(|side| totals[side] + rates[side] * (annuity - self.annuity)));
    }

    /// Counts those who are there at the end of the term, after which the accumulators stay as they are.
    pub(super) fn close(&mut self, setup: &ReplicateInputs, state: &[f64], time: f64) {
        let factor = (-self.spec.discount * time).exp();
        for (total, weights) in self.totals.iter_mut().zip(&setup.weights) {
            *total += factor * dot(&weights.at_end, state);
        }
        self.rates.fill(0.0);
        if time == self.spec.start {
            // There is no instant just after the start.
            self.highest = f64::NEG_INFINITY;
        }
        self.watch();
    }

    pub(super) fn ending(
        &self,
        peaks: impl Iterator<Item = f64>,
        term: f64,
        is_unfinished: bool,
    ) -> impl Iterator<Item = f64> {
        ending(self.totals.iter().copied().chain(peaks), term, self.highest, is_unfinished.into(), self.opening_rates)
    }
}

#[inline(always)]
fn add<'w>(sums: &mut [f64], weights: impl Iterator<Item = Option<&'w f64>>, count: f64) {
    sums.iter_mut().zip(weights).for_each(|(sum, weight)| weight.into_iter().for_each(|weight| *sum += weight * count));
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
    let sides_at = |&time: &f64| {
        let row = total.at(ensemble.stops.partition_point(|&stop| stop < time));
        let [over, under, sum] = [0, 1, 2].map(|column| row[column].variance(runs) / runs as f64);
        let most = over.sqrt() * under.sqrt();
        let covariance = (0.5 * (sum - over - under)).max(-most).min(most);
        BalancePoint { time, mean: [row[0].mean(runs), row[1].mean(runs)], variance: [over, under], covariance }
    };
    let course = spec.balance.as_ref().map(|balance| BalancePath {
        at_times: balance.times.iter().map(sides_at).collect(),
        detail: BalanceResolution::Sampled {
            grid: grid(simulator, spec).iter().map(sides_at).collect(),
            opening_rates: [over_rate, under_rate],
        },
    });
    let mut kept = total.kept.into_iter();
    let by_accumulator = kept.by_ref().take(accumulators).collect();
    let runs = Runs {
        totals: by_accumulator,
        peaks: kept.by_ref().take(indices).collect(),
        terms: kept.next().unwrap_or_default(),
        highest: kept.next().unwrap_or_default(),
    };
    Ok(AccumulatorResults { term, unfinished, totals, peaks, runs: Some(runs), course })
}
