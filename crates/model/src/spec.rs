//! The model as the user described it, with compartments and flows numbered and formulas still by name.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{Cells, Copula, JointDraws, Marginal, MobilityLinks, ParamSpec, Value};
use crate::book::Book;
use crate::event_spec::{CampaignSpec, Intervention, RandomWalk, Recipients, Transfer};
use crate::formula::{AstNode, Binary, Formula, cumulated_flow};
use crate::ids::{Compartment, ConstExprId, Flow, ObservableId};
use crate::spell::Spell;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Roles {
    pub infected: bool,
    pub sick: bool,
    pub dead: bool,
    /// It counts something other than people, such as cases yet to be reported.
    pub counter: bool,
}

impl Roles {
    /// Whether it is part of `N`.
    pub fn is_living(self) -> bool {
        !self.dead && !self.counter
    }
}

/// The Erlang stages of one compartment.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stages {
    pub count: usize,
    /// The flows that leave every stage alike.
    pub except: Vec<Flow>,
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
    pub stages: IndexMap<Compartment, Stages>,
    pub interventions: IndexMap<String, Intervention>,
    pub transfers: Vec<Transfer>,
    pub campaigns: Vec<CampaignSpec>,
    /// The settings that are outputs: their sums over cells are reported.
    pub outputs: Vec<String>,
    /// By the name of their parameter.
    pub random_walks: IndexMap<String, RandomWalk>,
    /// The flows whose running totals the state must hold, beside those that formulas name.
    pub counted_flows: Vec<Flow>,
    /// Formulas of the whole population, whose highest value in each run is kept with the accumulators.
    pub indices: Vec<Arc<Formula>>,
    /// The number infected below which an outbreak is over, where that is a formula of the starting population.
    pub ends_below: Option<Arc<Formula>>,
    /// The formulas that were worked out once as the scenario was read, such as its horizon.
    pub settled_formulas: Vec<Arc<Formula>>,
    pub uncertain: IndexMap<String, Marginal>,
    /// How the `uncertain` parameters depend on each other.
    pub copula: Copula,
    pub posterior: Option<Arc<JointDraws>>,
    /// After a fit with hidden states: the paths that runs follow up to the last observation.
    pub history: Option<Arc<crate::History>>,
    /// The estimates that starting values depend on. They stay free parameters, so that those values can be rounded.
    pub fitted_starts: Vec<String>,
    /// By [`ConstExprId`], with their scenario keys.
    pub amounts: Vec<ParamSpec>,
    /// The amounts that may change with time.
    pub timed_amounts: Vec<ConstExprId>,
    /// These two are only in the model that prices a policy.
    pub book: Option<Book>,
    pub spells: Vec<Spell>,
    /// By [`ObservableId`].
    pub measures: Vec<ParamSpec>,
}

impl Model {
    pub const POPULATION: &str = "initial.population";
    /// The free parameter that seeds the steps of the random walks. At 0 they take their median path.
    pub const NOISE_SEED: &str = "the seed of the random walks";
    /// The free parameter that numbers a run's path in the `history`, from 1. At 0 the run follows none.
    pub const PATH: &str = "the path through the data";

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

    pub fn living(&self) -> Vec<Compartment> {
        self.compartments_where(Roles::is_living)
    }

    pub fn stage_count(&self, compartment: Compartment) -> usize {
        self.stages.get(&compartment).map_or(1, |stages| stages.count)
    }

    /// Whether the flow leaves only the last stage of its source.
    pub fn ends_the_stay(&self, flow: Flow) -> bool {
        let is_demographic = ["turnover_", "mortality_"].iter().any(|kind| self.flow_name(flow).starts_with(kind));
        let stages = self.flows[flow.0].from.and_then(|from| self.stages.get(&from));
        !is_demographic && !stages.is_some_and(|stages| stages.except.contains(&flow))
    }

    /// Whether every index is a sum of running totals and of the dead, with positive weights.
    pub fn indices_never_fall(&self) -> bool {
        let is_final = |name: &str| {
            let is_left = |each| self.flows.values().any(|flow| flow.from == Some(each));
            self.compartments.get_full(name).is_some_and(|(each, _, roles)| roles.dead && !is_left(Compartment(each)))
        };
        self.indices.iter().all(|formula| {
            formula.terms.iter().all(|term| match *term {
                AstNode::Number(number) => number >= 0.0,
                AstNode::Name(ref name) => cumulated_flow(name).is_some() || is_final(name),
                AstNode::Binary(Binary::Add | Binary::Multiply, ..) => true,
                AstNode::Binary(Binary::Divide, _, divisor) => matches!(formula.terms[divisor], AstNode::Number(_)),
                _ => false,
            })
        })
    }

    pub fn is_transfer(&self, flow: Flow) -> bool {
        self.transfers.iter().any(|transfer| transfer.flow == flow)
    }

    /// The group whose people get the doses that are sent to `group`.
    pub fn dosed_group(&self, plan: &CampaignSpec, group: usize) -> usize {
        match plan.recipients {
            Recipients::Compartments { .. } => group,
            Recipients::Groups { dimension, from, .. } => self.cells.with_part(group, dimension, from),
        }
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

    /// The setting of an output. It is `outputs.NAME` where a parameter has the same name.
    pub fn output_setting<'a>(&'a self, output: &'a str) -> &'a str {
        self.settings.get_key_value(&format!("outputs.{output}")).map_or(output, |(name, _)| name)
    }

    /// Whether `name` stands for an output in formulas, where a parameter of the same name comes first.
    pub fn means_output(&self, name: &str) -> bool {
        self.outputs.iter().any(|output| output == name) && self.output_setting(name) == name
    }

    /// The parameters, without the starting values and the outputs.
    pub fn parameters(&self) -> impl Iterator<Item = (&String, &ParamSpec)> {
        self.settings.iter().filter(|(name, _)| !name.contains('.') && !self.means_output(name))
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

    /// Every formula outside the parameters and the starting values.
    pub fn formulas_in_use(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.flows.values().map(|flow| &*flow.rate);
        let moves = self.migration.iter().flat_map(|migration| migration.rate.formulas());
        let moves = moves.chain(self.group_moves.iter().flat_map(|each| each.rate.formulas()));
        let rates = rates.chain(self.contacts.iter().flat_map(|setting| setting.scale.formulas()));
        let transfers = self
            .transfers
            .iter()
            .flat_map(|each| each.at.iter().chain(&each.every).flat_map(Value::formulas).chain(each.size.formulas()));
        let outputs = self.outputs.iter().filter_map(|name| self.settings.get(self.output_setting(name)));
        let doses = self.campaigns.iter().filter_map(|plan| plan.rates.as_ref());
        let specs = self.amounts.iter().chain(&self.measures).chain(outputs).chain(doses);
        let of_totals = self.indices.iter().chain(&self.ends_below).chain(&self.settled_formulas);
        (rates.chain(moves).chain(specs.flat_map(ParamSpec::formulas)).chain(transfers))
            .chain(self.interventions.values().flat_map(Intervention::formulas))
            .chain(self.random_walks.values().flat_map(RandomWalk::formulas))
            .chain(of_totals.map(|formula| &**formula))
    }

    pub fn all_formulas(&self) -> impl Iterator<Item = &Formula> {
        self.formulas_in_use().chain(self.settings.values().flat_map(ParamSpec::formulas))
    }
}
