//! The compiled model: every way that people move, as rates in one program.

use std::sync::{Arc, OnceLock};

use epicover_base::error::{Error, Result};
use epicover_base::numeric::Names;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::breakpoints::Breakpoints;
use super::lowering::Lowering;
use super::split::Splits;
use super::{Compartment, Flow, MobilityLinks, MobilityMatrix, Model, Partials};
use crate::formula::{Binary, Dependence, Expr, Graph, Input, Node, Program, Unary};

/// A number left open when compiling. Everything else is folded into constants.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum FreeParam {
    /// The shared value of a parameter, or of a starting value such as `initial.I`.
    Value(String),
    /// A factor on a parameter, in every cell and whatever its form.
    Scale(String),
}

/// One flow in one age group, between slots. Flows whose rate is always zero have no channel.
#[derive(Debug, Clone, Copy)]
pub struct Channel {
    pub flow: Flow,
    pub age: usize,
    pub from: Option<usize>,
    pub to: Option<usize>,
}

/// The migration of one slot over one network. Its rate is a *pressure*: times a link's weight, it is the people
/// who move on that link, and times the network's `outflow`, all who leave the centre.
#[derive(Debug, Clone)]
pub struct MigrationChannel {
    pub slot: usize,
    pub network: Arc<MobilityMatrix>,
    /// The scenario key of its rate.
    pub key: String,
}

#[derive(Debug)]
pub struct CompiledModel {
    pub model: Arc<Model>,
    pub params: Vec<FreeParam>,
    pub compartment_names: Names,
    pub flow_names: Names,
    /// What the model says of these, kept since every run asks.
    pub living: Vec<Compartment>,
    pub sick: Vec<Compartment>,
    pub infected: Vec<Compartment>,
    pub infections: Vec<Flow>,
    pub centres: usize,
    pub ages: usize,
    pub slots: usize,
    pub graph: Graph,
    /// By [`Input::Column`], then by centre.
    pub columns: Vec<Vec<f64>>,
    pub channels: Vec<Channel>,
    /// Routes over the same network are next to each other.
    pub routes: Vec<MigrationChannel>,
    /// The rate of each channel, then of each route.
    pub rates: Vec<Node>,
    /// Computes `rates`.
    pub program: Program,
    /// The starting people of each slot, then each amount for each age group.
    pub fixed: Vec<Node>,
    /// By measure, then by age group.
    pub measures: Vec<Vec<Node>>,
    /// Computes `fixed`, and then for each age group the population that is unaccounted for.
    pub(crate) fixed_program: Program,
    /// A rate takes a root, power or logarithm of people, so a rounding error below zero would make it NaN.
    pub needs_clamping: bool,
    pub(crate) jumps: Breakpoints,
    pub(crate) splits: Splits,
    partials: OnceLock<Partials>,
}

impl CompiledModel {
    pub fn compile(model: Arc<Model>, params: Vec<FreeParam>) -> Result<Self> {
        let (centres, ages) = (model.cells.centres(), model.cells.ages());
        let slots = model.compartments.len() * ages;
        let mut lowering = Lowering::new(&model, &params)?;
        let mut splits = Splits::new(&model)?;
        let (mut fixed, unaccounted) = starting_values(&model, &mut lowering, &mut splits)?;
        let living = model.compartments_where(|roles| !roles.dead);
        let living_at_start: Vec<Node> =
            (0..ages).map(|age| lowering.graph.sum(living.iter().map(|each| fixed[each.0 * ages + age]))).collect();
        let (channels, mut rates) = channels(&model, &mut lowering)?;
        let routes = routes(&model, &mut lowering, &living_at_start, &mut rates)?;
        for amount in &model.amounts {
            let nodes = lowering.shared(amount)?;
            require_fixed(&lowering.graph, &nodes, &amount.key)?;
            fixed.extend(nodes);
        }
        let measures = model.measures.iter().map(|measure| lowering.shared(measure)).collect::<Result<_>>()?;
        let Lowering { mut graph, columns, living: living_nodes, .. } = lowering;
        if routes.is_empty() && conserves_population(&model, &channels) {
            let marked: Vec<Expr> = living_nodes.iter().map(|&node| graph.expr(node)).collect();
            rates = graph.replace(&rates, |expr| match expr {
                Expr::Living(_) => marked.iter().position(|&each| each == expr).map(|age| living_at_start[age]),
                _ => None,
            });
        }
        let needed = graph.needed_by(&rates);
        let needs_clamping = needed.iter().any(|&node| match graph.expr(node) {
            Expr::Unary(Unary::Sqrt | Unary::Log, a) | Expr::Binary(Binary::Power, a, _) => {
                graph.dependence(a).on(Dependence::STATE)
            }
            _ => false,
        });
        Ok(Self {
            program: Program::compile(&graph, &rates, slots),
            fixed_program: Program::compile(&graph, &[&fixed[..], &unaccounted].concat(), 0),
            jumps: Breakpoints::new(&graph, &needed),
            partials: OnceLock::new(),
            compartment_names: model.compartments.keys().collect(),
            flow_names: model.flows.keys().collect(),
            living,
            sick: model.compartments_where(|roles| roles.sick),
            infected: model.compartments_where(|roles| roles.infected),
            infections: model.infections(),
            model,
            params,
            centres,
            ages,
            slots,
            graph,
            columns,
            channels,
            routes,
            rates,
            fixed,
            measures,
            needs_clamping,
            splits,
        })
    }

    #[inline]
    pub fn cells(&self) -> usize {
        self.centres * self.ages
    }

    /// The length of a state vector.
    #[inline]
    pub fn states(&self) -> usize {
        self.slots * self.centres
    }

    /// Where a compartment's cells lie in a state vector.
    #[inline]
    pub fn block(&self, compartment: Compartment) -> std::ops::Range<usize> {
        compartment.0 * self.cells()..(compartment.0 + 1) * self.cells()
    }

    #[inline]
    pub fn compartment_of(&self, slot: usize) -> Compartment {
        Compartment(slot / self.ages)
    }

    /// The people in `compartments`, over all cells.
    #[inline]
    pub fn total(&self, state: &[f64], compartments: &[Compartment]) -> f64 {
        if self.cells() == 1 {
            return compartments.iter().fold(0.0, |total, each| total + state[each.0]);
        }
        // One after another, as solutions in lanes add them up.
        if self.centres == 1 {
            return compartments.iter().flat_map(|&each| &state[self.block(each)]).sum();
        }
        compartments.iter().fold(0.0, |total, &each| total + epicover_base::numeric::sum(&state[self.block(each)]))
    }

    /// The routes in order, cut where the network changes.
    #[inline(always)]
    pub fn routes_by_network(&self) -> impl Iterator<Item = &[MigrationChannel]> {
        self.routes.chunk_by(|a, b| Arc::ptr_eq(&a.network, &b.network))
    }

    /// Whether rates change with time between jumps too.
    #[inline]
    pub fn is_time_varying(&self) -> bool {
        self.program.dependence.on(Dependence::TIME)
    }

    /// The derivatives of `rates` by each slot, and then by time.
    pub fn partials(&self) -> &Partials {
        self.partials.get_or_init(|| {
            let inputs: Vec<Input> = (0..self.slots).map(Input::State).chain([Input::Time]).collect();
            Partials::new(self, &self.rates, &inputs, false)
        })
    }

    /// The error for rate number `index` being negative or not finite.
    pub fn bad_rate(&self, index: usize, centre: usize, value: f64, time: f64) -> Error {
        let (what, key, age) = match self.channels.get(index) {
            Some(channel) => {
                let rate = &self.model.flows[channel.flow.0].rate;
                let text = epicover_base::error::shorten(&rate.text, 80);
                (format!("the flow `{}` ({text})", self.model.flow_name(channel.flow)), &rate.key, channel.age)
            }
            None => {
                let route = &self.routes[index - self.channels.len()];
                ("migration".to_owned(), &route.key, route.slot % self.ages)
            }
        };
        let (fault, help) = match value.is_finite() {
            true => (
                "negative",
                "check its parameters; write a move the other way as a flow of its own, or use max(0, ...)",
            ),
            false => (
                "not finite",
                "look for a division by zero, an overflow, or the logarithm or root of a negative number",
            ),
        };
        let place = self.model.cells.place(self.model.cells.at(centre, age));
        let message =
            format!("the rate of {what} is {fault}{place} at time {}", epicover_base::numeric::rounded(time, 6));
        if time == 0.0 { Error::input(message) } else { Error::computation(message) }.help(help).at(key)
    }
}

fn require_fixed(graph: &Graph, nodes: &[Node], key: &str) -> Result<()> {
    if nodes.iter().all(|&node| graph.dependence(node).is_fixed()) {
        return Ok(());
    }
    let error = Error::input("this value must stay the same through a run, but it depends on time or on compartments");
    Err(error.help("use numbers, and parameters that are fixed").at(key))
}

/// The starting people by slot; and by age group, the population less those people where both were given in full.
fn starting_values(model: &Model, lowering: &mut Lowering, splits: &mut Splits) -> Result<(Vec<Node>, Vec<Node>)> {
    let (centres, ages) = (model.cells.centres(), model.cells.ages());
    let mut people = Vec::new();
    for name in model.compartments.keys().map(|name| format!("initial.{name}")).chain([Model::POPULATION.into()]) {
        let nodes = lowering.named(&name).map_or_else(|| vec![Node::ZERO; ages], <[Node]>::to_vec);
        require_fixed(&lowering.graph, &nodes, model.settings.get(&name).map_or("", |setting| &setting.key))?;
        people.extend(splits.apply(model, lowering, &name, nodes)?);
    }
    let population = people.split_off(people.len() - ages);
    let mut unaccounted = vec![Node::ZERO; ages];
    let Some(setting) = model.settings.get(Model::POPULATION) else { return Ok((people, unaccounted)) };
    let susceptible = model.susceptible().ok_or_else(|| {
        let error =
            Error::input("`population` needs a susceptible compartment to take the rest, and this model has none");
        error.help("give the people in each compartment by name").at(&setting.key)
    })?;
    // Whichever of the population and the susceptible is given closer to the cell decides there.
    let closeness = |name: &str| {
        let setting = model.settings.get(name);
        let mut levels = vec![u8::from(setting.is_some_and(|setting| !setting.shared.is_empty())); centres * ages];
        setting.iter().flat_map(|setting| setting.by_cell.iter()).for_each(|(cell, _)| levels[*cell] = 2);
        levels
    };
    let of_population = closeness(Model::POPULATION);
    let of_susceptible = closeness(&format!("initial.{}", model.compartment_name(susceptible)));
    splits.takes_rest = of_population.iter().zip(&of_susceptible).map(|(n, s)| n > s).collect();
    for age in 0..ages {
        let mut centres_where = |test: fn(u8, u8) -> bool| {
            let cells = age * centres..(age + 1) * centres;
            lowering.column(cells.map(|cell| f64::from(test(of_population[cell], of_susceptible[cell]))).collect())
        };
        let (takes_rest, has_both) = (centres_where(|n, s| n > s), centres_where(|n, s| n == s && n > 0));
        let graph = &mut lowering.graph;
        let slot = susceptible.0 * ages + age;
        let others =
            graph.sum((age..people.len()).step_by(ages).filter(|&other| other != slot).map(|other| people[other]));
        let rest = graph.subtract(population[age], others);
        let gap = graph.subtract(rest, people[slot]);
        unaccounted[age] = graph.choose(has_both, gap, Node::ZERO);
        people[slot] = graph.choose(takes_rest, rest, people[slot]);
    }
    Ok((people, unaccounted))
}

fn channels(model: &Model, lowering: &mut Lowering) -> Result<(Vec<Channel>, Vec<Node>)> {
    let (mut channels, mut rates) = (Vec::new(), Vec::new());
    for (index, rule) in model.flows.values().enumerate() {
        for (age, rate) in lowering.formula(&rule.rate)?.into_iter().enumerate().filter(|(_, rate)| *rate != Node::ZERO)
        {
            let slot = |end: Option<Compartment>| end.map(|each| each.0 * model.cells.ages() + age);
            channels.push(Channel { flow: Flow(index), age, from: slot(rule.from), to: slot(rule.to) });
            rates.push(rate);
        }
    }
    Ok((channels, rates))
}

/// Entries of a slot that differ only by a constant factor merge into one network, which slots then share.
fn routes(
    model: &Model,
    lowering: &mut Lowering,
    living_at_start: &[Node],
    rates: &mut Vec<Node>,
) -> Result<Vec<MigrationChannel>> {
    type Parts = Vec<(usize, u64)>;
    let everyone = lowering.graph.sum(living_at_start.iter().copied());
    let mut by_slot: IndexMap<(Compartment, usize, Node), Parts> = IndexMap::new();
    for (entry, migration) in model.migration.iter().enumerate().filter(|_| model.cells.centres() > 1) {
        for (age, rate) in lowering.value(&migration.rate)?.into_iter().enumerate() {
            let (factor, mut varying) =
                lowering.graph.as_number(rate).map_or((1.0, rate), |number| (number, Node::ONE));
            if !(factor >= 0.0 && factor.is_finite()) {
                let error = Error::input("a migration rate is negative or not finite");
                return Err(error.help("give a rate of 0 or more").at(&migration.key));
            }
            if migration.counts_heads {
                varying = lowering.graph.binary(Binary::PerHead, varying, everyone);
            }
            for &who in migration.who.iter().filter(|_| factor > 0.0) {
                by_slot.entry((who, age, varying)).or_default().push((entry, factor.to_bits()));
            }
        }
    }
    let mut by_network: IndexMap<Parts, Vec<(Compartment, usize, Node)>> = IndexMap::new();
    by_slot.into_iter().for_each(|(user, parts)| by_network.entry(parts).or_default().push(user));
    let mut routes = Vec::new();
    for (parts, users) in by_network {
        let scaled: Vec<(f64, &MobilityLinks)> =
            parts.iter().map(|&(entry, factor)| (f64::from_bits(factor), &*model.migration[entry].moves)).collect();
        let network = Arc::new(MobilityMatrix::new(model.cells.centres(), &scaled));
        for (who, age, per_person) in users {
            let people = lowering.state(who, age);
            rates.push(lowering.graph.multiply(per_person, people));
            let key = model.migration[parts[0].0].key.clone();
            routes.push(MigrationChannel { slot: who.0 * model.cells.ages() + age, network: network.clone(), key });
        }
    }
    Ok(routes)
}

/// Whether no flow or dose changes `N`.
fn conserves_population(model: &Model, channels: &[Channel]) -> bool {
    let lives = |end: Option<Compartment>| end.is_some_and(|each| !model.roles(each).dead);
    let flows = channels.iter().map(|channel| &model.flows[channel.flow.0]).map(|rule| (rule.from, rule.to));
    let doses = model.vaccination.iter().map(|plan| (Some(plan.from), Some(plan.to)));
    flows.chain(doses).all(|(from, to)| lives(from) == lives(to))
}
