//! The model as the user described it, with compartments and flows numbered and formulas still by name.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{CampaignSpec, Cells, Copula, JointDraws, Marginal, MobilityLinks, ParamSpec, Value};
use crate::formula::Formula;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Compartment(pub usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Flow(pub usize);

/// A formula of parameters that stays fixed through a run, such as a benefit; it has a value in each cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConstExprId(pub usize);

/// A formula that may read the state and the time, such as an observed level.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ObservableId(pub usize);

impl ConstExprId {
    /// Every model has the amount 1.
    pub const ONE: Self = Self(0);
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Roles {
    pub infected: bool,
    pub sick: bool,
    pub dead: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FlowRule {
    pub from: Option<Compartment>,
    pub to: Option<Compartment>,
    /// People per time unit.
    pub rate: Arc<Formula>,
}

/// People of `who` leave each centre at `rate` times the weights of `moves`, and keep their age group.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Migration {
    pub key: String,
    pub who: Vec<Compartment>,
    /// Taken at the origin.
    pub rate: Value,
    pub moves: Arc<MobilityLinks>,
    /// The weights are head counts, to be divided by the origin's starting population.
    pub counts_heads: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Model {
    /// The built-in that it starts from.
    pub built_in: Option<String>,
    pub compartments: IndexMap<String, Roles>,
    pub flows: IndexMap<String, FlowRule>,
    pub is_density_dependent: bool,
    pub cells: Cells,
    /// Empty without age groups.
    pub contacts: Arc<Vec<crate::ContactSetting>>,
    pub group_moves: Vec<crate::GroupMove>,
    /// The positions among `amounts` of the gaps between a schedule's times, where those are formulas.
    pub schedule_gaps: Vec<usize>,
    /// What gives a date in a formula its time; absent without a start date.
    pub origin: Option<crate::formula::TimeOrigin>,
    /// Parameters by name, and starting values as `initial.S` or `initial.population`.
    pub settings: IndexMap<String, ParamSpec>,
    pub migration: Vec<Migration>,
    pub vaccination: Option<CampaignSpec>,
    pub uncertain: IndexMap<String, Marginal>,
    /// How the `uncertain` parameters depend on each other.
    pub copula: Copula,
    pub posterior: Option<Arc<JointDraws>>,
    /// The estimates that starting values depend on. They stay free parameters, so that those values can be rounded.
    pub fitted_starts: Vec<String>,
    /// By [`ConstExprId`], with their scenario keys.
    pub amounts: Vec<ParamSpec>,
    /// By [`ObservableId`].
    pub measures: Vec<ParamSpec>,
}

impl Model {
    pub const POPULATION: &str = "initial.population";

    pub fn new() -> Self {
        Self { amounts: vec![ParamSpec::new("", vec![Value::Number(1.0)])], ..Self::default() }
    }

    pub fn compartment(&self, name: &str) -> Result<Compartment> {
        let found = self.compartments.get_index_of(name).map(Compartment);
        found.ok_or_else(|| Error::unknown("compartment", name, self.compartments.keys()))
    }

    pub fn flow(&self, name: &str) -> Result<Flow> {
        self.flows.get_index_of(name).map(Flow).ok_or_else(|| Error::unknown("flow", name, self.flows.keys()))
    }

    pub fn compartment_name(&self, compartment: Compartment) -> &str {
        self.compartments.get_index(compartment.0).map_or("", |(name, _)| name)
    }

    pub fn flow_name(&self, flow: Flow) -> &str {
        self.flows.get_index(flow.0).map_or("", |(name, _)| name)
    }

    pub fn roles(&self, compartment: Compartment) -> Roles {
        self.compartments[compartment.0]
    }

    /// The compartments whose roles pass `test`.
    pub fn compartments_where(&self, test: impl Fn(Roles) -> bool) -> Vec<Compartment> {
        (0..self.compartments.len()).map(Compartment).filter(|&each| test(self.roles(each))).collect()
    }

    /// The flows into an infected compartment from outside the infected ones.
    pub fn infections(&self) -> Vec<Flow> {
        let is_infected = |end: Option<Compartment>| end.is_some_and(|each| self.roles(each).infected);
        let infects = |flow: &Flow| is_infected(self.flows[flow.0].to) && !is_infected(self.flows[flow.0].from);
        (0..self.flows.len()).map(Flow).filter(infects).collect()
    }

    /// `S`, or in a model without one, the compartment that the first infection leaves.
    pub fn susceptible(&self) -> Option<Compartment> {
        let named = self.compartments.get_index_of("S").map(Compartment);
        named.or_else(|| self.infections().iter().find_map(|flow| self.flows[flow.0].from))
    }

    /// The parameters, without the starting values.
    pub fn parameters(&self) -> impl Iterator<Item = (&String, &ParamSpec)> {
        self.settings.iter().filter(|(name, _)| !name.starts_with("initial."))
    }

    /// Makes `value` the shared value of a parameter, or of a starting value such as `initial.I`.
    pub fn set(&mut self, name: &str, value: f64) {
        let setting = self.settings.entry(name.to_owned()).or_insert_with(|| ParamSpec::new(name, Vec::new()));
        setting.shared = vec![Value::Number(value)];
    }

    pub fn add_amount(&mut self, amount: ParamSpec) -> ConstExprId {
        self.amounts.push(amount);
        ConstExprId(self.amounts.len() - 1)
    }

    pub fn add_measure(&mut self, measure: ParamSpec) -> ObservableId {
        self.measures.push(measure);
        ObservableId(self.measures.len() - 1)
    }

    /// Every formula outside the settings.
    pub fn formulas_in_use(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.flows.values().map(|flow| &*flow.rate);
        let moves = self.migration.iter().flat_map(|migration| migration.rate.formulas());
        let moves = moves.chain(self.group_moves.iter().flat_map(|each| each.rate.formulas()));
        let rates = rates.chain(self.contacts.iter().flat_map(|setting| setting.scale.formulas()));
        rates.chain(moves).chain(self.amounts.iter().chain(&self.measures).flat_map(ParamSpec::formulas))
    }
}
