//! The question in numbers: the splits that are allowed, and the objective of any of them under any method.

use epicover_base::error::{Error, Result};
use epicover_engine::{Accumulator, AccumulatorSource, AccumulatorSpec, Control, Role, Simulator, StoppingRule};
use epicover_model::{Campaign, CampaignChoice, CampaignSpec, ConstExprId, Model};

use super::caps;
use super::estimate::ObjectiveEstimate;
use super::feasible_set::Stock;
use super::plan::AllocationPlan;
use super::results::Objective;
use crate::insurance::Policy;

impl Objective {
    /// What a result of the epidemic adds up.
    fn counts(self, model: &Model) -> Vec<AccumulatorSource> {
        match self {
            Self::Premium => Vec::new(),
            Self::SickTime => {
                model.compartments_where(|roles| roles.sick).into_iter().map(AccumulatorSource::PersonTime).collect()
            }
            Self::Infections => model.infections().into_iter().map(AccumulatorSource::Flow).collect(),
            Self::Deaths => {
                model.compartments_where(|roles| roles.dead).into_iter().map(AccumulatorSource::AtEnd).collect()
            }
        }
    }

    /// Refuses an objective that the scenario has nothing to measure by.
    pub fn require(self, model: &Model, has_policy: bool) -> Result<()> {
        let (lack, remedy) = match self {
            Self::Premium if has_policy => return Ok(()),
            _ if !self.counts(model).is_empty() => return Ok(()),
            Self::Premium => ("the scenario has no [policy]", "add one"),
            Self::SickTime => ("the model has no `sick` compartments", "name them in [model]"),
            Self::Infections => ("the model has no flow into `infected` compartments", "name them in [model]"),
            Self::Deaths => ("the model has no `dead` compartments", "name them in [model]"),
        };
        let error = Error::input(format!("the {} cannot be minimised, as {lack}", self.label()));
        Err(error.help(format!("{remedy}, or choose another `allocation.objective`")).at("allocation.objective"))
    }

    /// The accumulator of a result of the epidemic.
    pub(super) fn accumulator(self, model: &Model) -> Accumulator {
        Accumulator::of(self.counts(model), ConstExprId::ONE, Role::Numerator)
    }
}

/// An accumulator spec of the epidemic's results: over the whole run, and not discounted.
pub(super) fn plain_spec(simulator: &Simulator, accumulators: Vec<Accumulator>) -> AccumulatorSpec {
    AccumulatorSpec {
        accumulators,
        start: 0.0,
        discount: 0.0,
        term: StoppingRule::At(simulator.run.until),
        balance: None,
        breakdown: Default::default(),
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Candidate {
    /// By cell.
    pub(super) doses: Vec<f64>,
    pub(super) start: f64,
}

#[derive(Clone)]
pub(super) struct Problem<'a> {
    /// Silenced, for the inner runs.
    pub(super) simulator: Simulator,
    /// The caller's, for progress and warnings.
    pub(super) control: &'a Control,
    /// The campaign's position among all, how it was written, and its numbers.
    pub(super) index: usize,
    pub(super) plan: &'a CampaignSpec,
    pub(super) campaign: Campaign,
    /// The accumulators of the policy, whose book is in `simulator`.
    pub(super) policy: Option<AccumulatorSpec>,
    pub(super) objective: Objective,
    /// The objective's accumulators. The cost of any spare doses is spread over those that are handed out.
    pub(super) spec: AccumulatorSpec,
    pub(super) stock: Stock,
    /// The doses that are paid for.
    pub(super) bought: f64,
    /// By cell: those who can be dosed, and the starting population whose doses go there.
    pub(super) people: Vec<f64>,
    pub(super) population: Vec<f64>,
    /// The weights of the splits that the answer must not be worse than: by population, equal, and any others.
    pub(super) known_splits: Vec<Vec<f64>>,
    pub(super) allows_waste: bool,
    pub(super) timing: bool,
}

impl<'a> Problem<'a> {
    pub(super) fn new(simulator: &'a Simulator, plan: &AllocationPlan, policy: Option<&'a Policy>) -> Result<Self> {
        let (model, instance) = (simulator.model(), simulator.instance()?);
        let index = plan.campaign;
        let written = model.campaigns.get(index).ok_or_else(|| Error::input("there is no [vaccination]"))?;
        let campaign = instance.campaigns[index].clone();
        let default = if policy.is_some() { Objective::Premium } else { Objective::SickTime };
        let objective = plan.objective.unwrap_or(default);
        objective.require(model, policy.is_some())?;
        let bought = if simulator.run.method.is_stochastic() { campaign.doses.round() } else { campaign.doses };
        let cells = 0..model.cells.count();
        let mut population = vec![0.0; cells.len()];
        for (cell, people) in instance.population().into_iter().enumerate() {
            population[caps::dosed_cell(model, written, cell)] += people;
        }
        let is_dosed: Vec<f64> = cells.map(|cell| f64::from(caps::dosed_cell(model, written, cell) == cell)).collect();
        let until = simulator.run.until;
        let mut starts = vec![campaign.start.min(until)];
        starts.extend(spread_dates(until, 96).into_iter().filter(|_| plan.timing));
        starts.sort_by(f64::total_cmp);
        starts.dedup();
        let people = caps::people(simulator, index, &starts)?;
        let caps = if plan.allows_waste { is_dosed.iter().map(|each| each * bought).collect() } else { people.clone() };
        let stock = Stock::new(caps, bought);
        if bought > 0.0 && stock.total == 0.0 {
            let from = caps::source_name(model, written);
            let error = Error::input(format!(
                "nobody is in `{from}` at time 0 or when the campaign starts, so no cell can be given a dose"
            ));
            let help =
                "a cell gets at most one dose for each person there; start later, or set allocation.use_all = false";
            return Err(error.help(help).at(format!("{}.from", written.key)));
        }
        let drawn =
            simulator.instance_at(simulator.draws(0).1).ok().map(|mut drawn| drawn.campaigns.swap_remove(index));
        if drawn.is_some_and(|drawn| (drawn.doses, drawn.start) != (campaign.doses, campaign.start)) {
            simulator
                .control
                .warn("the campaign's doses or start are uncertain, and are held at their central values here");
        }
        let own_split = (!written.shares.is_empty()).then(|| campaign.stock.clone());
        let cover = policy.map(|policy| policy.cover(simulator)).transpose()?;
        let insured = cover.as_ref().map_or(simulator, |cover| &cover.simulator).clone();
        let mut this = Self {
            simulator: Simulator { control: simulator.control.without_listeners(), ..insured },
            control: &simulator.control,
            index,
            plan: written,
            campaign,
            policy: cover.map(|cover| cover.spec),
            objective,
            spec: plain_spec(simulator, vec![objective.accumulator(model)]),
            timing: plan.timing && stock.total > 0.0,
            stock,
            bought,
            known_splits: [population.clone(), is_dosed].into_iter().chain(own_split).collect(),
            people,
            population,
            allows_waste: plan.allows_waste,
        };
        if let Some(spec) = this.premium_spec().filter(|_| objective == Objective::Premium) {
            this.spec = spec;
        }
        Ok(this)
    }

    pub(super) fn premium_spec(&self) -> Option<AccumulatorSpec> {
        let mut spec = self.policy.clone()?;
        let entries = spec.accumulators.iter_mut().flat_map(|accumulator| &mut accumulator.entries);
        for entry in
            entries.filter(|entry| entry.count == AccumulatorSource::Stock(self.index) && self.stock.total > 0.0)
        {
            entry.factor *= self.bought / self.stock.total;
        }
        Some(spec)
    }

    /// The latest start that can change the objective.
    pub(super) fn horizon(&self) -> f64 {
        self.spec.horizon(self.simulator.run.until)
    }

    /// The seed of the search's runs. The scenario's own is kept for the results that are reported.
    pub(super) fn search_seed(&self) -> u64 {
        !self.simulator.run.seed
    }

    /// The simulator in which `choice` is carried out. A campaign with an end keeps its length.
    pub(super) fn with_candidate(&self, choice: &Candidate) -> Simulator {
        let doses: f64 = choice.doses.iter().sum();
        let shares = (doses > 0.0).then(|| choice.doses.iter().map(|each| each / doses).collect());
        let choice = CampaignChoice { campaign: self.index, doses: Some(doses), shares, start: Some(choice.start) };
        Simulator { choice: Some(choice), ..self.simulator.clone() }
    }

    /// The objective of `choice` under the scenario's method; where that samples, over `runs` runs from `seed`.
    pub(super) fn score(&self, choice: &Candidate, runs: usize, seed: u64) -> Result<ObjectiveEstimate> {
        let mut simulator = self.with_candidate(choice);
        (simulator.run.runs, simulator.run.seed) = (runs, seed);
        ObjectiveEstimate::of(&simulator, &self.spec)
    }

    /// All the doses in proportion to `weights`, whether or not the cells can take them.
    pub(super) fn in_proportion(&self, weights: &[f64]) -> Vec<f64> {
        let sum: f64 = weights.iter().sum();
        weights.iter().map(|weight| if sum > 0.0 { weight / sum * self.bought } else { 0.0 }).collect()
    }

    /// The known splits, made to fit.
    pub(super) fn plain_splits(&self) -> Vec<Vec<f64>> {
        self.known_splits.iter().map(|weights| self.stock.nearest(&self.in_proportion(weights))).collect()
    }

    /// The doses of `choice` that are bought beyond the people who can take them.
    pub(super) fn spare_doses(&self, choice: &Candidate) -> f64 {
        let beyond = choice.doses.iter().zip(&self.people).map(|(doses, people)| (doses - people).max(0.0));
        if self.allows_waste { beyond.sum() } else { self.bought - self.stock.total }
    }
}

/// `count` steps from 0 to `horizon`. They are shortest at first, as a run often goes on long after its outbreak.
pub(super) fn spread_dates(horizon: f64, count: usize) -> Vec<f64> {
    (0..=count).map(|step| horizon * (step as f64 / count as f64).powi(2)).collect()
}
