//! Accumulators: weighted, discounted sums of person-time and of events. Engines keep them without knowing what they mean.

use serde::{Deserialize, Serialize};

use super::PiecewisePolynomial;
use crate::model::{BoundModel, Compartment, ConstExprId, Flow};

/// What an entry of an accumulator counts.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum AccumulatorSource {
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
pub(crate) struct AccumulatorTerm {
    pub(crate) count: AccumulatorSource,
    pub(crate) amount: ConstExprId,
    /// A factor on the amount.
    pub(crate) factor: f64,
}

/// The accumulators of a side add up to the two sums that a [`Balance`] follows through time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    Numerator,
    Denominator,
    Other,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Accumulator {
    pub(crate) entries: Vec<AccumulatorTerm>,
    pub(crate) side: Role,
}

impl Accumulator {
    /// The sum of `counts`, each at `amount`.
    pub(crate) fn of(counts: impl IntoIterator<Item = AccumulatorSource>, amount: ConstExprId, side: Role) -> Self {
        Self { entries: counts.into_iter().map(|count| AccumulatorTerm { count, amount, factor: 1.0 }).collect(), side }
    }
}

/// When the accumulators stop.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum StoppingRule {
    /// At this time, which stands in for the run's `until`.
    At(f64),
    /// When the outbreak ends, or at `until` if it does not.
    Outbreak,
}

/// A function of the two sides, whose highest value at any instant of the term is kept for each run.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum RunningMax {
    /// `(over - allowance) / under`. While `under` is 0 it is infinite if `over` exceeds the allowance, and
    /// otherwise does not count.
    Ratio { allowance: f64 },
    /// `over - factor * under`.
    Deficit { factor: f64 },
}

impl RunningMax {
    pub(crate) fn value(self, over: f64, under: f64) -> f64 {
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
pub(crate) struct Balance {
    /// Rising, from 0 to the horizon.
    pub(crate) times: Vec<f64>,
    pub(crate) watch: RunningMax,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct AccumulatorSpec {
    pub(crate) accumulators: Vec<Accumulator>,
    /// What is counted at time t is multiplied by exp(-discount x t).
    pub(crate) discount: f64,
    pub(crate) term: StoppingRule,
    pub(crate) balance: Option<Balance>,
}

impl AccumulatorSpec {
    /// The latest that the term can end.
    pub(crate) fn horizon(&self, until: f64) -> f64 {
        match self.term {
            StoppingRule::At(time) => time,
            StoppingRule::Outbreak => until,
        }
    }

    /// The sums of `values`, one for each accumulator, over and under.
    pub(crate) fn sides(&self, values: &[f64]) -> [f64; 2] {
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
pub(crate) struct Weights {
    /// What the stock of doses adds at time 0.
    pub(crate) opening: f64,
    /// As a state vector.
    pub(crate) time_in: Vec<f64>,
    /// As a state vector.
    pub(crate) at_start: Vec<f64>,
    /// As a state vector.
    pub(crate) at_end: Vec<f64>,
    /// `flows[channel * centres + centre]`.
    pub(crate) flows: Vec<f64>,
    /// By cell.
    pub(crate) doses: Vec<f64>,
}

impl Weights {
    pub(crate) fn new(accumulator: &Accumulator, instance: &BoundModel) -> Self {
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
pub(crate) fn dot(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).fold(0.0, |sum, (weight, value)| sum + weight * value)
}

/// What an engine gives for a [`AccumulatorSpec`]. Where runs differ, figures outside `runs` are means.
#[derive(Debug, Clone)]
pub(crate) struct AccumulatorResults {
    pub(crate) term: f64,
    /// Under [`StoppingRule::Outbreak`], the probability that the outbreak had not ended by `until`.
    pub(crate) unfinished: f64,
    /// Each accumulator at the end of the term.
    pub(crate) totals: Vec<f64>,
    /// Where figures are sampled.
    pub(crate) runs: Option<Runs>,
    /// Where a balance was asked for.
    pub(crate) course: Option<BalancePath>,
}

/// The few numbers that are kept of each run, in the order of the runs.
#[derive(Debug, Clone, Default)]
pub(crate) struct Runs {
    /// `totals[accumulator][run]`.
    pub(crate) totals: Vec<Vec<f64>>,
    pub(crate) terms: Vec<f64>,
    /// Of the balance's watch; empty without a balance.
    pub(crate) highest: Vec<f64>,
}

/// The two sides through time. A run's accumulators stay fixed after its own term, with what it counts `AtEnd`.
#[derive(Debug, Clone)]
pub(crate) struct BalancePath {
    /// At the balance's times. A single solution of the ODE has only those up to its term.
    pub(crate) at_times: Vec<BalancePoint>,
    pub(crate) detail: BalanceResolution,
}

#[derive(Debug, Clone)]
pub(crate) enum BalanceResolution {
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
pub(crate) struct BalancePoint {
    pub(crate) time: f64,
    pub(crate) mean: [f64; 2],
    pub(crate) variance: [f64; 2],
    pub(crate) covariance: f64,
}

impl BalancePoint {
    pub(crate) fn exact(time: f64, mean: [f64; 2]) -> Self {
        Self { time, mean, ..Self::default() }
    }
}
