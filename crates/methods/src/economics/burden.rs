//! What an epidemic costs in money and in health, counted by the accumulators that also count a policy's benefits.

use epicover_base::error::{Error, Result};
use epicover_engine::{
    Accumulator, AccumulatorResults, AccumulatorSource, AccumulatorSpec, Role, RunConfig, Simulator, StoppingRule,
};
use epicover_model::ConstExprId;

use super::sample::Sample;
use super::{Economics, ValuedItem};

/// What is avoided is a difference between two solutions, which loses digits.
const LOOSEST_TOLERANCE: f64 = 1e-10;

/// The infections, and the present value of each cost item and of each QALY item.
#[derive(Debug, Clone)]
pub(super) struct Burden {
    pub(super) cases: Sample,
    pub(super) costs: Vec<Sample>,
    pub(super) qalys: Vec<Sample>,
}

impl Burden {
    /// The burden up to `run.until`, and the undiscounted totals of `others`.
    pub(super) fn simulate(
        simulator: &Simulator,
        economics: Option<&Economics>,
        others: Vec<Accumulator>,
    ) -> Result<(Self, Vec<Sample>)> {
        let infections = simulator.model().infections().into_iter().map(AccumulatorSource::Flow);
        let counts = [Accumulator::of(infections, ConstExprId::ONE, Role::Other)].into_iter().chain(others).collect();
        let of = |items: &[ValuedItem]| items.iter().map(ValuedItem::accumulator).collect::<Vec<_>>();
        let [costs, qalys] = economics.map_or_else(Default::default, |economics| {
            [(economics.discount, of(&economics.costs)), (economics.qaly_discount, of(&economics.qalys))]
        });
        let [mut counts, costs, qalys] = by_discount(simulator, [(0.0, counts), costs, qalys])?;
        Ok((Self { cases: counts.remove(0), costs, qalys }, counts))
    }

    pub(super) fn cost(&self) -> Sample {
        Sample::sum(&self.costs)
    }

    /// Absent where none are counted.
    pub(super) fn qalys_lost(&self) -> Option<Sample> {
        (!self.qalys.is_empty()).then(|| Sample::sum(&self.qalys))
    }

    /// The costs, with the QALYs at a price.
    pub(super) fn worth(&self, qaly_price: f64) -> Sample {
        self.cost().with(&Sample::sum(&self.qalys), |cost, qalys| cost + qaly_price * qalys)
    }

    pub(super) fn less(&self, other: &Self) -> Self {
        let each = |these: &[Sample], those: &[Sample]| these.iter().zip(those).map(|(a, b)| a.less(b)).collect();
        let (costs, qalys) = (each(&self.costs, &other.costs), each(&self.qalys, &other.qalys));
        Self { cases: self.cases.less(&other.cases), costs, qalys }
    }

    pub(super) fn times(&self, factor: &Sample) -> Self {
        let scaled = |sample: &Sample| sample.with(factor, |value, factor| value * factor);
        let [costs, qalys] = [&self.costs, &self.qalys].map(|items| items.iter().map(scaled).collect());
        Self { cases: scaled(&self.cases), costs, qalys }
    }
}

/// The run's settings, with a single ODE solved closely enough to take a difference from it.
pub(super) fn for_differences(simulator: &Simulator) -> RunConfig {
    let run = simulator.run;
    if simulator.is_sampled() { run } else { RunConfig { tolerance: run.tolerance.min(LOOSEST_TOLERANCE), ..run } }
}

/// The totals of each group of accumulators at its own force of discount. The runs are repeated, from the same seeds,
/// for each distinct force.
fn by_discount<const N: usize>(
    simulator: &Simulator,
    groups: [(f64, Vec<Accumulator>); N],
) -> Result<[Vec<Sample>; N]> {
    let mut found: [Vec<Sample>; N] = std::array::from_fn(|_| Vec::new());
    for (first, (discount, accumulators)) in groups.iter().enumerate() {
        if found[first].len() == accumulators.len() {
            continue;
        }
        let alike = || groups.iter().enumerate().filter(|(_, group)| group.0 == *discount);
        let together = alike().flat_map(|(_, group)| group.1.iter().cloned()).collect();
        let mut totals = totals(simulator, together, *discount, simulator.run.until)?.into_iter();
        alike().for_each(|(position, group)| found[position] = totals.by_ref().take(group.1.len()).collect());
    }
    Ok(found)
}

pub(super) fn totals(
    simulator: &Simulator,
    accumulators: Vec<Accumulator>,
    discount: f64,
    until: f64,
) -> Result<Vec<Sample>> {
    let spec = AccumulatorSpec {
        accumulators,
        start: 0.0,
        discount,
        term: StoppingRule::At(until),
        balance: None,
        breakdown: Default::default(),
    };
    let accounts = epicover_engine::accounts(simulator, &spec)?;
    if !accounts.totals.iter().all(|total| total.abs() < 1e150) {
        return Err(Error::input("the costs are too large to add up").help("count in a larger unit").at("economics"));
    }
    Ok(samples(accounts))
}

/// The total of each accumulator.
pub(super) fn samples(accounts: AccumulatorResults) -> Vec<Sample> {
    match accounts.runs {
        Some(runs) => runs.totals.into_iter().map(Sample).collect(),
        None => accounts.totals.into_iter().map(|total| Sample(vec![total])).collect(),
    }
}
