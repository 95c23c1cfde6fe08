//! What one strategy comes to, run by run.

use epicover_base::error::Result;
use epicover_base::numeric::{ByName, Estimate};
use epicover_engine::{Accumulator, AccumulatorSource, AccumulatorTerm, Role, Simulator};
use epicover_model::{Compartment, ConstExprId, Flow, Model};

use super::burden::{Burden, for_differences, samples};
use super::frontier::NEGLIGIBLE;
use super::results::SickCurve;
use super::sample::Sample;
use super::{Economics, ValuedItem};
use crate::insurance::{Cover, Policy};

pub struct Strategy {
    pub(super) name: String,
    pub(super) infections: Sample,
    pub(super) deaths: Sample,
    pub(super) peak: Option<Sample>,
    pub(super) costs: Vec<(String, Sample)>,
    pub(super) qalys: Vec<(String, Sample)>,
    pub(super) cost: Sample,
    pub(super) qalys_lost: Sample,
    pub(super) premium: Option<Estimate>,
    pub(super) curve: SickCurve,
}

impl Strategy {
    pub fn simulate(
        name: &str,
        simulator: &Simulator,
        economics: Option<&Economics>,
        policy: Option<&Policy>,
    ) -> Result<Self> {
        let (simulator, model) =
            (&Simulator { run: for_differences(simulator), ..simulator.clone() }, simulator.model());
        economics.map_or(Ok(()), |economics| economics.check(simulator))?;
        let (burden, mut others) = Burden::simulate(simulator, economics, vec![deaths(model), doses(model)])?;
        let doses = others.pop().filter(|_| economics.is_some() && !model.campaigns.is_empty());
        let (costs, qalys) = economics.map_or((&[][..], &[][..]), |economics| (&economics.costs, &economics.qalys));
        let costs = named(costs, burden.costs, doses.map(|cost| ("doses", cost)));
        let qalys = named(qalys, burden.qalys, None);
        let (curve, peak) = sickness(simulator)?;
        Ok(Self {
            name: name.to_owned(),
            infections: burden.cases,
            deaths: Sample::sum(&others),
            peak,
            cost: Sample::sum(costs.iter().map(|item| &item.1)),
            qalys_lost: Sample::sum(qalys.iter().map(|item| &item.1)),
            costs,
            qalys,
            premium: policy.map_or(Ok(None), |policy| net_premium(simulator, policy))?,
            curve,
        })
    }

    /// Whether the two have the same results, to the solver's accuracy.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let results = |of: &Self| {
            let means = [&of.infections, &of.deaths, &of.cost, &of.qalys_lost].map(Sample::mean);
            let premium = of.premium.map_or(0.0, |premium| premium.value);
            means.into_iter().chain([of.peak.as_ref().map_or(0.0, Sample::mean), premium]).collect::<Vec<_>>()
        };
        results(self).into_iter().zip(results(other)).all(|(a, b)| (a - b).abs() <= NEGLIGIBLE * a.abs())
    }
}

fn deaths(model: &Model) -> Accumulator {
    let is_dead = |end: Option<Compartment>| end.is_some_and(|each| model.roles(each).dead);
    let flows = model.flows.values().enumerate().filter(|(_, flow)| is_dead(flow.to) && !is_dead(flow.from));
    Accumulator::of(flows.map(|(flow, _)| AccumulatorSource::Flow(Flow(flow))), ConstExprId::ONE, Role::Other)
}

/// The cost of every campaign's stock.
fn doses(model: &Model) -> Accumulator {
    let stocks = model.campaigns.iter().enumerate().map(|(campaign, plan)| AccumulatorTerm {
        count: AccumulatorSource::Stock(campaign),
        amount: plan.dose_cost,
        factor: 1.0,
    });
    Accumulator { entries: stocks.collect(), side: Role::Other }
}

/// The totals under the names of their items, and `extra` after them. Those of one name are added together.
fn named(items: &[ValuedItem], totals: Vec<Sample>, extra: Option<(&str, Sample)>) -> Vec<(String, Sample)> {
    let all: Vec<(&str, Sample)> = items.iter().map(|item| item.name.as_str()).zip(totals).chain(extra).collect();
    let names: ByName<()> = all.iter().map(|(name, _)| (*name, ())).collect();
    let total = |name: &str| Sample::sum(all.iter().filter(|item| item.0 == name).map(|item| &item.1));
    names.iter().map(|(name, ())| (name.to_owned(), total(name))).collect()
}

/// The outgo over the payers' time, without the reserve and the risk that `price` adds.
fn net_premium(simulator: &Simulator, policy: &Policy) -> Result<Option<Estimate>> {
    let Cover { simulator, spec } = policy.cover(simulator)?;
    let totals = samples(epicover_engine::accounts(&simulator, &spec)?);
    let side =
        |role| Sample::sum(spec.accumulators.iter().zip(&totals).filter(|(of, _)| of.side == role).map(|pair| pair.1));
    Ok(side(Role::Numerator).over(&side(Role::Denominator)))
}

/// The mean number sick over time, and the peak of each run.
fn sickness(simulator: &Simulator) -> Result<(SickCurve, Option<Sample>)> {
    let sick = &simulator.system.sick;
    if sick.is_empty() {
        return Ok((SickCurve::default(), None));
    }
    let times = simulator.run.times_until(simulator.run.until);
    let paths = epicover_engine::paths(simulator, &times)?;
    let at = |time: usize| sick.iter().map(|each| paths.mean.series[each.0][time]).sum();
    let curve = SickCurve { sick: (0..times.len()).map(at).collect(), times };
    let [_, peaks, _] = paths.by_run;
    Ok((curve, paths.mean.peak.map(|mean| Sample(if peaks.is_empty() { vec![mean] } else { peaks }))))
}
