//! The model as the user described it, with compartments and flows numbered and formulas still by name.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{CampaignSpec, Cells, Distribution, JointDraws, MobilityLinks, ParamSpec, Value};
use crate::error::{Error, Result};
use crate::formula::Formula;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Compartment(pub(crate) usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Flow(pub(crate) usize);

/// A formula of parameters that stays fixed through a run, such as a benefit; it has a value in each cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ConstExprId(pub(crate) usize);

/// A formula that may read the state and the time, such as an observed level.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ObservableId(pub(crate) usize);

impl ConstExprId {
    /// Every model has the amount 1.
    pub(crate) const ONE: Self = Self(0);
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Roles {
    pub(crate) infected: bool,
    pub(crate) sick: bool,
    pub(crate) dead: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FlowRule {
    pub(crate) from: Option<Compartment>,
    pub(crate) to: Option<Compartment>,
    /// People per time unit.
    pub(crate) rate: Arc<Formula>,
}

/// People of `who` leave each centre at `rate` times the weights of `moves`, and keep their age group.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Migration {
    pub(crate) key: String,
    pub(crate) who: Vec<Compartment>,
    /// Taken at the origin.
    pub(crate) rate: Value,
    pub(crate) moves: Arc<MobilityLinks>,
    /// The weights are head counts, to be divided by the origin's starting population.
    pub(crate) counts_heads: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Model {
    /// The built-in that it starts from.
    pub(crate) built_in: Option<String>,
    pub(crate) compartments: IndexMap<String, Roles>,
    pub(crate) flows: IndexMap<String, FlowRule>,
    pub(crate) is_density_dependent: bool,
    pub(crate) cells: Cells,
    /// Row: the person; column: whom they meet. Empty without age groups.
    pub(crate) contacts: Arc<Vec<Vec<f64>>>,
    /// Parameters by name, and starting values as `initial.S` or `initial.population`.
    pub(crate) settings: IndexMap<String, ParamSpec>,
    pub(crate) migration: Vec<Migration>,
    pub(crate) vaccination: Option<CampaignSpec>,
    pub(crate) uncertain: IndexMap<String, Distribution>,
    pub(crate) posterior: Option<Arc<JointDraws>>,
    /// By [`ConstExprId`], with their scenario keys.
    pub(crate) amounts: Vec<ParamSpec>,
    /// By [`ObservableId`].
    pub(crate) measures: Vec<ParamSpec>,
}

impl Model {
    pub(crate) const POPULATION: &str = "initial.population";

    pub(crate) fn new() -> Self {
        Self { amounts: vec![ParamSpec::new("", vec![Value::Number(1.0)])], ..Self::default() }
    }

    pub(crate) fn compartment(&self, name: &str) -> Result<Compartment> {
        let found = self.compartments.get_index_of(name).map(Compartment);
        found.ok_or_else(|| Error::unknown("compartment", name, self.compartments.keys()))
    }

    pub(crate) fn flow(&self, name: &str) -> Result<Flow> {
        self.flows.get_index_of(name).map(Flow).ok_or_else(|| Error::unknown("flow", name, self.flows.keys()))
    }

    pub(crate) fn compartment_name(&self, compartment: Compartment) -> &str {
        self.compartments.get_index(compartment.0).map_or("", |(name, _)| name)
    }

    pub(crate) fn flow_name(&self, flow: Flow) -> &str {
        self.flows.get_index(flow.0).map_or("", |(name, _)| name)
    }

    pub(crate) fn roles(&self, compartment: Compartment) -> Roles {
        self.compartments[compartment.0]
    }

    /// The compartments whose roles pass `test`.
    pub(crate) fn compartments_where(&self, test: impl Fn(Roles) -> bool) -> Vec<Compartment> {
        (0..self.compartments.len()).map(Compartment).filter(|&each| test(self.roles(each))).collect()
    }

    /// The flows into an infected compartment from outside the infected ones.
    pub(crate) fn infections(&self) -> Vec<Flow> {
        let is_infected = |end: Option<Compartment>| end.is_some_and(|each| self.roles(each).infected);
        let infects = |flow: &Flow| is_infected(self.flows[flow.0].to) && !is_infected(self.flows[flow.0].from);
        (0..self.flows.len()).map(Flow).filter(infects).collect()
    }

    /// `S`, or in a model without one, the compartment that the first infection leaves.
    pub(crate) fn susceptible(&self) -> Option<Compartment> {
        let named = self.compartments.get_index_of("S").map(Compartment);
        named.or_else(|| self.infections().iter().find_map(|flow| self.flows[flow.0].from))
    }

    /// The parameters, without the starting values.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = (&String, &ParamSpec)> {
        self.settings.iter().filter(|(name, _)| !name.starts_with("initial."))
    }

    /// Makes `value` the shared value of a parameter, or of a starting value such as `initial.I`.
    pub(crate) fn set(&mut self, name: &str, value: f64) {
        let setting = self.settings.entry(name.to_owned()).or_insert_with(|| ParamSpec::new(name, Vec::new()));
        setting.shared = vec![Value::Number(value)];
    }

    pub(crate) fn add_amount(&mut self, amount: ParamSpec) -> ConstExprId {
        self.amounts.push(amount);
        ConstExprId(self.amounts.len() - 1)
    }

    pub(crate) fn add_measure(&mut self, measure: ParamSpec) -> ObservableId {
        self.measures.push(measure);
        ObservableId(self.measures.len() - 1)
    }

    /// Every formula outside the settings.
    pub(crate) fn formulas_in_use(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.flows.values().map(|flow| &*flow.rate);
        let moves = self.migration.iter().flat_map(|migration| migration.rate.formulas());
        rates.chain(moves).chain(self.amounts.iter().chain(&self.measures).flat_map(ParamSpec::formulas))
    }
}
