//! Runs the model with any number of doses. Run k has the same draws whatever that number.

use super::sample::Sample;
use super::{Bounded, Economics};
use crate::engine::{self, Control, Count, Entry, Experiment, Ledger, Method, Run, Side, Tally, Term};
use crate::error::{Error, Result};
use crate::model::{Amount, Vaccination};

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
        let qalys = self.qalys.as_ref().zip(other.qalys.as_ref()).map(|(these, those)| these.less(those));
        Self { cases: self.cases.less(&other.cases), cost: self.cost.less(&other.cost), qalys }
    }

    pub(super) fn times(&self, factor: f64) -> Self {
        let scaled = |sample: &Sample| sample.map(|value| value * factor);
        Self { cases: scaled(&self.cases), cost: scaled(&self.cost), qalys: self.qalys.as_ref().map(scaled) }
    }
}

/// What is known at time 0.
pub(super) struct Prices {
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
pub(super) struct Trial<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) plan: &'a Vaccination,
    pub(super) run: Run,
    economics: &'a Economics,
}

impl<'a> Trial<'a> {
    pub(super) fn new(experiment: &'a Experiment, economics: &'a Economics) -> Result<Self> {
        let no_campaign = || Error::input("the scenario has no [vaccination] to evaluate").help("add one");
        let plan = experiment.vaccination.as_ref().ok_or_else(no_campaign)?;
        let (instance, mut run) = (experiment.instance()?, experiment.run);
        for bounded in economics.bounded.iter().chain([&Bounded { amount: plan.dose_cost, is_share: false }]) {
            bounded.check(experiment.model(), instance.amount(bounded.amount).iter().copied())?;
        }
        if experiment.model().infections().is_empty() {
            experiment.control.warn("the model has no infections, so the dynamic view counts no cases");
        } else if plan.start >= run.until {
            experiment.control.warn("the campaign starts after the run is over, so the dynamic view sees no gain");
        }
        if !experiment.is_sampled() {
            run.tolerance = run.tolerance.min(LOOSEST_TOLERANCE);
        }
        Ok(Self { experiment, plan, run, economics })
    }

    /// The burden over the whole run, with this many doses.
    pub(super) fn burden(&self, doses: f64, control: &Control) -> Result<Burden> {
        let infections: Vec<Count> = self.experiment.model().infections().into_iter().map(Count::Flow).collect();
        let costs: Vec<Amount> = self.economics.costs.iter().map(|&(_, cost)| cost).collect();
        let tallies = burden_tallies(&infections, Amount::ONE, &costs, self.economics.qaly_loss);
        Ok(burden_of(self.tally(doses, self.run, control, tallies, self.run.until)?))
    }

    pub(super) fn prices(&self) -> Result<Prices> {
        let living = self.experiment.model().those(|roles| !roles.dead);
        let everyone: Vec<Count> = living.into_iter().map(Count::AtStart).collect();
        let costs = &self.economics.costs;
        let mut tallies = vec![tally(&everyone, &[Amount::ONE]), tally(&[Count::Stock], &[self.plan.dose_cost])];
        tallies.extend(costs.iter().map(|&(_, cost)| tally(&everyone, &[cost])));
        if let Some(attack) = &self.economics.attack_rate {
            tallies.push(tally(&everyone, &[attack.rate]));
            let (cases, savings) = (attack.cases_per_dose, &attack.savings_per_dose);
            tallies.extend(burden_tallies(&[Count::Stock], cases, savings, attack.qalys_per_dose));
        }
        // No time passes, so the method does not matter; this one lets the cells share a single dose.
        let run = Run { method: Method::Ode, ..self.run };
        let mut totals = self.tally(1.0, run, &self.experiment.control.silenced(), tallies, 0.0)?;
        let mut fixed = totals.split_off(2 + costs.len()).into_iter();
        let per_head = |total: &Sample| total.with(&totals[0], |total, people| total / people.max(f64::MIN_POSITIVE));
        let items: Vec<Sample> = totals[2..].iter().map(per_head).collect();
        Ok(Prices {
            population: totals[0].mean(),
            case: items.iter().fold(Sample(vec![0.0]), |sum, item| sum.with(item, |a, b| a + b)),
            items,
            dose: totals.swap_remove(1),
            fixed: fixed.next().map(|cases| (cases, burden_of(fixed.collect()))),
        })
    }

    fn tally(&self, doses: f64, run: Run, control: &Control, tallies: Vec<Tally>, until: f64) -> Result<Vec<Sample>> {
        let vaccination = Some(Vaccination { doses, ..self.plan.clone() });
        let experiment = Experiment { vaccination, run, control: control.clone(), ..self.experiment.clone() };
        let ledger = Ledger { tallies, discount: 0.0, term: Term::At(until), balance: None };
        let accounts = engine::accounts(&experiment, &ledger)?;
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
fn tally(counts: &[Count], amounts: &[Amount]) -> Tally {
    let entries =
        counts.iter().flat_map(|&count| amounts.iter().map(move |&amount| Entry { count, amount, factor: 1.0 }));
    Tally { entries: entries.collect(), side: Side::Aside }
}

fn burden_tallies(counts: &[Count], cases: Amount, costs: &[Amount], qalys: Option<Amount>) -> Vec<Tally> {
    let qalys = qalys.map(|loss| tally(counts, &[loss]));
    [tally(counts, &[cases]), tally(counts, costs)].into_iter().chain(qalys).collect()
}

/// From the totals of [`burden_tallies`].
fn burden_of(mut totals: Vec<Sample>) -> Burden {
    let qalys = totals.split_off(2).pop();
    Burden { qalys, cost: totals.remove(1), cases: totals.remove(0) }
}
