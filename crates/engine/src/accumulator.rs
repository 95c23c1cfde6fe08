//! Accumulators: weighted, discounted sums of person-time and of events. Engines keep them without knowing what they mean.

use epicover_model::{BoundModel, Compartment, ConstExprId, Flow};
use serde::{Deserialize, Serialize};

use super::PiecewisePolynomial;

/// What an entry of an accumulator counts.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum AccumulatorSource {
    /// Each person there, per time unit.
    PersonTime(Compartment),
    /// Each time that the flow happens.
    Flow(Flow),
    /// Each dose as it is given, whether it takes or not.
    Doses,
    /// Each dose in stock, at time 0.
    Stock,
    /// Each person there at time 0, after any pulse at that time.
    AtStart(Compartment),
    /// Each person there when the term ends, after any pulse at that time.
    AtEnd(Compartment),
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
    /// Rising, from 0 to the horizon.
    pub times: Vec<f64>,
    pub watch: RunningMax,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AccumulatorSpec {
    pub accumulators: Vec<Accumulator>,
    /// What is counted at time t is multiplied by exp(-discount x t).
    pub discount: f64,
    pub term: StoppingRule,
    pub balance: Option<Balance>,
}

impl AccumulatorSpec {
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
    /// What the stock of doses adds at time 0.
    pub opening: f64,
    /// As a state vector.
    pub time_in: Vec<f64>,
    /// As a state vector.
    pub at_start: Vec<f64>,
    /// As a state vector.
    pub at_end: Vec<f64>,
    /// `flows[channel * centres + centre]`.
    pub flows: Vec<f64>,
    /// By cell.
    pub doses: Vec<f64>,
}

impl Weights {
    pub fn new(accumulator: &Accumulator, instance: &BoundModel) -> Self {
        let system = instance.system;
        let (centres, states) = (system.centres, system.states());
        let mut this = Self::default();
        for entry in &accumulator.entries {
            let amounts = instance.amount(entry.amount);
            let add = |weights: &mut Vec<f64>, length: usize, first: usize, amounts: &[f64]| {
                weights.resize(length, 0.0);
                weights[first..].iter_mut().zip(amounts).for_each(|(weight, amount)| *weight += entry.factor * amount);
            };
            match (entry.count, &instance.campaign) {
                (AccumulatorSource::PersonTime(each), _) => {
                    add(&mut this.time_in, states, system.block(each).start, amounts)
                }
                (AccumulatorSource::AtStart(each), _) => {
                    add(&mut this.at_start, states, system.block(each).start, amounts)
                }
                (AccumulatorSource::AtEnd(each), _) => add(&mut this.at_end, states, system.block(each).start, amounts),
                (AccumulatorSource::Flow(flow), _) => {
                    for (index, channel) in
                        system.channels.iter().enumerate().filter(|(_, channel)| channel.flow == flow)
                    {
                        let amounts = &amounts[channel.age * centres..][..centres];
                        add(&mut this.flows, system.channels.len() * centres, index * centres, amounts);
                    }
                }
                (AccumulatorSource::Doses, Some(_)) => add(&mut this.doses, amounts.len(), 0, amounts),
                (AccumulatorSource::Stock, Some(campaign)) => {
                    this.opening += entry.factor * dot(amounts, &campaign.stock)
                }
                (AccumulatorSource::Doses | AccumulatorSource::Stock, None) => {}
            }
        }
        this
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
