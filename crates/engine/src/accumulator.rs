//! Accumulators: weighted, discounted sums of person-time and of events. Engines keep them without knowing what they mean.

use std::ops::Range;

use epicover_model::{Compartment, CompiledModel, ConstExprId, Flow};
use serde::{Deserialize, Serialize};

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
    /// Each spell of this kind, as it begins, at the present value of its annuity. Whoever is in its compartments as the
    /// accumulators open begins one then.
    Spell(usize),
}

/// What a source comes to in the compiled model. Engines match on every case, so that none can pass over a new one.
pub(crate) enum Target {
    Time(Range<usize>),
    Flow(Flow),
    Stock(usize),
    AtStart(Range<usize>),
    AtEnd(Range<usize>),
    Spell(usize),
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
            Self::Spell(spell) => Target::Spell(spell),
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
    pub breakdown: Breakdown,
}

/// Asks for the accumulators in parts.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Breakdown {
    /// Sums that are wanted in each cell, each as a factor on every accumulator.
    pub by_cell: Vec<Vec<f64>>,
    /// With a balance: the ends of the periods in which the gains of its sides are wanted, before discounting. They rise
    /// to the horizon, and each belongs to the period that it ends.
    pub period_ends: Vec<f64>,
}

impl Breakdown {
    /// From `totals[accumulator * cells + cell]` to `[sum * cells + cell]`.
    pub(crate) fn sums_in_cells(&self, totals: &[f64], cells: usize) -> Vec<f64> {
        let sum = |factors: &[f64], cell: usize| {
            factors.iter().zip(totals.chunks(cells)).fold(0.0, |sum, (factor, totals)| sum + factor * totals[cell])
        };
        self.by_cell.iter().flat_map(|factors| (0..cells).map(move |cell| sum(factors, cell))).collect()
    }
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
        let mut sums = [0.0; 3];
        self.accumulators.iter().zip(values).for_each(|(accumulator, value)| sums[accumulator.side as usize] += value);
        [sums[0], sums[1]]
    }
}

/// The sum of products, as far as the shorter list goes.
#[inline]
pub fn dot(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).fold(0.0, |sum, (weight, value)| sum + weight * value)
}
