//! Reporting delays: the reports in a period are the events before its end, convolved with the delay's distribution.
//!
//! Events are counted on a grid of short steps, and taken as evenly spread inside each. With K(x) = E[(D - x)+] for a
//! delay D, the share of the events in the step from u to v that is still unreported at time b is
//! (K(b - v) - K(b - u)) / (v - u). For an epidemic that grows at rate r, steps of length h err by about (r h)^2 / 12.

use epicover_model::{ConstExprId, Distribution};
use serde::{Deserialize, Serialize};
use statrs::function::beta::beta_reg;
use statrs::function::erf::erfc;
use statrs::function::gamma::gamma_ur;

/// Events of which a smaller share is still unreported are no longer followed.
const NEGLIGIBLE: f64 = 1e-9;

/// A grid has no more steps than this, apart from those that the periods themselves need.
const MAX_STEPS: f64 = 10_000.0;

/// The distribution of the time from an event to its report.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Delay {
    /// With this mean, which may be estimated.
    Exponential(ConstExprId),
    /// Negative values count as no delay.
    Distributed(Distribution),
    /// The probabilities of a delay of 0, 1, 2... time units.
    Listed(Vec<f64>),
}

/// A delay on the grid of one series.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Convolution {
    /// The edges of the steps, from 0. Every period begins and ends on one.
    pub(super) grid: Vec<f64>,
    steps: Vec<Step>,
    /// How many numbers a run must keep between steps.
    pub(super) memory: usize,
    is_exponential: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Step {
    /// The first row whose period ends after the step begins.
    row: usize,
    is_in_period: bool,
    ends_period: bool,
    /// The share of the step's events that is reported in that row and in each after it.
    shares: Vec<f64>,
}

impl Convolution {
    /// For the periods from each of `since` to the time beside it, in steps of at most `step`.
    pub(super) fn new(delay: &Delay, since: &[f64], times: &[f64], step: f64) -> Self {
        let step = step.max(times.last().map_or(0.0, |last| last / MAX_STEPS));
        let mut grid = vec![0.0];
        for edge in since.iter().zip(times).flat_map(|(&since, &time)| [since, time]) {
            let start = grid[grid.len() - 1];
            let parts = ((edge - start) / step * (1.0 - 1e-9)).ceil() as usize;
            grid.extend((1..parts).map(|part| start + (edge - start) * part as f64 / parts as f64));
            grid.extend((edge > start).then_some(edge));
        }
        let is_exponential = matches!(delay, Delay::Exponential(_));
        let describe = |edges: &[f64]| {
            let (start, end) = (edges[0], edges[1]);
            let row = times.partition_point(|&time| time <= start);
            let unreported = |time: f64| match time <= start {
                true => 1.0,
                false => (delay.mean_excess(time - end) - delay.mean_excess(time - start)) / (end - start),
            };
            let periods = since[row..].iter().zip(&times[row..]).take_while(|_| !is_exponential);
            let ahead = periods.map(|(&since, &time)| (unreported(since), time));
            let shares = ahead.take_while(|(left, _)| *left > NEGLIGIBLE);
            let shares = shares.map(|(left, time)| (left - unreported(time)).max(0.0)).collect();
            Step { row, is_in_period: since[row] <= start, ends_period: times[row] == end, shares }
        };
        let steps: Vec<Step> = grid.windows(2).map(describe).collect();
        let memory = steps.iter().map(|step| step.shares.len()).fold(2, usize::max);
        Self { grid, steps, memory, is_exponential }
    }

    /// Takes in the `events` of step number `index`. Where that ends a period, it gives the row and its reports.
    /// `memory` starts as zeros, and `mean` is that of an exponential delay.
    #[inline]
    pub(super) fn advance(&self, index: usize, events: f64, mean: f64, memory: &mut [f64]) -> Option<(usize, f64)> {
        let step = &self.steps[index];
        let due = if self.is_exponential {
            let lifetimes = (self.grid[index + 1] - self.grid[index]) / mean;
            let reported = -(-lifetimes).exp_m1();
            let pending = memory[1] * (1.0 - reported) + events * reported / lifetimes;
            memory[0] += if step.is_in_period { memory[1] + events - pending } else { 0.0 };
            memory[1] = pending;
            0
        } else {
            let first = step.row % self.memory;
            let (wrapped, ahead) = memory.split_at_mut(first);
            let (near, far) = step.shares.split_at(step.shares.len().min(ahead.len()));
            ahead.iter_mut().zip(near).for_each(|(reports, share)| *reports += events * share);
            wrapped.iter_mut().zip(far).for_each(|(reports, share)| *reports += events * share);
            first
        };
        step.ends_period.then(|| (step.row, std::mem::take(&mut memory[due])))
    }

    /// The row whose period ends with step number `index`.
    pub(super) fn row_ended_by(&self, index: usize) -> Option<usize> {
        self.steps[index].ends_period.then_some(self.steps[index].row)
    }
}

impl Delay {
    /// The mean, unless it is a formula.
    pub fn mean(&self) -> Option<f64> {
        (!matches!(self, Self::Exponential(_))).then(|| self.mean_excess(0.0))
    }

    /// K(x) = E[(D - x)+].
    fn mean_excess(&self, x: f64) -> f64 {
        if x < 0.0 {
            return self.mean_excess(0.0) - x;
        }
        let tail = |z: f64| 0.5 * erfc(z / std::f64::consts::SQRT_2);
        match *self {
            Self::Exponential(_) => 0.0,
            Self::Listed(ref shares) => (0..).zip(shares).map(|(k, share)| share * (f64::from(k) - x).max(0.0)).sum(),
            Self::Distributed(Distribution::Normal { mean, deviation }) => {
                let z = (x - mean) / deviation;
                deviation * ((-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt() - z * tail(z))
            }
            Self::Distributed(Distribution::Uniform { low, high }) => {
                ((high - x).max(0.0).powi(2) - (low - x).max(0.0).powi(2)) / (2.0 * (high - low))
            }
            Self::Distributed(law @ Distribution::Triangular { low, mode, high }) => match x {
                _ if x >= high => 0.0,
                _ if x >= mode => (high - x).powi(3) / (3.0 * (high - low) * (high - mode)),
                _ if x > low => law.mean() - x + (x - low).powi(3) / (3.0 * (high - low) * (mode - low)),
                _ => law.mean() - x,
            },
            Self::Distributed(law) if x == 0.0 => law.mean(),
            Self::Distributed(law @ Distribution::LogNormal { mean, deviation }) => {
                let z = (x.ln() - mean) / deviation;
                law.mean() * tail(z - deviation) - x * tail(z)
            }
            Self::Distributed(law @ Distribution::Gamma { shape, rate }) => {
                let scaled = (rate * x).clamp(f64::MIN_POSITIVE, f64::MAX);
                law.mean() * gamma_ur(shape + 1.0, scaled) - x * gamma_ur(shape, scaled)
            }
            Self::Distributed(Distribution::Pert { low, mode, high }) => {
                let [a, b] = Distribution::pert_shapes(low, mode, high);
                (high - low) * Self::Distributed(Distribution::Beta { a, b }).mean_excess((x - low) / (high - low))
            }
            Self::Distributed(law @ Distribution::GeneralisedPareto { location, scale, shape }) => {
                let z = (x - location) / scale;
                let hazard = if shape == 0.0 { z } else { (shape * z).max(-1.0).ln_1p() / shape };
                if z <= 0.0 { law.mean() - x } else { scale / (1.0 - shape) * (-(1.0 - shape) * hazard).exp() }
            }
            Self::Distributed(law @ Distribution::Beta { a, b }) => {
                let rest = 1.0 - x.min(1.0);
                law.mean() * beta_reg(b, a + 1.0, rest) - x * beta_reg(b, a, rest)
            }
        }
    }
}
