//! The question in numbers: the splits that are allowed, and the objective of any of them under any method.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::Estimate;
use epicover_engine::{
    Accumulator, AccumulatorResults, AccumulatorSource, AccumulatorSpec, Control, Role, Simulator, StoppingRule,
};
use epicover_model::{Campaign, CampaignChoice, CampaignSpec, ConstExprId, Model};

use super::AllocationPlan;
use super::feasible_set::Stock;
use super::results::Objective;
use crate::insurance::Policy;

impl Objective {
    /// What a figure of the epidemic adds up.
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

    /// The accumulator of a figure of the epidemic.
    pub(super) fn accumulator(self, model: &Model) -> Accumulator {
        Accumulator::of(self.counts(model), ConstExprId::ONE, Role::Numerator)
    }
}

/// An accumulator spec of the epidemic's figures: over the whole run, and not discounted.
pub(super) fn plain_spec(simulator: &Simulator, accumulators: Vec<Accumulator>) -> AccumulatorSpec {
    AccumulatorSpec {
        accumulators,
        start: 0.0,
        discount: 0.0,
        term: StoppingRule::At(simulator.run.until),
        balance: None,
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
    pub(super) policy: Option<&'a Policy>,
    pub(super) objective: Objective,
    /// The objective's accumulators. The cost of any spare doses is spread over those that are handed out.
    pub(super) spec: AccumulatorSpec,
    pub(super) stock: Stock,
    /// The doses that are paid for.
    pub(super) bought: f64,
    pub(super) population: Vec<f64>,
    pub(super) timing: bool,
}

impl<'a> Problem<'a> {
    pub(super) fn new(simulator: &'a Simulator, plan: &AllocationPlan, policy: Option<&'a Policy>) -> Result<Self> {
        let (model, instance) = (simulator.model(), simulator.instance()?);
        let index = 0;
        let written = model.campaigns.get(index).ok_or_else(|| Error::input("there is no [vaccination]"))?;
        let campaign = instance.campaigns[index].clone();
        let default = if policy.is_some() { Objective::Premium } else { Objective::SickTime };
        let objective = plan.objective.unwrap_or(default);
        objective.require(model, policy.is_some())?;
        let bought = if simulator.run.method.is_stochastic() { campaign.doses.round() } else { campaign.doses };
        let (people, cells) = (simulator.system.by_compartment(&instance.initial), &model.cells);
        let cap = |cell: usize| {
            let is_dosed = model.dosed_group(written, cells.age_of(cell)) == cells.age_of(cell);
            written
                .sources()
                .iter()
                .filter(|_| is_dosed)
                .fold(0.0, |sum, each| sum + people[each.0 * cells.count() + cell])
        };
        let stock = Stock::new((0..cells.count()).map(cap).collect(), bought);
        if bought > 0.0 && stock.total == 0.0 {
            let from = model.compartment_name(written.sources()[0]);
            let error = Error::input(format!("nobody is in `{from}` at time 0, so no cell can be given a dose"));
            return Err(error.help("a cell gets at most one dose for each person there").at("vaccination.from"));
        }
        let mut this = Self {
            simulator: Simulator { control: simulator.control.without_listeners(), ..simulator.clone() },
            control: &simulator.control,
            index,
            plan: written,
            campaign,
            policy,
            objective,
            spec: plain_spec(simulator, vec![objective.accumulator(model)]),
            timing: plan.timing && stock.total > 0.0,
            stock,
            bought,
            population: instance.population(),
        };
        if let Some(spec) = this.premium_spec().filter(|_| objective == Objective::Premium) {
            this.spec = spec;
        }
        Ok(this)
    }

    pub(super) fn premium_spec(&self) -> Option<AccumulatorSpec> {
        let mut spec = self.policy?.spec(&self.simulator);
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

    /// The seed of the search's runs. The scenario's own is kept for the figures that are reported.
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

    /// The splits that the answer must not be worse than, made to fit: by population, equal, and the scenario's own.
    pub(super) fn plain_splits(&self) -> Vec<Vec<f64>> {
        let equal = vec![1.0; self.population.len()];
        let all = [&self.population, &equal]
            .into_iter()
            .chain((!self.plan.shares.is_empty()).then_some(&self.campaign.stock));
        all.map(|weights| self.stock.nearest(&self.in_proportion(weights))).collect()
    }
}

/// The side over; or where the accumulator spec has a side under, their ratio, which is infinite if nobody pays.
pub(super) fn value_of(spec: &AccumulatorSpec, totals: &[f64]) -> f64 {
    let [over, under] = spec.sides(totals);
    match is_ratio(spec) {
        true if under > 0.0 => over / under,
        true => f64::INFINITY,
        false => over,
    }
}

/// The derivative of [`value_of`] by each total.
pub(super) fn slopes_of(spec: &AccumulatorSpec, totals: &[f64]) -> Vec<f64> {
    let [over, under] = spec.sides(totals);
    let slope = |accumulator: &Accumulator| match accumulator.side {
        Role::Numerator if !is_ratio(spec) => 1.0,
        Role::Numerator if under > 0.0 => 1.0 / under,
        Role::Denominator if under > 0.0 => -over / under / under,
        _ => 0.0,
    };
    spec.accumulators.iter().map(slope).collect()
}

fn is_ratio(spec: &AccumulatorSpec) -> bool {
    spec.accumulators.iter().any(|accumulator| accumulator.side == Role::Denominator)
}

#[derive(Debug, Clone)]
pub(super) struct ObjectiveEstimate {
    pub(super) value: f64,
    /// The chance that a term of "outbreak" had not ended by `until`.
    pub(super) unfinished: f64,
    /// Each run's first-order effect on the value; empty where that is exact.
    influence: Vec<f64>,
}

impl ObjectiveEstimate {
    pub(super) fn of(simulator: &Simulator, spec: &AccumulatorSpec) -> Result<Self> {
        let AccumulatorResults { totals, runs, unfinished, .. } = epicover_engine::accounts(simulator, spec)?;
        if !totals.iter().all(|total| total.abs() < 1e150) {
            let error = Error::computation("the amounts are too large to add up");
            return Err(error.help("count money in larger units").at("policy"));
        }
        let slopes = slopes_of(spec, &totals);
        let influence = runs.map_or(Vec::new(), |runs| {
            let of_run =
                |run: usize| slopes.iter().zip(&runs.totals).map(|(slope, accumulator)| slope * accumulator[run]).sum();
            (0..runs.terms.len()).map(of_run).collect()
        });
        Ok(Self { value: value_of(spec, &totals), unfinished, influence })
    }

    /// Nothing for a premium that nobody pays.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.value.is_finite().then(|| Estimate::with_influence(self.value, self.influence.iter().copied()))
    }

    /// How far this is below `other`, whose runs had the same random numbers.
    pub(super) fn gain_over(&self, other: &Self) -> Option<Estimate> {
        let gain = other.value - self.value;
        let paired = other.influence.iter().zip(&self.influence).map(|(other, own)| other - own);
        gain.is_finite().then(|| Estimate::with_influence(gain, paired))
    }
}
