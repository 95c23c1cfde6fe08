//! Runs the model with any number of doses. Run k has the same draws whatever that number.

use epicover_base::error::{Error, Result};
use epicover_engine::{
    Accumulator, AccumulatorSource, AccumulatorSpec, AccumulatorTerm, Control, Method, Role, RunConfig, Simulator,
    StoppingRule,
};
use epicover_model::{CampaignChoice, CampaignSpec, ConstExprId};

use super::sample::Sample;
use super::{Bounded, Economics};

/// Cases avoided are a difference between two solutions, which loses digits.
const LOOSEST_TOLERANCE: f64 = 1e-10;

/// Cases, what they cost, and the QALYs that they lose.
#[derive(Debug, Clone)]
pub(super) struct Burden {
    pub(super) cases: Sample,
    pub(super) cost: Sample,
    pub(super) qalys: Option<Sample>,
}

impl Burden {
    pub(super) fn less(&self, other: &Self) -> Self {
        let qalys = self
            .qalys
            .as_ref()
            .zip(other.qalys.as_ref())
            .map(|(these, compartments_where)| these.less(compartments_where));
        Self { cases: self.cases.less(&other.cases), cost: self.cost.less(&other.cost), qalys }
    }

    pub(super) fn times(&self, factor: f64) -> Self {
        let scaled = |sample: &Sample| sample.map(|value| value * factor);
        Self { cases: scaled(&self.cases), cost: scaled(&self.cost), qalys: self.qalys.as_ref().map(scaled) }
    }
}

/// What is known at time 0.
pub(super) struct UnitCosts {
    pub(super) population: f64,
    /// By cost item, averaged over the starting population.
    pub(super) items: Vec<Sample>,
    pub(super) case: Sample,
    /// Averaged over the stock.
    pub(super) dose: Sample,
    /// At a fixed attack rate: the cases without the campaign, and what one dose avoids.
    pub(super) fixed: Option<(Sample, Burden)>,
}

#[derive(Clone)]
pub(super) struct PairedArms<'a> {
    pub(super) simulator: &'a Simulator,
    pub(super) plan: &'a CampaignSpec,
    /// Those of the plan.
    pub(super) doses: f64,
    pub(super) run: RunConfig,
    economics: &'a Economics,
}

impl<'a> PairedArms<'a> {
    pub(super) fn new(simulator: &'a Simulator, economics: &'a Economics) -> Result<Self> {
        let no_campaign = || Error::input("the scenario has no [vaccination] to evaluate").help("add one");
        let plan = simulator.model().campaigns.first().ok_or_else(no_campaign)?;
        let (instance, mut run) = (simulator.instance()?, simulator.run);
        for bounded in economics.bounded.iter().chain([&Bounded { amount: plan.dose_cost, is_share: false }]) {
            bounded.check(simulator.model(), instance.amount(bounded.amount).iter().copied())?;
        }
        if simulator.model().infections().is_empty() {
            simulator.control.warn("the model has no infections, so the dynamic view counts no cases");
        } else if instance.campaigns[0].start >= run.until {
            simulator.control.warn("the campaign starts after the run is over, so the dynamic view sees no gain");
        }
        if !simulator.is_sampled() {
            run.tolerance = run.tolerance.min(LOOSEST_TOLERANCE);
        }
        Ok(Self { simulator, plan, doses: instance.campaigns[0].doses, run, economics })
    }

    /// The burden over the whole run, with this many doses.
    pub(super) fn burden(&self, doses: f64, control: &Control) -> Result<Burden> {
        let infections: Vec<AccumulatorSource> =
            self.simulator.model().infections().into_iter().map(AccumulatorSource::Flow).collect();
        let costs: Vec<ConstExprId> = self.economics.costs.iter().map(|&(_, cost)| cost).collect();
        let accumulators = burden_accumulators(&infections, ConstExprId::ONE, &costs, self.economics.qaly_loss);
        Ok(burden_of(self.accumulator(doses, self.run, control, accumulators, self.run.until)?))
    }

    pub(super) fn prices(&self) -> Result<UnitCosts> {
        let living = self.simulator.model().living();
        let everyone: Vec<AccumulatorSource> = living.into_iter().map(AccumulatorSource::AtStart).collect();
        let costs = &self.economics.costs;
        let mut accumulators = vec![
            accumulator(&everyone, &[ConstExprId::ONE]),
            accumulator(&[AccumulatorSource::Stock(0)], &[self.plan.dose_cost]),
        ];
        accumulators.extend(costs.iter().map(|&(_, cost)| accumulator(&everyone, &[cost])));
        if let Some(attack) = &self.economics.attack_rate {
            accumulators.push(accumulator(&everyone, &[attack.rate]));
            let (cases, savings) = (attack.cases_per_dose, &attack.savings_per_dose);
            accumulators.extend(burden_accumulators(
                &[AccumulatorSource::Stock(0)],
                cases,
                savings,
                attack.qalys_per_dose,
            ));
        }
        // No time passes, so the method does not matter; this one lets the cells share a single dose.
        let run = RunConfig { method: Method::Ode, ..self.run };
        let mut totals = self.accumulator(1.0, run, &self.simulator.control.without_listeners(), accumulators, 0.0)?;
        let mut fixed = totals.split_off(2 + costs.len()).into_iter();
        let per_head = |total: &Sample| total.with(&totals[0], |total, people| total / people.max(f64::MIN_POSITIVE));
        let items: Vec<Sample> = totals[2..].iter().map(per_head).collect();
        Ok(UnitCosts {
            population: totals[0].mean(),
            case: items.iter().fold(Sample(vec![0.0]), |sum, item| sum.with(item, |a, b| a + b)),
            items,
            dose: totals.swap_remove(1),
            fixed: fixed.next().map(|cases| (cases, burden_of(fixed.collect()))),
        })
    }

    fn accumulator(
        &self,
        doses: f64,
        run: RunConfig,
        control: &Control,
        accumulators: Vec<Accumulator>,
        until: f64,
    ) -> Result<Vec<Sample>> {
        let choice = Some(CampaignChoice { doses: Some(doses), ..CampaignChoice::default() });
        let simulator = Simulator { choice, run, control: control.clone(), ..self.simulator.clone() };
        let spec =
            AccumulatorSpec { accumulators, start: 0.0, discount: 0.0, term: StoppingRule::At(until), balance: None };
        let accounts = epicover_engine::accounts(&simulator, &spec)?;
        if accounts.totals.iter().any(|total| !total.is_finite()) {
            return Err(Error::input("the costs are too large to add up")
                .help("count in a larger unit")
                .at("economics"));
        }
        Ok(match accounts.runs {
            Some(runs) => runs.totals.into_iter().map(Sample).collect(),
            None => accounts.totals.into_iter().map(|total| Sample(vec![total])).collect(),
        })
    }
}

/// Each of `counts` at the sum of `amounts`.
fn accumulator(counts: &[AccumulatorSource], amounts: &[ConstExprId]) -> Accumulator {
    let entries = counts
        .iter()
        .flat_map(|&count| amounts.iter().map(move |&amount| AccumulatorTerm { count, amount, factor: 1.0 }));
    Accumulator { entries: entries.collect(), side: Role::Other }
}

fn burden_accumulators(
    counts: &[AccumulatorSource],
    cases: ConstExprId,
    costs: &[ConstExprId],
    qalys: Option<ConstExprId>,
) -> Vec<Accumulator> {
    let qalys = qalys.map(|loss| accumulator(counts, &[loss]));
    [accumulator(counts, &[cases]), accumulator(counts, costs)].into_iter().chain(qalys).collect()
}

/// From the totals of [`burden_accumulators`].
fn burden_of(mut totals: Vec<Sample>) -> Burden {
    let qalys = totals.split_off(2).pop();
    Burden { qalys, cost: totals.remove(1), cases: totals.remove(0) }
}
