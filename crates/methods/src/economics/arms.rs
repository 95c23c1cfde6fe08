//! Runs the model with any number of doses. Run k has the same draws whatever that number.

use epicover_base::error::{Error, Result};
use epicover_engine::{Accumulator, AccumulatorSource, Control, Method, Role, RunConfig, Simulator};
use epicover_model::{CampaignChoice, CampaignSpec, ConstExprId};

use super::Economics;
use super::burden::{Burden, for_differences, totals};
use super::sample::Sample;

/// What is known at time 0.
pub(super) struct UnitCosts {
    pub(super) population: f64,
    /// By cost item, averaged over the starting population.
    pub(super) items: Vec<Sample>,
    /// The scenario's own, which may be uncertain.
    pub(super) doses: Sample,
    /// The cost of one, averaged over the stock.
    pub(super) dose: Sample,
    /// At a fixed attack rate: the burden without the campaign, and what one dose avoids.
    pub(super) fixed: Option<(Burden, Burden)>,
}

#[derive(Clone)]
pub(super) struct PairedArms<'a> {
    pub(super) simulator: &'a Simulator,
    pub(super) plan: &'a CampaignSpec,
    /// Those of the plan, at the central values of the parameters.
    pub(super) doses: f64,
    pub(super) run: RunConfig,
    pub(super) economics: &'a Economics,
}

impl<'a> PairedArms<'a> {
    pub(super) fn new(simulator: &'a Simulator, economics: &'a Economics) -> Result<Self> {
        let no_campaign = || Error::input("the scenario has no [vaccination] to evaluate").help("add one");
        let plan = simulator.model().campaigns.get(economics.campaign).ok_or_else(no_campaign)?;
        economics.check(simulator)?;
        let (instance, run) = (simulator.instance()?, for_differences(simulator));
        let campaign = &instance.campaigns[economics.campaign];
        if simulator.model().infections().is_empty() && economics.is_per_infection() {
            simulator.control.warn("the model has no infections, so the dynamic view counts no cases");
        } else if campaign.start >= run.until {
            simulator.control.warn("the campaign starts after the run is over, so the dynamic view sees no gain");
        }
        Ok(Self { simulator, plan, doses: campaign.doses, run, economics })
    }

    /// The burden over the whole run, with this many doses or else with the scenario's own.
    pub(super) fn burden(&self, doses: Option<f64>, control: &Control) -> Result<Burden> {
        Ok(Burden::simulate(&self.with_doses(doses, self.run, control), Some(self.economics), Vec::new())?.0)
    }

    pub(super) fn prices(&self) -> Result<UnitCosts> {
        let living = self.simulator.model().living();
        let everyone =
            |amount| Accumulator::of(living.iter().copied().map(AccumulatorSource::AtStart), amount, Role::Other);
        let stock = |amount| Accumulator::of([AccumulatorSource::Stock(self.economics.campaign)], amount, Role::Other);
        let Economics { costs, attack_rate, .. } = self.economics;
        let mut accumulators = vec![everyone(ConstExprId::ONE), stock(self.plan.dose_cost)];
        accumulators.extend(costs.iter().filter(|item| item.is_per_infection).map(|item| everyone(item.amount)));
        let first_static = accumulators.len();
        if let Some(attack) = attack_rate {
            let per_dose =
                [&attack.cases_per_dose].into_iter().chain(&attack.savings_per_dose).chain(&attack.qalys_per_dose);
            accumulators.extend([everyone(attack.rate)].into_iter().chain(per_dose.copied().map(stock)));
        }
        // No time passes, so the method does not matter; this one lets the cells share a single dose.
        let run = RunConfig { method: Method::Ode, ..self.run };
        let control = self.simulator.control.without_listeners();
        let stocks = totals(&self.with_doses(None, run, &control), vec![stock(ConstExprId::ONE)], 0.0, 0.0)?.remove(0);
        let is_drawn = stocks.values().any(|doses| (doses - self.doses).abs() > 1e-9 * self.doses);
        let mut totals = totals(&self.with_doses(Some(1.0), run, &control), accumulators, 0.0, 0.0)?;
        let mut fixed = totals.split_off(first_static).into_iter();
        let per_head = |total: &Sample| total.with(&totals[0], |total, people| total / people.max(f64::MIN_POSITIVE));
        let fixed = fixed.next().zip(fixed.next()).map(|(cases_without, cases)| {
            let per_dose = Burden { cases, costs: fixed.by_ref().take(costs.len()).collect(), qalys: fixed.collect() };
            (Burden { cases: cases_without, ..per_dose.times(&Sample(vec![0.0])) }, per_dose)
        });
        Ok(UnitCosts {
            population: totals[0].mean(),
            items: totals[2..].iter().map(per_head).collect(),
            doses: if is_drawn { stocks } else { Sample(vec![self.doses]) },
            dose: totals.swap_remove(1),
            fixed,
        })
    }

    fn with_doses(&self, doses: Option<f64>, run: RunConfig, control: &Control) -> Simulator {
        let choice = CampaignChoice { campaign: self.economics.campaign, doses, ..Default::default() };
        Simulator { choice: Some(choice), run, control: control.clone(), ..self.simulator.clone() }
    }
}
