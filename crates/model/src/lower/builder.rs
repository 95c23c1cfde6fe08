//! The channels and events that the lowerings have made so far.

use epicover_base::error::Result;

use crate::formula::{Graph, Node, Program};
use crate::ids::Flow;
use crate::layout::StateLayout;
use crate::lowering::require_fixed;
use crate::network::{Action, Channel, Event, EventConstant, Queue, Trigger};

/// The values that an event constant may take.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Domain {
    /// Infinite too, for a time that never comes.
    Any,
    NotNegative,
    Positive,
    Probability,
}

impl Domain {
    /// What to give in place of `value`, if that lies outside.
    pub(crate) fn objection(self, value: f64) -> Option<&'static str> {
        match self {
            Self::Any if value.is_nan() => Some("look in its formula for a division by zero"),
            Self::NotNegative if !(0.0..f64::INFINITY).contains(&value) => Some("give a number, 0 or more"),
            Self::Positive if !(value > 0.0 && value.is_finite()) => Some("give a number above 0"),
            Self::Probability if !(0.0..=1.0).contains(&value) => Some("give a number from 0 to 1: write 67% as 0.67"),
            _ => None,
        }
    }
}

/// An event whose formulas are still nodes.
pub(crate) struct EventRule {
    pub(crate) key: String,
    pub(crate) trigger: Trigger,
    pub(crate) is_local: bool,
    pub(crate) action: Action,
    /// The condition, and then the values to set.
    pub(crate) nodes: Vec<Node>,
}

impl EventRule {
    /// For the whole population, with no further condition.
    pub(crate) fn new(key: &str, trigger: Trigger, action: Action) -> Self {
        Self { key: key.to_owned(), trigger, is_local: false, action, nodes: vec![Node::ONE] }
    }

    pub(crate) fn setting(key: &str, trigger: Trigger, values: &[(usize, Node)], counted: Option<usize>) -> Self {
        let action = Action::Set { slots: values.iter().map(|&(slot, _)| slot).collect(), counted };
        let mut rule = Self::new(key, trigger, action);
        rule.nodes.extend(values.iter().map(|&(_, value)| value));
        rule
    }

    pub(crate) fn when(mut self, condition: Node) -> Self {
        self.nodes[0] = condition;
        self
    }

    pub(crate) fn compile(self, graph: &Graph, inputs: usize) -> Event {
        let Self { key, trigger, is_local, action, nodes } = self;
        Event { key, trigger, is_local, action, program: Program::compile(graph, &nodes, inputs) }
    }
}

#[derive(Default)]
pub(crate) struct NetworkBuilder {
    pub(crate) channels: Vec<Channel>,
    pub(crate) rates: Vec<Node>,
    pub(crate) impulses: Vec<Channel>,
    pub(crate) queues: Vec<Queue>,
    pub(crate) events: Vec<EventRule>,
    pub(crate) constants: Vec<Node>,
    /// For each constant, its scenario key and the values that it may take.
    pub(crate) domains: Vec<(String, Domain)>,
    /// Each is other than 0 while some event's condition holds; with whether it is of one centre.
    pub(crate) triggers: Vec<(Node, bool)>,
}

impl NetworkBuilder {
    /// Gives its position.
    pub(crate) fn add_channel(&mut self, channel: Channel, rate: Node) -> usize {
        self.channels.push(channel);
        self.rates.push(rate);
        self.channels.len() - 1
    }

    pub(crate) fn add_impulse(&mut self, impulse: Channel) -> usize {
        self.impulses.push(impulse);
        self.impulses.len() - 1
    }

    pub(crate) fn constant(&mut self, graph: &Graph, node: Node, key: &str, domain: Domain) -> Result<EventConstant> {
        require_fixed(graph, &[node], key)?;
        self.constants.push(node);
        self.domains.push((key.to_owned(), domain));
        Ok(EventConstant(self.constants.len() - 1))
    }

    /// The trigger of an event that happens once.
    pub(crate) fn at(&mut self, graph: &Graph, time: Node, key: &str) -> Result<Trigger> {
        Ok(Trigger::Time { first: self.constant(graph, time, key, Domain::Any)?, every: None })
    }
}

/// The channel of `flow` between two parts of one group.
pub(crate) fn channel(layout: &StateLayout, flow: Flow, group: usize, parts: [Option<usize>; 2]) -> Channel {
    let [from, to] = parts.map(|part| part.map(|part| layout.slot(part, group)));
    Channel { flow, age: group, from, to, stock: None, counter: layout.counter(flow).map(|first| first + group) }
}
