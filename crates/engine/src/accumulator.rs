//! Accumulators: weighted, discounted sums of person-time and of events. Engines keep them without knowing what they mean.

use std::ops::Range;

use epicover_model::{BoundModel, Channel, Compartment, CompiledModel, ConstExprId, Flow};
use serde::{Deserialize, Serialize};

use super::PiecewisePolynomial;

/// What an entry of an accumulator counts.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum AccumulatorSource {
    /// Each person there, per time unit.
    PersonTime(Compartment),
    /// Each time that the flow happens.
    Flow(Flow),
    /// Each time unit for which this intervention is on: once for the whole population, at the first group's amount,
    /// and as the mean over centres.
    During(usize),
    /// Each dose of this campaign as it is given, whether it takes or not.
    Doses(usize),
    /// Each dose in the stock of this campaign, as the accumulators open.
    Stock(usize),
    /// Each person there as the accumulators open, after any event at that time.
    AtStart(Compartment),
    /// Each person there when the term ends, after any event at that time.
    AtEnd(Compartment),
}

/// What a source comes to in the compiled model. Engines match on every case, so that none can pass over a new one.
pub(crate) enum Target {
    Time(Range<usize>),
    Flow(Flow),
    Stock(usize),
    AtStart(Range<usize>),
    AtEnd(Range<usize>),
}

impl AccumulatorSource {
    pub(crate) fn target(self, system: &CompiledModel) -> Target {
        let layout = &system.layout;
        match self {
            Self::PersonTime(each) => Target::Time(layout.slots_of(each)),
            Self::During(intervention) => {
                Target::Time(layout.switches[intervention].on..layout.switches[intervention].on + 1)
            }
            Self::Flow(flow) => Target::Flow(flow),
            Self::Doses(campaign) => Target::Flow(layout.doses(campaign)),
            Self::Stock(campaign) => Target::Stock(campaign),
            Self::AtStart(each) => Target::AtStart(layout.slots_of(each)),
            Self::AtEnd(each) => Target::AtEnd(layout.slots_of(each)),
        }
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct AccumulatorTerm {
    pub count: AccumulatorSource,
    pub amount: ConstExprId,
    /// A factor on the amount.
    pub factor: f64,
}

/// The accumulators of a side add up to the two sums that a [`Balance`] follows through time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Role {
    Numerator,
    Denominator,
    Other,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Accumulator {
    pub entries: Vec<AccumulatorTerm>,
    pub side: Role,
}

impl Accumulator {
    /// The sum of `counts`, each at `amount`.
    pub fn of(counts: impl IntoIterator<Item = AccumulatorSource>, amount: ConstExprId, side: Role) -> Self {
        Self { entries: counts.into_iter().map(|count| AccumulatorTerm { count, amount, factor: 1.0 }).collect(), side }
    }
}

/// When the accumulators stop.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum StoppingRule {
    /// At this time, which stands in for the run's `until`.
    At(f64),
    /// When the outbreak ends, or at `until` if it does not.
    Outbreak,
}

/// A function of the two sides, whose highest value at any instant of the term is kept for each run.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum RunningMax {
    /// `(over - allowance) / under`. While `under` is 0 it is infinite if `over` exceeds the allowance, and
    /// otherwise does not count.
    Ratio { allowance: f64 },
    /// `over - factor * under`.
    Deficit { factor: f64 },
}

impl RunningMax {
    pub fn value(self, over: f64, under: f64) -> f64 {
        match self {
            Self::Ratio { allowance } if under > 0.0 => (over - allowance) / under,
            Self::Ratio { allowance } if over > allowance => f64::INFINITY,
            Self::Ratio { .. } => f64::NEG_INFINITY,
            Self::Deficit { factor } => over - factor * under,
        }
    }
}

/// Asks for the two sides through time as well as at the end.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Balance {
    /// Rising, from the start to the horizon.
    pub times: Vec<f64>,
    pub watch: RunningMax,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AccumulatorSpec {
    pub accumulators: Vec<Accumulator>,
    /// The time at which the accumulators open. Nothing before it counts, and the outbreak cannot end before it.
    pub start: f64,
    /// What is counted at time t is multiplied by exp(-discount x (t - start)).
    pub discount: f64,
    pub term: StoppingRule,
    pub balance: Option<Balance>,
}

impl AccumulatorSpec {
    /// Of each accumulator. Engines discount to time 0, so these are raised by the interest up to the start.
    pub fn weights(&self, instance: &BoundModel) -> Vec<Weights> {
        let interest = (self.discount * self.start).exp();
        self.accumulators.iter().map(|accumulator| Weights::new(accumulator, instance, interest)).collect()
    }

    /// The latest that the term can end.
    pub fn horizon(&self, until: f64) -> f64 {
        match self.term {
            StoppingRule::At(time) => time,
            StoppingRule::Outbreak => until,
        }
    }

    /// The sums of `values`, one for each accumulator, over and under.
    pub fn sides(&self, values: &[f64]) -> [f64; 2] {
        [Role::Numerator, Role::Denominator].map(|side| {
            self.accumulators
                .iter()
                .zip(values)
                .filter(|(accumulator, _)| accumulator.side == side)
                .fold(0.0, |sum, (_, value)| sum + value)
        })
    }
}

/// One accumulator in numbers. A list that is empty stands for zeros.
#[derive(Debug, Clone, Default)]
pub struct Weights {
    /// What is counted once, as the accumulators open.
    pub opening: f64,
    /// As a state vector.
    pub time_in: Vec<f64>,
    /// As a state vector.
    pub at_start: Vec<f64>,
    /// As a state vector.
    pub at_end: Vec<f64>,
    /// `flows[channel * centres + centre]`.
    pub flows: Vec<f64>,
    /// `impulses[impulse * centres + centre]`.
    pub impulses: Vec<f64>,
}

impl Weights {
    pub(crate) fn new(accumulator: &Accumulator, instance: &BoundModel, scale: f64) -> Self {
        let (system, centres, mut this) = (instance.system, instance.system.centres, Self::default());
        for entry in &accumulator.entries {
            let (amounts, factor) = (instance.amount(entry.amount), scale * entry.factor);
            let (weights, slots) = match entry.count.target(system) {
                Target::Time(slots) => (&mut this.time_in, slots),
                Target::AtStart(slots) => (&mut this.at_start, slots),
                Target::AtEnd(slots) => (&mut this.at_end, slots),
                Target::Flow(flow) => {
                    this.add_flow(system, flow, |cell| factor * amounts[cell]);
                    continue;
                }
                Target::Stock(campaign) => {
                    this.opening += factor * dot(amounts, &instance.campaigns[campaign].stock);
                    continue;
                }
            };
            weights.resize(system.states(), 0.0);
            let factor = if slots.start < system.layout.people_slots { factor } else { factor / centres as f64 };
            let weights = weights[slots.start * centres..slots.end * centres].iter_mut();
            weights.zip(amounts.iter().cycle()).for_each(|(weight, amount)| *weight += factor * amount);
        }
        this
    }

    /// Counts `flow`, at its rate and at events, with the weight of the cell in which it happens.
    pub(crate) fn add_flow(&mut self, system: &CompiledModel, flow: Flow, weight: impl Fn(usize) -> f64) {
        let centres = system.centres;
        let add = |weights: &mut Vec<f64>, channels: &[Channel]| {
            for (index, channel) in channels.iter().enumerate().filter(|(_, channel)| channel.flow == flow) {
                weights.resize(channels.len() * centres, 0.0);
                (0..centres)
                    .for_each(|centre| weights[index * centres + centre] += weight(channel.age * centres + centre));
            }
        };
        add(&mut self.flows, &system.channels);
        add(&mut self.impulses, &system.impulses);
    }
}

/// The sum of products, as far as the shorter list goes.
#[inline]
pub fn dot(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).fold(0.0, |sum, (weight, value)| sum + weight * value)
}

/// What an engine gives for a [`AccumulatorSpec`]. Where runs differ, figures outside `runs` are means.
#[derive(Debug, Clone)]
pub struct AccumulatorResults {
    pub term: f64,
    /// Under [`StoppingRule::Outbreak`], the probability that the outbreak had not ended by `until`.
    pub unfinished: f64,
    /// Each accumulator at the end of the term.
    pub totals: Vec<f64>,
    /// The highest value in the term of each of the model's indices; empty under `kolmogorov`.
    pub peaks: Vec<f64>,
    /// Where figures are sampled.
    pub runs: Option<Runs>,
    /// Where a balance was asked for.
    pub course: Option<BalancePath>,
}

/// The few numbers that are kept of each run, in the order of the runs.
#[derive(Debug, Clone, Default)]
pub struct Runs {
    /// `totals[accumulator][run]`.
    pub totals: Vec<Vec<f64>>,
    pub terms: Vec<f64>,
    /// Of the balance's watch; empty without a balance.
    pub highest: Vec<f64>,
    /// `peaks[index][run]`, for the model's indices.
    pub peaks: Vec<Vec<f64>>,
}

/// The two sides through time. A run's accumulators stay fixed after its own term, with what it counts `AtEnd`.
#[derive(Debug, Clone)]
pub struct BalancePath {
    /// At the balance's times. A single solution of the ODE has only those up to its term.
    pub at_times: Vec<BalancePoint>,
    pub detail: BalanceResolution,
}

#[derive(Debug, Clone)]
pub enum BalanceResolution {
    /// Every accumulator, or its exact mean. The jump of `AtEnd` entries at the track's last time is only in the totals.
    Exact(PiecewisePolynomial),
    Sampled {
        /// Means on a fine grid from 0 to the horizon, which does not depend on the balance's times.
        grid: Vec<BalancePoint>,
        /// The mean rate at which each side grows just after time 0.
        opening_rates: [f64; 2],
    },
}

/// Over and under at one time: their means, and the variances and covariance of those means (0 where exact).
#[derive(Debug, Clone, Copy, Default)]
pub struct BalancePoint {
    pub time: f64,
    pub mean: [f64; 2],
    pub variance: [f64; 2],
    pub covariance: f64,
}

impl BalancePoint {
    pub fn exact(time: f64, mean: [f64; 2]) -> Self {
        Self { time, mean, ..Self::default() }
    }
}
