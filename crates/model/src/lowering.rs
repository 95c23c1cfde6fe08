//! Turns named formulas and settings into nodes of one graph, with a node for each age group.

use epicover_base::error::{Error, Result};
use indexmap::{IndexMap, IndexSet};

use super::{Compartment, FreeParam, Model, ParamSpec, Schedule, Value};
use crate::formula::{AstNode, Binary, Formula, Graph, Input, Node, StepFunction, cumulated_flow};
use crate::layout::StateLayout;
use crate::setting_order::order_of_settings;

pub(crate) struct Lowering<'a> {
    pub(crate) model: &'a Model,
    pub(crate) layout: &'a StateLayout,
    params: &'a [FreeParam],
    pub(crate) graph: Graph,
    pub(crate) columns: Vec<Vec<f64>>,
    /// `N`, by age group.
    pub(crate) living: Vec<Node>,
    /// By setting, then by age group.
    settings: Vec<Vec<Node>>,
    /// The starting value of each parameter on a random walk, by group.
    pub(crate) walk_starts: IndexMap<String, Vec<Node>>,
    /// What each centre adds to the totals that formulas of the whole population read.
    pub(crate) summands: IndexSet<Node>,
    /// Set while such a formula is lowered: whether its totals are those of one centre.
    pub(crate) totals_are_local: Option<bool>,
}

impl<'a> Lowering<'a> {
    /// Lowers every setting, each after those that it names.
    /// The first `own_columns` are left for each bound model to fill.
    pub(crate) fn new(
        model: &'a Model,
        layout: &'a StateLayout,
        params: &'a [FreeParam],
        own_columns: usize,
    ) -> Result<Self> {
        let mut this = Self {
            model,
            layout,
            params,
            graph: Graph::new(),
            columns: vec![vec![0.0; model.cells.centres()]; own_columns],
            living: Vec::new(),
            settings: vec![Vec::new(); model.settings.len()],
            walk_starts: IndexMap::new(),
            summands: IndexSet::new(),
            totals_are_local: None,
        };
        for age in 0..model.cells.ages() {
            let alive: Vec<Node> = model.living().iter().map(|&each| this.state(each, age)).collect();
            let sum = this.graph.sum(alive);
            let living = this.graph.living(sum);
            this.living.push(living);
        }
        for index in order_of_settings(model)? {
            if let Some((name, setting)) = model.settings.get_index(index) {
                this.settings[index] = this.named_setting(name, setting)?;
            }
        }
        Ok(this)
    }

    pub(crate) fn state(&mut self, compartment: Compartment, age: usize) -> Node {
        let slots = self.layout.parts_of(compartment).map(|part| self.layout.slot(part, age));
        let parts: Vec<Node> = slots.map(|slot| self.graph.input(Input::State(slot))).collect();
        self.graph.sum(parts)
    }

    pub(crate) fn named(&self, name: &str) -> Option<&[Node]> {
        self.model.settings.get_index_of(name).map(|index| &self.settings[index][..])
    }

    /// A number for each centre.
    pub(crate) fn column(&mut self, values: Vec<f64>) -> Node {
        if values.iter().all(|value| *value == values[0]) {
            return self.graph.number(values[0]);
        }
        self.columns.push(values);
        self.graph.input(Input::Column(self.columns.len() - 1))
    }

    fn param(&mut self, wanted: impl Fn(&FreeParam) -> bool) -> Option<Node> {
        self.params.iter().position(wanted).map(|index| self.graph.input(Input::FreeParam(index)))
    }

    pub(crate) fn named_setting(&mut self, name: &str, setting: &ParamSpec) -> Result<Vec<Node>> {
        let ages = self.model.cells.ages();
        let mut nodes = match self.param(|param| matches!(param, FreeParam::Value(of) if of == name)) {
            Some(param) => vec![param; ages],
            None => self.shared(setting)?,
        };
        if !setting.by_cell.is_empty() {
            self.override_cells(name, setting, &mut nodes)?;
        }
        if nodes.iter().any(|&node| self.graph.as_number(node).is_some_and(|value| !value.is_finite())) {
            let help = "look in its formula for a division by zero, or the logarithm or root of a negative number";
            return Err(Error::input(format!("`{name}` is not a finite number")).help(help).at(&setting.key));
        }
        if let Some(scale) = self.param(|param| matches!(param, FreeParam::Scale(of) if of == name)) {
            nodes.iter_mut().for_each(|node| *node = self.graph.multiply(scale, *node));
        }
        if let Some(walk) = self.model.random_walks.get_index_of(name) {
            let slots = (self.layout.walks[walk]..).take(ages).map(|slot| self.graph.input(Input::State(slot)));
            self.walk_starts.entry(name.to_owned()).or_insert(std::mem::replace(&mut nodes, slots.collect()));
        }
        self.apply_interventions(name, nodes)
    }

    /// The value in each group, with the values for single cells.
    pub(crate) fn by_cell(&mut self, name: &str, setting: &ParamSpec) -> Result<Vec<Node>> {
        let mut nodes = self.shared(setting)?;
        if !setting.by_cell.is_empty() {
            self.override_cells(name, setting, &mut nodes)?;
        }
        Ok(nodes)
    }

    /// A value that is the same in every group of a centre, and all through a run.
    pub(crate) fn alike(&mut self, value: &Value, key: &str) -> Result<Node> {
        let nodes = self.value(value)?;
        require_fixed(&self.graph, &nodes, key)?;
        if nodes.iter().any(|&node| node != nodes[0]) {
            let error = Error::input("this value differs between the groups of a centre, but it is for all of them");
            return Err(error.help("use parameters that have one value").at(key));
        }
        Ok(nodes[0])
    }

    pub(crate) fn shared(&mut self, setting: &ParamSpec) -> Result<Vec<Node>> {
        match &setting.shared[..] {
            [] => Ok(vec![Node::ZERO; self.model.cells.ages()]),
            [value] => self.value(value),
            by_age => {
                // Many groups hold the same value, which is lowered once.
                let mut lowered: Vec<(&Value, Vec<Node>)> = Vec::new();
                let in_group = |(age, value)| {
                    let known = lowered.iter().position(|(other, _)| *other == value);
                    let position = known.unwrap_or(lowered.len());
                    if known.is_none() {
                        lowered.push((value, self.value(value)?));
                    }
                    Ok(lowered[position].1[age])
                };
                by_age.iter().enumerate().map(in_group).collect()
            }
        }
    }

    fn override_cells(&mut self, name: &str, setting: &ParamSpec, nodes: &mut [Node]) -> Result<()> {
        let cells = &self.model.cells;
        let mut chosen: Vec<Option<&Value>> = vec![None; cells.count()];
        setting.by_cell.iter().for_each(|(cell, value)| chosen[*cell] = Some(value));
        let needs_all = setting.shared.is_empty() && !name.starts_with("initial.");
        if let Some(cell) = chosen.iter().position(Option::is_none).filter(|_| needs_all) {
            let error = Error::input(format!("`{name}` has no value{}", cells.place(cell)));
            return Err(error.help("give it one there, or a shared value in [parameters]").at(&setting.key));
        }
        for (age, chosen) in chosen.chunks(cells.centres()).enumerate() {
            let number = |value: &Option<&Value>| value.and_then(Value::as_number);
            let has_number = self.column(chosen.iter().map(|value| f64::from(number(value).is_some())).collect());
            let numbers = self.column(chosen.iter().map(|value| number(value).unwrap_or(0.0)).collect());
            nodes[age] = self.graph.choose(has_number, numbers, nodes[age]);
            // Centres with the same formula share one branch, picked by its number in a column.
            let mut branches = IndexSet::new();
            let mut branch_of = vec![0.0; chosen.len()];
            for (centre, value) in chosen.iter().enumerate() {
                if let Some(value) = value.filter(|value| value.as_number().is_none()) {
                    branch_of[centre] = 1.0 + branches.insert_full(self.value(value)?[age]).0 as f64;
                }
            }
            let branch_of = self.column(branch_of);
            for (index, branch) in branches.into_iter().enumerate() {
                let number = self.graph.number(1.0 + index as f64);
                let is_chosen = self.graph.binary(Binary::Equal, branch_of, number);
                nodes[age] = self.graph.choose(is_chosen, branch, nodes[age]);
            }
        }
        Ok(())
    }

    pub(crate) fn value(&mut self, value: &Value) -> Result<Vec<Node>> {
        match value {
            Value::Number(number) => Ok(vec![self.graph.number(*number); self.model.cells.ages()]),
            Value::Formula(formula) => self.formula(formula),
            Value::Schedule(schedule) => self.schedule(schedule),
            Value::ByGroup(list) => {
                let each: Vec<_> = list.values.iter().map(|value| self.value(value)).collect::<Result<_>>()?;
                let cells = &self.model.cells;
                Ok((0..cells.ages()).map(|group| each[cells.part(group, list.dimension)][group]).collect())
            }
        }
    }

    /// The plain numbers make one table. Each formula is then added, times a table that is 1 at its own point.
    fn schedule(&mut self, schedule: &Schedule) -> Result<Vec<Node>> {
        let numbers = schedule.values.iter().map(|value| value.as_number().unwrap_or(0.0)).collect();
        let mut nodes = vec![self.table(schedule, numbers); self.model.cells.ages()];
        for (point, value) in schedule.values.iter().enumerate().filter(|(_, value)| value.as_number().is_none()) {
            let weight = self.table(schedule, (0..schedule.times.len()).map(|k| f64::from(k == point)).collect());
            for (node, value) in nodes.iter_mut().zip(self.value(value)?) {
                let part = self.graph.multiply(weight, value);
                *node = self.graph.add(*node, part);
            }
        }
        Ok(nodes)
    }

    fn table(&mut self, schedule: &Schedule, values: Vec<f64>) -> Node {
        let knots = &schedule.times;
        if !schedule.is_linear {
            return self.graph.step_table(StepFunction { times: knots.clone(), values });
        }
        // level + derivative x (t - knot), with a level segment before the first knot and after the last.
        let rises = (1..knots.len()).map(|k| (values[k] - values[k - 1]) / (knots[k] - knots[k - 1]));
        let derivatives: Vec<f64> = rises.chain([0.0]).collect();
        let mut table = |before: f64, values: &[f64]| {
            let times = [&[f64::NEG_INFINITY], &knots[..]].concat();
            self.graph.step_table(StepFunction { times, values: [&[before], values].concat() })
        };
        let (level, derivative, knot) = (table(values[0], &values), table(0.0, &derivatives), table(knots[0], knots));
        let time = self.graph.input(Input::Time);
        let elapsed = self.graph.subtract(time, knot);
        let risen = self.graph.multiply(derivative, elapsed);
        self.graph.add(level, risen)
    }

    pub(crate) fn formula(&mut self, formula: &Formula) -> Result<Vec<Node>> {
        let ages = self.model.cells.ages();
        let mut nodes: Vec<Node> = Vec::with_capacity(formula.terms.len() * ages);
        for term in &formula.terms {
            let met =
                if let AstNode::Contact(x) = *term { self.contact(&nodes[x * ages..][..ages])? } else { Vec::new() };
            for age in 0..ages {
                let of = |position: usize| nodes[position * ages + age];
                let node = match *term {
                    AstNode::Number(value) => self.graph.number(value),
                    AstNode::Name(ref name) => self.name(name, age).map_err(|error| error.at(&formula.key))?,
                    AstNode::Unary(op, a) => self.graph.unary(op, of(a)),
                    AstNode::Binary(op, a, b) => self.graph.binary(op, of(a), of(b)),
                    AstNode::If(test, yes, no) => self.graph.choose(of(test), of(yes), of(no)),
                    AstNode::Contact(_) => met[age],
                    AstNode::Date(day) => {
                        self.graph.number(day.time(self.model.origin).map_err(|error| error.at(&formula.key))?)
                    }
                };
                nodes.push(node);
            }
        }
        Ok(nodes.split_off(nodes.len() - ages))
    }

    fn contact(&mut self, people: &[Node]) -> Result<Vec<Node>> {
        let model = self.model;
        let scales: Vec<_> = model.contacts.iter().map(|setting| self.value(&setting.scale)).collect::<Result<_>>()?;
        Ok(crate::contact::contact(&mut self.graph, model, people, &self.living, &scales))
    }

    fn name(&mut self, name: &str, age: usize) -> Result<Node> {
        match self.totals_are_local {
            Some(is_local) => self.name_among_totals(name, age, is_local),
            None => self.name_in_cell(name, age),
        }
    }

    pub(crate) fn name_in_cell(&mut self, name: &str, age: usize) -> Result<Node> {
        if let Some(intervention) = self.model.interventions.get_index_of(name) {
            return self.switch(intervention);
        }
        if let Some(flow) = cumulated_flow(name) {
            let counter = self.layout.counter(self.model.flow(flow)?);
            return Ok(counter.map_or(Node::ZERO, |first| self.graph.input(Input::State(first + age))));
        }
        if let Some(index) = self.model.compartments.get_index_of(name) {
            return Ok(self.state(Compartment(index), age));
        }
        match (name, self.named(name)) {
            (_, Some(nodes)) => Ok(nodes[age]),
            ("t", _) => Ok(self.graph.input(Input::Time)),
            ("N", _) => Ok(self.living[age]),
            ("pi", _) => Ok(self.graph.number(std::f64::consts::PI)),
            _ => Err(Error::input(format!("`{name}` has no value")).help("give it one in [parameters]")),
        }
    }
}

pub(crate) fn require_fixed(graph: &Graph, nodes: &[Node], key: &str) -> Result<()> {
    if nodes.iter().all(|&node| graph.dependence(node).is_fixed()) {
        return Ok(());
    }
    let error = Error::input("this value must stay the same through a run, but it depends on time or on compartments");
    Err(error.help("use numbers, and parameters that are fixed").at(key))
}
